/* Comparing the plain walk with a file of the training library's own answers. */
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "api/handles.h"
#include "base/text.h"
#include "columns/number.h"
#include "csv/reader.h"
#include "job/csv_text.h"

enum { ROWS_LISTED = 5 };

typedef struct {
    mt_forest forest; /* the model's, but always with probabilities */
    const mt_records *records;
    mt_schema schema; /* of the rows, and of those answers */
    mt_reader rows;
    mt_read_rows piece;
    mt_lines expected;
    char *pending;   /* a line of answers that is read already */
    size_t *columns; /* for each column of the file, the answer's; SIZE_MAX if it is passed over */
    size_t width, compared, wrong;
    double slack;
    double *answer;
    mt_buffer cells, listed;
    mt_scope memory;
} comparison;

/* The libraries add in float32, so their error follows the size of the terms, and not that of the sum. */
static double slack_of(const mt_forest *forest) {
    if (forest->schema.classes.count > 0)
        return 1e-5;
    double total = 0;
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_buffer *values = &mt_tree_at(forest, t)->values;
        double largest = 0;
        for (size_t i = 0; i < values->size / sizeof(double); i++)
            largest = fmax(largest, fabs(((const double *)values->data)[i]));
        total += largest / forest->divisor;
    }
    return 1e-6 * (total + fabs(forest->base[0]));
}

static mt_status next_answers(comparison *c, char **line) {
    *line = c->pending;
    c->pending = NULL;
    while (*line == NULL || (*line)[strspn(*line, " \t")] == '\0') {
        MT_TRY(mt_lines_next(&c->expected, line));
        if (*line == NULL)
            break;
    }
    return MT_OK;
}

static size_t column_headed(const mt_schema *schema, const char *heading) {
    for (size_t i = 0; i < mt_answer_width(schema); i++) {
        char prefix[MT_HEADING_PREFIX_SIZE];
        const char *class_name = mt_answer_heading(prefix, schema, i);
        size_t length = strlen(prefix);
        if (strncasecmp(heading, prefix, length) == 0 &&
            strcmp(heading + length, class_name != NULL ? class_name : "") == 0)
            return i;
    }
    return SIZE_MAX;
}

/* Without our own headings, the columns are the answer's first ones. */
static mt_status read_header(comparison *c) {
    const mt_schema *schema = &c->schema;
    char *line;
    MT_TRY(next_answers(c, &line));
    if (line == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the file is empty");
    const char *delimiter = strpbrk(line, ";\t,");
    c->expected.dialect.delimiter = (char)(delimiter != NULL ? *delimiter : ',');
    char *copy = mt_take_text(&c->memory, line, strlen(line));
    MT_TRY(mt_scope_status(&c->memory));
    MT_TRY(mt_split_cells(&c->cells, copy, c->expected.dialect));
    c->width = c->cells.size / sizeof(char *);
    c->columns = mt_take(&c->memory, c->width, sizeof *c->columns);
    MT_TRY(mt_scope_status(&c->memory));
    const char *stranger = NULL;
    bool headed = false;
    for (size_t i = 0; i < c->width; i++) {
        const char *heading = ((char **)c->cells.data)[i];
        c->columns[i] = column_headed(schema, heading);
        headed |= c->columns[i] != SIZE_MAX;
        if (c->columns[i] == SIZE_MAX &&
            (strncmp(heading, "p_", 2) == 0 || strncmp(heading, "prediction", 10) == 0))
            stranger = heading;
    }
    if (stranger != NULL)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: the model's answers have no column \"%.60s\"", c->expected.line,
                       stranger);
    if (headed)
        return MT_OK;
    if (c->width > mt_answer_width(schema))
        return MT_FAIL(MT_BAD_INPUT, "line %zu: no column is headed \"prediction\"", c->expected.line);
    for (size_t i = 0; i < c->width; i++)
        c->columns[i] = i;
    c->pending = line;
    return MT_OK;
}

static bool agrees(const comparison *c, size_t column, const char *cell) {
    const mt_schema *schema = &c->schema;
    double ours = c->answer[column], theirs;
    bool number = mt_cell_number(&theirs, cell, '.') || mt_cell_number(&theirs, cell, ',');
    if (column == mt_prediction_width(schema))
        return number && ours == theirs;
    if (mt_is_unanswered(schema, c->answer))
        return number && isnan(theirs);
    if (column >= mt_label_count(schema))
        return number && (ours == theirs || fabs(ours - theirs) <= 1e-5 * fabs(ours) + c->slack);
    const char *label = schema->classes.items[(size_t)ours];
    if (strcmp(label, cell) == 0)
        return true;
    return number && !mt_is_huge_integer(cell, strlen(cell)) && mt_cell_number(&ours, label, '.') &&
           ours == theirs;
}

