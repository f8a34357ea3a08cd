#include "csv/row.h"

#include <math.h>

#include "base/text.h"
#include "columns/cell.h"
#include "columns/id.h"
#include "columns/number.h"
#include "csv/marks.h"
#include "model/keys.h"

void mt_row_workspace_free(mt_row_workspace *w) {
    mt_buffer_free(&w->line);
    mt_buffer_free(&w->unseen);
    mt_scope_end(&w->memory);
}

/* Runs of short decimals go straight to `values`, and are most of a wide table. Returns the number of cells,
 * without the empty ones that some programs add at the end. */
static size_t cut_line(double *values, mt_row_workspace *w, const mt_reader *r) {
    char *rest = (char *)w->line.data;
    bool scans = mt_takes_points(&r->marks) || memchr(rest, '.', w->line.size) == NULL;
    size_t column = 0;
    memset(w->is_unread, true, r->schema->features);
    while (column < r->width && rest != NULL) {
        mt_number_run run = r->runs[column];
        size_t count = mt_scan_short_decimals(values + run.first_feature, scans ? run.length : 0,
                                              (const char **)&rest, r->lines.dialect.delimiter);
        memset(w->is_unread + run.first_feature, false, count);
        column += count;
        if (count == 0)
            rest = mt_cut_cell(&w->cells[column++], rest, r->lines.dialect);
    }
    size_t count = column;
    for (mt_csv_cell extra; rest != NULL; column++) {
        rest = mt_cut_cell(&extra, rest, r->lines.dialect);
        if (*mt_trim_cell(&extra) != '\0')
            count = column + 1;
    }
    return count;
}

static void empty_the_cells(mt_row_workspace *w, const mt_reader *r) {
    w->line.data[0] = '\0';
    for (size_t column = 0; column < r->width; column++)
        w->cells[column] = (mt_csv_cell){.text = (char *)w->line.data};
}

static mt_status check_quotes(const mt_reader *r, const mt_csv_cell *cell) {
    const char *option = mt_option_prefix(&r->lines);
    if (cell->has_stray_quote)
        return MT_FAIL(MT_BAD_INPUT, "text follows its closing quote" MT_QUOTES_REMEDY, option, option);
    return MT_OK;
}

static mt_value value_of(const mt_csv_cell *cell) {
    return (mt_value){.type = cell->is_quoted ? MT_VALUE_QUOTED : MT_VALUE_BARE, .text = cell->text};
}

/* One bit for each word such as NA or NULL, and one for empty quotes. It is 0 for any other cell. */
static unsigned bit_of_null_word(const mt_csv_cell *cell) {
    if (*cell->text == '\0')
        return cell->is_quoted ? 1U << MT_MISSING_WORDS : 0;
    if (strchr("Nn#<\\", *cell->text) == NULL)
        return 0;
    int word = mt_text_find(mt_missing_words, cell->text);
    return word >= 0 ? 1U << word : 0;
}

static mt_status read_number(double *number, mt_row_workspace *w, const mt_reader *r, size_t feature) {
    /* The column may be the ID's or a kept one too, but those have been read, so it may be trimmed. */
    mt_csv_cell *cell = &w->cells[r->places[feature]];
    const char *text = mt_trim_cell(cell);
    mt_value value = value_of(cell);
    value.decimal = mt_mark_for(&r->marks, feature, text);
    if (value.decimal == 0 && strpbrk(text, ".,") != NULL)
        return mt_refuse_marked_cell(r, text);
    mt_status status = mt_read_cell(number, &(bool){false}, &r->columns[feature], &value);
    if (status != MT_OK && value.decimal != 0 && !mt_cell_number(number, text, value.decimal))
        return mt_refuse_marked_cell(r, text);
    mt_word_uses *uses = cell->is_quoted ? &w->words.quoted : &w->words.bare;
    if (isnan(*number))
        uses->nulls |= bit_of_null_word(cell);
    return status;
}

