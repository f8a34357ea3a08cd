#include "csv/marks.h"

#include <string.h>

#include "columns/number.h"

enum { BY_POINT = 1, BY_COMMA = 2, EITHER_WAY = BY_POINT | BY_COMMA };

/* The decimal marks with which a cell is a number. The other mark may group its thousands. */
static unsigned readings_of(const char *cell) {
    double value;
    return (mt_cell_number(&value, cell, '.') ? BY_POINT : 0) |
           (mt_cell_number(&value, cell, ',') ? BY_COMMA : 0);
}

char mt_mark_for(const mt_decimal_marks *marks, size_t feature, const char *cell) {
    if (marks->is_assumed && strchr(cell, ',') != NULL)
        return 0;
    if (marks->was_given || marks->shown[feature] || marks->usual == 0 || marks->usual == marks->decimal)
        return marks->decimal;
    /* Other columns outweigh the delimiter only for a cell like 1,234 beside 0,5. A point may be a version's.
     */
    return marks->decimal == ',' && strchr(cell, '.') == NULL ? ',' : 0;
}

mt_status mt_refuse_marked_cell(const mt_reader *r, const char *cell) {
    const char *option = mt_option_prefix(&r->lines);
    unsigned readings = readings_of(cell);
    if (readings == 0)
        return MT_FAIL(MT_BAD_INPUT, "not a number, nor a missing value");
    if (readings != EITHER_WAY)
        return MT_FAIL(MT_BAD_INPUT, "its decimal mark differs from the rest of the file's");
    return MT_FAIL(MT_BAD_INPUT,
                   "its %s may mark decimals or thousands; say which mark is the decimal one with %sdecimal "
                   "comma or %sdecimal point",
                   strchr(cell, '.') != NULL ? "point" : "comma", option, option);
}

static void note_mark(mt_decimal_marks *marks, size_t feature, char mark) {
    if (marks->decimal == 0)
        marks->decimal = mark;
    if (mark == marks->decimal) {
        marks->shown[feature] = true;
        marks->is_assumed = false;
    }
    marks->is_refuted |= marks->is_assumed;
}

/* Spoils `line`. Returns a mark that stands in a cell which is still in doubt, or 0. */
static char note_marks_of_line(mt_reader *r, mt_buffer *cells, char *line) {
    char doubted = 0;
    if (mt_split_cells(cells, line, r->lines.dialect) != MT_OK || cells->size / sizeof line < r->least_width)
        return 0;
    for (size_t f = 0; f < r->schema->features; f++) {
        const mt_column *column = &r->columns[f];
        const char *cell = ((char **)cells->data)[r->places[f]], *mark = strpbrk(cell, ".,");
        if (mark == NULL || r->marks.shown[f] || (column->count > 0 && !mt_hides_numbers(column->compared_as)))
            continue;
        unsigned readings = readings_of(cell);
        if (readings == BY_POINT || readings == BY_COMMA)
            note_mark(&r->marks, f, readings == BY_POINT ? '.' : ',');
        if (readings == EITHER_WAY && mt_mark_for(&r->marks, f, cell) == 0)
            doubted = *mark;
    }
    return doubted;
}

mt_status mt_learn_marks(mt_reader *r, const char *line) {
    MT_BUFFER(copy);
    MT_BUFFER(cells);
    mt_decimal_marks *marks = &r->marks;
    mt_buffer_append(&copy, line, strlen(line) + 1);
    MT_TRY(mt_buffer_status(&copy));
    char doubted = note_marks_of_line(r, &cells, (char *)copy.data);
    /* Each piece of the file is searched once. */
    if (doubted != 0 && marks->looked_ahead_at != r->lines.bytes_read) {
        marks->looked_ahead_at = r->lines.bytes_read;
        for (mt_peek peek = {0}; mt_lines_peek(&r->lines, &peek, &copy);)
            (void)note_marks_of_line(r, &cells, (char *)copy.data);
    }
    if (doubted == '.' && marks->decimal == 0 && marks->usual == '.') {
        marks->decimal = '.';
        marks->is_assumed = true;
    }
    if (!marks->is_refuted)
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "line %zu: the decimal mark turns out to be a comma, but earlier points were taken for it. If "
        "they group thousands, those answers are wrong; start over with %sdecimal comma",
        r->lines.line, mt_option_prefix(&r->lines));
}
