#include "rows/numbers.h"

#include <string.h>

/* A cell as it reads with each decimal mark. The other mark may group its thousands. */
typedef struct {
    bool takes_point, takes_comma;
    double with_point, with_comma;
} readings;

static readings read_both_ways(const char *cell) {
    readings found;
    found.takes_point = mt_cell_number(&found.with_point, cell, '.');
    found.takes_comma = mt_cell_number(&found.with_comma, cell, ',');
    return found;
}

static char mark_shown(readings cell) {
    return (char)(cell.takes_point == cell.takes_comma ? 0 : cell.takes_point ? '.' : ',');
}

static const char *option_name(const mt_reader *r) {
    return r->records != NULL ? "--records-decimal" : "--decimal";
}

static bool delimiter_hints_at_commas(const mt_reader *r) {
    return r->lines.dialect.delimiter != ',' && r->lines.dialect.delimiter != ' ';
}

/* A comma is never taken for the mark after rows have been answered with a point. */
static void note_mark(mt_reader *r, size_t feature, char mark) {
    if (r->marks.decimal == 0 && (mark == '.' || r->marks.assumed_from == 0))
        r->marks.decimal = mark;
    r->notes[feature].showed_its_mark |= mark != 0 && mark == r->marks.decimal;
}

static void note_marks_of_row(mt_reader *r, const mt_buffer *cells) {
    for (size_t f = 0; f < r->schema->features && cells->size / sizeof(char *) > r->last_column; f++) {
        const char *cell = ((char **)cells->data)[r->columns[f]];
        if (!mt_reads_categories(r, f) && !r->notes[f].showed_its_mark && strpbrk(cell, ".,") != NULL)
            note_mark(r, f, mark_shown(read_both_ways(cell)));
    }
}

/* Each piece of the file is searched once. */
static mt_status look_for_marks(mt_reader *r, size_t feature) {
    MT_BUFFER(line);
    MT_BUFFER(cells);
    note_marks_of_row(r, &r->cells);
    if (r->notes[feature].showed_its_mark || r->marks.looked_ahead_at == r->lines.bytes_read)
        return MT_OK;
    r->marks.looked_ahead_at = r->lines.bytes_read;
    for (mt_peek peek = {0}; mt_lines_peek(&r->lines, &peek, &line);)
        if (mt_split_cells(&cells, (char *)line.data, r->lines.dialect) == MT_OK)
            note_marks_of_row(r, &cells);
    return mt_buffer_status(&line);
}

static void tell_of_doubt(mt_reader *r, size_t feature, char mark, const char *taken_for) {
    if (!r->notes[feature].told_of_mark)
        mt_reader_tell(r,
                       "warning: line %zu, column %zu: a %s before three digits is read as %s; say which mark "
                       "is the decimal one with %s comma or %s point",
                       r->lines.line, r->columns[feature] + 1, mark == '.' ? "point" : "comma", taken_for,
                       option_name(r), option_name(r));
    r->notes[feature].told_of_mark = true;
}

/* For a cell like 3.540, whose one mark is `written`. */
static mt_status settle_doubt(mt_reader *r, size_t feature, char written) {
    const mt_column_notes *notes = &r->notes[feature];
    if (r->marks.was_given || notes->showed_its_mark || r->marks.decimal == written)
        return MT_OK;
    if (written == ',' || (!notes->told_of_mark && r->marks.assumed_from == 0))
        MT_TRY(look_for_marks(r, feature));
    if (r->marks.decimal == 0 && written == ',')
        return MT_FAIL(MT_BAD_INPUT,
                       "its comma may mark decimals or thousands; say which with %s comma or %s point",
                       option_name(r), option_name(r));
    if (r->marks.decimal == 0 && r->marks.assumed_from == 0)
        r->marks.assumed_from = r->lines.line;
    if (r->marks.decimal == 0 && delimiter_hints_at_commas(r))
        tell_of_doubt(r, feature, written, "the decimal mark, though it may group thousands");
    if (r->marks.decimal != 0 && r->marks.decimal != written && !notes->showed_its_mark)
        tell_of_doubt(r, feature, written, "grouping thousands, which only other columns suggest");
    return MT_OK;
}

bool mt_read_settled_number(const mt_reader *r, double *value, const char *cell, size_t feature) {
    if (strpbrk(cell, ".,") == NULL)
        return mt_cell_number(value, cell, '.');
    bool is_settled = r->marks.decimal != 0 && (r->marks.was_given || r->notes[feature].showed_its_mark);
    return is_settled && mt_cell_number(value, cell, r->marks.decimal);
}

mt_status mt_read_number_cell(mt_reader *r, double *value, size_t feature) {
    const char *cell = ((char **)r->cells.data)[r->columns[feature]];
    if (mt_read_settled_number(r, value, cell, feature))
        return MT_OK;
    const char *mark = strpbrk(cell, ".,");
    readings found = read_both_ways(cell);
    if (mark == NULL || (!found.takes_point && !found.takes_comma))
        return MT_FAIL(MT_BAD_INPUT, "not a number, nor a missing value");
    if (mark_shown(found) == 0)
        MT_TRY(settle_doubt(r, feature, *mark));
    else
        note_mark(r, feature, mark_shown(found));
    bool by_comma = r->marks.decimal == ',';
    *value = by_comma ? found.with_comma : found.with_point;
    if (by_comma ? found.takes_comma : found.takes_point)
        return MT_OK;
    if (r->marks.decimal == 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "its decimal mark is a comma, but from line %zu on a point was taken for the mark; if "
                       "that groups thousands, those answers are wrong, so pass %s comma",
                       r->marks.assumed_from, option_name(r));
    return MT_FAIL(MT_BAD_INPUT, "its decimal mark differs from the rest of the file's");
}

bool mt_takes_points(const mt_reader *r) {
    return r->marks.decimal == '.' || (r->marks.assumed_from != 0 && !delimiter_hints_at_commas(r));
}
