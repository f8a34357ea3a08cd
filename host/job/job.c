#include "job/job.h"

#include <math.h>

#include "job/answer_writer.h"
#include "job/identity.h"
#include "job/piece_memory.h"
#include "job/piece_size.h"

/* The results that wait to be written may take this share of --memory, up to MOST_BACKLOG bytes. */
static const double share_for_backlog = 1.0 / 8;
enum { MOST_BACKLOG = 256 << 20 };

/* Memory is reserved for so many times the rows that are expected, since that number is an estimate. */
static const double reserve_margin = 1.1;

typedef struct {
    mt_piece piece;
    double progress; /* of the source, when the piece was complete */
} slot;

typedef struct {
    const mt_answerer *answerer;
    const mt_job_settings *settings;
    mt_row_source *source;
    mt_answer_sink *sink;
    mt_answer_writer writer;
    mt_piece_size size;
    size_t rows; /* that have been answered, by earlier runs too */
    size_t decoys_dropped;
    mt_failure bad_cell; /* see mt_piece */
    size_t good_rows;
    slot slots[2];
    /* These belong to the thread that reads. */
    slot *filling;
    size_t piece_rows;               /* that it is to have */
    size_t rows_expected, rows_read; /* in this run */
} job;

/* Adds rows to those that the piece holds. */
static void *fill_piece(void *argument) {
    job *j = argument;
    mt_piece *piece = &j->filling->piece;
    size_t before = piece->rows.count;
    size_t at_most = (size_t)(reserve_margin * (double)j->rows_expected);
    size_t to_come = at_most - MT_MIN(at_most, j->rows_read);
    size_t rows = MT_MIN(j->piece_rows, before + to_come);
    mt_piece_reserve(piece, rows * j->answerer->schema->features, j->settings->threads);
    mt_failure_keep(&piece->failure, j->source->read(j->source, piece, j->piece_rows));
    piece->is_last |= piece->failure.status != MT_OK;
    j->rows_read += piece->rows.count - before;
    j->filling->progress = j->source->progress;
    return NULL;
}

/* The user should not have to wait for the end of a long file to hear of it. */
static void note_bad_cell(job *j, const mt_piece *piece) {
    if (piece->bad_cell.status == MT_OK || j->bad_cell.status != MT_OK)
        return;
    j->bad_cell = piece->bad_cell;
    j->good_rows = piece->good_rows;
    if (!piece->is_last)
        mt_log("%s: %s; no answer is written from there on. The other rows are still sent, so that the model "
               "owner cannot tell where this one is; with --schema we would stop",
               j->source->name, j->bad_cell.text);
}

static void drop_front(mt_buffer *buffer, size_t size) {
    buffer->size -= size;
    if (size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size);
}

/* Returns how many of the `answered` rows are left. A decoy's texts are all empty. */
static size_t drop_decoys(job *j, mt_result_chunk *chunk, size_t answered) {
    size_t decoys = MT_MIN(answered, j->source->decoys - j->decoys_dropped);
    drop_front(&chunk->results, decoys * j->answerer->decoder.words * sizeof(uint64_t));
    drop_front(&chunk->kept, decoys * j->source->texts_in_a_row);
    j->decoys_dropped += decoys;
    return answered - decoys;
}

/* The rows that were answered before a failure, such as a cap, are written all the same. */
static mt_status answer_piece(job *j, slot *now) {
    const mt_answerer *answerer = j->answerer;
    mt_piece *piece = &now->piece;
    mt_result_chunk chunk = {.kept = piece->rows.kept, .progress = now->progress};
    mt_batch_cells rows = {(const double *)piece->rows.cells.data, (const mt_id *)piece->rows.ids.data,
                           .count = piece->rows.count};
    piece->rows.kept = (mt_buffer){0};
    note_bad_cell(j, piece);
    uint64_t *results =
        mt_buffer_extend(&chunk.results, rows.count * answerer->decoder.words * sizeof *results);
    mt_failure failure = {0};
    size_t answered = 0;
    mt_failure_keep(&failure, mt_buffer_status(&chunk.results));
    if (rows.count > 0 && failure.status == MT_OK)
        mt_failure_keep(&failure, answerer->ask(answerer->context, results, &answered, &rows));
    answered = drop_decoys(j, &chunk, answered);
    chunk.rows = MT_MIN(answered, j->good_rows - MT_MIN(j->good_rows, j->rows));
    j->rows += answered;
    mt_read_rows_clear(&piece->rows);
    mt_failure_keep(&failure, mt_at(mt_failure_raise(&piece->failure), j->source->name));
    if (chunk.rows > 0)
        mt_failure_keep(&failure, mt_answer_writer_add(&j->writer, &chunk));
    mt_buffer_free(&chunk.results);
    mt_buffer_free(&chunk.kept);
    return mt_failure_raise(&failure);
}

/* The sample has taken the source from `start` to its present progress. */
static size_t estimate_rows(const job *j, const mt_piece *sample, double start) {
    double covered = j->source->progress - start;
    if (sample->is_last || covered <= 0)
        return sample->rows.count;
    size_t estimate = (size_t)llround((double)sample->rows.count * (1 - start) / covered);
    return MT_MAX(estimate, sample->rows.count);
}

