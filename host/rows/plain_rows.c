#include "rows/plain_rows.h"

#include <math.h>

#include "base/parallel.h"
#include "base/text.h"
#include "model/keys.h"
#include "rows/numbers.h"

/* A thread's stretch of text starts short, since the first rows still teach the reader much. Its rows should
 * stay in the core's cache. */
enum { FIRST_STRETCH = 4 << 10, LONGEST_STRETCH = 256 << 10, LEAST_FOR_A_THREAD = 32 << 10, MOST_THREADS = 16 };

typedef struct {
    mt_span line;
    size_t kept_start, kept_size;
} prepared_row;

/* One thread's work. */
typedef struct {
    const char *text, *end; /* whole lines */
    size_t start;           /* of `text`, in the file's text */
    mt_read_rows rows;
    mt_buffer prepared; /* of prepared_row */
    size_t passed;      /* rows that the reader has taken or gone past */
    /* The line at hand. A column has its text in `cells`, or else NULL there and its value in `numbers`. */
    mt_buffer line, decoded;
    mt_untrimmed_cells untrimmed;
    char **cells;
    double *numbers;
} stretch;

typedef struct mt_plain_rows {
    const mt_reader *reader;
    size_t *numbers_from; /* for each column, how many from there on are wanted only as numbers */
    size_t stretch_bytes, count, current;
    size_t until;           /* in the file's text */
    mt_decimal_marks marks; /* under which the rows were read */
    stretch stretches[MOST_THREADS];
    mt_scope memory;
} mt_plain_rows;

/* Runs of short decimals need no cutting, and are most of a wide table. */
static bool cut_line(stretch *s, const mt_plain_rows *plain) {
    const mt_reader *r = plain->reader;
    bool takes_points = mt_takes_points(r);
    char *rest = (char *)s->line.data;
    const char *line_end = rest + s->line.size;
    size_t column = 0;
    while (column < r->width && rest != NULL) {
        const char *after = rest;
        size_t count = mt_scan_short_decimals(s->numbers + column, plain->numbers_from[column], &after,
                                              r->lines.dialect.delimiter);
        size_t length = (size_t)((after != NULL ? after : line_end) - rest);
        if (count == 0 || (!takes_points && memchr(rest, '.', length) != NULL)) {
            rest = mt_cut_cell(&s->cells[column++], rest, r->lines.dialect);
            continue;
        }
        memset(s->cells + column, 0, count * sizeof *s->cells);
        column += count;
        rest = after != NULL ? rest + length : NULL;
    }
    /* Some programs end each line with a delimiter. */
    return column == r->width && (rest == NULL || *rest == '\0');
}

/* NULL if memory has run out. */
static const char *decode(stretch *s, const char *cell) {
    s->decoded.size = 0;
    mt_cell_decode(&s->decoded, cell);
    return s->decoded.failed ? NULL : (const char *)s->decoded.data;
}

static bool read_category(stretch *s, double *value, const mt_reader *r, size_t feature) {
    bool has_blanks = s->untrimmed.cells.size == r->width * sizeof(char *);
    char **cells = has_blanks ? (char **)s->untrimmed.cells.data : s->cells;
    const char *text = decode(s, cells[r->columns[feature]]);
    if (text == NULL)
        return false;
    mt_match match = mt_match_category(value, &r->categories[feature], text, mt_spelling_of(r, feature));
    return match == MT_MATCH_SURE || r->notes[feature].told_of_match[match];
}

/* A word for a missing number must first be compared with the categories. */
static bool read_number(double *value, const mt_reader *r, const char *cell, size_t feature) {
    bool has_plain_form = mt_takes_points(r) && mt_parse_double(value, cell);
    if (!has_plain_form && !mt_read_settled_number(r, value, cell, feature))
        return false;
    return !isnan(*value) || !mt_must_look_up_marker(r, cell);
}

static bool read_features(stretch *s, double *values, const mt_reader *r) {
    for (size_t feature = 0; feature < r->schema->features; feature++) {
        size_t column = r->columns[feature];
        const char *cell = s->cells[column];
        if (cell == NULL)
            values[feature] = s->numbers[column];
        else if (mt_reads_categories(r, feature) ? !read_category(s, &values[feature], r, feature)
                                                 : !read_number(&values[feature], r, cell, feature))
            return false;
    }
    return mt_check_cells(values, r->schema->features, r->schema->key_bits) == MT_OK;
}

