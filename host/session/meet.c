#include "session/meet.h"

#include "base/clock.h"
#include "model/bands.h"
#include "session/crowding.h"

/* A probe that takes longer than this is not worth repeating. */
static const double quick_probe = 0.1;

typedef struct {
    uint32_t capped, names_size;
    mt_shape shape;
    uint8_t salt[sizeof(mt_block)]; /* of the IDs' hashes */
    mt_edition edition;
} announcement;

static mt_schema schema_to_tell(const mt_session *session) {
    const mt_shape *shape = &session->shape;
    bool has_lookup = shape->lookup.kind != MT_LOOKUP_NONE;
    mt_schema told =
        mt_schema_view(has_lookup ? &session->settings.records->for_rows : session->settings.forest->schema);
    told.scores = shape->scores;
    return shape->cutoffs > 0 ? mt_schema_of_bands(&told, shape->cutoffs) : told;
}

static mt_status announce(mt_session *session) {
    mt_party *party = mt_first_party(session);
    int helper = mt_side_of(party, MT_HELPER), feature_owner = mt_side_of(party, MT_FEATURE_OWNER);
    MT_BUFFER(names);
    const mt_records *records = session->model.lookup.records = session->settings.records;
    session->shape = session->settings.forest->shape;
    session->shape.cutoffs = (uint32_t)session->settings.cutoffs;
    /* The helper is told nothing of the edition, a cap or a salt, nor even how long the names are. */
    announcement hello;
    memset(&hello, 0, sizeof hello);
    hello.shape = session->shape;
    MT_TRY(mt_send(party, helper, MT_MSG_SHAPE, &hello, sizeof hello));
    mt_schema told = schema_to_tell(session);
    mt_schema_encode(&names, &told);
    MT_TRY(mt_buffer_status(&names));
    hello.edition = session->edition = session->settings.edition;
    hello.capped = session->settings.capped;
    if (session->shape.lookup.kind != MT_LOOKUP_NONE)
        memcpy(hello.salt, &records->directory.salt, sizeof hello.salt);
    hello.names_size = (uint32_t)names.size;
    MT_TRY(mt_send(party, feature_owner, MT_MSG_SHAPE, &hello, sizeof hello));
    MT_TRY(mt_send(party, feature_owner, MT_MSG_NAMES, names.data, names.size));
    if (!mt_offers(&session->shape, MT_METHOD_MATRIX))
        return MT_OK;
    /* The helper learns only how many category columns there are of each size. */
    const uint8_t *category_bits = session->settings.forest->matrix.category_bits;
    return mt_send(party, feature_owner, MT_MSG_NAMES, category_bits, mt_row_features(&session->shape));
}

static mt_status hear_names(mt_session *session, size_t size) {
    mt_party *party = mt_first_party(session);
    const mt_shape *shape = &session->shape;
    if ((double)size * MT_NAMES_GROWTH > session->settings.memory)
        return MT_FAIL(MT_BAD_INPUT,
                       "the model's names need more memory than the feature-owner's --memory allows");
    MT_SCOPE(scope);
    uint8_t *names = mt_take(&scope, size, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive_public(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_NAMES, names, size, false));
    session->settings.memory -= (double)size * MT_NAMES_GROWTH;
    bool has_bands = shape->cutoffs > 0;
    session->schema = (mt_schema){.features = mt_row_features(shape),
                                  .outputs = has_bands ? shape->cutoffs + 1 : shape->outputs,
                                  .targets = shape->targets,
                                  .key_bits = shape->key_bits,
                                  .scores = shape->scores && !has_bands};
    mt_schema_take_lookup(&session->schema, shape);
    mt_status status =
        mt_schema_decode(&session->schema, (mt_cursor){names, size, false}, shape->classifier || has_bands);
    if (status == MT_OK && (session->schema.id != NULL) != (shape->lookup.kind != MT_LOOKUP_NONE))
        status = MT_FAIL(MT_BAD_INPUT, "an ID's name must go with a lookup");
    return status == MT_BAD_INPUT ? MT_FAIL(MT_CHEAT, "the model-owner sent bad names: %s", mt_error())
                                  : status;
}

static mt_status hear_category_columns(mt_session *session) {
    MT_SCOPE(scope);
    mt_party *party = mt_first_party(session);
    size_t features = session->shape.features, told = mt_row_features(&session->shape);
    uint8_t *category_bits = mt_take(&scope, features, 1);
    uint32_t *places = mt_take(&session->memory, features, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_scope_status(&session->memory));
    MT_TRY(
        mt_receive_public(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_NAMES, category_bits, told, false));
    /* The public numbers say which kinds a record's columns are. */
    for (int bits = 0; bits <= MT_MAX_RANK_BITS; bits++) {
        memset(category_bits + told, bits, session->shape.matrix.record_columns[bits]);
        told += session->shape.matrix.record_columns[bits];
    }
    session->model.places = places;
    bool fit = mt_find_places(places, category_bits, &session->shape) == MT_OK;
    return mt_require(party, fit, "category columns", mt_side_of(party, MT_MODEL_OWNER));
}

