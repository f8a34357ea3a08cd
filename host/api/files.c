#include "api/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rows/writer.h"

enum { PIECE_BYTES = 16 << 20, PIECE_ROWS = 4096, MOST_BACKLOG = 256 << 20 };

/* Of --memory: for one piece of rows, and for the answers that wait to be written. */
static const double share_for_a_piece = 1.0 / 32, share_for_backlog = 1.0 / 8;

typedef struct {
    mt_reader *reader;
    size_t most;
    bool last;
    double bytes_used; /* of the file, when this piece was complete */
    size_t good_rows;  /* of the whole file, as far as was known then */
    mt_failure bad_line;
    mt_read_rows rows;
} piece;

typedef struct {
    const mt_answerer *answerer;
    mt_reader reader;
    mt_spool spool;
    mt_output output;
    const char *input;
    double memory;
    size_t file_size; /* 0 if the input is no regular file */
    size_t rows;      /* asked about so far, by earlier runs too */
    size_t decoys_dropped;
    bool told_of_bad_cell;
    piece pieces[2];
} transfer;

/* Adds rows to those that the piece holds. */
static void *read_piece(void *argument) {
    piece *p = argument;
    const mt_lines *lines = &p->reader->lines;
    mt_failure_keep(&p->bad_line, mt_reader_read(p->reader, &p->rows, p->most));
    p->last = p->reader->ended || p->bad_line.status != MT_OK;
    p->good_rows = p->reader->bad_cell.status != MT_OK ? p->reader->good_rows : SIZE_MAX;
    p->bytes_used = mt_lines_bytes_used(lines);
    return NULL;
}

/* The user should not have to wait for the end of a long file to hear of it. */
static void tell_of_bad_cell(transfer *t, const piece *p) {
    if (p->good_rows == SIZE_MAX || p->last || t->told_of_bad_cell)
        return;
    mt_log("%s: %s; no answer is written from there on. The other rows are still sent, so that the model owner "
           "cannot "
           "tell where this one is; with --schema we would stop",
           t->input, t->reader.bad_cell.text);
    t->told_of_bad_cell = true;
}

static void drop_front(mt_buffer *buffer, size_t size) {
    buffer->size -= size;
    if (size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size);
}

/* Returns how many of the `answered` rows are left. A decoy's kept cells are all empty. */
static size_t drop_decoys(transfer *t, mt_parcel *parcel, size_t answered) {
    size_t decoys = MT_MIN(answered, t->reader.decoys - t->decoys_dropped);
    drop_front(&parcel->results, decoys * t->answerer->decoder.words * sizeof(uint64_t));
    drop_front(&parcel->kept, decoys * (t->reader.keep.count + t->reader.skips_bad_rows));
    t->decoys_dropped += decoys;
    return answered - decoys;
}

static mt_status answer_piece(transfer *t, piece *p) {
    const mt_answerer *answerer = t->answerer;
    mt_parcel parcel = {.kept = p->rows.kept,
                        .progress = t->file_size > 0 ? p->bytes_used / (double)t->file_size : 0};
    mt_batch_cells rows = {(const double *)p->rows.cells.data, (const mt_id *)p->rows.ids.data,
                           .count = p->rows.count};
    p->rows.kept = (mt_buffer){0};
    tell_of_bad_cell(t, p);
    uint64_t *results =
        mt_buffer_extend(&parcel.results, rows.count * answerer->decoder.words * sizeof *results);
    mt_failure failure = {0};
    size_t answered = 0;
    mt_failure_keep(&failure, mt_buffer_status(&parcel.results));
    if (rows.count > 0 && failure.status == MT_OK)
        mt_failure_keep(&failure, answerer->ask(answerer->context, results, &answered, &rows));
    answered = drop_decoys(t, &parcel, answered);
    parcel.rows = MT_MIN(answered, p->good_rows - MT_MIN(p->good_rows, t->rows));
    t->rows += answered;
    mt_read_rows_clear(&p->rows);
    mt_failure_keep(&failure, mt_at(mt_failure_raise(&p->bad_line), t->input));
    /* A failure before the first answer leaves not even a header. */
    if (parcel.rows > 0 || (failure.status == MT_OK && p->good_rows == SIZE_MAX))
        mt_failure_keep(&failure, mt_spool_add(&t->spool, &parcel));
    mt_buffer_free(&parcel.results);
    mt_buffer_free(&parcel.kept);
    return mt_failure_raise(&failure);
}

static mt_status move_tail(mt_buffer *to, mt_buffer *from, size_t first) {
    if (first < from->size)
        mt_buffer_append(to, from->data + first, from->size - first);
    from->size = MT_MIN(from->size, first);
    return mt_buffer_status(to);
}

