#include "rows/reader.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"
#include "model/keys.h"

static char decimal_mark(const mt_reader *r) {
    return (char)(r->decimal != 0 ? r->decimal : '.');
}

static const char *decimal_option(const mt_reader *r) {
    return r->records != NULL ? "--records-decimal" : "--decimal";
}

MT_PRINTF(2, 3) static void tell(const mt_reader *r, const char *format, ...) {
    char text[MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (r->records != NULL)
        mt_log("%s: %s", r->records, text);
    else
        mt_log("%s", text);
}

static mt_status read_category(mt_reader *r, double *value, const char *cell, size_t feature) {
    r->spare.size = 0;
    mt_cell_decode(&r->spare, cell);
    MT_TRY(mt_buffer_status(&r->spare));
    bool seen = mt_match_category(value, &r->categories[feature], (const char *)r->spare.data,
                                  (mt_spelling){.decimal = r->decimal}) != MT_MATCH_UNSEEN;
    if (!seen && !r->warned_of_category) {
        tell(r, "line %zu, column %zu: a category that the model has not seen; such cells count as %s",
             r->lines.line, r->columns[feature] + 1, r->schema->unseen_apart ? "none of its own" : "missing");
        r->warned_of_category = true;
    }
    return MT_OK;
}

/* Where commas do not delimit, 3.540 may be a German 3540, unless another cell has shown the decimal mark. */
static bool doubts_points(const mt_reader *r) {
    return r->decimal == 0 && !r->warned_of_point && r->delimiter != ',' && r->delimiter != ' ';
}

/* Messages never quote a cell: it is a secret. */
static mt_status read_number(mt_reader *r, double *value, const char *cell) {
    double other;
    if (mt_cell_number(value, cell, decimal_mark(r))) {
        if (doubts_points(r) && strchr(cell, '.') != NULL && mt_cell_number(&other, cell, ',') &&
            other != *value) {
            tell(r,
                 "warning: line %zu: a point before three digits is read as the decimal mark; if it groups "
                 "thousands, pass %s comma, and if not, %s point",
                 r->lines.line, decimal_option(r), decimal_option(r));
            r->warned_of_point = true;
        }
        if (r->decimal != 0 || strchr(cell, ',') == NULL)
            return MT_OK;
        return MT_FAIL(MT_BAD_INPUT,
                       "its comma may mark decimals or thousands; say which with %s comma or %s point",
                       decimal_option(r), decimal_option(r));
    }
    if (mt_cell_number(&other, cell, r->decimal == ',' ? '.' : ','))
        return MT_FAIL(MT_BAD_INPUT, "its decimal mark differs from the rest of the file's");
    return MT_FAIL(MT_BAD_INPUT, "not a number, nor a missing value");
}

/* Only a comma inside a cell, or a delimiter that hints at decimal commas, makes it worth looking ahead. */
static void learn_decimal_mark(mt_reader *r, const char *line) {
    if (r->decimal != 0 || (r->delimiter == ',' ? strchr(line, '"') == NULL : strpbrk(line, ".,") == NULL))
        return;
    r->decimal = mt_decimal_mark(line, r->delimiter);
    if (r->decimal == 0 && r->looked_ahead_at != r->lines.bytes_read) {
        r->looked_ahead_at = r->lines.bytes_read;
        r->decimal = mt_decimal_mark(mt_lines_ahead(&r->lines), r->delimiter);
    }
}

/* Most lines are nothing but numbers, which need no splitting into cells. */
static bool read_plain_row(const mt_reader *r, double *values, const char *line) {
    if (r->numbers == NULL || r->decimal == ',' || (doubts_points(r) && strchr(line, '.') != NULL) ||
        mt_parse_short_decimals(r->numbers, r->width, line, r->delimiter) != r->width)
        return false;
    for (size_t i = 0; i < r->schema->features; i++)
        values[i] = r->numbers[r->columns[i]];
    return mt_check_cells(values, r->schema->features, r->schema->key_bits) == MT_OK;
}

static mt_status report_bad_cell(mt_reader *r, mt_status status, size_t column) {
    if (r->header.count > 0)
        mt_set_error("line %zu, column %zu (%.60s): %s", r->lines.line, column + 1, r->header.items[column],
                     mt_error());
    else
        mt_set_error("line %zu, column %zu: %s", r->lines.line, column + 1, mt_error());
    if (r->skips_bad_rows && status == MT_BAD_INPUT) {
        mt_failure_keep(&r->complaint, status);
        return MT_OK;
    }
    if (r->own_names || status != MT_BAD_INPUT)
        return status;
    if (r->bad_cell.status == MT_OK)
        r->good_rows = r->rows;
    mt_failure_keep(&r->bad_cell, status);
    return MT_OK;
}

/* Splitting spoils the line, so the cells with their blanks come from a copy. */
static mt_status split_row(mt_reader *r, char *line) {
    if (r->blanks_matter) {
        r->untrimmed_line.size = 0;
        mt_buffer_append(&r->untrimmed_line, line, strlen(line) + 1);
        MT_TRY(mt_buffer_status(&r->untrimmed_line));
        MT_TRY(mt_split_untrimmed(&r->untrimmed_cells, (char *)r->untrimmed_line.data, r->delimiter));
    }
    return mt_split_cells(&r->cells, line, r->delimiter);
}

static mt_status read_cell(mt_reader *r, double *value, size_t feature) {
    size_t column = r->columns[feature];
    if (r->categories == NULL || r->categories[feature].count == 0)
        return read_number(r, value, ((char **)r->cells.data)[column]);
    bool untrimmed = r->untrimmed_cells.size == r->cells.size;
    return read_category(r, value, ((char **)(untrimmed ? r->untrimmed_cells : r->cells).data)[column],
                         feature);
}

/* 7.0 or 1.2E+11: what pandas and spreadsheets make of a column of whole numbers. */
static bool is_spelt_as_a_float(const char *id) {
    const char *rest = id + strspn(id, "0123456789");
    if (rest == id || (*rest != '.' && *rest != ','))
        return false;
    bool only_zeros = rest[1 + strspn(rest + 1, "0")] == '\0';
    rest += 1 + strspn(rest + 1, "0123456789");
    return only_zeros || ((*rest == 'e' || *rest == 'E') && rest[1] == '+');
}

static mt_status read_id(mt_reader *r, mt_buffer *ids, const char *cell) {
    if (r->schema->id == NULL)
        return MT_OK;
    if (!r->warned_of_id && is_spelt_as_a_float(cell)) {
        tell(r, "warning: line %zu: the ID is spelt like a float. An ID is its exact text, so 7.0 is not 7",
             r->lines.line);
        r->warned_of_id = true;
    }
    r->spare.size = 0;
    mt_cell_decode(&r->spare, cell);
    mt_id *id = mt_buffer_extend(ids, sizeof *id);
    MT_TRY(mt_buffer_status(&r->spare));
    MT_TRY(mt_buffer_status(ids));
    return mt_id_of(id, (const char *)r->spare.data);
}

static mt_status read_row(mt_reader *r, double *values, mt_read_rows *rows, char *line) {
    size_t features = r->schema->features;
    learn_decimal_mark(r, line);
    if (read_plain_row(r, values, line))
        return MT_OK;
    MT_TRY(mt_at_index(split_row(r, line), "line", r->lines.line));
    char **cells = (char **)r->cells.data;
    size_t count = r->cells.size / sizeof *cells, width = r->width;
    while (count > width && *cells[count - 1] == '\0')
        count--;
    while (count < width && r->header.count == r->width && *r->header.items[width - 1] == '\0' &&
           width > r->last_column + 1)
        width--;
    if (count != width)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: %zu columns, where %zu are expected", r->lines.line, count,
                       r->width);
    for (size_t i = 0; i < features; i++) {
        mt_status status = read_cell(r, &values[i], i);
        if (status == MT_OK)
            status = mt_check_cells(&values[i], 1, r->schema->key_bits);
        if (status != MT_OK) {
            values[i] = NAN;
            MT_TRY(report_bad_cell(r, status, r->columns[i]));
        }
    }
    for (size_t k = 0; k < r->keep.count; k++)
        mt_cell_decode(&rows->kept, cells[r->columns[features + k]]);
    MT_TRY(mt_buffer_status(&rows->kept));
    return read_id(r, &rows->ids, cells[r->id_column]);
}

