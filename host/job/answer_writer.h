/* Results on their way to a sink. A thread of its own hands them over, because how long it takes to write them
 * depends on the answers and on names that the model owner chose. The next batch never waits for that, or its
 * time would tell that owner how many rows had a class with a long name. */
#ifndef MT_JOB_ANSWER_WRITER_H
#define MT_JOB_ANSWER_WRITER_H

#include <pthread.h>

#include "job/sink.h"

typedef struct {
    mt_answer_sink *sink;
    size_t most_backlog;
    bool shows_progress;
    /* The rest start as zero. */
    bool running;
    size_t written;
    double start;
    pthread_t thread;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    mt_result_chunk *first, *last;
    size_t backlog;
    bool closing;
    mt_failure failure;
} mt_answer_writer;

MT_CHECKED mt_status mt_answer_writer_open(mt_answer_writer *writer);
/* Takes the chunk's buffers over. This waits only if the sink has fallen `most_backlog` bytes behind, and fails
 * if the sink has failed. */
MT_CHECKED mt_status mt_answer_writer_add(mt_answer_writer *writer, mt_result_chunk *chunk);
/* Waits until all is written. */
MT_CHECKED mt_status mt_answer_writer_close(mt_answer_writer *writer);

#endif