static mt_status compare_row(comparison *c) {
    char *line;
    MT_TRY(next_answers(c, &line));
    if (line == NULL)
        return MT_FAIL(MT_BAD_INPUT, "it has %zu answers, but there are more rows", c->compared);
    MT_TRY(mt_split_cells(&c->cells, line, c->expected.dialect));
    if (c->cells.size != c->width * sizeof(char *))
        return MT_FAIL(MT_BAD_INPUT, "line %zu: not %zu columns, like the first", c->expected.line, c->width);
    mt_batch_cells row = {(const double *)c->piece.cells.data, (const mt_id *)c->piece.ids.data, .count = 1};
    MT_TRY(mt_answer_in_clear(c->answer, &c->forest, c->records, &row));
    bool right = true;
    for (size_t i = 0; i < c->width; i++)
        right &= c->columns[i] == SIZE_MAX || agrees(c, c->columns[i], ((char **)c->cells.data)[i]);
    c->compared++;
    if (!right && mt_is_unanswered(&c->schema, c->answer))
        return MT_FAIL(MT_BAD_INPUT,
                       "line %zu has an answer, but no record has its row's ID; correct the ID, leave the "
                       "answer empty, or pass --answer-unknown",
                       c->expected.line);
    if (!right && c->wrong++ < ROWS_LISTED)
        mt_buffer_printf(&c->listed, "%s%zu", c->wrong > 1 ? ", " : "", c->expected.line);
    return mt_buffer_status(&c->listed);
}

static mt_status conclude(comparison *c) {
    char *line;
    MT_TRY(next_answers(c, &line));
    if (line != NULL)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: more answers than the %zu rows", c->expected.line, c->compared);
    if (c->compared == 0)
        return MT_FAIL(MT_BAD_INPUT, "there are no rows to compare");
    if (c->wrong == 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "%zu of %zu answers differ from ours, first on line%s %s; do not serve this file, but write "
                   "one with mostree.export(model, path, rows=rows)",
                   c->wrong, c->compared, c->wrong > 1 ? "s" : "", (const char *)c->listed.data);
}

static mt_status open_lines(mt_lines *lines, const char *path) {
    lines->intake.descriptor = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    return lines->intake.descriptor >= 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
}

static mt_status compare_files(comparison *c, const char *expected, const char *input) {
    const mt_schema *schema = &c->schema;
    c->answer = mt_take(&c->memory, mt_answer_width(schema), sizeof *c->answer);
    MT_TRY(mt_scope_status(&c->memory));
    MT_TRY(open_lines(&c->rows.lines, input));
    MT_TRY(open_lines(&c->expected, expected));
    MT_TRY(mt_at(mt_reader_start(&c->rows), input));
    MT_TRY(mt_at(read_header(c), expected));
    while (!c->rows.ended) {
        mt_read_rows_clear(&c->piece);
        MT_TRY(mt_at(mt_reader_read(&c->rows, &c->piece, 1), input));
        if (c->piece.count > 0)
            MT_TRY(mt_at(compare_row(c), expected));
    }
    return mt_at(conclude(c), expected);
}

int mostree_model_compare_file(const mostree_model *model, size_t *rows, const char *expected,
                               const char *input) {
    const mostree_options *options = &model->options;
    if (options->reveal == MT_REVEAL_BAND)
        return MT_FAIL(MT_BAD_INPUT,
                       "a training library's answers are no bands; compare without --reveal band");
    const char *keep[MT_MOST_KEPT];
    for (size_t k = 0; k < options->keep_count; k++)
        keep[k] = options->keep[k];
    comparison c = {.forest = model->forest,
                    .records = &model->records,
                    .schema = model->for_rows,
                    .rows = {.schema = &c.schema,
                             .keep = {keep, options->keep_count},
                             .header_mode = options->header,
                             .marks.decimal = options->decimal,
                             .lines = {.intake.descriptor = -1,
                                       .dialect.quotes = options->quotes,
                                       .decoder.encoding = options->encoding}},
                    .expected.intake.descriptor = -1,
                    .slack = slack_of(&model->forest)};
    c.schema.scores = c.forest.schema.scores = c.forest.schema.classes.count > 0;
    mt_status status = compare_files(&c, expected, input);
    *rows = c.compared;
    if (c.rows.lines.intake.descriptor >= 0)
        close(c.rows.lines.intake.descriptor);
    if (c.expected.intake.descriptor >= 0)
        close(c.expected.intake.descriptor);
    mt_reader_free(&c.rows);
    mt_read_rows_free(&c.piece);
    mt_lines_free(&c.expected);
    mt_buffer_free(&c.cells);
    mt_buffer_free(&c.listed);
    mt_scope_end(&c.memory);
    return status;
}
