/* Every field that a peer sends is tried out of range. Fields are found as the bytes and words of whatever a
 * party receives as public, so one that is added later is tried too. */
#include "model/hiding.h"
#include "session/commands.h"
#include "tests/cheating/replay.h"
#include "tests/support/routes.h"

#define MODEL(...) .model = {.features = 3, .depth = 2, .full = true, __VA_ARGS__}

enum { ROWS = 2 };

typedef enum { MATRIX_AND_LOOKUP, WALK_AND_BANDS, NAMES_AND_SCORES, SESSIONS } session_name;

/* Between them, they use every part of a shape and of a plan. The first offers both methods. */
static const route sessions[SESSIONS] = {
    [MATRIX_AND_LOOKUP] = {"the matrix method and a hidden lookup",
                           MODEL(.trees = 2, .classes = 2, .one_sum = true, .set_columns = 1), .rows = ROWS,
                           .request = {.stride = 1, .matrix = {1, 2}}, .disclosure = {.pad_thresholds = 15},
                           .records = {MT_LOOKUP_HIDDEN, 5, 1, .reveals_found = true}},
    [WALK_AND_BANDS] = {"the walk, an open lookup and bands", MODEL(.trees = 2, .classes = 2, .one_sum = true),
                        .rows = ROWS, .request = {.stride = 1}, .forced = {.block_bits = 1, .mixed = true},
                        .disclosure = {.scores = true, .method = MT_METHOD_WALK}, .cutoffs = {2, {-0.3, 0.4}},
                        .records = {MT_LOOKUP_OPEN, 5, .columns = 1}},
    [NAMES_AND_SCORES] = {"names and scores", MODEL(.trees = 1), .rows = ROWS, .request = {.stride = 2},
                          .disclosure = {.scores = true}}};

/* It has the longest kind of names: with categories that are sent and that are hidden, and with members that
 * have a calibration. */
static const char named_model[] =
    "{\"format\":\"mostree-forest\",\"version\":3,\"n_features\":3,\"input_type\":\"float32\","
    "\"feature_names\":[\"x\",\"y\",\"z\"],\"category_names\":[null,[\"p\",\"q\"],[\"r\"]],"
    "\"classes\":[\"a\",\"b\",\"c\"],\"boosting\":{\"base\":[0,0,0],\"link\":\"identity\",\"wide\":true},"
    "\"members\":[{\"weight\":1,\"link\":\"softmax\",\"maps\":[{\"x\":[0,1],\"y\":[0.1,0.9]},{},{}]}],"
    "\"trees\":[{\"left\":[1,-1,-1],\"right\":[2,-1,-1],\"feature\":[1,0,0],\"threshold\":[0,0,0],"
    "\"left_categories\":[[1],null,null],\"value\":[null,[1,0,0],[0,1,2]]}]}";

typedef struct {
    staged_route stage;
    recording recorded;
} stage;

static void open_stage(stage *s, session_name name, int victim) {
    stay_on_one_core();
    stage_route(&s->stage, &sessions[name]);
    if (name == NAMES_AND_SCORES) {
        mt_forest_free(&s->stage.forest);
        OK(import_text(&s->stage.forest, named_model));
        OK(mt_choose_hidden_columns(&s->stage.forest, s->stage.forest.schema.features, &(mt_names){0}));
        OK(mt_hide_categories(&s->stage.forest, (uint8_t[MT_DIGEST_SIZE]){1}, VICTIMS_MEMORY));
        ck_assert(s->stage.forest.schema.is_hiding);
    }
    record_session(&s->recorded, &s->stage.setting, victim);
    reaction to_the_truth = replay_with(&s->recorded, (lie){0});
    ck_assert_msg(to_the_truth.outcome.status == MT_OK, "%s", to_the_truth.outcome.text);
}

static void close_stage(stage *s) {
    free_recording(&s->recorded);
    unstage_route(&s->stage);
}

/* All three must then get the right answers with that plan. */
static void expect_plan_to_work(const recording *r, lie l) {
    trio t = r->setting;
    memcpy((uint8_t *)&t.plan + l.offset, &l.value, l.width);
    trio_expect_right(&t);
    trio_free(&t);
}