static bool read_id(stretch *s, const mt_reader *r) {
    if (r->schema->id == NULL)
        return true;
    const char *cell = s->cells[r->id_column], *text = decode(s, cell);
    mt_id *id = mt_buffer_extend(&s->rows.ids, sizeof *id);
    bool is_plain = r->told_of_id || !mt_is_spelt_as_a_float(cell);
    return is_plain && text != NULL && id != NULL && mt_id_of(id, text) == MT_OK;
}

static bool read_row(stretch *s, const mt_plain_rows *plain, const char *line, size_t length) {
    const mt_reader *r = plain->reader;
    size_t features = r->schema->features;
    s->line.size = 0;
    mt_buffer_append(&s->line, line, length);
    double *values = mt_buffer_extend(&s->rows.cells, features * sizeof *values);
    if (s->line.failed || s->rows.cells.failed)
        return false;
    if (r->categories != NULL &&
        mt_split_copy_untrimmed(&s->untrimmed, (const char *)s->line.data, r->lines.dialect) != MT_OK)
        return false;
    if (!cut_line(s, plain) || !read_features(s, values, r) || !read_id(s, r))
        return false;
    for (size_t k = 0; k < r->keep.count; k++)
        mt_cell_decode(&s->rows.kept, s->cells[r->columns[features + k]]);
    return !s->rows.kept.failed;
}

static void add_if_plain(stretch *s, const mt_plain_rows *plain, const char *line, size_t length) {
    size_t cells_size = s->rows.cells.size, ids_size = s->rows.ids.size, kept_size = s->rows.kept.size;
    prepared_row *row = read_row(s, plain, line, length) ? mt_buffer_extend(&s->prepared, sizeof *row) : NULL;
    if (row == NULL) {
        s->rows.cells.size = cells_size;
        s->rows.ids.size = ids_size;
        s->rows.kept.size = kept_size;
        return;
    }
    *row = (prepared_row){.line = {s->start + (size_t)(line - s->text), length},
                          .kept_start = kept_size,
                          .kept_size = s->rows.kept.size - kept_size};
    s->rows.count++;
}

static void read_stretch(void *context, size_t part) {
    mt_plain_rows *plain = context;
    stretch *s = &plain->stretches[part];
    mt_read_rows_clear(&s->rows);
    s->prepared.size = s->passed = 0;
    for (const char *line = s->text; line < s->end;) {
        size_t length = strcspn(line, "\r\n");
        if (length > 0)
            add_if_plain(s, plain, line, length);
        line += length + 1;
    }
}

static void find_runs_of_numbers(size_t *numbers_from, const mt_reader *r) {
    size_t features = r->schema->features;
    for (size_t feature = 0; feature < features; feature++)
        numbers_from[r->columns[feature]] = 1;
    for (size_t place = 0; place < features + r->keep.count; place++)
        if (place >= features || mt_reads_categories(r, place))
            numbers_from[r->columns[place]] = 0;
    if (r->schema->id != NULL)
        numbers_from[r->id_column] = 0;
    for (size_t column = r->width; column-- > 1;)
        if (numbers_from[column - 1] > 0)
            numbers_from[column - 1] += numbers_from[column];
}

static mt_status start(mt_reader *r) {
    mt_plain_rows *plain = r->plain_rows = mt_alloc(1, sizeof *plain);
    if (plain == NULL)
        return MT_OUT_OF_MEMORY();
    plain->reader = r;
    plain->numbers_from = mt_take(&plain->memory, r->width, sizeof *plain->numbers_from);
    MT_TRY(mt_scope_status(&plain->memory));
    find_runs_of_numbers(plain->numbers_from, r);
    return MT_OK;
}

/* Just past the first line break at or after `at`, which is at most `end`. */
static const char *next_line_start(const char *at, const char *end) {
    return at < end ? MT_MIN(at + strcspn(at, "\r\n") + 1, end) : end;
}

