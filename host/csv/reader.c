#include "csv/reader.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "csv/marks.h"
#include "csv/plain_rows.h"
#include "csv/row.h"

/* Only the user hears a message, so it may depend on the names. It never quotes a cell, which is a secret. */
static void MT_PRINTF(2, 3) tell_of_line(const mt_reader *r, const char *format, ...) {
    char text[MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (r->records != NULL)
        mt_log("%s: line %zu%s", r->records, r->lines.line, text);
    else
        mt_log("line %zu%s", r->lines.line, text);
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

/* ---- Doubts about the whole file, which skipping a row would not settle ---- */

static bool are_rows_if_unquoted(const mt_reader *r, const char *text) {
    for (size_t length; *text != '\0'; text += length + strspn(text + length, "\r\n")) {
        length = strcspn(text, "\r\n");
        if (mt_count_byte(text, length, r->lines.dialect.delimiter) + 1 != r->formal_width)
            return false;
    }
    return true;
}

/* A stray quote joins lines until the next one. The signs are a backslash before a quote, or lines that would
 * each be a row, unless earlier quotes have shown that the file means them. No name plays a part in this. */
static mt_status check_joined_lines(mt_reader *r, const char *line) {
    const char *option = mt_option_prefix(&r->lines);
    if (r->lines.next_line == r->lines.line || r->lines.dialect.quotes != MT_QUOTES_AUTO)
        return MT_OK;
    if (strstr(line, "\\\"") != NULL || (!r->has_quoted_lines && are_rows_if_unquoted(r, line)))
        return MT_FAIL(
            MT_BAD_INPUT,
            "line %zu: its quotes join it to line %zu, but these may be several rows. If they are one, "
            "pass %squotes doubled" MT_QUOTES_REMEDY,
            r->lines.line, r->lines.next_line, option, option, option);
    r->has_quoted_lines = true;
    return MT_OK;
}

/* Every line is asked, so this is quick. It looks for the heading's start, as a word in either case. */
static bool may_hold_heading(const char *line, const char *heading) {
    enum { COMPARED = 32 };
    size_t length = strnlen(heading, COMPARED);
    const char initials[] = {(char)tolower((unsigned char)*heading), (char)toupper((unsigned char)*heading),
                             '\0'};
    for (const char *at = line; (at = strpbrk(at, initials)) != NULL; at++) {
        bool starts_word = at == line || !isalnum((unsigned char)at[-1]);
        if (starts_word && strncasecmp(at, heading, length) == 0 &&
            (length == COMPARED || !isalnum((unsigned char)at[length])))
            return true;
    }
    return false;
}

/* Files that were joined may differ in the order of their columns. No later row can then be read, so skipping
 * the line would not do. `is_header` says whether it has the headings in their own order. */
static mt_status check_later_header(bool *is_header, const mt_reader *r, const char *line) {
    if (r->longest_heading == NULL || r->header.count < 2 || !may_hold_heading(line, r->longest_heading))
        return MT_OK;
    MT_SCOPE(scope);
    MT_BUFFER(cells);
    char *copy = mt_take_text(&scope, line, strlen(line));
    long *places = mt_take(&scope, r->header.count, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_split_cells(&cells, copy, r->lines.dialect));
    MT_TRY(
        mt_place_names(places, &(mt_names){(const char **)cells.data, cells.size / sizeof copy}, &r->header));
    bool is_in_order = true;
    for (size_t i = 0; i < r->header.count; i++) {
        if (*r->header.items[i] == '\0')
            continue;
        if (places[i] == MT_NAME_ABSENT)
            return MT_OK;
        is_in_order &= places[i] == (long)i || places[i] == MT_NAME_REPEATED;
    }
    *is_header = is_in_order;
    if (is_in_order)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "line %zu is the header again, with its columns in another order; answer the files apart "
                   "that were joined here",
                   r->lines.line);
}

/* A writer that puts quotes round the category NA means a null by the bare word. */
static mt_status check_null_words(const mt_reader *r) {
    const mt_null_words *words = &r->words;
    if ((words->bare.categories & (words->bare.nulls | words->quoted.categories)) == 0 &&
        (words->quoted.categories & words->quoted.nulls) == 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "line %zu: the file writes missing values with a word that is also a category, or may be a "
                   "hidden one, so that word "
                   "could be either, in earlier rows too; write the file with missing cells empty and unquoted",
                   r->lines.line);
}

/* ---- Rows ---- */

/* The training library gives such a category the same answer. */
static void tell_of_unseen(mt_reader *r) {
    for (size_t i = 0; i < r->work.unseen.size / sizeof(size_t); i++) {
        size_t feature = ((const size_t *)r->work.unseen.data)[i];
        r->told_of_unseen[feature] = true;
        if (r->bad_cell.status == MT_OK)
            tell_of_line(r, ", column %zu: a category that the model has not seen; such cells count as %s",
                         r->places[feature] + 1, r->schema->unseen_apart ? "none of its own" : "missing");
    }
}

/* A row that fails may only need the decimal mark. `verdict` says whether it is bad even so. */
static mt_status read_and_learn(mt_reader *r, mt_read_rows *rows, mt_failure *verdict, const char *line) {
    mt_status status = mt_read_row(rows, &r->work, r, line, strlen(line));
    if (status == MT_BAD_INPUT) {
        mt_drop_row(rows, &r->work, r);
        MT_TRY(stop_answers(r, mt_learn_marks(r, line)));
        status = mt_read_row(rows, &r->work, r, line, strlen(line));
    }
    if (status != MT_OK && status != MT_BAD_INPUT)
        return status;
    mt_failure_keep(verdict, status);
    if (verdict->status == MT_OK)
        tell_of_unseen(r);
    r->words = r->work.words;
    return stop_answers(r, check_null_words(r));
}

/* A stray quote joins lines, so a bad row that spans several may be many rows. It is never skipped. Whether a
 * cell is bad depends on the peer's names, and the number of cells does not. */
static mt_status skip_or_stop(mt_reader *r, const mt_failure *verdict) {
    bool spans_lines = r->lines.next_line != r->lines.line;
    if (r->skips_bad_rows && !spans_lines)
        return MT_OK;
    mt_set_error("%s%s", verdict->text,
                 r->skips_bad_rows ? ". Its quotes span several lines, so it cannot be skipped" : "");
    return r->work.is_malformed ? MT_BAD_INPUT : stop_answers(r, MT_BAD_INPUT);
}

/* `doubt` is why the line may be no row at all, or NULL. */
static mt_status add_row(mt_reader *r, mt_read_rows *rows, const char *line, const char *doubt) {
    mt_failure verdict;
    verdict.status = MT_OK;
    *verdict.text = '\0';
    size_t before = rows->count;
    mt_status status = MT_OK;
    if (doubt != NULL)
        mt_failure_keep(&verdict, MT_FAIL(MT_BAD_INPUT, "line %zu %s", r->lines.line, doubt));
    if (doubt != NULL || !mt_take_plain_row(r, rows))
        status = read_and_learn(r, rows, &verdict, line);
    if (status == MT_OK && verdict.status != MT_OK)
        status = skip_or_stop(r, &verdict);
    if (status != MT_OK) {
        rows->count = before;
        return status;
    }
    if (r->skips_bad_rows)
        mt_buffer_append(&rows->kept, verdict.text, strlen(verdict.text) + 1);
    r->counts.rows++;
    return mt_read_rows_status(rows);
}

static mt_status add_decoy(mt_reader *r, mt_read_rows *rows) {
    /* Its answer is dropped, so it does not matter if the model refuses a missing value. */
    mt_status status = mt_read_row(rows, &r->work, r, "", 0);
    mt_buffer_append(&rows->kept, "", r->skips_bad_rows);
    return status == MT_BAD_INPUT ? MT_OK : status;
}

/* ---- Lines that may be no rows ---- */

/* A spreadsheet leaves a run of lines of bare delimiters below a table, where no row of it is like them. */
static bool starts_leftovers(const mt_reader *r) {
    const char *ahead = (const char *)r->lines.text.data + r->lines.next;
    return r->seen_a_value && !r->seen_an_empty_row && strchr(ahead, r->lines.dialect.delimiter) != NULL;
}

/* A line without a value is a row of nulls, as pandas and polars write it. At the edge of a file it may as well
 * be a spreadsheet's or an editor's. That is harmless where rows have IDs, since a null finds no record. */
static mt_status take_empty_line(mt_reader *r, mt_read_rows *rows, const char *line) {
    bool is_blank = r->lines.dialect.delimiter == ' ' || strchr(line, r->lines.dialect.delimiter) == NULL;
    bool is_row = !r->is_past_rows && (!is_blank || (r->formal_width == 1 && *line != '\x1a'));
    const char *rest = "";
    if (is_row)
        MT_TRY(mt_lines_after_filler(&r->lines, &rest));
    if (rest == NULL && (r->schema->id != NULL || (!is_blank && starts_leftovers(r)))) {
        r->is_past_rows = true;
        if (!is_blank)
            tell_of_line(r, ": from here to the end every cell is empty, so these lines get no answer");
    }
    /* sqlcmd leaves a blank line before its count of rows. */
    if (is_blank && rest != NULL && *rest == '(' && memmem(rest, strnlen(rest, 32), " affected)", 10) != NULL)
        r->is_past_rows = true;
    if (!is_row || r->is_past_rows) {
        r->counts.blank++;
        return MT_OK;
    }
    r->seen_an_empty_row = true;
    bool is_first_line = is_blank && r->header_line == 0 && r->counts.rows == 0;
    if (!is_first_line && !(rest == NULL && r->seen_a_value))
        return add_row(r, rows, "", NULL);
    return add_row(r, rows, "",
                   "has no value, and at the edge of a file it may be a row of missing values or a leftover; "
                   "write NA in such a row, or remove the line");
}

/* What a line is, if it cannot be a row; else NULL. NumPy writes a footer as comments. */
static const char *aside(const mt_reader *r, const char *line) {
    char delimiter = r->lines.dialect.delimiter;
    if (strncmp(line, "# ", 2) == 0 && r->formal_width > 1 &&
        (delimiter == ' ' || strchr(line, delimiter) == NULL))
        return "a comment";
    bool is_below_header = r->counts.rows == 0 && r->header_text != NULL && !r->header_may_be_row;
    if (mt_is_rule(line) && (is_below_header || (r->formal_width > 1 && strchr(line, delimiter) == NULL)))
        return "a line of dashes";
    return mt_is_footer(line) ? "a database's closing line" : NULL;
}

/* Whether a line starts with the word that a spreadsheet puts before its sums, and that is no category. */
static bool starts_like_totals(const mt_reader *r, const char *line) {
    const char *word = strncasecmp(line, "grand ", 6) == 0 ? line + 6 : line;
    if (r->schema->id != NULL || strncasecmp(word, "total", 5) != 0 || word[5] != r->lines.dialect.delimiter)
        return false;
    for (size_t f = 0; f < r->schema->features; f++)
        if (r->places[f] == 0 && r->columns[f].count > 0)
            return false;
    return true;
}

static mt_status take_possible_totals(mt_reader *r, mt_read_rows *rows, const char *line) {
    MT_BUFFER(copy);
    const char *rest;
    mt_buffer_append(&copy, line, strlen(line));
    MT_TRY(mt_buffer_status(&copy));
    MT_TRY(mt_lines_after_filler(&r->lines, &rest));
    const char *doubt = "may be a spreadsheet's totals; remove it, or if it is a row, quote its first cell";
    return add_row(r, rows, (const char *)copy.data, rest == NULL ? doubt : NULL);
}

static mt_status take_line(mt_reader *r, mt_read_rows *rows, const char *line) {
    if (line[strspn(line, (char[]){r->lines.dialect.delimiter, ' ', '\t', '\x1a', '\0'})] == '\0')
        return take_empty_line(r, rows, line);
    bool is_header = r->header_text != NULL && strcmp(line, r->header_text) == 0;
    const char *kind = is_header && !r->header_may_be_row ? "the header again" : aside(r, line);
    r->is_past_rows = kind != NULL && mt_is_footer(line);
    if (kind != NULL) {
        r->counts.passed_over++;
        tell_of_line(r, " is %s, and gets no answer", kind);
        return MT_OK;
    }
    r->seen_a_value = true;
    MT_TRY(check_joined_lines(r, line));
    MT_TRY(stop_answers(r, check_later_header(&is_header, r, line)));
    if (starts_like_totals(r, line))
        return take_possible_totals(r, rows, line);
    return add_row(r, rows, line,
                   is_header ? "may be the header again or a row; remove it, or pass --header yes" : NULL);
}

mt_status mt_reader_read(mt_reader *r, mt_read_rows *rows, size_t most) {
    size_t before = rows->count;
    for (; r->decoys > 0 && rows->count < most; r->decoys--)
        MT_TRY(add_decoy(r, rows));
    while (rows->count < most && !r->ended && (rows->count == before || mt_lines_ready(&r->lines))) {
        char *line;
        MT_TRY(mt_prepare_plain_rows(r));
        MT_TRY(mt_lines_next(&r->lines, &line));
        r->ended = line == NULL;
        if (line != NULL)
            MT_TRY(take_line(r, rows, line));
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
    mt_row_workspace_free(&reader->work);
    mt_scope_end(&reader->sample_memory);
    mt_scope_end(&reader->memory);
}
