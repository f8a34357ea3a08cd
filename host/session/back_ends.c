#include "session/back_ends.h"

#include "session/meet.h"

static bool gains_from_gpus(const mt_session *session, size_t gpus) {
    mt_conditions ours = {.bytes_per_second = INFINITY,
                          .threads = session->settings.backend.threads,
                          .gpus = (unsigned)gpus,
                          .cpu_pace = session->gpus.cpu_pace,
                          .gpu_pace = session->gpus.pace};
    return mt_gains_from_gpu(&session->plan, &session->shape, &ours);
}

/* A server that goes on to other sessions starts CUDA only once, so even a short job is a reason to look. */
static mt_status look_if_lasting(mt_session *session) {
    bool lasts = session->settings.server != NULL && !session->settings.alone;
    mt_conditions batches = {.rows = (size_t)session->plan.tracks * MT_MAX(session->plan.usual_rows, 1U),
                             .bytes_per_second = INFINITY,
                             .threads = session->settings.backend.threads};
    if (!lasts || !mt_may_have_gpus(&session->settings.backend) ||
        mt_most_gain_from_gpu(&session->plan, &session->shape, &batches) <= 0)
        return MT_OK;
    return mt_look_for_gpus(session);
}

/* Tracks that run side by side share the party's threads. */
static mt_status open_engines(mt_session *session) {
    unsigned threads = (unsigned)mt_ceil_div(session->settings.backend.threads, session->plan.tracks);
    for (unsigned t = 0; t < session->plan.tracks; t++) {
        mt_backend *backend;
        MT_TRY(mt_open_back_end(&backend, &session->gpus, t, threads));
        MT_TRY(mt_engine_open(&session->tracks[t].engine, backend));
    }
    return MT_OK;
}

/* Another process may take what was free a moment ago, so the room is really allocated. The first track on each
 * device also holds the tables. */
static mt_status reserve_on_gpus(mt_session *session) {
    mt_estimate estimate = mt_estimate_of(&session->plan, &session->shape, true);
    if (estimate.gpu_bytes > session->gpus.free_bytes)
        return MT_FAIL(
            MT_FAULT,
            "the session needs %.0f MiB on the GPU, which has %.0f MiB free; lower --batch or --stride",
            ceil(ldexp(estimate.gpu_bytes, -20)), floor(ldexp(session->gpus.free_bytes, -20)));
    if (estimate.memory > session->settings.memory)
        return MT_FAIL(MT_FAULT, "beside a GPU the session needs %.0f MiB on the host; raise --memory",
                       ceil(ldexp(estimate.memory, -20)));
    MT_TRY(open_engines(session));
    for (unsigned t = 0; t < session->plan.tracks; t++) {
        mt_track *track = &session->tracks[t];
        double tables = t < session->gpus.usable.count ? estimate.setup.kept + estimate.setup.scratch : 0;
        track->reserve =
            mt_engine_allocate(&track->engine, (size_t)(estimate.workspace + tables) / sizeof(uint64_t));
        MT_TRY(mt_failure_raise(&track->engine.failure));
    }
    return MT_OK;
}

mt_status mt_open_back_ends(mt_session *session) {
    const mt_backend_request *request = &session->settings.backend;
    MT_TRY(look_if_lasting(session));
    if (session->gpus.usable.count > 0 && request->choice == MT_BACKEND_AUTO &&
        !gains_from_gpus(session, session->gpus.usable.count))
        session->gpus = (mt_gpus){0};
    if (session->gpus.usable.count == 0)
        return open_engines(session);
    if (reserve_on_gpus(session) == MT_OK)
        return MT_OK;
    mt_status status = mt_give_up_gpus(&session->gpus, request);
    mt_close_back_ends(session);
    MT_TRY(status);
    return open_engines(session);
}

void mt_close_back_ends(mt_session *session) {
    for (mt_track *track = session->tracks; track < session->tracks + MT_MAX_TRACKS; track++) {
        mt_release_reserve(track);
        mt_engine_close(&track->engine);
    }
}

void mt_release_reserve(mt_track *track) {
    mt_engine_release(&track->engine, track->reserve);
    track->reserve = (mt_words){0};
}
