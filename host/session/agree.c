/* Everything before the first share: the public numbers, the links' speed, the plan, and the pairs' keys. */
#include <math.h>

#include "base/clock.h"
#include "session/session.h"

enum { PROTOCOL_VERSION = 2, PROBE_BYTES = 96 << 10 };

typedef struct {
    uint32_t version, names_size;
    mt_shape shape;
} announcement;

static mt_party *first_party(mt_session *session) {
    return &session->tracks[0].party;
}

static mt_status send_to(mt_party *party, int role, mt_message kind, const void *data, size_t size) {
    return mt_send(party, mt_side_of(party, role), kind, data, size);
}

static mt_status receive_from(mt_party *party, int role, mt_message kind, void *data, size_t size) {
    return mt_receive_public(party, mt_side_of(party, role), kind, data, size, false);
}

static mt_status require_memory(const mt_session *session, double bytes) {
    if (bytes <= session->settings.memory)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the session needs more memory than the %s's --memory allows",
                   mt_role_name(session->link->self));
}

static mt_status announce(mt_session *session) {
    mt_party *party = first_party(session);
    MT_BUFFER(names);
    mt_schema_encode(&names, &session->settings.forest->schema);
    MT_TRY(mt_buffer_status(&names));
    session->shape = *session->settings.shape;
    /* The helper is not told even how long the names are. */
    announcement hello = {PROTOCOL_VERSION, 0, session->shape};
    MT_TRY(send_to(party, MT_HELPER, MT_MSG_SHAPE, &hello, sizeof hello));
    hello.names_size = (uint32_t)names.size;
    MT_TRY(send_to(party, MT_FEATURE_OWNER, MT_MSG_SHAPE, &hello, sizeof hello));
    return send_to(party, MT_FEATURE_OWNER, MT_MSG_NAMES, names.data, names.size);
}

static mt_status hear_announcement(mt_session *session) {
    mt_party *party = first_party(session);
    announcement hello;
    MT_TRY(receive_from(party, MT_MODEL_OWNER, MT_MSG_SHAPE, &hello, sizeof hello));
    if (hello.version != PROTOCOL_VERSION)
        return MT_FAIL(MT_PEER, "the model-owner speaks protocol %u and we speak %d; upgrade all three parties",
                       hello.version, PROTOCOL_VERSION);
    if (mt_shape_check(&hello.shape) != MT_OK || hello.shape.source >= MT_SOURCES ||
        hello.names_size > MT_MAX_SCHEMA_BYTES)
        return MT_FAIL(MT_CHEAT, "the model-owner announced sizes that are out of range");
    session->shape = hello.shape;
    /* Even counting the cost takes memory, in proportion to one leaf of every tree. */
    MT_TRY(require_memory(session, 64.0 * hello.shape.trees * hello.shape.leaf_width + hello.names_size));
    if (mt_self(party) != MT_FEATURE_OWNER)
        return MT_OK;
    MT_SCOPE(scope);
    uint8_t *names = mt_take(&scope, hello.names_size, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(receive_from(party, MT_MODEL_OWNER, MT_MSG_NAMES, names, hello.names_size));
    session->schema = (mt_schema){
        .features = hello.shape.features, .outputs = hello.shape.outputs, .scores = hello.shape.scores};
    mt_status status =
        mt_schema_decode(&session->schema, (mt_cursor){names, hello.names_size, false}, hello.shape.classifier);
    return status == MT_BAD_INPUT ? MT_FAIL(MT_CHEAT, "the model-owner sent bad names: %s", mt_error())
                                  : status;
}

static mt_status exchange_limits(mt_session *session) {
    mt_party *party = first_party(session);
    uint64_t limit = (uint64_t)session->settings.memory;
    if (mt_self(party) != MT_FEATURE_OWNER)
        return send_to(party, MT_FEATURE_OWNER, MT_MSG_LIMITS, &limit, sizeof limit);
    session->conditions.memory = session->settings.memory;
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(party, side, MT_MSG_LIMITS, &limit, sizeof limit, false));
        session->conditions.memory = fmin(session->conditions.memory, (double)limit);
    }
    return MT_OK;
}

