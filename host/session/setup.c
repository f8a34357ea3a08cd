#include "session/setup.h"

#include "base/clock.h"
#include "session/tally.h"

static mt_status exchange_plan(mt_session *session) {
    mt_party *party = mt_first_party(session);
    if (mt_self(party) == MT_FEATURE_OWNER)
        return mt_send_both(party, MT_MSG_PLAN, &session->plan, sizeof session->plan);
    return mt_receive_public(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_PLAN, &session->plan,
                             sizeof session->plan, true);
}

/* One round: all three confirm the public numbers, and each draws a fresh key for itself and its next party. */
static mt_status agree(mt_session *session, mt_block pair_keys[MT_SIDES]) {
    mt_party *party = mt_first_party(session);
    struct {
        mt_shape shape;
        mt_plan plan;
    } numbers = {session->shape, session->plan};
    _Static_assert(sizeof numbers == sizeof(mt_shape) + sizeof(mt_plan), "no padding may enter the digest");
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(ours, &numbers, sizeof numbers));
    MT_TRY(mt_random(&pair_keys[MT_NEXT], sizeof *pair_keys)); /* mask: pair key */
    MT_TRY(mt_send_both(party, MT_MSG_AGREE, ours, sizeof ours));
    MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PAIR_KEY, &pair_keys[MT_NEXT], sizeof *pair_keys));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(party, side, MT_MSG_AGREE, theirs, sizeof theirs, false));
        MT_TRY(mt_require(party, mt_same(ours, theirs, sizeof ours), "public numbers", MT_SIDES));
    }
    return mt_receive(party, MT_PREVIOUS, MT_MSG_PAIR_KEY, &pair_keys[MT_PREVIOUS], sizeof *pair_keys);
}

/* A peer may use the plan as soon as it has our digest, so the link must allow for it before that. */
static mt_status make_room(mt_session *session, mt_estimate *estimate) {
    const mt_session_settings *settings = &session->settings;
    *estimate = mt_estimate_of(&session->plan, &session->shape, true);
    MT_TRY(mt_require_gpu_room(&session->gpus, &settings->backend, estimate->gpu_bytes));
    if (settings->backend.choice == MT_BACKEND_AUTO && estimate->batch.gpu_saves == 0)
        session->gpus = (mt_gpus){0};
    *estimate = mt_estimate_of(&session->plan, &session->shape, session->gpus.usable.count > 0);
    if (estimate->memory > settings->memory)
        return MT_FAIL(MT_BAD_INPUT, "the session needs more memory than the %s's --memory allows",
                       mt_role_name(session->link->self));
    if (settings->server != NULL)
        MT_TRY(settings->server->reserve_memory(settings->context, estimate->memory));
    session->link->allow(session->link, session->plan.tracks, (size_t)estimate->link_bytes);
    session->model.shape = session->shape;
    session->model.plan = session->plan;
    return MT_OK;
}

static mt_status open_tracks(mt_session *session, const mt_estimate *estimate,
                             const mt_block pair_keys[MT_SIDES]) {
    mt_track *end = session->tracks + session->plan.tracks;
    for (mt_track *track = session->tracks; track < end; track++)
        MT_TRY(mt_party_key_streams(&track->party, pair_keys));
    mt_selector_settings settings = mt_plan_selector(&session->plan, &session->shape);
    settings.alpha = mt_take_shares(&session->memory, settings.alpha_words);
    MT_TRY(mt_scope_status(&session->memory));
    mt_party *party = mt_first_party(session);
    MT_TRY(mt_share_random(party, settings.alpha, settings.alpha_words)); /* challenge: tag keys */
    for (mt_track *track = session->tracks; track < end; track++) {
        mt_arena_open(&track->party.arena, (size_t)estimate->track_memory);
        MT_TRY(mt_engine_open(&track->engine, &session->gpus, track->party.track,
                              session->settings.backend.threads));
        MT_TRY(mt_selector_open(&track->selector, &track->party, &track->engine, &settings));
    }
    return MT_OK;
}

mt_status mt_session_set_up(mt_session *session) {
    MT_SCOPE(scope);
    mt_track *first = &session->tracks[0];
    mt_block *pair_keys = mt_take(&scope, MT_SIDES, sizeof *pair_keys);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(exchange_plan(session));
    mt_track_mark(first);
    mt_estimate estimate = {0};
    bool valid = mt_plan_is_valid(&session->plan, &session->shape);
    if (valid)
        MT_TRY(make_room(session, &estimate));
    MT_TRY(agree(session, pair_keys));
    if (session->plan.tracks > 0) {
        /* All three have the same numbers, so a bad plan is the feature owner's doing. */
        mt_party *party = &first->party;
        MT_TRY(mt_require(party, valid, "plan", mt_side_of(party, MT_FEATURE_OWNER)));
        MT_TRY(open_tracks(session, &estimate, pair_keys));
        MT_TRY(mt_share_model(&session->model, &first->selector, session->settings.forest));
        for (size_t t = 0; t < session->plan.tracks; t++)
            MT_TRY(mt_copy_model_to(&session->tracks[t].engine, &session->model));
    }
    mt_track_tally(first, MT_SETUP);
    session->cpu_at_start = mt_process_seconds();
    return MT_OK;
}