/* Taking a quoted word for a null would change its answer, if it is a text that the model has not seen. */
static bool may_be_an_unseen_text(const mt_column *column, const char *text) {
    bool is_name = !mt_column_is_hidden(column) && mt_code_of_text(column, text) >= 0;
    return mt_hides_texts(column->compared_as) && !column->is_unread && !is_name && !isnan(column->unseen) &&
           (column->refusals & MT_REFUSES_UNSEEN) == 0;
}

static mt_status read_category(double *code, mt_row_workspace *w, const mt_reader *r, size_t feature) {
    const mt_csv_cell *cell = &w->cells[r->places[feature]];
    const mt_column *column = &r->columns[feature];
    mt_value value = value_of(cell);
    bool is_unseen;
    unsigned word = bit_of_null_word(cell);
    value.decimal = mt_mark_for(&r->marks, feature, cell->text);
    value.padding = cell->is_quoted ? MT_UNPADDED : r->paddings[feature];
    if (word != 0 && !cell->is_quoted && r->quoting != MT_QUOTES_AS_NEEDED)
        value.type = MT_VALUE_NULL;
    bool is_quoted_word = word != 0 && cell->is_quoted;
    if (is_quoted_word && r->quoted_words == MT_WORDS_ARE_TEXTS && mt_hides_texts(column->compared_as))
        value.type = MT_VALUE_TEXT;
    if (is_quoted_word && r->quoted_words == MT_WORDS_IN_DOUBT && may_be_an_unseen_text(column, cell->text))
        return MT_FAIL(MT_BAD_INPUT,
                       "it may be a text or a missing value, and the file does not show which its quotes mean; "
                       "write missing cells empty and unquoted, or use Parquet");
    MT_TRY(mt_read_cell(code, &is_unseen, column, &value));
    mt_word_uses *uses = cell->is_quoted ? &w->words.quoted : &w->words.bare;
    if (word != 0 && !isnan(*code) && mt_may_be_name(column, cell->text))
        uses->categories |= word;
    if (is_unseen && !r->told_of_unseen[feature])
        mt_buffer_append(&w->unseen, &feature, sizeof feature);
    return MT_OK;
}

static mt_status read_feature(double *value, mt_row_workspace *w, const mt_reader *r, size_t feature) {
    MT_TRY(check_quotes(r, &w->cells[r->places[feature]]));
    if (r->columns[feature].count > 0)
        return read_category(value, w, r, feature);
    return read_number(value, w, r, feature);
}

static mt_status at_column(mt_status status, const mt_reader *r, size_t column) {
    if (status == MT_OK || r->header.count == 0)
        return mt_at_index(status, "column", column + 1);
    return MT_FAIL(status, "column %zu (%.60s): %s", column + 1, r->header.items[column], mt_error());
}

/* Only a narrow key can refuse a number from a run. */
static mt_status read_features(double *values, mt_row_workspace *w, const mt_reader *r) {
    size_t features = r->schema->features;
    const bool *end = w->is_unread + features;
    for (const bool *at = w->is_unread; (at = memchr(at, true, (size_t)(end - at))) != NULL; at++) {
        size_t feature = (size_t)(at - w->is_unread);
        MT_TRY(at_column(read_feature(&values[feature], w, r, feature), r, r->places[feature]));
    }
    if (mt_check_cells(values, features, r->schema->key_bits) == MT_OK)
        return MT_OK;
    for (size_t feature = 0;; feature++)
        MT_TRY(at_column(mt_check_cells(&values[feature], 1, r->schema->key_bits), r, r->places[feature]));
}

