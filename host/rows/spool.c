#include "rows/spool.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/steady.h"
#include "rows/writer.h"

enum { ROWS_AT_ONCE = 64, TEXT_AT_ONCE = 256 << 10, BAR_WIDTH = 30, YIELDING = 10 };

static size_t size_of(const mt_parcel *parcel) {
    return sizeof *parcel + parcel->results.capacity + parcel->kept.capacity;
}

static void clear_progress(const mt_spool *spool) {
    if (spool->show_progress)
        (void)fputs("\r\x1b[K", stderr);
}

static void show_progress(const mt_spool *spool, double share) {
    char bar[BAR_WIDTH + 1] = "";
    for (int i = 0; share > 0 && i < BAR_WIDTH; i++)
        bar[i] = i < share * BAR_WIDTH ? '#' : '.';
    if (spool->show_progress)
        (void)fprintf(stderr, "\r%s %zu rows, %.0f a second ", bar, spool->written,
                      (double)spool->written / (mt_now() - spool->start));
}

static mt_status flush(const mt_spool *spool, mt_buffer *text) {
    size_t size = text->size;
    MT_TRY(mt_buffer_status(text));
    text->size = 0;
    return mt_write_all(spool->descriptor, spool->name, text->data, size);
}

static const char *complaint_after(const char *kept, size_t keep_count) {
    for (size_t k = 0; k < keep_count; k++)
        kept += strlen(kept) + 1;
    return kept;
}

/* Returns the texts of the rows after these. */
static const char *write_rows(mt_spool *spool, mt_buffer *text, const double *answers, size_t rows,
                              const char *kept) {
    if (spool->input == NULL)
        return mt_write_answers(text, spool->schema, answers, rows, kept, spool->keep->count);
    for (size_t row = 0; row < rows; row++, answers += mt_answer_width(spool->schema)) {
        const char *complaint = complaint_after(kept, spool->keep->count);
        if (*complaint == '\0') {
            (void)mt_write_answers(text, spool->schema, answers, 1, kept, spool->keep->count);
        } else {
            (void)mt_write_no_answer(text, spool->schema, kept, spool->keep->count);
            mt_log("%s: %s; skipped", spool->input, complaint);
            spool->skipped++;
        }
        kept = complaint + strlen(complaint) + 1;
    }
    return kept;
}

static mt_status write_parcel(mt_spool *spool, const mt_parcel *parcel) {
    MT_SCOPE(scope);
    MT_BUFFER(text);
    double *answers = mt_take(&scope, ROWS_AT_ONCE * mt_answer_width(spool->schema), sizeof *answers);
    MT_TRY(mt_scope_status(&scope));
    const char *kept = (const char *)parcel->kept.data;
    double seconds_a_row = spool->steady ? mt_slowest_row_seconds(spool->schema) : 0;
    clear_progress(spool);
    if (!spool->began)
        mt_write_header(&text, spool->schema, spool->keep);
    spool->began = true;
    for (size_t first = 0; first < parcel->rows; first += ROWS_AT_ONCE) {
        size_t rows = MT_MIN(parcel->rows - first, (size_t)ROWS_AT_ONCE);
        const uint64_t *results = (const uint64_t *)parcel->results.data + first * spool->decoder.words;
        spool->decoder.decode(spool->decoder.context, answers, results, rows);
        double deadline = mt_now() + (double)rows * seconds_a_row;
        kept = write_rows(spool, &text, answers, rows, kept);
        mt_steady_until(deadline);
        if (text.size >= TEXT_AT_ONCE)
            MT_TRY(flush(spool, &text));
    }
    MT_TRY(flush(spool, &text));
    spool->written += parcel->rows;
    show_progress(spool, parcel->progress);
    return MT_OK;
}

static void *write_parcels(void *argument) {
    mt_spool *spool = argument;
    /* Where cores are few, this thread must not take one from the protocol either. */
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + YIELDING);
    MT_LOCKED(&spool->lock);
    while (spool->first != NULL || !spool->closing) {
        mt_parcel *parcel = spool->first;
        if (parcel == NULL) {
            pthread_cond_wait(&spool->changed, &spool->lock);
            continue;
        }
        bool failed = spool->failure.status != MT_OK;
        size_t size = size_of(parcel);
        spool->first = parcel->next;
        pthread_mutex_unlock(&spool->lock);
        mt_status status = failed ? MT_OK : write_parcel(spool, parcel);
        mt_buffer_free(&parcel->results);
        mt_buffer_free(&parcel->kept);
        mt_free(parcel);
        pthread_mutex_lock(&spool->lock);
        mt_failure_keep(&spool->failure, status);
        spool->backlog -= size;
        pthread_cond_broadcast(&spool->changed);
    }
    return NULL;
}

mt_status mt_spool_open(mt_spool *spool) {
    pthread_mutex_init(&spool->lock, NULL);
    pthread_cond_init(&spool->changed, NULL);
    spool->start = mt_now();
    spool->running = pthread_create(&spool->thread, NULL, write_parcels, spool) == 0;
    return spool->running ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

mt_status mt_spool_add(mt_spool *spool, mt_parcel *parcel) {
    mt_parcel *kept = mt_alloc(1, sizeof *kept);
    if (kept == NULL)
        return MT_OUT_OF_MEMORY();
    *kept = *parcel;
    *parcel = (mt_parcel){0};
    MT_LOCKED(&spool->lock);
    while (spool->backlog > spool->most_backlog)
        pthread_cond_wait(&spool->changed, &spool->lock);
    *(spool->first == NULL ? &spool->first : &spool->last->next) = kept;
    spool->last = kept;
    spool->backlog += size_of(kept);
    pthread_cond_broadcast(&spool->changed);
    return mt_failure_raise(&spool->failure);
}

mt_status mt_spool_close(mt_spool *spool) {
    if (!spool->running)
        return MT_OK;
    pthread_mutex_lock(&spool->lock);
    spool->closing = true;
    pthread_cond_broadcast(&spool->changed);
    pthread_mutex_unlock(&spool->lock);
    pthread_join(spool->thread, NULL);
    clear_progress(spool);
    return mt_failure_raise(&spool->failure);
}