static mt_status add_missing_row(mt_reader *r, double *values, mt_read_rows *rows, bool has_kept_cells) {
    for (size_t i = 0; i < r->schema->features; i++)
        values[i] = NAN;
    for (size_t k = 0; k < r->keep.count && !has_kept_cells; k++)
        mt_cell_decode(&rows->kept, "");
    MT_TRY(mt_buffer_status(&rows->kept));
    return read_id(r, &rows->ids, "");
}

/* A stray quote joins lines, so a bad row that spans several may be many rows. It is never skipped. */
static mt_status read_row_or_skip(mt_reader *r, double *values, mt_read_rows *rows, char *line) {
    size_t ids_size = rows->ids.size;
    bool spans_lines = strpbrk(line, "\r\n") != NULL;
    mt_status status = read_row(r, values, rows, line);
    if (status != MT_OK && status != MT_BAD_INPUT)
        return status;
    mt_failure_keep(&r->complaint, status);
    if (r->complaint.status == MT_OK)
        return MT_OK;
    if (spans_lines)
        return MT_FAIL(MT_BAD_INPUT, "%s. Its quotes span several lines, so it cannot be skipped",
                       r->complaint.text);
    rows->ids.size = ids_size;
    return add_missing_row(r, values, rows, status == MT_OK);
}

