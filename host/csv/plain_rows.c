#include "csv/plain_rows.h"

#include <string.h>

#include "base/parallel.h"
#include "csv/row.h"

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
    mt_read_rows rows;
    mt_buffer prepared; /* of prepared_row */
    size_t passed;      /* rows that the reader has taken or gone past */
    mt_row_workspace work;
} stretch;

typedef struct mt_plain_rows {
    const mt_reader *reader;
    size_t stretch_bytes, count, current;
    size_t until; /* in the file's text */
    char decimal; /* the mark by which the rows were read */
    stretch stretches[MOST_THREADS];
} mt_plain_rows;

/* Where a byte that has been read lies in the file's text. */
static size_t offset_of(const mt_lines *lines, const char *at) {
    return lines->discarded + (size_t)(at - (const char *)lines->text.data);
}

static void add_if_plain(stretch *s, const mt_reader *r, const char *line, size_t length) {
    const mt_row_workspace *work = &s->work;
    size_t before = s->rows.count;
    bool is_plain = mt_read_row(&s->rows, &s->work, r, line, length) == MT_OK && work->unseen.size == 0 &&
                    memcmp(&work->words, &r->words, sizeof r->words) == 0;
    prepared_row *row = is_plain ? mt_buffer_extend(&s->prepared, sizeof *row) : NULL;
    if (row != NULL)
        *row = (prepared_row){.line = {offset_of(&r->lines, line), length},
                              .kept_start = work->kept_start,
                              .kept_size = s->rows.kept.size - work->kept_start};
    else if (s->rows.count > before)
        mt_drop_row(&s->rows, work, r);
}

static void read_stretch(void *context, size_t part) {
    mt_plain_rows *plain = context;
    stretch *s = &plain->stretches[part];
    mt_read_rows_clear(&s->rows);
    s->prepared.size = s->passed = 0;
    for (const char *line = s->text; line < s->end;) {
        size_t length = strcspn(line, "\r\n");
        if (length > 0)
            add_if_plain(s, plain->reader, line, length);
        line += length + 1;
    }
}

/* Just past the first line break at or after `at`, which is at most `end`. */
static const char *next_line_start(const char *at, const char *end) {
    return at < end ? MT_MIN(at + strcspn(at, "\r\n") + 1, end) : end;
}

/* Gives each thread about as many bytes, in whole lines. */
static void divide_text(mt_plain_rows *plain, const mt_lines *lines, size_t threads) {
    const char *ahead = (const char *)lines->text.data + lines->next;
    size_t whole_bytes = lines->whole_until - lines->next;
    size_t bytes = MT_MIN(whole_bytes, threads * plain->stretch_bytes);
    const char *text = ahead, *end = ahead + whole_bytes;
    plain->count = MT_MIN(mt_ceil_div(bytes, LEAST_FOR_A_THREAD), threads);
    for (size_t part = 0; part < plain->count; part++) {
        stretch *s = &plain->stretches[part];
        s->text = text;
        s->end = text = next_line_start(MT_MAX(ahead + bytes * (part + 1) / plain->count, text), end);
    }
    plain->until = offset_of(lines, text);
}

static void free_stretches(void *record) {
    mt_plain_rows *plain = record;
    for (stretch *s = plain->stretches; s < plain->stretches + MOST_THREADS; s++) {
        mt_read_rows_free(&s->rows);
        mt_buffer_free(&s->prepared);
        mt_row_workspace_free(&s->work);
    }
}

mt_status mt_prepare_plain_rows(mt_reader *r) {
    if (r->plain_rows == NULL)
        r->plain_rows = mt_take_record(&r->memory, sizeof *r->plain_rows, free_stretches);
    mt_plain_rows *plain = r->plain_rows;
    if (plain == NULL)
        return MT_OUT_OF_MEMORY();
    plain->reader = r;
    /* What a cell means may depend on the decimal mark, so rows from before it was known are read again. */
    if (r->lines.discarded + r->lines.next < plain->until && plain->decimal == r->marks.decimal)
        return MT_OK;
    size_t threads = MT_MIN(MT_MAX(r->threads, 1U), (unsigned)MOST_THREADS);
    plain->stretch_bytes =
        MT_MIN(MT_MAX(2 * plain->stretch_bytes, (size_t)FIRST_STRETCH), (size_t)LONGEST_STRETCH);
    plain->decimal = r->marks.decimal;
    plain->current = plain->count = 0;
    mt_lines_fill(&r->lines, threads * plain->stretch_bytes);
    if (r->lines.whole_until <= r->lines.next)
        return MT_OK;
    divide_text(plain, &r->lines, threads);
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

bool mt_take_plain_row(mt_reader *r, mt_read_rows *rows) {
    mt_span line = r->lines.last_line;
    const stretch *s = pass_rows_before(r->plain_rows, line.start);
    const prepared_row *row = s != NULL ? (const prepared_row *)s->prepared.data + s->passed : NULL;
    if (row == NULL || row->line.start != line.start || row->line.length != line.length)
        return false;
    size_t row_bytes = r->schema->features * sizeof(double);
    rows->count++;
    if (row_bytes > 0)
        mt_buffer_append(&rows->cells, s->rows.cells.data + s->passed * row_bytes, row_bytes);
    if (r->schema->id != NULL)
        mt_buffer_append(&rows->ids, (const mt_id *)s->rows.ids.data + s->passed, sizeof(mt_id));
    if (row->kept_size > 0)
        mt_buffer_append(&rows->kept, s->rows.kept.data + row->kept_start, row->kept_size);
    return true;
}