static mt_status hear_announcement(mt_session *session) {
    mt_party *party = mt_first_party(session);
    announcement hello;
    MT_TRY(
        mt_receive_public(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_SHAPE, &hello, sizeof hello, false));
    if (mt_shape_check(&hello.shape) != MT_OK || hello.shape.source >= MT_SOURCES ||
        hello.names_size > MT_MAX_SCHEMA_BYTES)
        return MT_FAIL(MT_CHEAT, "the model-owner announced sizes that are out of range");
    if (!mt_model_name_is_valid(&hello.edition.model))
        return MT_FAIL(MT_CHEAT, "the model-owner announced a malformed name");
    session->edition = hello.edition;
    session->shape = hello.shape;
    session->capped = hello.capped != 0;
    memcpy(&session->model.lookup.salt, hello.salt, sizeof hello.salt);
    if (mt_self(party) != MT_FEATURE_OWNER)
        return MT_OK;
    MT_TRY(hear_names(session, hello.names_size));
    return mt_offers(&session->shape, MT_METHOD_MATRIX) ? hear_category_columns(session) : MT_OK;
}

/* An mt_pace in whole units, so that every bit pattern from a peer is a number. */
typedef struct {
    uint64_t selections, other_steps;
} told_pace;

static const double pace_unit = 1e-6;

/* What a party can spare. Goes on the wire as it is, from each server to the feature owner, who plans. */
typedef struct {
    uint64_t memory, spare, threads, gpus, gpu_bytes, crowding;
    uint64_t gpus_required;
    told_pace cpu_pace, gpu_pace;
} room;

static told_pace pace_to_tell(mt_pace pace) {
    return (told_pace){(uint64_t)ceil(pace.selections / pace_unit),
                       (uint64_t)ceil(pace.other_steps / pace_unit)};
}

static mt_pace pace_of(told_pace told) {
    return (mt_pace){(double)told.selections * pace_unit, (double)told.other_steps * pace_unit};
}

static told_pace slower_pace(told_pace a, told_pace b) {
    return (told_pace){MT_MAX(a.selections, b.selections), MT_MAX(a.other_steps, b.other_steps)};
}

/* No plan could use more threads or GPUs than it has tracks, so more are not told of. */
static room our_room(const mt_session *session) {
    /* The rest is for the workspaces, and for other sessions. */
    const double share_of_a_gpu = 0.75;
    return (room){.memory = (uint64_t)session->settings.memory,
                  .spare = (uint64_t)session->settings.spare,
                  .threads = MT_MIN(session->settings.backend.threads, (unsigned)MT_MAX_TRACKS),
                  .gpus = MT_MIN(session->gpus.usable.count, (size_t)MT_MAX_TRACKS),
                  .gpu_bytes = (uint64_t)(share_of_a_gpu * session->gpus.free_bytes),
                  .crowding = mt_crowding(),
                  .gpus_required = session->settings.backend.choice == MT_BACKEND_CUDA,
                  .cpu_pace = pace_to_tell(session->gpus.cpu_pace),
                  .gpu_pace = pace_to_tell(session->gpus.pace)};
}

static room smaller_room(room a, room b) {
    return (room){.memory = MT_MIN(a.memory, b.memory),
                  .spare = MT_MIN(a.spare, b.spare),
                  .threads = MT_MIN(a.threads, b.threads),
                  .gpus = MT_MIN(a.gpus, b.gpus),
                  .gpu_bytes = MT_MIN(a.gpu_bytes, b.gpu_bytes),
                  .crowding = MT_MAX(a.crowding, b.crowding),
                  .gpus_required = MT_MIN(a.gpus_required, b.gpus_required),
                  .cpu_pace = slower_pace(a.cpu_pace, b.cpu_pace),
                  .gpu_pace = slower_pace(a.gpu_pace, b.gpu_pace)};
}

static mt_status tell_room(mt_session *session) {
    mt_party *party = mt_first_party(session);
    room ours = our_room(session);
    return mt_send(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_PROBE, &ours, sizeof ours);
}

