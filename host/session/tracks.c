#include "session/tracks.h"

#include <pthread.h>

#include "kernels/cuda/cuda.h"

typedef struct {
    mt_track *track;
    mt_track_work *work;
    void *context;
    pthread_t thread;
} track_thread;

static void *run_track(void *argument) {
    track_thread *t = argument;
    mt_failure_keep(&t->track->failure, t->work(t->track, t->context));
    return NULL;
}

static void *run_own_thread(void *argument) {
    mt_cuda_own_thread();
    return run_track(argument);
}

/* The first track runs on the caller's thread. */
mt_status mt_on_tracks(mt_session *session, size_t count, mt_track_work *work, void *context) {
    track_thread threads[MT_MAX_TRACKS];
    for (size_t t = 0; t < count; t++)
        threads[t] = (track_thread){.track = &session->tracks[t], .work = work, .context = context};
    size_t started = 1;
    while (started < count &&
           pthread_create(&threads[started].thread, NULL, run_own_thread, &threads[started]) == 0)
        started++;
    mt_failure *gravest = &session->tracks[0].failure;
    if (started < count)
        mt_failure_keep(gravest, mt_abort_on_failure(session, MT_FAIL(MT_FAULT, "cannot start a thread")));
    else if (count > 0)
        run_track(&threads[0]);
    for (size_t t = 1; t < started; t++) {
        pthread_join(threads[t].thread, NULL);
        if (session->tracks[t].failure.status > gravest->status)
            gravest = &session->tracks[t].failure;
    }
    return mt_abort_on_failure(session, mt_failure_raise(gravest));
}