/* Gives each thread about as many bytes, in whole lines. */
static mt_status divide_text(mt_plain_rows *plain, const mt_lines *lines, size_t threads) {
    const char *ahead = (const char *)lines->text.data + lines->next;
    size_t whole_bytes = lines->whole_until - MT_MIN(lines->whole_until, lines->next);
    size_t bytes = MT_MIN(whole_bytes, threads * plain->stretch_bytes);
    const char *text = ahead, *end = ahead + whole_bytes;
    plain->count = MT_MIN(mt_ceil_div(bytes, LEAST_FOR_A_THREAD), threads);
    for (size_t part = 0; part < plain->count; part++) {
        stretch *s = &plain->stretches[part];
        if (s->cells == NULL) {
            s->cells = mt_take(&plain->memory, plain->reader->width, sizeof *s->cells);
            s->numbers = mt_take(&plain->memory, plain->reader->width, sizeof *s->numbers);
        }
        s->text = text;
        s->start = lines->discarded + lines->next + (size_t)(text - ahead);
        s->end = text = next_line_start(MT_MAX(ahead + bytes * (part + 1) / plain->count, text), end);
    }
    plain->until = lines->discarded + lines->next + (size_t)(text - ahead);
    return mt_scope_status(&plain->memory);
}

static bool are_same_marks(const mt_decimal_marks *a, const mt_decimal_marks *b) {
    return a->decimal == b->decimal && a->assumed_from == b->assumed_from;
}

mt_status mt_prepare_plain_rows(mt_reader *r) {
    if (r->last_column >= r->width)
        return MT_OK;
    if (r->plain_rows == NULL)
        MT_TRY(start(r));
    mt_plain_rows *plain = r->plain_rows;
    /* What a cell means may depend on the decimal mark, so rows from before it was known are read again. */
    if (r->lines.discarded + r->lines.next < plain->until && are_same_marks(&plain->marks, &r->marks))
        return MT_OK;
    size_t threads = MT_MIN(MT_MAX(r->threads, 1U), (unsigned)MOST_THREADS);
    plain->stretch_bytes =
        MT_MIN(MT_MAX(2 * plain->stretch_bytes, (size_t)FIRST_STRETCH), (size_t)LONGEST_STRETCH);
    plain->marks = r->marks;
    plain->current = plain->count = 0;
    mt_lines_fill(&r->lines, threads * plain->stretch_bytes);
    if (r->lines.whole_until <= r->lines.next)
        return MT_OK;
    MT_TRY(divide_text(plain, &r->lines, threads));
    mt_in_parallel(plain->count, read_stretch, plain);
    return MT_OK;
}

/* The stretch whose next row is the first that does not start before `start`; or NULL. */
static stretch *pass_rows_before(mt_plain_rows *plain, size_t start) {
    for (; plain->current < plain->count; plain->current++) {
        stretch *s = &plain->stretches[plain->current];
        for (; s->passed < s->rows.count; s->passed++)
            if (((const prepared_row *)s->prepared.data)[s->passed].line.start >= start)
                return s;
    }
    return NULL;
}

bool mt_take_plain_row(mt_reader *r, double *values, mt_read_rows *rows) {
    mt_span line = r->lines.last_line;
    const stretch *s = r->plain_rows != NULL ? pass_rows_before(r->plain_rows, line.start) : NULL;
    const prepared_row *row = s != NULL ? (const prepared_row *)s->prepared.data + s->passed : NULL;
    if (row == NULL || row->line.start != line.start || row->line.length != line.length)
        return false;
    size_t row_bytes = r->schema->features * sizeof *values;
    if (row_bytes > 0)
        memcpy(values, s->rows.cells.data + s->passed * row_bytes, row_bytes);
    if (r->schema->id != NULL)
        mt_buffer_append(&rows->ids, (const mt_id *)s->rows.ids.data + s->passed, sizeof(mt_id));
    if (row->kept_size > 0)
        mt_buffer_append(&rows->kept, s->rows.kept.data + row->kept_start, row->kept_size);
    return true;
}

void mt_plain_rows_free(mt_plain_rows *plain) {
    if (plain == NULL)
        return;
    for (stretch *s = plain->stretches; s < plain->stretches + MOST_THREADS; s++) {
        mt_read_rows_free(&s->rows);
        mt_buffer_free(&s->prepared);
        mt_buffer_free(&s->line);
        mt_buffer_free(&s->decoded);
        mt_untrimmed_cells_free(&s->untrimmed);
    }
    mt_scope_end(&plain->memory);
    mt_free(plain);
}
