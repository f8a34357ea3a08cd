#include "api/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PIECE_BYTES = 16 << 20, PIECE_ROWS = 4096 };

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
    const char *input, *records;
    size_t file_size; /* 0 if the input is no regular file */
    size_t rows;      /* asked about so far */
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
    for (size_t cell = 0; cell < rows->count * reader->keep.count; cell++)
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
    size_t most = MT_MIN(mt_ceil_div(PIECE_BYTES, row_bytes), (size_t)PIECE_ROWS), at_once;
    t->pieces[0] = t->pieces[1] = (piece){.reader = &t->reader, .most = most};
    reserve_cells(t, first);
    read_piece(first);
    size_t count = first->rows.count;
    if (count == 0 || answerer->begin == NULL)
        return MT_OK;
    double share = first->last || t->file_size == 0 ? 1 : first->bytes_used / (double)t->file_size;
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

static bool is_the_file(const char *path, const struct stat *file) {
    struct stat other;
    return S_ISREG(file->st_mode) && stat(path, &other) == 0 && other.st_dev == file->st_dev &&
           other.st_ino == file->st_ino;
}

/* The output is opened last, so that a bad input leaves an older file alone. */
static mt_status open_files(transfer *t, const char *output) {
    struct stat in, records;
    if (t->reader.lines.intake.descriptor < 0 || fstat(t->reader.lines.intake.descriptor, &in) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", t->input, strerror(errno));
    t->file_size = S_ISREG(in.st_mode) ? (size_t)in.st_size : 0;
    t->spool.steady = t->answerer->is_private && !S_ISREG(in.st_mode);
    MT_TRY(mt_at(mt_reader_start(&t->reader), t->input));
    if (strcmp(output, "-") == 0)
        return mt_spool_open(&t->spool);
    if (is_the_file(output, &in))
        return MT_FAIL(MT_BAD_INPUT, "%s: the output would overwrite the input", output);
    if (stat(t->records, &records) == 0 && is_the_file(output, &records))
        return MT_FAIL(MT_BAD_INPUT, "%s: the output would overwrite the records", output);
    t->spool.name = output;
    t->spool.descriptor = open(output, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (t->spool.descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", output, strerror(errno));
    return mt_spool_open(&t->spool);
}

static mt_status transfer_rows(transfer *t, const char *output) {
    mt_failure failure = {0}, later = {0};
    mt_failure_keep(&later, open_files(t, output));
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
    if (t->spool.name == output && t->spool.descriptor >= 0 && close(t->spool.descriptor) != 0)
        mt_failure_keep(&failure, MT_FAIL(MT_FAULT, "%s: %s", output, strerror(errno)));
    return mt_failure_raise(&failure);
}

mt_status mt_answer_file(const mt_answerer *answerer, const mostree_options *options, const char *output,
                         const char *input) {
    const char *keep[MT_MOST_KEPT];
    for (size_t k = 0; k < options->keep_count; k++)
        keep[k] = options->keep[k];
    bool piped = strcmp(input, "-") == 0;
    transfer t = {.answerer = answerer,
                  .input = piped ? "standard input" : input,
                  .records = options->records,
                  .reader = {.schema = answerer->schema,
                             .own_names = answerer->own_names,
                             .keep = {keep, options->keep_count},
                             .header_mode = options->header,
                             .decimal = options->decimal},
                  .spool = {.schema = answerer->schema,
                            .keep = &t.reader.keep,
                            .decoder = answerer->decoder,
                            .descriptor = STDOUT_FILENO,
                            .name = "standard output",
                            .show_progress = !options->quiet && isatty(STDERR_FILENO)}};
    t.reader.lines.intake.descriptor = piped ? STDIN_FILENO : open(input, O_RDONLY | O_CLOEXEC);
    mt_status status = transfer_rows(&t, output);
    if (!piped && t.reader.lines.intake.descriptor >= 0)
        close(t.reader.lines.intake.descriptor);
    mt_reader_free(&t.reader);
    for (size_t i = 0; i < MT_COUNT(t.pieces); i++)
        mt_read_rows_free(&t.pieces[i].rows);
    return status;
}

static mt_status check_path(const char *path, const char *checked, int mode) {
    struct stat facts;
    if (stat(path, &facts) == 0 && S_ISDIR(facts.st_mode))
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(EISDIR));
    return access(checked, mode) == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
}

mt_status mt_check_paths(const char *output, const char *input) {
    char folder[PATH_MAX];
    if (strcmp(input, "-") != 0)
        MT_TRY(check_path(input, input, R_OK));
    if (strcmp(output, "-") == 0)
        return MT_OK;
    (void)snprintf(folder, sizeof folder, "%s", output);
    return check_path(output, access(output, F_OK) == 0 ? output : dirname(folder), W_OK);
}