/* A lie must never look like a fault of the victim's own, nor make a feature owner send a plan for which the
 * servers would bar it. */
static void expect_no_harm(const recording *r, lie l) {
    mt_failure outcome = replay_with(r, l).outcome;
    if (outcome.status == MT_FAULT || (r->victim == MT_FEATURE_OWNER && strstr(outcome.text, "\"plan\"")))
        ck_abort_msg("%s: %s", words_for_lie(r, l), outcome.text);
    if (outcome.status == MT_OK && told_at(r, l.message)->kind == MT_MSG_PLAN && r->victim == MT_HELPER)
        expect_plan_to_work(r, l);
}

static uint32_t truth_at(const recording *r, lie l) {
    uint32_t truth = 0;
    memcpy(&truth, told_at(r, l.message)->data + l.offset, l.width);
    return truth;
}

/* The first three values are always tried. The others take turns from field to field, except in the soak. */
static void lie_about_field(const recording *r, lie l) {
    enum { ALWAYS = 3, TURNS = 4 };
    uint32_t truth = truth_at(r, l), ones = (uint32_t)mt_low_mask(8 * (unsigned)l.width);
    uint32_t values[] = {0,  truth + 1,    ones, truth - 1, 2 * truth + 2, 33,
                         64, ones / 2 + 1, 4096, 1 << 16,   1 << 20};
    size_t turn = l.offset / l.width % TURNS;
    for (size_t i = 0; i < MT_COUNT(values); i++) {
        l.value = values[i];
        bool has_its_turn = i < ALWAYS || i % TURNS == turn || is_soak();
        if (l.value != truth && l.value <= ones && has_its_turn)
            expect_no_harm(r, l);
    }
}

/* A structure's fields are whole words, unless they are known to be packed. The soak assumes nothing. */
static void lie_about_message(const recording *r, size_t number) {
    const told *m = told_at(r, number);
    bool is_packed = m->kind == MT_MSG_NAMES || m->kind == MT_MSG_PLAN || m->size % sizeof(uint32_t) != 0;
    for (size_t offset = 0; offset < m->size; offset++) {
        if (offset % sizeof(uint32_t) == 0 && offset + sizeof(uint32_t) <= m->size)
            lie_about_field(r, (lie){number, offset, sizeof(uint32_t), 0});
        if (is_packed || is_soak())
            lie_about_field(r, (lie){number, offset, 1, 0});
    }
}

/* Digests and echoes are only compared, and a probe's filler is not read at all. What has nothing to do with
 * the model is tried in one session. */
static bool is_tried(const told *m, session_name name) {
    if (m->kind == MT_MSG_AGREE || m->kind == MT_MSG_ECHO || m->size == MT_PROBE_BYTES)
        return false;
    return name == MATRIX_AND_LOOKUP || (m->kind != MT_MSG_PROBE && m->kind != MT_MSG_GOODBYE);
}

START_TEST(no_value_of_any_field_does_harm) {
    stage s;
    session_name name = (session_name)(_i % SESSIONS);
    open_stage(&s, name, (MT_HELPER + _i / SESSIONS) % MT_PARTIES);
    ck_assert_uint_ge(told_count(&s.recorded), 10);
    for (size_t number = 0; number < told_count(&s.recorded); number++)
        if (is_tried(told_at(&s.recorded, number), name))
            lie_about_message(&s.recorded, number);
    close_stage(&s);
}
END_TEST

/* A word of a structure that goes on the wire as it is. */
typedef struct {
    mt_message kind;
    uint32_t offset;
} field;

#define SHAPE(member) \
    { MT_MSG_SHAPE, offsetof(mt_shape, member) }
#define PLAN(member) \
    { MT_MSG_PLAN, offsetof(mt_plan, member) }
#define COMMAND(member) \
    { MT_MSG_COMMAND, offsetof(mt_command, member) }