/* Moves the last `count` rows to the next piece, which is empty. */
static mt_status pass_on(mt_read_rows *next, mt_read_rows *rows, const mt_reader *reader, size_t count) {
    size_t kept = 0;
    rows->count -= count;
    next->count = count;
    for (size_t cell = 0; cell < rows->count * (reader->keep.count + reader->skips_bad_rows); cell++)
        kept += strlen((const char *)rows->kept.data + kept) + 1;
    MT_TRY(move_tail(&next->cells, &rows->cells, rows->count * reader->schema->features * sizeof(double)));
    MT_TRY(move_tail(&next->ids, &rows->ids, rows->count * sizeof(mt_id)));
    return move_tail(&next->kept, &rows->kept, kept);
}

/* Growing by steps would copy, wipe and fault in three times as much. A cell takes at least a byte of the
 * file. */
static void reserve_cells(const transfer *t, piece *p) {
    size_t cells = MT_MIN(p->most * t->answerer->schema->features, t->file_size);
    (void)mt_buffer_extend(&p->rows.cells, cells * sizeof(double));
    p->rows.cells.size = 0;
}

/* Tells the answerer what to expect, and makes the pieces a multiple of what it takes at once. */
static mt_status begin(transfer *t, piece *first) {
    const mt_answerer *answerer = t->answerer;
    size_t row_bytes = (answerer->schema->features + mt_answer_width(answerer->schema)) * sizeof(double);
    size_t most = MT_MIN(mt_ceil_div((size_t)fmin(PIECE_BYTES, share_for_a_piece * t->memory), row_bytes),
                         (size_t)PIECE_ROWS),
           at_once;
    t->pieces[0] = t->pieces[1] = (piece){.reader = &t->reader, .most = most};
    double start = t->output.rows_done > 0 ? mt_lines_bytes_used(&t->reader.lines) : 0;
    reserve_cells(t, first);
    read_piece(first);
    size_t count = first->rows.count;
    if (count == 0 || answerer->begin == NULL)
        return MT_OK;
    double share = first->last || t->file_size == 0
                       ? 1
                       : fmax(first->bytes_used - start, 1) / fmax((double)t->file_size - start, 1);
    size_t expected = MT_MAX((size_t)((double)count / share), count);
    MT_TRY(answerer->begin(answerer->context, &at_once, expected, !first->last && t->file_size == 0));
    t->pieces[0].most = t->pieces[1].most = at_once * MT_MAX(MT_MIN(most / at_once, (size_t)64), (size_t)1);
    if (first->last || t->file_size == 0)
        return MT_OK;
    reserve_cells(t, &t->pieces[1]);
    return pass_on(&t->pieces[1].rows, &first->rows, &t->reader, count > at_once ? count % at_once : 0);
}

/* A file's next piece is read while this one is answered. A pipe's is not: its writer may be waiting for the
 * answers. */
static mt_status answer_rows(transfer *t) {
    piece *now = &t->pieces[0];
    MT_TRY(begin(t, now));
    while (!now->last) {
        piece *next = &t->pieces[now == t->pieces];
        pthread_t thread;
        bool ahead = t->file_size > 0 && pthread_create(&thread, NULL, read_piece, next) == 0;
        mt_status status = answer_piece(t, now);
        if (ahead)
            pthread_join(thread, NULL);
        MT_TRY(status);
        if (!ahead)
            read_piece(next);
        now = next;
    }
    return answer_piece(t, now);
}

/* They are read as ever, since what a file means may show in any of them. An earlier run may have skipped some.
 */
static mt_status pass_rows_done(transfer *t) {
    mt_read_rows rows = {0};
    bool skips_bad_rows = t->reader.skips_bad_rows;
    mt_status status = MT_OK;
    t->reader.skips_bad_rows = true;
    t->reader.decoys = t->output.rows_done > 0 ? 0 : t->reader.decoys;
    while (status == MT_OK && t->rows < t->output.rows_done && !t->reader.ended) {
        mt_read_rows_clear(&rows);
        status = mt_reader_read(&t->reader, &rows, MT_MIN(t->output.rows_done - t->rows, (size_t)256));
        t->rows += rows.count;
    }
    t->reader.skips_bad_rows = skips_bad_rows;
    mt_read_rows_free(&rows);
    MT_TRY(mt_at(status, t->input));
    return t->rows == t->output.rows_done
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "%s has more answers than the input has rows", t->output.path);
}

