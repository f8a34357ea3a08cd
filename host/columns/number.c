#include "columns/number.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"
#include "model/hidden.h"

static const char digits[] = "0123456789";

bool mt_is_null_word(const char *text, size_t length) {
    for (size_t i = 0; length <= MT_LONGEST_MISSING_WORD && i < MT_MISSING_WORDS; i++)
        if (strlen(mt_missing_words[i]) == length && strncasecmp(text, mt_missing_words[i], length) == 0)
            return true;
    return false;
}

bool mt_read_truth(double *value, const char *text) {
    *value = strcasecmp(text, "true") == 0 || strcmp(text, "t") == 0;
    return *value != 0 || strcasecmp(text, "false") == 0 || strcmp(text, "f") == 0;
}

static bool parse_word(double *value, const char *cell) {
    *value = NAN;
    return mt_is_null_word(cell, strlen(cell)) || mt_read_truth(value, cell);
}

/* Bytes of the mark between thousands at `text`, if three digits follow it. */
static size_t group_mark(const char *text, char decimal) {
    const char *const marks[] = {decimal == '.' ? "," : ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf", "\xa0"};
    for (size_t i = 0; i < MT_COUNT(marks); i++)
        if (strncmp(text, marks[i], strlen(marks[i])) == 0 && strspn(text + strlen(marks[i]), digits) == 3)
            return strlen(marks[i]);
    return 0;
}

static bool parse_written_number(double *value, const char *cell, char decimal) {
    char plain[80];
    size_t used = 0, sign = strncmp(cell, "\xe2\x88\x92", 3) == 0 ? 3 : *cell == '-' || *cell == '+';
    if (strlen(cell) >= sizeof plain)
        return false;
    if (sign > 0 && *cell != '+')
        plain[used++] = '-';
    cell += sign;
    size_t run = strspn(cell, digits);
    for (bool groups = run >= 1 && run <= 3 && *cell != '0';; run = 3) {
        memcpy(plain + used, cell, run);
        used += run;
        cell += run;
        if (!groups || group_mark(cell, decimal) == 0)
            break;
        cell += group_mark(cell, decimal);
    }
    for (; *cell != '\0'; cell++)
        plain[used++] = (char)(*cell == decimal ? '.' : *cell == '.' ? '?' : *cell);
    plain[used] = '\0';
    return mt_parse_double(value, plain);
}

bool mt_cell_number(double *value, const char *cell, char decimal) {
    return (decimal == '.' && mt_parse_double(value, cell)) || parse_word(value, cell) ||
           parse_written_number(value, cell, decimal);
}
