#include "job/answer_writer.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"

enum { BAR_WIDTH = 30, YIELDING = 10 };

static size_t size_of(const mt_result_chunk *chunk) {
    return sizeof *chunk + chunk->results.capacity + chunk->kept.capacity;
}

static void clear_progress(const mt_answer_writer *writer) {
    if (writer->shows_progress)
        (void)fputs("\r\x1b[K", stderr);
}

static void show_progress(const mt_answer_writer *writer, double share) {
    char bar[BAR_WIDTH + 1] = "";
    for (int i = 0; share > 0 && i < BAR_WIDTH; i++)
        bar[i] = i < share * BAR_WIDTH ? '#' : '.';
    if (writer->shows_progress)
        (void)fprintf(stderr, "\r%s %zu rows, %.0f a second ", bar, writer->written,
                      (double)writer->written / (mt_now() - writer->start));
}

static mt_status write_chunk(mt_answer_writer *writer, const mt_result_chunk *chunk) {
    clear_progress(writer);
    MT_TRY(writer->sink->write(writer->sink, chunk));
    writer->written += chunk->rows;
    show_progress(writer, chunk->progress);
    return MT_OK;
}

static void *write_chunks(void *argument) {
    mt_answer_writer *writer = argument;
    /* Where cores are few, this thread must not take one from the protocol either. The threads that it starts
     * inherit its priority. */
    (void)setpriority(PRIO_PROCESS, (id_t)gettid(), getpriority(PRIO_PROCESS, 0) + YIELDING);
    MT_LOCKED(&writer->lock);
    while (writer->first != NULL || !writer->closing) {
        mt_result_chunk *chunk = writer->first;
        if (chunk == NULL) {
            pthread_cond_wait(&writer->changed, &writer->lock);
            continue;
        }
        bool failed = writer->failure.status != MT_OK;
        size_t size = size_of(chunk);
        writer->first = chunk->next;
        pthread_mutex_unlock(&writer->lock);
        mt_status status = failed ? MT_OK : write_chunk(writer, chunk);
        mt_buffer_free(&chunk->results);
        mt_buffer_free(&chunk->kept);
        mt_free(chunk);
        pthread_mutex_lock(&writer->lock);
        mt_failure_keep(&writer->failure, status);
        writer->backlog -= size;
        pthread_cond_broadcast(&writer->changed);
    }
    return NULL;
}

mt_status mt_answer_writer_open(mt_answer_writer *writer) {
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->changed, NULL);
    writer->start = mt_now();
    writer->running = pthread_create(&writer->thread, NULL, write_chunks, writer) == 0;
    return writer->running ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

mt_status mt_answer_writer_add(mt_answer_writer *writer, mt_result_chunk *chunk) {
    mt_result_chunk *kept = mt_alloc(1, sizeof *kept);
    if (kept == NULL)
        return MT_OUT_OF_MEMORY();
    *kept = *chunk;
    *chunk = (mt_result_chunk){0};
    MT_LOCKED(&writer->lock);
    while (writer->backlog > writer->most_backlog)
        pthread_cond_wait(&writer->changed, &writer->lock);
    *(writer->first == NULL ? &writer->first : &writer->last->next) = kept;
    writer->last = kept;
    writer->backlog += size_of(kept);
    pthread_cond_broadcast(&writer->changed);
    return mt_failure_raise(&writer->failure);
}

mt_status mt_answer_writer_close(mt_answer_writer *writer) {
    if (!writer->running)
        return MT_OK;
    pthread_mutex_lock(&writer->lock);
    writer->closing = true;
    pthread_cond_broadcast(&writer->changed);
    pthread_mutex_unlock(&writer->lock);
    pthread_join(writer->thread, NULL);
    clear_progress(writer);
    return mt_failure_raise(&writer->failure);
}
