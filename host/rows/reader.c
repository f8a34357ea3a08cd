#include "rows/reader.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "model/keys.h"
#include "rows/numbers.h"
#include "rows/plain_rows.h"

void mt_reader_tell(const mt_reader *r, const char *format, ...) {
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

static void tell_of_match(mt_reader *r, size_t feature, mt_match match) {
    size_t line = r->lines.line, column = r->columns[feature] + 1;
    const char *unseen_counts_as = r->schema->unseen_apart ? "none of its own" : "missing";
    if (match == MT_MATCH_SURE || r->notes[feature].told_of_match[match])
        return;
    r->notes[feature].told_of_match[match] = true;
    if (match == MT_MATCH_UNSEEN)
        mt_reader_tell(r,
                       "line %zu, column %zu: a category that the model has not seen; such cells count as %s",
                       line, column, unseen_counts_as);
    else
        mt_reader_tell(r,
                       "warning: line %zu, column %zu: a category is spelt otherwise than one that the model "
                       "knows, in its blanks, digits or case. It is taken for %s; to be sure, spell categories "
                       "exactly as in training",
                       line, column,
                       match == MT_MATCH_RESPELT ? "that one, but may be another"
                                                 : "another one, but may be that one");
}

static mt_status read_category(mt_reader *r, double *value, size_t feature) {
    const mt_buffer *cells = r->untrimmed.cells.size == r->cells.size ? &r->untrimmed.cells : &r->cells;
    r->spare.size = 0;
    mt_cell_decode(&r->spare, ((char **)cells->data)[r->columns[feature]]);
    MT_TRY(mt_buffer_status(&r->spare));
    tell_of_match(r, feature,
                  mt_match_category(value, &r->categories[feature], (const char *)r->spare.data,
                                    mt_spelling_of(r, feature)));
    return MT_OK;
}

/* Each word for a missing number is looked up once in a run of them. */
static void warn_if_a_category(mt_reader *r, const char *marker) {
    if (!mt_must_look_up_marker(r, marker))
        return;
    (void)snprintf(r->last_marker, sizeof r->last_marker, "%s", marker);
    for (size_t f = 0; f < r->schema->features && !r->told_of_marker; f++) {
        r->told_of_marker = mt_is_category(&r->categories[f], marker);
        if (r->told_of_marker)
            mt_reader_tell(r,
                           "warning: line %zu writes a missing number with a word that is also a category of "
                           "column %zu. There it is taken for the category; leave missing cells empty",
                           r->lines.line, r->columns[f] + 1);
    }
}

/* No answer is written from the present row on. If a peer counts the rows, the others are still read. */
static mt_status stop_answers(mt_reader *r, mt_status status) {
    if (!r->is_watched || status != MT_BAD_INPUT)
        return status;
    if (r->bad_cell.status == MT_OK)
        r->good_rows = r->counts.rows;
    mt_failure_keep(&r->bad_cell, status);
    return MT_OK;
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
    return stop_answers(r, status);
}

/* Splitting spoils the line, so the cells with their blanks come from a copy. */
static mt_status split_row(mt_reader *r, char *line) {
    if (r->categories != NULL)
        MT_TRY(mt_split_copy_untrimmed(&r->untrimmed, line, r->lines.dialect));
    return mt_split_cells(&r->cells, line, r->lines.dialect);
}

static mt_status read_id(mt_reader *r, mt_buffer *ids, const char *cell) {
    if (r->schema->id == NULL)
        return MT_OK;
    if (!r->told_of_id && mt_is_spelt_as_a_float(cell)) {
        mt_reader_tell(
            r, "warning: line %zu: the ID is spelt like a float. An ID is its exact text, so 7.0 is not 7",
            r->lines.line);
        r->told_of_id = true;
    }
    r->spare.size = 0;
    mt_cell_decode(&r->spare, cell);
    mt_id *id = mt_buffer_extend(ids, sizeof *id);
    MT_TRY(mt_buffer_status(&r->spare));
    MT_TRY(mt_buffer_status(ids));
    return mt_id_of(id, (const char *)r->spare.data);
}

/* A stray quote joins lines until the next one. The signs are a backslash before a quote, or lines within the
 * quotes that have delimiters enough for rows of their own. */
static void warn_of_joined_lines(const mt_reader *r, const char *line) {
    size_t delimiters = 0;
    if (r->lines.next_line == r->lines.line)
        return;
    for (const char *at = line; *at != '\0'; at++)
        delimiters += *at == r->lines.dialect.delimiter;
    if (strstr(line, "\\\"") != NULL || delimiters >= 2 * (r->width - 1))
        mt_reader_tell(r,
                       "warning: quotes join lines %zu to %zu into one row, with one answer. If that is meant, "
                       "pass --quotes doubled" MT_QUOTES_REMEDY,
                       r->lines.line, r->lines.next_line);
}

static mt_status read_row(mt_reader *r, double *values, mt_read_rows *rows, char *line) {
    size_t features = r->schema->features;
    if (mt_take_plain_row(r, values, rows))
        return mt_read_rows_status(rows);
    bool doubts_quotes = r->lines.dialect.quotes == MT_QUOTES_AUTO && strchr(line, '"') != NULL;
    if (doubts_quotes)
        warn_of_joined_lines(r, line);
    MT_TRY(mt_at_index(split_row(r, line), "line", r->lines.line));
    char **cells = (char **)r->cells.data;
    size_t count = r->cells.size / sizeof *cells, width = r->width;
    while (count > width && *cells[count - 1] == '\0')
        count--;
    while (count < width && r->header.count == r->width && *r->header.items[width - 1] == '\0')
        width--;
    /* An open lookup shows the model owner each ID. So the ID is read before anything that its names decide. */
    if (count == width && count > r->id_column)
        MT_TRY(read_id(r, &rows->ids, cells[r->id_column]));
    if (count != width || count <= r->last_column)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: %zu columns, where %zu are expected%s", r->lines.line, count,
                       r->width, doubts_quotes ? MT_QUOTES_REMEDY : "");
    for (size_t i = 0; i < features; i++) {
        mt_status status =
            mt_reads_categories(r, i) ? read_category(r, &values[i], i) : mt_read_number_cell(r, &values[i], i);
        if (status == MT_OK && isnan(values[i]) && !mt_reads_categories(r, i))
            warn_if_a_category(r, cells[r->columns[i]]);
        if (status == MT_OK)
            status = mt_check_cells(&values[i], 1, r->schema->key_bits);
        if (status != MT_OK) {
            values[i] = NAN;
            MT_TRY(report_bad_cell(r, status, r->columns[i]));
        }
    }
    for (size_t k = 0; k < r->keep.count; k++)
        mt_cell_decode(&rows->kept, cells[r->columns[features + k]]);
    return mt_buffer_status(&rows->kept);
}