static mt_status check_former_terms(const job *j) {
    bool same;
    if (*j->sink->former_terms == '\0')
        return MT_OK;
    MT_TRY(j->answerer->had_terms(j->answerer->context, &same, j->sink->former_terms));
    j->sink->can_resume = same;
    return same ? MT_OK : mt_refuse_changed_job(MT_JOB_TERMS, "the record that release 0.3 wrote");
}

/* Reads a sample, tells the answerer how many rows the whole job will have, and then fills the sample up to
 * a whole unit. No track works until then, so the first piece is no larger. */
static mt_status begin(job *j) {
    const mt_answerer *answerer = j->answerer;
    mt_piece *first = &j->slots[0].piece;
    double start = j->source->progress;
    j->filling = &j->slots[0];
    j->piece_rows = mt_sample_rows(answerer->schema, j->settings);
    j->size = (mt_piece_size){j->piece_rows, j->piece_rows};
    size_t cells = MT_MIN(j->piece_rows * answerer->schema->features, j->source->most_cells);
    mt_piece_reserve(first, cells, j->settings->threads);
    fill_piece(j);
    j->rows_expected = estimate_rows(j, first, start);
    if (first->rows.count == 0 || answerer->begin == NULL)
        return MT_OK;
    mt_batching batching;
    bool may_pause = j->source->may_pause && !first->is_last;
    MT_TRY(answerer->begin(answerer->context, &batching, j->rows_expected, may_pause));
    MT_TRY(check_former_terms(j));
    j->size = mt_piece_size_for(answerer->schema, j->settings, batching,
                                j->source->may_pause ? SIZE_MAX : j->rows_expected);
    j->piece_rows = mt_ceil_div(first->rows.count, j->size.unit) * j->size.unit;
    if (!first->is_last && !may_pause && first->rows.count < j->piece_rows)
        fill_piece(j);
    return MT_OK;
}

/* A file's next piece is read while this one is answered. A pipe's is not: its writer may be waiting for the
 * answers. */
static mt_status answer_rows(job *j) {
    MT_TRY(begin(j));
    slot *now = &j->slots[0];
    j->piece_rows = j->size.largest;
    while (!now->piece.is_last) {
        pthread_t thread;
        j->filling = now == &j->slots[0] ? &j->slots[1] : &j->slots[0];
        bool reads_ahead = !j->source->may_pause && pthread_create(&thread, NULL, fill_piece, j) == 0;
        mt_status status = answer_piece(j, now);
        if (reads_ahead)
            pthread_join(thread, NULL);
        MT_TRY(status);
        if (!reads_ahead)
            fill_piece(j);
        now = j->filling;
    }
    return answer_piece(j, now);
}

static mt_status start(job *j) {
    MT_TRY(j->sink->open(j->sink));
    if (j->sink->rows_done > 0)
        MT_TRY(mt_at(j->source->pass(j->source, &j->rows, j->sink->rows_done), j->source->name));
    if (j->rows != j->sink->rows_done)
        return MT_FAIL(MT_BAD_INPUT, "%s has more answers than the input has rows", j->settings->output);
    return mt_answer_writer_open(&j->writer);
}

/* After a failed check nothing may be tried again unasked, so no way to is named. */
static mt_status tell_rows_done(const job *j, const mt_failure *failure) {
    size_t done = j->sink->rows_done;
    if (failure->status == MT_OK || !j->writer.running || j->answerer->edition == NULL)
        return mt_failure_raise(failure);
    bool may_resume = j->sink->can_resume && failure->status != MT_CHEAT;
    return MT_FAIL(failure->status, "%.540s. %zu row%s done%s", failure->text, done,
                   done == 1 ? " is" : "s are", may_resume ? "; --resume goes on from there" : "");
}

mt_status mt_run_job(const mt_answerer *answerer, mt_answer_sink *sink, mt_row_source *source,
                     const mt_job_settings *settings) {
    job j = {answerer, settings, source, sink, .good_rows = SIZE_MAX};
    j.writer = (mt_answer_writer){sink, (size_t)fmin(MOST_BACKLOG, share_for_backlog * settings->memory),
                                  .shows_progress = settings->shows_progress};
    mt_failure failure = {0}, later = {0};
    mt_failure_keep(&later, start(&j));
    if (later.status == MT_OK)
        mt_failure_keep(&later, answer_rows(&j));
    /* A bad cell comes before whatever else went wrong, if the rows got as far as it. */
    if (later.status != MT_CHEAT && (later.status == MT_OK || j.rows >= j.good_rows))
        mt_failure_keep(&failure, mt_at(mt_failure_raise(&j.bad_cell), source->name));
    mt_failure_keep(&failure, mt_failure_raise(&later));
    /* A bad file is no reason to leave the servers without a goodbye. */
    if (answerer->end != NULL)
        mt_failure_keep(&failure, answerer->end(answerer->context));
    mt_failure_keep(&failure, mt_answer_writer_close(&j.writer));
    mt_failure_keep(&failure, sink->close(sink, failure.status == MT_OK));
    for (size_t i = 0; i < MT_COUNT(j.slots); i++)
        mt_piece_free(&j.slots[i].piece, settings->threads);
    return tell_rows_done(&j, &failure);
}