/* The output is opened last, so that a bad input leaves an older file alone. */
static mt_status open_files(transfer *t) {
    MT_BUFFER(header);
    struct stat in;
    if (t->reader.lines.intake.descriptor < 0 || fstat(t->reader.lines.intake.descriptor, &in) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", t->input, strerror(errno));
    t->file_size = S_ISREG(in.st_mode) ? (size_t)in.st_size : 0;
    t->spool.steady = t->answerer->edition != NULL && !S_ISREG(in.st_mode);
    MT_TRY(mt_at(mt_reader_start(&t->reader), t->input));
    if (t->output.options->resume)
        mt_write_header(&header, t->answerer->schema, &t->reader.keep);
    MT_TRY(mt_buffer_status(&header));
    MT_TRY(mt_output_open(&t->output, &header));
    MT_TRY(pass_rows_done(t));
    t->spool.descriptor = t->output.descriptor;
    t->spool.began = t->output.has_header;
    return mt_spool_open(&t->spool);
}

/* After a failed check nothing may be tried again unasked, so no way to is named. */
static mt_status tell_rows_done(const transfer *t, const mt_failure *failure) {
    size_t done = t->output.rows_done + t->spool.written;
    if (failure->status == MT_OK || !t->spool.running || t->answerer->edition == NULL)
        return mt_failure_raise(failure);
    bool may_resume = t->output.can_resume && failure->status != MT_CHEAT;
    return MT_FAIL(failure->status, "%.540s. %zu row%s done%s", failure->text, done,
                   done == 1 ? " is" : "s are", may_resume ? "; --resume goes on from there" : "");
}

static mt_status transfer_rows(transfer *t) {
    mt_failure failure = {0}, later = {0};
    mt_failure_keep(&later, open_files(t));
    if (later.status == MT_OK)
        mt_failure_keep(&later, answer_rows(t));
    /* A bad cell comes before whatever else went wrong, if the rows got as far as it. */
    if (later.status != MT_CHEAT && (later.status == MT_OK || t->rows >= t->reader.good_rows))
        mt_failure_keep(&failure, mt_at(mt_failure_raise(&t->reader.bad_cell), t->input));
    mt_failure_keep(&failure, mt_failure_raise(&later));
    /* A bad file is no reason to leave the servers without a goodbye. */
    if (t->answerer->end != NULL)
        mt_failure_keep(&failure, t->answerer->end(t->answerer->context));
    mt_failure_keep(&failure, mt_spool_close(&t->spool));
    mt_failure_keep(&failure, mt_output_close(&t->output, failure.status == MT_OK));
    if (t->spool.skipped > 0)
        mt_log("%s: skipped %zu bad row%s", t->input, t->spool.skipped, t->spool.skipped == 1 ? "" : "s");
    return tell_rows_done(t, &failure);
}

static void write_counts(char text[MT_COUNTS_TEXT], const transfer *t) {
    const mt_line_counts *lines = &t->reader.counts;
    const struct {
        size_t count;
        const char *name;
    } others[] = {{t->output.rows_done, "answered earlier"},
                  {t->spool.skipped, "skipped"},
                  {lines->headers, "header"},
                  {lines->titles, "of title"},
                  {lines->blank, "blank"},
                  {lines->passed_over, "passed over"}};
    size_t total = lines->rows + lines->headers + lines->titles + lines->blank + lines->passed_over;
    int used = snprintf(text, MT_COUNTS_TEXT, "%zu line%s: %zu answered", total, total == 1 ? "" : "s",
                        t->spool.written - t->spool.skipped);
    for (size_t i = 0; i < MT_COUNT(others) && used < MT_COUNTS_TEXT; i++)
        if (others[i].count > 0)
            used += snprintf(text + used, (size_t)(MT_COUNTS_TEXT - used), ", %zu %s", others[i].count,
                             others[i].name);
}

mt_status mt_answer_file(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT],
                         const mostree_options *options, const char *output, const char *input) {
    const char *keep[MT_MOST_KEPT];
    MT_TRY(mt_check_paths(output, input, options));
    for (size_t k = 0; k < options->keep_count; k++)
        keep[k] = options->keep[k];
    bool piped = strcmp(input, "-") == 0;
    transfer t = {.answerer = answerer,
                  .input = piped ? "standard input" : input,
                  .memory = options->memory,
                  .output = {output, input, options, .edition = answerer->edition},
                  .reader = {.schema = answerer->schema,
                             .is_watched = answerer->is_watched,
                             .keep = {keep, options->keep_count},
                             .header_mode = options->header,
                             .marks.decimal = options->decimal,
                             .lines.dialect.quotes = options->quotes,
                             .skips_bad_rows = options->skips_bad_rows},
                  .spool = {.schema = answerer->schema,
                            .keep = &t.reader.keep,
                            .decoder = answerer->decoder,
                            .name = strcmp(output, "-") == 0 ? "standard output" : output,
                            .most_backlog = (size_t)fmin(MOST_BACKLOG, share_for_backlog * options->memory),
                            .show_progress = !options->quiet && isatty(STDERR_FILENO)}};
    t.spool.input = options->skips_bad_rows ? t.input : NULL;
    t.reader.lines.intake.descriptor = piped ? STDIN_FILENO : open(input, O_RDONLY | O_CLOEXEC);
    mt_status status = transfer_rows(&t);
    write_counts(counts, &t);
    if (!piped && t.reader.lines.intake.descriptor >= 0)
        close(t.reader.lines.intake.descriptor);
    mt_reader_free(&t.reader);
    for (size_t i = 0; i < MT_COUNT(t.pieces); i++)
        mt_read_rows_free(&t.pieces[i].rows);
    return status;
}
