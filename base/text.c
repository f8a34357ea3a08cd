#include "base/text.h"

#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t mt_utf8_length(const char *text, size_t size) {
    const unsigned char *byte = (const unsigned char *)text;
    if (byte[0] < 0x80)
        return 1;
    size_t length = byte[0] >= 0xf0 ? 4 : byte[0] >= 0xe0 ? 3 : 2;
    if (byte[0] < 0xc2 || byte[0] > 0xf4 || length > size)
        return 0;
    uint32_t code = byte[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((byte[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (byte[i] & 0x3fU);
    }
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    bool surrogate = code >= 0xd800 && code < 0xe000;
    return code < smallest[length] || code > 0x10ffff || surrogate ? 0 : length;
}

void mt_text_printable(char *out, size_t size, const char *text) {
    size_t used = 0;
    for (size_t left = strlen(text); left > 0 && used + 5 <= size;) {
        const unsigned char *byte = (const unsigned char *)text;
        size_t length = mt_utf8_length(text, left);
        bool c1_control = length == 2 && byte[0] == 0xc2 && byte[1] < 0xa0;
        if (length == 0 || byte[0] < 0x20 || byte[0] == 0x7f || c1_control) {
            used += (size_t)snprintf(out + used, 5, "\\x%02x", byte[0]);
            length = 1;
        } else {
            memcpy(out + used, text, length);
            used += length;
        }
        text += length;
        left -= length;
    }
    out[used] = '\0';
}

static bool is_space(char c) {
    return c == ' ' || (c >= '\t' && c <= '\r');
}

char *mt_text_trim(char *text) {
    while (is_space(*text))
        text++;
    size_t length = strlen(text);
    while (length > 0 && is_space(text[length - 1]))
        text[--length] = '\0';
    return text;
}

size_t mt_text_bare(const char **text) {
    static const char no_break_space[] = "\xc2\xa0";
    const char *start = *text;
    while (*start == ' ' || *start == '\t' || strncmp(start, no_break_space, 2) == 0)
        start += *start == *no_break_space ? 2 : 1;
    size_t length = strlen(start);
    for (bool cut = true; cut && length > 0;) {
        bool wide = length >= 2 && memcmp(start + length - 2, no_break_space, 2) == 0;
        cut = wide || start[length - 1] == ' ' || start[length - 1] == '\t';
        length -= (size_t)cut + wide;
    }
    *text = start;
    return length;
}

int mt_text_find(const char *const *words, const char *word) {
    for (int i = 0; words[i] != NULL; i++)
        if (strcmp(words[i], word) == 0)
            return i;
    return -1;
}

static locale_t c_locale;

static void create_c_locale(void) {
    c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

static locale_t plain_locale(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_c_locale);
    return c_locale;
}

static const char *add_digits(uint64_t *number, const char *text) {
    for (; *text >= '0' && *text <= '9'; text++)
        *number = *number * 10 + (uint64_t)(*text - '0');
    return text;
}

/* Up to 15 digits and their power of ten are both exact doubles, so one division rounds correctly. */
static inline const char *scan_short_decimal(double *value, const char *text) {
    static const double tens[] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    bool negative = *text == '-';
    const char *start = text + negative;
    uint64_t whole = 0;
    text = add_digits(&whole, start);
    size_t digits = (size_t)(text - start), decimals = 0;
    if (*text == '.') {
        start = text + 1;
        text = add_digits(&whole, start);
        decimals = (size_t)(text - start);
    }
    if (digits + decimals == 0 || digits + decimals > 15)
        return NULL;
    double size = decimals == 0 ? (double)(int64_t)whole : (double)(int64_t)whole / tens[decimals];
    *value = negative ? -size : size;
    return text;
}

size_t mt_scan_short_decimals(double *values, size_t most, const char **text, char delimiter) {
    size_t count = 0;
    const char *cell = *text;
    while (count < most && cell != NULL) {
        const char *end = scan_short_decimal(&values[count], cell);
        if (end == NULL || (*end != delimiter && *end != '\0'))
            break;
        cell = *end != '\0' ? end + 1 : NULL;
        count++;
    }
    *text = cell;
    return count;
}

bool mt_parse_double(double *value, const char *text) {
    const char *rest = scan_short_decimal(value, text);
    if (rest != NULL && *rest == '\0')
        return true;
    /* strtod would also take hexadecimal and "nan(...)". */
    if (is_space(*text) || strpbrk(text, "xX(") != NULL)
        return false;
    char *end;
    *value = strtod_l(text, &end, plain_locale());
    return end != text && *end == '\0';
}

bool mt_parse_unsigned(uint64_t *value, const char *text) {
    size_t digits = strspn(text, "0123456789");
    if (digits == 0 || digits > 18 || text[digits] != '\0')
        return false;
    *value = strtoull(text, NULL, 10);
    return true;
}

bool mt_is_huge_integer(const char *text, size_t length) {
    static const char least[] = "9007199254740992";
    size_t sign = length > 0 && *text == '-';
    size_t digits = length - sign;
    if (digits < strlen(least))
        return false;
    for (size_t i = sign; i < length; i++)
        if (text[i] < '0' || text[i] > '9')
            return false;
    return digits > strlen(least) || memcmp(text + sign, least, digits) >= 0;
}

void mt_format_double(char out[MT_NUMBER_SIZE], double value) {
    locale_t before = uselocale(plain_locale());
    /* A whole number of 16 digits is written out, as an integer type would have it. */
    bool long_integer = fabs(value) >= 1e15 && fabs(value) < 1e16;
    for (int digits = long_integer ? 16 : 15; digits <= 17; digits++) {
        (void)snprintf(out, MT_NUMBER_SIZE, "%.*g", digits, isnan(value) ? fabs(value) : value);
        if (strtod(out, NULL) == value)
            break;
    }
    uselocale(before);
}