/* Notes the least that any party can spare, and the most crowding. */
static mt_status hear_rooms(mt_session *session, uint64_t *crowding) {
    room least = our_room(session), theirs;
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive_public(mt_first_party(session), side, MT_MSG_PROBE, &theirs, sizeof theirs, false));
        least = smaller_room(least, theirs);
    }
    mt_conditions *found = &session->conditions;
    found->memory = (double)least.memory;
    found->spare = (double)least.spare;
    found->threads = (unsigned)least.threads;
    found->gpus = (unsigned)least.gpus;
    found->gpu_bytes = (double)least.gpu_bytes;
    found->gpus_required = least.gpus_required != 0;
    /* Without a GPU at each party there is nothing to compare, and plans go by the usual prices. */
    found->cpu_pace = least.gpus > 0 ? pace_of(least.cpu_pace) : (mt_pace){0};
    found->gpu_pace = least.gpus > 0 ? pace_of(least.gpu_pace) : (mt_pace){0};
    *crowding = least.crowding;
    return MT_OK;
}

/* On a crowded machine a probe waits for a core. Taking that for a slow link would choose fewer rounds and more
 * computing, which is the worst thing to do. */
static void note_laps(mt_conditions *found, double short_lap, double long_lap, uint64_t crowding) {
    const double seconds_a_turn = 10e-3;
    double queueing = (double)crowding * seconds_a_turn;
    double sending = (long_lap - short_lap) / MT_PARTIES - queueing;
    found->latency = fmin(found->latency, fmax(short_lap / MT_PARTIES - queueing, 0));
    found->bytes_per_second = fmax(found->bytes_per_second, MT_PROBE_BYTES / fmax(sending, 1e-5));
}

/* A probe is an empty message and then a long one of zeros, which go round the ring of three links. */
static mt_status send_probes(mt_session *session, uint8_t *filler) {
    mt_party *party = mt_first_party(session);
    mt_conditions *found = &session->conditions;
    found->latency = INFINITY;
    for (uint8_t probes = 1, again = 1; again; probes++) {
        double start = mt_now();
        MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, NULL, 0));
        MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, filler, MT_PROBE_BYTES));
        MT_TRY(mt_receive_public(party, MT_PREVIOUS, MT_MSG_PROBE, NULL, 0, false));
        double short_lap = mt_now() - start;
        MT_TRY(mt_receive_public(party, MT_PREVIOUS, MT_MSG_PROBE, filler, MT_PROBE_BYTES, false));
        double long_lap = mt_now() - start;
        uint64_t crowding;
        MT_TRY(hear_rooms(session, &crowding));
        note_laps(found, short_lap, long_lap, crowding);
        again = probes < MT_MOST_PROBES && long_lap < quick_probe;
        MT_TRY(mt_send_both(party, MT_MSG_PROBE, &again, sizeof again));
    }
    return MT_OK;
}

static mt_status pass_probes_on(mt_session *session, uint8_t *filler) {
    mt_party *party = mt_first_party(session);
    uint8_t again = 1;
    for (int probes = 0; again && probes < MT_MOST_PROBES; probes++) {
        MT_TRY(mt_receive_public(party, MT_PREVIOUS, MT_MSG_PROBE, NULL, 0, false));
        MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, NULL, 0));
        MT_TRY(mt_receive_public(party, MT_PREVIOUS, MT_MSG_PROBE, filler, MT_PROBE_BYTES, false));
        MT_TRY(mt_send(party, MT_NEXT, MT_MSG_PROBE, filler, MT_PROBE_BYTES));
        MT_TRY(tell_room(session));
        MT_TRY(mt_receive_public(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_PROBE, &again, sizeof again,
                                 false));
    }
    return MT_OK;
}

mt_status mt_session_meet(mt_session *session) {
    int self = session->link->self;
    MT_TRY(self == MT_MODEL_OWNER ? announce(session) : hear_announcement(session));
    /* Only a party that must have a GPU looks now. It has started that before, so the probes are not held up.
     */
    MT_TRY(mt_find_gpus(&session->gpus, &session->settings.backend, false));
    MT_SCOPE(scope);
    uint8_t *filler = mt_take(&scope, MT_PROBE_BYTES, 1);
    MT_TRY(mt_scope_status(&scope));
    return self == MT_FEATURE_OWNER ? send_probes(session, filler) : pass_probes_on(session, filler);
}

mt_status mt_look_for_gpus(mt_session *session) {
    if (session->gpus.usable.count > 0)
        return MT_OK;
    return mt_find_gpus(&session->gpus, &session->settings.backend, true);
}

mt_status mt_ask_for_gpus(mt_session *session) {
    mt_plan question = {.usual_rows = 1};
    uint64_t crowding;
    MT_TRY(mt_send_both(mt_first_party(session), MT_MSG_PLAN, &question, sizeof question));
    MT_TRY(mt_look_for_gpus(session));
    return hear_rooms(session, &crowding);
}

mt_status mt_tell_of_gpus(mt_session *session) {
    MT_TRY(mt_look_for_gpus(session));
    return tell_room(session);
}