static mt_status note_complaint(mt_reader *r, mt_read_rows *rows) {
    const char *text = r->complaint.status != MT_OK ? r->complaint.text : "";
    mt_buffer_append(&rows->kept, text, strlen(text) + 1);
    r->complaint.status = MT_OK;
    return mt_buffer_status(&rows->kept);
}

/* A spreadsheet leaves lines of bare delimiters at the end of a file. Anywhere else they are rows of missing
 * values. */
static mt_status read_empty_row(mt_reader *r, double *values, mt_read_rows *rows) {
    if (r->seen_a_value)
        MT_TRY(mt_lines_end_with(&r->lines, &r->ended, (char[]){r->delimiter, ' ', '\r', '\n', '\0'}));
    if (r->ended && r->records == NULL)
        tell(r,
             "line %zu: from here to the end every cell is empty, so these lines get no answer; write NA to "
             "ask about such a row",
             r->lines.line);
    return add_missing_row(r, values, rows, false);
}

static bool is_blank(const mt_reader *r, const char *line) {
    return line[strspn(line, r->delimiter == '\t' ? " \x1a" : " \t\x1a")] == '\0';
}

/* NumPy writes a footer as comments. A line that could be a row is never taken for one. */
static bool is_comment(const mt_reader *r, const char *line) {
    return strncmp(line, "# ", 2) == 0 && r->width > 1 &&
           (r->delimiter == ' ' || strchr(line, r->delimiter) == NULL);
}

static void warn_of_blank_line(mt_reader *r) {
    if (r->width != 1 || r->blank_line == 0 || r->warned_of_blank_line)
        return;
    tell(r,
         "warning: line %zu is empty, and empty lines get no answer; if they are missing values of the only "
         "column, write NA in them",
         r->blank_line);
    r->warned_of_blank_line = true;
}

mt_status mt_reader_read(mt_reader *r, mt_read_rows *rows, size_t most) {
    size_t before = rows->count;
    while (rows->count < most && !r->ended && (rows->count == before || mt_lines_ready(&r->lines))) {
        char *line = r->first_row;
        r->first_row = NULL;
        if (line == NULL)
            MT_TRY(mt_lines_next(&r->lines, &line));
        r->ended = line == NULL;
        if (line != NULL && r->blank_line == 0 && is_blank(r, line))
            r->blank_line = r->lines.line;
        warn_of_blank_line(r);
        if (line == NULL || is_blank(r, line) || is_comment(r, line))
            continue;
        double *row = mt_buffer_extend(&rows->cells, r->schema->features * sizeof *row);
        MT_TRY(mt_buffer_status(&rows->cells));
        bool empty = line[strspn(line, (char[]){r->delimiter, ' ', '\0'})] == '\0';
        if (empty)
            MT_TRY(read_empty_row(r, row, rows));
        else
            MT_TRY(r->skips_bad_rows ? read_row_or_skip(r, row, rows, line) : read_row(r, row, rows, line));
        if (r->skips_bad_rows)
            MT_TRY(note_complaint(r, rows));
        r->seen_a_value |= !empty;
        rows->count += !r->ended;
        r->rows += !r->ended;
    }
    return MT_OK;
}

void mt_read_rows_free(mt_read_rows *rows) {
    mt_buffer_free(&rows->cells);
    mt_buffer_free(&rows->ids);
    mt_buffer_free(&rows->kept);
}

void mt_reader_free(mt_reader *reader) {
    mt_lines_free(&reader->lines);
    mt_buffer_free(&reader->cells);
    mt_buffer_free(&reader->spare);
    mt_buffer_free(&reader->untrimmed_line);
    mt_buffer_free(&reader->untrimmed_cells);
    mt_scope_end(&reader->memory);
}