/* The structure may be just a part of its message. Of the commands, the batch's is taken. */
static lie lie_about(const recording *r, field f, uint32_t value) {
    const mt_command batch = {MT_RUN, ROWS};
    const void *whole = f.kind == MT_MSG_SHAPE  ? (const void *)&r->setting.shape
                        : f.kind == MT_MSG_PLAN ? (const void *)&r->setting.plan
                                                : (const void *)&batch;
    size_t size = f.kind == MT_MSG_SHAPE  ? sizeof(mt_shape)
                  : f.kind == MT_MSG_PLAN ? sizeof(mt_plan)
                                          : sizeof batch;
    for (size_t number = 0; number < told_count(r); number++) {
        const told *m = told_at(r, number);
        const uint8_t *start = m->kind == f.kind ? memmem(m->data, m->size, whole, size) : NULL;
        if (start != NULL)
            return (lie){number, (size_t)(start - m->data) + f.offset, sizeof value, value};
    }
    ck_abort_msg("no message of kind %d holds its structure", f.kind);
    return (lie){0};
}

/* A bad plan is refused only once all three have confirmed it, so that the blame is certain. */
static bool is_refused(const recording *r, field f, uint32_t value) {
    reaction to_it = replay_with(r, lie_about(r, f, value));
    return to_it.heard && to_it.outcome.status == MT_CHEAT &&
           !(f.kind == MT_MSG_PLAN ? to_it.shared : to_it.went_on);
}

/* Any value of these has a meaning, or is never read. */
static bool needs_no_bound(field f) {
    if (f.kind == MT_MSG_SHAPE)
        return f.offset == offsetof(mt_shape, matrix.category_columns[0]);
    /* Only the entries of a route that the model has tables for are read. The sweep above tries those. */
    bool is_in_route = f.offset - offsetof(mt_plan, route) < sizeof(mt_route);
    return f.kind == MT_MSG_PLAN && (is_in_route || f.offset == offsetof(mt_plan, ripple_from));
}

/* A new field fails this until it has a bound, or is named above. */
START_TEST(every_number_of_a_shape_a_plan_and_a_command_has_a_bound) {
    static const field ends[] = {
        {MT_MSG_SHAPE, sizeof(mt_shape)}, {MT_MSG_PLAN, sizeof(mt_plan)}, {MT_MSG_COMMAND, sizeof(mt_command)}};
    stage s;
    open_stage(&s, MATRIX_AND_LOOKUP, MT_HELPER);
    for (field f = {ends[_i].kind, 0}; f.offset < ends[_i].offset; f.offset += sizeof(uint32_t))
        ck_assert_msg(needs_no_bound(f) || is_refused(&s.recorded, f, UINT32_MAX),
                      "the number at byte %u of the structure of kind %d has no bound", f.offset, f.kind);
    close_stage(&s);
}
END_TEST

