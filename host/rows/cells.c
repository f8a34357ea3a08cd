#include "rows/cells.h"

#include <math.h>
#include <strings.h>

#include "base/text.h"

static const char digits[] = "0123456789";

static bool parse_word(double *value, const char *cell) {
    static const char *const missing[] = {"", "NA", "N/A", "#N/A", "<NA>", "null", "None", "\\N"};
    *value = NAN;
    for (size_t i = 0; i < MT_COUNT(missing); i++)
        if (strcasecmp(cell, missing[i]) == 0)
            return true;
    *value = strcasecmp(cell, "true") == 0 || strcmp(cell, "t") == 0;
    return *value != 0 || strcasecmp(cell, "false") == 0 || strcmp(cell, "f") == 0;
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

bool mt_is_spelt_as_a_float(const char *id) {
    const char *rest = id + strspn(id, digits);
    if (rest == id || (*rest != '.' && *rest != ','))
        return false;
    bool only_zeros = rest[1 + strspn(rest + 1, "0")] == '\0';
    rest += 1 + strspn(rest + 1, digits);
    return only_zeros || ((*rest == 'e' || *rest == 'E') && rest[1] == '+');
}