/* An open lookup shows the model owner each ID. So the ID is read before anything that its names decide. */
static mt_status read_id(mt_read_rows *rows, const mt_row_workspace *w, const mt_reader *r) {
    const mt_csv_cell *cell = &w->cells[r->id_column];
    mt_value value = value_of(cell);
    mt_id id = {{0}};
    /* Where every cell is quoted, a null is too. */
    if (r->quoting == MT_QUOTES_ALL)
        value.type = MT_VALUE_BARE;
    mt_status status = check_quotes(r, cell);
    /* A writer that quotes its texts may quote its word for a null, and two of those would find each other. */
    bool may_be_null = r->quoting == MT_QUOTES_TEXTS && r->quoted_words != MT_WORDS_ARE_TEXTS;
    if (may_be_null && cell->is_quoted && *cell->text != '\0' &&
        mt_is_null_word(cell->text, strlen(cell->text)))
        status =
            MT_FAIL(MT_BAD_INPUT, "the ID is a word for a missing value, and the file quotes all its texts; "
                                  "write missing IDs empty, and quote only the cells that need it");
    if (status == MT_OK)
        status = mt_read_id(&id, &value);
    mt_buffer_append(&rows->ids, &id, sizeof id);
    return at_column(status, r, r->id_column);
}

static mt_status keep_cells(mt_read_rows *rows, const mt_row_workspace *w, const mt_reader *r) {
    mt_status status = MT_OK;
    for (size_t k = r->schema->features; k < r->schema->features + r->keep.count; k++) {
        const mt_csv_cell *cell = &w->cells[r->places[k]];
        const char *text = cell->text;
        size_t length = cell->is_quoted || r->paddings[k] == MT_UNPADDED ? strlen(text) : mt_text_bare(&text);
        mt_buffer_append(&rows->kept, text, length);
        mt_buffer_append(&rows->kept, "", 1);
        if (cell->has_stray_quote)
            status = at_column(check_quotes(r, cell), r, r->places[k]);
    }
    return status;
}

static mt_status refuse_width(const mt_reader *r, size_t count, bool has_quotes) {
    const char *option = mt_option_prefix(&r->lines);
    mt_set_error("line %zu: %zu columns, where %zu are expected", r->lines.line, count, r->width);
    if (has_quotes && r->lines.dialect.quotes == MT_QUOTES_AUTO)
        mt_set_error("%s" MT_QUOTES_REMEDY, mt_error(), option, option);
    return MT_BAD_INPUT;
}

mt_status mt_read_row(mt_read_rows *rows, mt_row_workspace *w, const mt_reader *r, const char *line,
                      size_t length) {
    if (w->cells == NULL) {
        w->cells = mt_take(&w->memory, r->width, sizeof *w->cells);
        w->is_unread = mt_take(&w->memory, r->schema->features, sizeof *w->is_unread);
    }
    MT_TRY(mt_scope_status(&w->memory));
    w->line.size = w->unseen.size = 0;
    w->words = r->words;
    w->kept_start = rows->kept.size;
    mt_buffer_append(&w->line, line, length);
    double *values = mt_buffer_extend(&rows->cells, r->schema->features * sizeof *values);
    MT_TRY(mt_buffer_status(&w->line));
    MT_TRY(mt_buffer_status(&rows->cells));
    rows->count++;
    size_t count = cut_line(values, w, r);
    w->is_malformed = length > 0 && (count < r->least_width || count > r->width);
    if (length == 0 || w->is_malformed)
        empty_the_cells(w, r);
    mt_status of_id = r->schema->id != NULL ? read_id(rows, w, r) : MT_OK;
    mt_status of_kept = keep_cells(rows, w, r);
    MT_TRY(mt_read_rows_status(rows));
    mt_status status = of_kept != MT_OK ? of_kept : of_id;
    if (status == MT_OK && !w->is_malformed)
        status = read_features(values, w, r);
    if (status == MT_OK && !w->is_malformed)
        return MT_OK;
    for (size_t feature = 0; feature < r->schema->features; feature++)
        values[feature] = NAN;
    if (w->is_malformed)
        return refuse_width(r, count, memchr(line, '"', length) != NULL);
    return MT_FAIL(status, "line %zu, %s", r->lines.line, mt_error());
}

void mt_drop_row(mt_read_rows *rows, const mt_row_workspace *w, const mt_reader *r) {
    rows->count--;
    rows->cells.size -= r->schema->features * sizeof(double);
    rows->ids.size -= r->schema->id != NULL ? sizeof(mt_id) : 0;
    rows->kept.size = w->kept_start;
}