static mt_status add_missing_row(mt_reader *r, double *values, mt_read_rows *rows, bool has_kept_cells) {
    for (size_t i = 0; i < r->schema->features; i++)
        values[i] = NAN;
    for (size_t k = 0; k < r->keep.count && !has_kept_cells; k++)
        mt_cell_decode(&rows->kept, "");
    MT_TRY(mt_buffer_status(&rows->kept));
    bool has_id = rows->ids.size > rows->count * sizeof(mt_id);
    return has_id ? MT_OK : read_id(r, &rows->ids, "");
}

/* A stray quote joins lines, so a bad row that spans several may be many rows. It is never skipped. */
static mt_status read_row_or_skip(mt_reader *r, double *values, mt_read_rows *rows, char *line) {
    bool spans_lines = strpbrk(line, "\r\n") != NULL;
    mt_status status = read_row(r, values, rows, line);
    if (status != MT_OK && status != MT_BAD_INPUT)
        return status;
    mt_failure_keep(&r->complaint, status);
    if (r->complaint.status == MT_OK)
        return MT_OK;
    if (spans_lines) {
        mt_set_error("%s. Its quotes span several lines, so it cannot be skipped", r->complaint.text);
        /* Whether a cell is bad depends on the peer's names, and the number of cells does not. */
        MT_TRY(status == MT_OK ? stop_answers(r, MT_BAD_INPUT) : MT_BAD_INPUT);
    }
    return add_missing_row(r, values, rows, status == MT_OK);
}

static mt_status note_complaint(mt_reader *r, mt_read_rows *rows) {
    const char *text = r->complaint.status != MT_OK ? r->complaint.text : "";
    mt_buffer_append(&rows->kept, text, strlen(text) + 1);
    r->complaint.status = MT_OK;
    return mt_buffer_status(&rows->kept);
}

static bool is_blank(const mt_reader *r, const char *line) {
    return line[strspn(line, r->lines.dialect.delimiter == '\t' ? " \x1a" : " \t\x1a")] == '\0';
}

/* A spreadsheet leaves lines of bare delimiters at the end of a file. Anywhere else they are rows of missing
 * values. */