/* A message goes round the ring of three links, short twice and then long. */
static mt_status probe_links(mt_session *session) {
    mt_party *party = first_party(session);
    MT_SCOPE(scope);
    uint8_t *filler = mt_take(&scope, PROBE_BYTES, 1);
    MT_TRY(mt_scope_status(&scope));
    bool first = mt_self(party) == MT_FEATURE_OWNER;
    double laps[3];
    for (size_t lap = 0; lap < MT_COUNT(laps); lap++) {
        size_t size = lap < 2 ? 0 : PROBE_BYTES;
        double start = mt_now();
        if (first)
            MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, filler, size));
        MT_TRY(mt_receive_public(party, MT_PREVIOUS, MT_MSG_PROBE, filler, size, false));
        if (!first)
            MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, filler, size));
        laps[lap] = (mt_now() - start) / MT_PARTIES;
    }
    session->conditions.latency = fmin(laps[0], laps[1]);
    session->conditions.bytes_per_second = PROBE_BYTES / fmax(laps[2] - session->conditions.latency, 1e-5);
    return MT_OK;
}

mt_status mt_session_meet(mt_session *session) {
    MT_TRY(session->link->self == MT_MODEL_OWNER ? announce(session) : hear_announcement(session));
    MT_TRY(exchange_limits(session));
    return probe_links(session);
}

static mt_status accept_plan(mt_session *session) {
    const mt_plan *plan = &session->plan;
    if (plan->stride - 1 >= MT_MAX_STRIDE || plan->batch - 1 >= MT_MAX_BATCH ||
        plan->tracks - 1 >= MT_MAX_TRACKS)
        return MT_FAIL(MT_CHEAT, "the feature-owner sent a plan that is out of range");
    session->model.layout = mt_layout_of(&session->shape, plan->stride);
    MT_TRY(mt_cost_of(&session->cost, &session->model.layout));
    return require_memory(session, mt_plan_memory(plan, &session->cost));
}

static mt_status confirm_numbers(mt_session *session) {
    mt_party *party = first_party(session);
    struct {
        mt_shape shape;
        mt_plan plan;
    } numbers = {session->shape, session->plan};
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(ours, &numbers, sizeof numbers));
    MT_TRY(mt_send_both(party, MT_MSG_AGREE, ours, sizeof ours));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(party, side, MT_MSG_AGREE, theirs, sizeof theirs, false));
        MT_TRY(mt_require(party, mt_same(ours, theirs, sizeof ours), "public numbers", MT_SIDES));
    }
    return MT_OK;
}

/* A plan of zeros says that the feature owner has no rows after all. */
mt_status mt_session_agree(mt_session *session) {
    mt_party *party = first_party(session);
    if (mt_self(party) == MT_FEATURE_OWNER)
        MT_TRY(mt_send_both(party, MT_MSG_PLAN, &session->plan, sizeof session->plan));
    else
        MT_TRY(mt_receive_public(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_PLAN, &session->plan,
                                 sizeof session->plan, true));
    mt_track_mark(&session->tracks[0]);
    MT_TRY(confirm_numbers(session));
    if (session->plan.tracks == 0)
        return MT_OK;
    MT_TRY(accept_plan(session));

    MT_SCOPE(scope);
    mt_block *keys = mt_take(&scope, MT_SIDES, sizeof *keys);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_random(&keys[MT_NEXT], sizeof *keys));
    MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PAIR_KEY, &keys[MT_NEXT], sizeof *keys));
    MT_TRY(mt_receive(party, MT_PREVIOUS, MT_MSG_PAIR_KEY, &keys[MT_PREVIOUS], sizeof *keys));
    for (size_t t = 0; t < session->plan.tracks; t++)
        MT_TRY(mt_party_key_streams(&session->tracks[t].party, keys));
    return MT_OK;
}
