#include "session/room.h"

#include <malloc.h>

/* What an idle session holds beside its tables; and each track: its thread, and its two connections with what
 * they read ahead. */
static const double least_of_a_session = 1e6, least_of_a_track = 1.7e6;

static const mt_conditions slow_link = {.rows = 1, .latency = 0.04, .bytes_per_second = 5e6};

static bool is_on_a_gpu(const mt_session *session) {
    return session->gpus.usable.count > 0;
}

static mt_estimate estimate_for(mt_plan plan, const mt_shape *shape, size_t rows, bool gpu) {
    plan.batch = (uint32_t)rows;
    return mt_estimate_of(&plan, shape, gpu);
}

static double batch_bytes(const mt_estimate *estimate) {
    return estimate->track_memory + MT_SIDES * estimate->link_bytes;
}

/* A GPU's workspace is no part of --memory, and only its own track may use its back end. */
static void clear_track(void *argument) {
    mt_track *track = argument;
    if (track->engine.backend != NULL && track->engine.backend->is_host) {
        if (track->stocked == 0)
            mt_context_drop_pools(&track->context);
        mt_workspace_shrink(&track->party.workspace);
    }
    mt_arena_shrink(&track->party.arena);
    mt_arena_shrink(&track->context.arena);
    mt_arena_shrink(&track->context.ledger.arena);
    /* The links' buffers have gone back to the heap. */
    malloc_trim(0);
}

static mt_lease *lease_of(const mt_track *track) {
    return &track->session->settings.tenant->leases[track->party.track];
}

mt_status mt_move_in(mt_session *session, const mt_estimate *estimate) {
    mt_tenant *tenant = session->settings.tenant;
    if (tenant == NULL)
        return MT_OK;
    double of_a_track = least_of_a_track + (is_on_a_gpu(session) ? MT_HOST_BYTES_OF_A_GPU : 0);
    double tables = least_of_a_session + session->plan.tracks * of_a_track + estimate->setup.kept;
    mt_status status =
        mt_tenant_admit(tenant, tables, fmax(batch_bytes(estimate), estimate->setup.scratch), tenant->patience);
    if (status != MT_OK)
        return status == MT_BAD_INPUT ? MT_FAIL(status, "it is busy: %s", mt_error()) : status;
    for (unsigned t = 0; t < session->plan.tracks; t++) {
        tenant->leases[t].clear = clear_track;
        tenant->leases[t].track = &session->tracks[t];
    }
    return mt_turn_take(&tenant->leases[0], estimate->setup.scratch, mt_price(&estimate->setup, &slow_link, 1));
}

void mt_end_move(mt_session *session) {
    if (session->settings.tenant == NULL)
        return;
    mt_turn_end(lease_of(&session->tracks[0]));
    mt_lease_give_up(lease_of(&session->tracks[0]));
}

bool mt_may_keep_pools(mt_session *session) {
    mt_tenant *tenant = session->settings.tenant;
    double bytes = is_on_a_gpu(session) ? 0 : session->plan.tracks * session->pool_bytes;
    return tenant == NULL || mt_tenant_keep_pools(tenant, bytes);
}

mt_status mt_begin_turn(mt_track *track, size_t rows) {
    mt_session *session = track->session;
    track->is_rested = false;
    if (session->settings.tenant == NULL)
        return MT_OK;
    mt_estimate estimate = estimate_for(session->plan, &session->shape, rows, is_on_a_gpu(session));
    return mt_turn_take(lease_of(track), batch_bytes(&estimate), mt_price(&estimate.batch, &slow_link, 1));
}

void mt_end_turn(mt_track *track) {
    if (track->session->settings.tenant != NULL)
        mt_turn_end(lease_of(track));
}

void mt_track_rest(mt_track *track) {
    if (track->is_rested)
        return;
    if (track->session->settings.tenant != NULL)
        mt_lease_give_up(lease_of(track));
    else
        clear_track(track);
    if (!track->engine.backend->is_host)
        mt_workspace_wipe(&track->party.workspace);
    track->is_rested = true;
}