static mt_status pass_empty_end(mt_reader *r) {
    size_t first = r->lines.line, last = first;
    if (r->seen_a_value)
        MT_TRY(mt_lines_end_with(&r->lines, &r->ended,
                                 (char[]){r->lines.dialect.delimiter, ' ', '\r', '\n', '\0'}));
    if (!r->ended)
        return MT_OK;
    r->counts.passed_over++;
    for (char *line; mt_lines_next(&r->lines, &line) == MT_OK && line != NULL; last = r->lines.line)
        *(is_blank(r, line) ? &r->counts.blank : &r->counts.passed_over) += 1;
    mt_reader_tell(
        r, "line %zu: from here to the end, line %zu, every cell is empty, so these lines get no answer%s",
        first, last, r->records == NULL ? "; write NA to ask about such a row" : "");
    return MT_OK;
}

/* What a line is, if it is no row; else NULL. NumPy writes a footer as comments. */
static const char *aside(const mt_reader *r, const char *line) {
    char delimiter = r->lines.dialect.delimiter;
    if (strncmp(line, "# ", 2) == 0 && r->width > 1 && (delimiter == ' ' || strchr(line, delimiter) == NULL))
        return "a comment";
    if (mt_is_rule(line) && (r->width > 1 || (r->counts.rows == 0 && r->header_text != NULL)))
        return "a line of dashes";
    if (mt_is_footer(line))
        return "a database's closing line";
    return r->header_text != NULL && strcmp(line, r->header_text) == 0 ? "the header again" : NULL;
}

static void warn_of_blank_line(mt_reader *r) {
    if (r->width != 1 || r->blank_line == 0 || r->told_of_blank_line)
        return;
    mt_reader_tell(
        r,
        "warning: line %zu is empty, and empty lines get no answer; if they are missing values of the only "
        "column, write NA in them",
        r->blank_line);
    r->told_of_blank_line = true;
}

/* Sets `line` to the next row's, or to NULL if the next line is no row. */
static mt_status next_line(mt_reader *r, char **line) {
    char *text;
    *line = NULL;
    MT_TRY(mt_lines_next(&r->lines, &text));
    r->ended = text == NULL;
    if (r->ended)
        return MT_OK;
    if (is_blank(r, text)) {
        r->counts.blank++;
        r->blank_line = r->blank_line != 0 ? r->blank_line : r->lines.line;
        warn_of_blank_line(r);
    } else if (aside(r, text) != NULL) {
        r->counts.passed_over++;
        mt_reader_tell(r, "line %zu is %s, and gets no answer", r->lines.line, aside(r, text));
    } else {
        *line = text;
    }
    return MT_OK;
}

/* Without a line, the row is all missing values. */
static mt_status add_row(mt_reader *r, mt_read_rows *rows, char *line) {
    double *row = mt_buffer_extend(&rows->cells, r->schema->features * sizeof *row);
    MT_TRY(mt_buffer_status(&rows->cells));
    if (line == NULL)
        MT_TRY(add_missing_row(r, row, rows, false));
    else
        MT_TRY(r->skips_bad_rows ? read_row_or_skip(r, row, rows, line) : read_row(r, row, rows, line));
    if (r->skips_bad_rows)
        MT_TRY(note_complaint(r, rows));
    rows->count++;
    return MT_OK;
}

mt_status mt_reader_read(mt_reader *r, mt_read_rows *rows, size_t most) {
    size_t before = rows->count;
    for (; r->decoys_given < r->decoys && rows->count < most; r->decoys_given++)
        MT_TRY(add_row(r, rows, NULL));
    while (rows->count < most && !r->ended && (rows->count == before || mt_lines_ready(&r->lines))) {
        char *line;
        MT_TRY(mt_prepare_plain_rows(r));
        MT_TRY(next_line(r, &line));
        if (line == NULL)
            continue;
        bool is_empty = line[strspn(line, (char[]){r->lines.dialect.delimiter, ' ', '\0'})] == '\0';
        if (is_empty)
            MT_TRY(pass_empty_end(r));
        if (r->ended)
            break;
        MT_TRY(add_row(r, rows, is_empty ? NULL : line));
        r->seen_a_value |= !is_empty;
        r->counts.rows++;
    }
    return MT_OK;
}

mt_status mt_read_rows_status(const mt_read_rows *rows) {
    MT_TRY(mt_buffer_status(&rows->cells));
    MT_TRY(mt_buffer_status(&rows->ids));
    return mt_buffer_status(&rows->kept);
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
    mt_untrimmed_cells_free(&reader->untrimmed);
    mt_plain_rows_free(reader->plain_rows);
    mt_scope_end(&reader->memory);
}
