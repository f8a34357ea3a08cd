#include "session/session.h"

#include "session/back_ends.h"
#include "session/commands.h"
#include "session/meet.h"
#include "session/room.h"
#include "session/setup.h"
#include "session/tracks.h"

mt_status mt_session_begin(mt_session *session, mt_link *link, const mt_session_settings *settings) {
    session->link = link;
    session->settings = *settings;
    for (unsigned t = 0; t < MT_MAX_TRACKS; t++) {
        session->tracks[t].session = session;
        mt_party_start(&session->tracks[t].party, link, t);
    }
    settings->metrics->sessions++;
    settings->metrics->in_session++;
    mt_track_mark(&session->tracks[0]);
    MT_TRY(mt_abort_on_failure(session, mt_session_meet(session)));
    mt_track_tally(&session->tracks[0], MT_SETUP);
    return MT_OK;
}

bool mt_session_left_a_check(const mt_session *session) {
    for (const mt_track *track = session->tracks; track < session->tracks + MT_MAX_TRACKS; track++)
        if (track->party.awaits_verdict)
            return true;
    return false;
}

void mt_session_end(mt_session *session) {
    if (session->link == NULL)
        return;
    mt_tenant *tenant = session->settings.tenant;
    if (tenant != NULL)
        mt_tenant_close(tenant);
    mt_track *end = session->tracks + MT_MAX_TRACKS;
    for (mt_track *track = session->tracks; track < end; track++) {
        mt_set_stock(track, 0);
        mt_context_close(&track->context);
        /* No track may still be reading the model when that ends. */
        mt_engine_settle(&track->engine);
    }
    mt_shared_model_end(&session->model);
    for (mt_track *track = session->tracks; track < end; track++) {
        mt_shared_model_end(&track->mirror);
        mt_party_end(&track->party);
    }
    mt_close_back_ends(session);
    mt_scope_end(&session->memory);
    mt_scope_end(&session->schema.memory);
    if (tenant != NULL)
        mt_tenant_end_leases(tenant);
    session->settings.metrics->in_session--;
    mt_wipe(session, sizeof *session);
}

/* All three end by hearing from both peers, and so know that the session went well for all. */
static mt_status say_goodbye(mt_session *session) {
    mt_party *party = mt_first_party(session);
    if (session->settings.tenant != NULL)
        mt_tenant_close(session->settings.tenant);
    mt_totals told = session->own = mt_session_totals(session), heard;
    /* A feature owner's time depends on its answers, and a shared server's on its other sessions. */
    if (!session->settings.alone) {
        told.cpu_microseconds = told.kernel_microseconds = 0;
        told.device = (mt_device_counts){0};
    }
    MT_TRY(mt_send_both(party, MT_MSG_GOODBYE, &told, sizeof told));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(party, side, MT_MSG_GOODBYE, &heard, sizeof heard, false));
        for (int phase = 0; phase < MT_PHASES; phase++)
            session->peers.bytes[phase] += heard.bytes[phase];
        session->peers.cpu_microseconds += heard.cpu_microseconds;
        session->peers.kernel_microseconds += heard.kernel_microseconds;
        mt_add_device_counts(&session->peers.device, &heard.device, 1);
    }
    return MT_OK;
}

static mt_status serve_track(mt_track *track, void *unused) {
    (void)unused;
    return mt_serve_commands(track);
}

mt_status mt_session_serve(mt_session *session) {
    MT_TRY(mt_abort_on_failure(session, mt_session_set_up(session)));
    MT_TRY(mt_on_tracks(session, session->plan.tracks, serve_track, NULL));
    return mt_abort_on_failure(session, say_goodbye(session));
}

/* A job must be able to win CUDA's start back. An open-ended session goes on for long enough to do so. This CPU
 * is only timed for a job that is long by the usual prices, and on a host that may have a GPU. */
static mt_status decide_on_looking(bool *looks, const mt_session *session, const mt_plan *plan) {
    mt_conditions conditions = session->conditions;
    double seconds_to_look = conditions.open_ended ? 0 : mt_seconds_to_find_gpus();
    *looks = !conditions.gpus_required &&
             mt_most_gain_from_gpu(plan, &session->shape, &conditions) > seconds_to_look;
    if (!*looks || !mt_may_have_gpus(&session->settings.backend))
        return MT_OK;
    MT_TRY(mt_cpu_pace(&conditions.cpu_pace));
    *looks = mt_most_gain_from_gpu(plan, &session->shape, &conditions) > seconds_to_look;
    return MT_OK;
}

static mt_status choose_plan(mt_session *session, mt_plan *plan) {
    const mt_conditions *conditions = &session->conditions;
    MT_TRY(mt_plan_choose(plan, &session->shape, conditions));
    bool looks;
    MT_TRY(decide_on_looking(&looks, session, plan));
    if (looks) {
        MT_TRY(mt_ask_for_gpus(session));
        if (conditions->gpus > 0)
            MT_TRY(mt_plan_choose(plan, &session->shape, conditions));
    }
    plan->usual_rows = (uint32_t)mt_usual_rows(plan, conditions);
    return MT_OK;
}

mt_status mt_session_plan(mt_session *session, mt_plan *plan) {
    return mt_abort_on_failure(session, choose_plan(session, plan));
}

mt_status mt_session_prepare(mt_session *session, const mt_plan *plan) {
    session->plan = *plan;
    return mt_abort_on_failure(session, mt_session_set_up(session));
}

static mt_status command_track(mt_track *track, void *command) {
    return mt_give_command(track, command, NULL);
}

mt_status mt_session_fill(mt_session *session, size_t rows) {
    mt_command command = {MT_FILL, (uint32_t)MT_MIN(rows, session->plan.batch)};
    return mt_on_tracks(session, session->plan.tracks, command_track, &command);
}

mt_status mt_session_poll(mt_session *session, bool rest) {
    return mt_on_tracks(session, session->plan.tracks, command_track, &(mt_command){MT_POLL, rest});
}

mt_status mt_session_stock(mt_session *session, size_t rows) {
    mt_command command = {MT_STOCK, (uint32_t)MT_MIN(rows, session->plan.batch)};
    const mt_track *first = &session->tracks[0];
    if (session->pool_bytes == 0 || !session->may_stock || first->stocked >= command.rows ||
        first->stock_unproved)
        return MT_OK;
    return mt_on_tracks(session, 1, command_track, &command);
}

mt_status mt_session_hold(mt_session *session, size_t rows) {
    if (!session->capped || session->grant.held == rows) {
        session->grant.held = rows;
        return MT_OK;
    }
    return mt_abort_on_failure(session, mt_ask_for_rows(&session->tracks[0], rows));
}

mt_status mt_session_finish(mt_session *session) {
    if (session->plan.tracks == 0)
        MT_TRY(mt_session_prepare(session, &(mt_plan){0}));
    MT_TRY(
        mt_on_tracks(session, session->plan.tracks, command_track, &(mt_command){MT_END, session->comes_back}));
    return mt_abort_on_failure(session, say_goodbye(session));
}
