#include "session/setup.h"

#include "base/clock.h"
#include "session/back_ends.h"
#include "session/commands.h"
#include "session/meet.h"
#include "session/room.h"
#include "session/tally.h"
#include "session/tracks.h"

static mt_status hear_plan(mt_session *session) {
    return mt_hear_plan(&session->tracks[0], &session->plan);
}

static mt_status exchange_plan(mt_session *session) {
    mt_party *party = mt_first_party(session);
    if (mt_self(party) == MT_FEATURE_OWNER)
        return mt_send_both(party, MT_MSG_PLAN, &session->plan, sizeof session->plan);
    MT_TRY(hear_plan(session));
    if (!mt_asks_for_gpus(&session->plan))
        return MT_OK;
    MT_TRY(mt_tell_of_gpus(session));
    return hear_plan(session);
}

/* A peer may dial the plan's tracks as soon as it has our digest, so the link must allow them before that.
 * Without a valid plan there is nothing to make room for. */
static mt_status make_room(mt_session *session, mt_estimate *estimate, bool valid) {
    if (!valid)
        return MT_OK;
    MT_TRY(mt_open_back_ends(session));
    *estimate = mt_estimate_of(&session->plan, &session->shape, session->gpus.usable.count > 0);
    if (estimate->memory > session->settings.memory)
        return MT_FAIL(MT_BAD_INPUT, "the session needs more memory than the %s's --memory allows%s",
                       mt_role_name(session->link->self), mt_lookup_remedy(&session->shape));
    session->link->allow(session->link, session->plan.tracks, (size_t)estimate->link_bytes);
    session->model.shape = session->shape;
    session->model.plan = session->plan;
    return mt_move_in(session, estimate);
}

static mt_status confirm_numbers(mt_party *party, int side, const uint8_t ours[MT_DIGEST_SIZE]) {
    uint8_t theirs[MT_DIGEST_SIZE];
    /* The model owner may wait for room for as long as the feature owner likes. The helper holds none yet. */
    bool may_take_long = mt_self(party) == MT_HELPER && mt_role_at(party, side) == MT_MODEL_OWNER;
    MT_TRY(mt_receive_public(party, side, MT_MSG_AGREE, theirs, sizeof theirs, may_take_long));
    return mt_require(party, mt_same(ours, theirs, sizeof theirs), "public numbers", MT_SIDES);
}

/* All three make room, confirm the public numbers, and draw a fresh key for themselves and their next party. A
 * helper that shares its memory makes room only after the model owner; see turns.h. */
static mt_status agree(mt_session *session, mt_block pair_keys[MT_SIDES], mt_estimate *estimate, bool valid) {
    mt_party *party = mt_first_party(session);
    struct {
        mt_shape shape;
        mt_plan plan;
    } numbers = {session->shape, session->plan};
    _Static_assert(sizeof numbers == sizeof(mt_shape) + sizeof(mt_plan), "no padding may enter the digest");
    uint8_t ours[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(ours, &numbers, sizeof numbers));
    bool follows = mt_self(party) == MT_HELPER && session->settings.tenant != NULL;
    int heard_first = follows ? mt_side_of(party, MT_MODEL_OWNER) : MT_SIDES;
    if (follows) {
        double start = mt_now();
        MT_TRY(confirm_numbers(party, heard_first, ours));
        session->settings.tenant->patience -= mt_now() - start;
    }
    MT_TRY(make_room(session, estimate, valid));
    MT_TRY(mt_random(&pair_keys[MT_NEXT], sizeof *pair_keys)); /* mask: pair key */
    MT_TRY(mt_send_both(party, MT_MSG_AGREE, ours, sizeof ours));
    MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PAIR_KEY, &pair_keys[MT_NEXT], sizeof *pair_keys));
    for (int side = 0; side < MT_SIDES; side++)
        if (side != heard_first)
            MT_TRY(confirm_numbers(party, side, ours));
    return mt_receive(party, MT_PREVIOUS, MT_MSG_PAIR_KEY, &pair_keys[MT_PREVIOUS], sizeof *pair_keys);
}

static mt_status equip_tracks(mt_session *session, const mt_estimate *estimate,
                              const mt_block pair_keys[MT_SIDES]) {
    for (mt_track *track = session->tracks; track < session->tracks + session->plan.tracks; track++) {
        mt_release_reserve(track);
        MT_TRY(mt_party_equip(&track->party, &track->engine, pair_keys, (size_t)estimate->workspace));
    }
    return MT_OK;
}

static mt_status open_context(mt_track *track, const mt_shared_model *model, mt_context_settings settings) {
    track->model = model;
    settings.alpha = model->alpha;
    return mt_context_open(&track->context, &track->party, &settings);
}

/* Tracks take the devices in turn, and the first on each holds the model for all of them. */
static mt_status give_model(mt_session *session, size_t number, const mt_context_settings *settings) {
    size_t devices = MT_MAX(session->gpus.usable.count, (size_t)1);
    mt_track *track = &session->tracks[number];
    if (number >= devices)
        return open_context(track, session->tracks[number % devices].model, *settings);
    MT_TRY(mt_mirror_model(&track->mirror, &track->party, &session->model, &session->tracks[0].engine));
    return open_context(track, &track->mirror, *settings);
}

static mt_status share_model(mt_session *session) {
    mt_track *first = &session->tracks[0];
    mt_context_settings settings = mt_plan_context(&session->plan, &session->shape);
    MT_TRY(mt_start_model(&session->model, &first->party, settings.alpha_words));
    MT_TRY(open_context(first, &session->model, settings));
    MT_TRY(mt_share_cutoffs(&session->model, &first->party, session->settings.cutoff_keys));
    MT_TRY(mt_share_model(&session->model, &first->context, session->settings.forest));
    for (size_t t = 1; t < session->plan.tracks; t++)
        MT_TRY(give_model(session, t, &settings));
    /* Tracks will read what others have written. */
    for (size_t t = 0; t < session->plan.tracks; t++)
        MT_TRY(mt_engine_wait(&session->tracks[t].engine)); /* barrier: model written */
    return MT_OK;
}

/* A scope only says that memory ran out. The engine knows whose, and what may help. */
static mt_status with_engines_cause(const mt_session *session, mt_status status) {
    for (size_t t = 0; status == MT_FAULT && t < MT_MAX_TRACKS; t++)
        MT_TRY(mt_failure_raise(&session->tracks[t].engine.failure));
    return status;
}

/* The other tracks open their connections while the first one shares the model. */
static mt_status set_up_track(mt_track *track, void *unused) {
    (void)unused;
    mt_session *session = track->session;
    unsigned number = track->party.track;
    if (number > 0)
        return mt_abort_on_failure(session, session->link->open_track(session->link, number));
    return mt_abort_on_failure(session, with_engines_cause(session, share_model(session)));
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
    MT_TRY(agree(session, pair_keys, &estimate, valid));
    if (session->plan.tracks > 0) {
        /* All three have the same numbers, so a bad plan is the feature owner's doing. */
        mt_party *party = &first->party;
        MT_TRY(mt_require(party, valid, "plan", mt_side_of(party, MT_FEATURE_OWNER)));
        MT_TRY(equip_tracks(session, &estimate, pair_keys));
        MT_TRY(mt_on_tracks(session, session->plan.tracks, set_up_track, NULL));
        session->pool_bytes = mt_pool_bytes(&first->context, session->plan.batch);
        mt_end_move(session);
    }
    mt_track_tally(first, MT_SETUP);
    mt_start_totals(session);
    return MT_OK;
}