/* The nearest values that are out of range, alone or beside the session's other numbers. */
static const struct {
    session_name session;
    field field;
    uint32_t value;
} just_beyond[] = {
    {WALK_AND_BANDS, SHAPE(trees), 0},
    {WALK_AND_BANDS, SHAPE(trees), MT_MAX_TREES + 1},
    {WALK_AND_BANDS, SHAPE(node_bits), 1},
    {WALK_AND_BANDS, SHAPE(node_bits), MT_MAX_INDEX_BITS + 2},
    {WALK_AND_BANDS, SHAPE(depth), 0},
    {WALK_AND_BANDS, SHAPE(depth), MT_MAX_DEPTH + 1},
    {NAMES_AND_SCORES, SHAPE(features), 0},
    {WALK_AND_BANDS, SHAPE(features), MT_MAX_FEATURES + 1},
    {WALK_AND_BANDS, SHAPE(outputs), 0},
    {NAMES_AND_SCORES, SHAPE(leaf_width), 1},
    {NAMES_AND_SCORES, SHAPE(targets), 2},
    {WALK_AND_BANDS, SHAPE(key_bits), 4},
    {WALK_AND_BANDS, SHAPE(key_bits), 24},
    {WALK_AND_BANDS, SHAPE(key_bits), 128},
    {WALK_AND_BANDS, SHAPE(classifier), 2},
    {WALK_AND_BANDS, SHAPE(scores), 2},
    {WALK_AND_BANDS, SHAPE(source), MT_SOURCES},
    {WALK_AND_BANDS, SHAPE(method), MT_METHODS},
    {WALK_AND_BANDS, SHAPE(cutoffs), MT_MAX_CUTOFFS + 1},
    {MATRIX_AND_LOOKUP, SHAPE(cutoffs), 1}, /* of a label */
    {NAMES_AND_SCORES, SHAPE(cutoffs), 1},  /* of three scores */
    {MATRIX_AND_LOOKUP, SHAPE(matrix.node_bits), 1},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.node_bits), MT_MAX_MATRIX_INDEX_BITS + 2},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.depth), 0},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.depth), MT_MAX_DEPTH + 1},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.rank_bits), 0},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.rank_bits), MT_MAX_RANK_BITS + 1},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.symmetric), 2},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.category_columns[MT_MAX_RANK_BITS]), 3},
    {MATRIX_AND_LOOKUP, SHAPE(matrix.record_columns[0]), 2},
    {MATRIX_AND_LOOKUP, SHAPE(lookup.kind), MT_LOOKUPS},
    {MATRIX_AND_LOOKUP, SHAPE(lookup.record_bits), 0},
    {MATRIX_AND_LOOKUP, SHAPE(lookup.record_bits), MT_MAX_RECORD_BITS + 1},
    {MATRIX_AND_LOOKUP, SHAPE(lookup.reveals_found), 2},
    {MATRIX_AND_LOOKUP, SHAPE(lookup.answers_unknown), 2},
    {WALK_AND_BANDS, SHAPE(lookup.columns), 0},
    {WALK_AND_BANDS, SHAPE(lookup.columns), 4},
    {WALK_AND_BANDS, SHAPE(lookup.record_bits), 1},
    {NAMES_AND_SCORES, SHAPE(lookup.columns), 1},
    {NAMES_AND_SCORES, SHAPE(lookup.reveals_found), 1},
    {NAMES_AND_SCORES, SHAPE(lookup.answers_unknown), 1},
    {MATRIX_AND_LOOKUP, PLAN(stride), 0},
    {MATRIX_AND_LOOKUP, PLAN(stride), MT_MAX_STRIDE + 1},
    {MATRIX_AND_LOOKUP, PLAN(batch), 0},
    {MATRIX_AND_LOOKUP, PLAN(batch), MT_MAX_BATCH + 1},
    {MATRIX_AND_LOOKUP, PLAN(tracks), MT_MAX_TRACKS + 1},
    {MATRIX_AND_LOOKUP, PLAN(usual_rows), ROWS + 1},
    {MATRIX_AND_LOOKUP, PLAN(method), MT_METHOD_AUTO},
    {MATRIX_AND_LOOKUP, PLAN(matrix.digits), 0},
    {MATRIX_AND_LOOKUP, PLAN(matrix.digits), MT_MOST_DIGITS + 1},
    {MATRIX_AND_LOOKUP, PLAN(matrix.slots), 0},
    {MATRIX_AND_LOOKUP, PLAN(matrix.slots), 3},
    {MATRIX_AND_LOOKUP, PLAN(matrix.slots), 1 << MT_SLOT_CHOICES},
    {WALK_AND_BANDS, COMMAND(action), 0},
    {WALK_AND_BANDS, COMMAND(action), MT_HOLD}, /* which is not for the helper */
    {WALK_AND_BANDS, COMMAND(rows), 0},
    {WALK_AND_BANDS, COMMAND(rows), ROWS + 1},
};

START_TEST(a_number_just_beyond_its_bound_is_refused) {
    stage s;
    open_stage(&s, (session_name)_i, MT_HELPER);
    for (size_t i = 0; i < MT_COUNT(just_beyond); i++) {
        field f = just_beyond[i].field;
        ck_assert_msg((int)just_beyond[i].session != _i || is_refused(&s.recorded, f, just_beyond[i].value),
                      "%u passes at byte %u of the structure of kind %d", just_beyond[i].value, f.offset,
                      f.kind);
    }
    close_stage(&s);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_number_just_beyond_its_bound_is_refused, 0, SESSIONS);
    tcase_add_loop_test(tests, every_number_of_a_shape_a_plan_and_a_command_has_a_bound, 0, 3);
    tcase_add_loop_test(tests, no_value_of_any_field_does_harm, 0, MT_PARTIES * SESSIONS);
}
