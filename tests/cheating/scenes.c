#include "tests/cheating/scenes.h"

#include <stdio.h>

const mt_ledger *scene_ledgers[MT_PARTIES];

static int viewer, secret;

/* Components that the viewer holds come from `seed` alone. The third makes the sum a number that depends on the
 * secret. */
static uint64_t component(const mt_party *party, int side, uint64_t seed) {
    uint64_t first = next_random(&seed), second = next_random(&seed), value = secret ? next_random(&seed) : 0;
    int holder = side == MT_NEXT ? mt_self(party) : mt_role_at(party, MT_PREVIOUS);
    if (mt_lacked_by(viewer, mt_self(party), side))
        return value ^ first ^ second;
    return holder == viewer ? first : second;
}

static mt_planes made_up_planes(mt_ledger *ledger, size_t count, size_t lanes, uint64_t seed) {
    mt_planes planes = mt_take_planes(&ledger->memory, count, lanes);
    for (int side = 0; side < MT_SIDES; side++)
        for (size_t i = 0; i < count * planes.step; i++)
            peek(ledger->party, planes.shares.part[side])[i] = component(ledger->party, side, 1000 * seed + i);
    return planes;
}

static mt_status input_table(mt_context *context, mt_shared_table *table, mt_scope *scope) {
    mt_table_shape shape = {TABLE_GROUPS, TABLE_ROWS, TABLE_WIDTH, false, MT_MODEL_OWNER};
    mt_cut cut = mt_cut_of((mt_access){MT_SOURCE_RSS, 2}, &shape);
    size_t count = shape.groups * shape.rows;
    mt_rows rows = mt_take_input_rows(scope, context->party, count, TABLE_WIDTH, false, MT_MODEL_OWNER);
    uint64_t seed = viewer == MT_MODEL_OWNER ? 0 : (uint64_t)secret;
    /* The spare bits of each row are set too, and must never count. */
    for (size_t i = 0; current_role == MT_MODEL_OWNER && i < count * mt_data_words(&rows); i++)
        peek(context->party, rows.shares.part[MT_PREVIOUS])[i] = next_random(&seed);
    MT_TRY(mt_share_input(context->party, &rows, MT_MODEL_OWNER));
    MT_TRY(mt_table_create(scope, table, context->party, &cut, 1));
    mt_table_lay_out(context->party, table, &rows, 0, shape.groups);
    return MT_OK;
}

/* The input comes last but for one round, in which its receiver sends only to its owner. */
static mt_status play_products(mt_context *context) {
    TEST_SCOPE(scope, context->party);
    mt_ledger *ledger = &context->ledger;
    scene_ledgers[current_role] = ledger;
    mt_gates gates = {mt_take_planes(&scope, GATE_PLANES, PRODUCT_LANES),
                      made_up_planes(ledger, GATE_PLANES, PRODUCT_LANES, 1),
                      made_up_planes(ledger, GATE_PLANES, PRODUCT_LANES, 2)};
    mt_lane_pick pick = {mt_take_planes(&scope, (size_t)PICK_READS * PICK_WIDTH, PRODUCT_LANES),
                         (size_t)64 * PICK_WIDTH * mt_words_for(PRODUCT_LANES),
                         {made_up_planes(ledger, (size_t)PICK_READS * PICK_ROWS, PRODUCT_LANES, 3),
                          made_up_planes(ledger, (size_t)PICK_ROWS * PICK_WIDTH, PRODUCT_LANES, 4), PICK_READS,
                          PICK_ROWS, .width = PICK_WIDTH}};
    MT_TRY(mt_multiply(ledger, &(mt_products){&gates, 1, &pick, 1}));
    mt_shared_table table = {0};
    size_t lanes = (size_t)TABLE_GROUPS * TABLE_MEMBERS;
    mt_rows blocks = mt_take_rows(&scope, lanes, TABLE_WIDTH, false);
    MT_TRY(input_table(context, &table, &scope));
    MT_TRY(mt_pick_blocks(ledger, &blocks, &table, made_up_planes(ledger, 4, lanes, 5)));
    return mt_context_check(context);
}

static mt_status play_sliced(mt_context *context) {
    TEST_SCOPE(scope, context->party);
    mt_table_shape shape = {64, SLICED_ROWS, SLICED_WIDTH, true, MT_FEATURE_OWNER};
    mt_cut cut = mt_cut_of((mt_access){MT_SOURCE_RSS, 1}, &shape);
    mt_shared_table table = {0};
    MT_TRY(mt_table_create(&scope, &table, context->party, &cut, 2));
    uint64_t seed = viewer == MT_FEATURE_OWNER ? 0 : (uint64_t)secret;
    for (size_t row = 0; current_role == MT_FEATURE_OWNER && row < SLICED_ROWS; row++)
        for (size_t bit = 0; bit < SLICED_WIDTH; bit++)
            peek(context->party, table.planes.shares.part[MT_PREVIOUS])[mt_sliced_row(&cut, row) + bit] =
                next_random(&seed);
    MT_TRY(mt_sliced_share(context->party, &table, SLICED_ROWS, MT_FEATURE_OWNER));
    size_t lanes = SLICED_MEMBERS * shape.groups;
    mt_planes out = mt_take_planes(&scope, SLICED_BLOCK_WIDTH, lanes);
    for (uint64_t pick = 0; pick < 2; pick++)
        MT_TRY(mt_sliced_pick_blocks(&context->ledger, out, &table,
                                     made_up_planes(&context->ledger, 2, lanes, 1 + pick)));
    return mt_context_check(context);
}

/* Every leaf has the same class if the viewer gets the answers. The two models test different features. */
static void import_tree(mt_forest *forest, size_t features, int which) {
    char text[400];
    (void)snprintf(
        text, sizeof text,
        "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":%zu,\"input_type\":\"float32\","
        "\"classes\":[\"a\",\"b\"],\"trees\":[{\"left\":[1,-1,3,-1,-1],\"right\":[2,-1,4,-1,-1],"
        "\"feature\":[%d,0,1,0,0],\"threshold\":[%s,0,0.7,0,0],\"value\":[null,[1,0],null,[%s],[1,0]]}]}",
        features, which, which ? "5.3" : "0.1", viewer == MT_FEATURE_OWNER ? "1,0" : "0,1");
    OK(import_text(forest, text));
}

/* It tests the record's column. */
static void import_stump(mt_forest *forest) {
    char text[300];
    (void)snprintf(text, sizeof text,
                   "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":2,\"input_type\":\"float32\","
                   "\"classes\":[\"a\",\"b\"],\"trees\":[{\"left\":[1,-1,-1],\"right\":[2,-1,-1],"
                   "\"feature\":[0,0,0],\"threshold\":[100,0,0],\"value\":[null,[1,0],[%s]]}]}",
                   viewer == MT_FEATURE_OWNER ? "1,0" : "0,1");
    OK(import_text(forest, text));
}

static bool has_records(scene_name name) {
    return name >= TWO_HITS_SESSION && name <= OPEN_SESSION;
}

/* Under the first secret, ID 2 is asked about, and the records are 1 to 4. The second has other cells, only
 * three records, and another ID, as far as the viewer does not know these. */
static void open_records(scene *s, int which) {
    bool other_records = which == 1 && viewer != MT_MODEL_OWNER;
    bool knows_id = viewer == MT_FEATURE_OWNER || (viewer == MT_MODEL_OWNER && s->name == OPEN_SESSION);
    bool misses = s->name != TWO_HITS_SESSION;
    records_recipe recipe = {s->name == OPEN_SESSION ? MT_LOOKUP_OPEN : MT_LOOKUP_HIDDEN, other_records ? 3 : 4,
                             1,
                             .first_id = !other_records ? 1
                                         : misses       ? 5
                                                        : 2};
    /* Otherwise a miss is part of the feature owner's output. The servers must never see it. */
    recipe.answers_unknown = misses && viewer == MT_FEATURE_OWNER;
    mt_disclosure disclosure = {.key_bits = 8, .method = misses ? MT_METHOD_MATRIX : MT_METHOD_WALK};
    make_records(&s->records[which], &s->forests[which], &disclosure,
                 &(model_recipe){.spread = 256, .whole_cells = true}, &recipe, 1 + other_records);
    for (size_t row = 0; row < s->tracks; row++) {
        s->ids[which][row] = which == 0 || knows_id ? 2 : misses ? 9 : 3;
        s->cells[which][row] = which == 1 && viewer != MT_FEATURE_OWNER ? 200 : 6;
    }
}

void scene_open(scene *s, scene_name name, int role, unsigned tracks) {
    size_t features = name == WIDE_SESSION ? 1025 : name == TWO_LEVEL_SESSION ? 3 : 2;
    *s = (scene){.name = name, .viewer = role, .tracks = tracks};
    viewer = role;
    for (int which = 0; which < 2; which++) {
        s->cells[which] = mt_alloc(tracks * features, sizeof(double));
        if (has_records(name)) {
            import_stump(&s->forests[which]);
            open_records(s, which);
            continue;
        }
        import_tree(&s->forests[which], features, role == MT_MODEL_OWNER ? 0 : which);
        bool other_rows = which == 1 && role != MT_FEATURE_OWNER;
        for (size_t i = 0; i < tracks * features; i++)
            s->cells[which][i] = other_rows ? -0.3 - 0.7 * (double)i : 0.6;
    }
}

enum { STUMPS = 2, MOST_OUTPUTS = 3 };

/* The leaves that the feature owner's row reaches, for each secret and tree. */
static const struct {
    size_t classes, outputs;
    double leaves[2][STUMPS][MOST_OUTPUTS];
} ensembles[OUTPUT_KINDS] = {
    [SIGN] = {2, 1, {{{0.25}, {0.5}}, {{-0.7}, {2.6}}}},
    [CLASSES] = {3, 3, {{{0.5, 1, 0}, {0, 0.25, 0.5}}, {{0.1, 0.3, 0.7}, {0.2, 2.6, 0.9}}}},
    [SCORES] = {2, 2, {{{0.25, 1}, {1.5, 0.125}}, {{1.75, 0.5}, {0, 0.625}}}},
    [SUMS] = {0, 1, {{{0.25}, {0.5}}, {{-1.375}, {2.125}}}},
    [BAND] = {0, 1, {{{0.25}, {0.25}}, {{-0.7}, {0.3}}}},
    [FOUND] = {2, 1, {{{0.25}, {0.5}}, {{0.7}, {2.6}}}},
    [NO_RECORD] = {0, 1, {{{0.25}, {0.5}}, {{-0.7}, {2.6}}}}};

/* A row of sixes goes right in the first model, and left in the second. The other leaves are the largest, so
 * that both models have the same unit. */
static void build_stumps(mt_forest *forest, output_kind kind, int which) {
    static const double largest[MOST_OUTPUTS] = {3, 3, 3};
    size_t reached = which == 0 ? 2 : 1, other = which == 0 ? 1 : 2;
    OK(mt_forest_start(forest, 2, (double)ensembles[kind].outputs, true));
    OK(mt_schema_number_classes(&forest->schema, ensembles[kind].classes));
    for (size_t t = 0; t < STUMPS; t++) {
        mt_tree *tree;
        OK(mt_forest_add_tree(forest, &tree, 3, 0));
        OK(mt_tree_set_test(forest, tree, 0, 3, &(mt_split){which, 1, 2, false}, which == 0 ? 3 : 100));
        OK(mt_tree_set_leaf(forest, tree, reached, ensembles[kind].leaves[which][t], 1));
        OK(mt_tree_set_leaf(forest, tree, other, largest, 1));
    }
    OK(mt_forest_finish(forest));
}

void scene_open_output(scene *s, output_kind kind, mt_method method, int role) {
    static const double cells[2][2] = {{6, 6}, {1, 200}};
    static const mt_cutoffs cutoffs[2] = {{2, {0.1, 1}}, {2, {-2, 0}}};
    *s = (scene){.name = OUTPUT_SESSION,
                 .viewer = role,
                 .tracks = 1,
                 .disclosure = {.key_bits = 8, .scores = kind == SCORES, .method = method}};
    for (int which = 0; which < 2; which++) {
        int model = role == MT_MODEL_OWNER ? 0 : which, row = role == MT_FEATURE_OWNER ? 0 : which;
        build_stumps(&s->forests[which], kind, model);
        s->cells[which] = memcpy(mt_alloc(1, sizeof cells[row]), cells[row], sizeof cells[row]);
        s->ids[which][0] = (row == 0) != (kind == NO_RECORD) ? 2 : 9;
        if (kind == BAND)
            s->cutoffs[which] = cutoffs[model];
        if (kind == FOUND || kind == NO_RECORD)
            make_records(&s->records[which], &s->forests[which], &s->disclosure,
                         &(model_recipe){.spread = 256, .whole_cells = true},
                         &(records_recipe){MT_LOOKUP_HIDDEN, 4, 1, 1 + (size_t)model, .reveals_found = true},
                         1 + (uint64_t)model);
    }
}

void scene_close(scene *s) {
    for (int which = 0; which < 2; which++) {
        mt_forest_free(&s->forests[which]);
        mt_free(s->cells[which]);
        free_records(&s->records[which]);
    }
}

trio scene_cast(scene *s, int which) {
    static const mt_source sources[SCENES] = {[RSS_SESSION] = MT_SOURCE_RSS,
                                              [DPF_SESSION] = MT_SOURCE_DPF,
                                              [VDPF_SESSION] = MT_SOURCE_VDPF,
                                              [WIDE_SESSION] = MT_SOURCE_DPF};
    viewer = s->viewer;
    secret = which;
    if (!is_session(s->name))
        return (trio){.play = s->name == PRODUCTS ? play_products : play_sliced};
    if (s->name == OUTPUT_SESSION)
        return (trio){.forest = &s->forests[which],
                      .disclosure = s->disclosure,
                      .cutoffs = s->cutoffs[which],
                      .cells = s->cells[which],
                      .records = s->records[which].cells != NULL ? &s->records[which] : NULL,
                      .ids = s->ids[which],
                      .rows = 1,
                      .plan = s->plan};
    if (has_records(s->name))
        return (trio){.forest = &s->forests[which],
                      .request = {1, 1, .tracks = s->tracks},
                      .route = {.lookup = {s->name == TWO_HITS_SESSION ? MT_SOURCE_RSS : MT_SOURCE_DPF,
                                           s->name == OPEN_SESSION ? 0 : 1}},
                      .cells = s->cells[which],
                      .records = &s->records[which],
                      .ids = s->ids[which],
                      .rows = s->tracks,
                      .plan = s->plan};
    if (s->name == MATRIX_SESSION)
        return (trio){.forest = &s->forests[which],
                      .disclosure = {.pad_depth = 2, .pad_thresholds = 3},
                      .request = {1, 1, s->tracks, {.digits = 2, .slots = 1}},
                      .cells = s->cells[which],
                      .rows = s->tracks,
                      .plan = s->plan};
    return (trio){.forest = &s->forests[which],
                  .disclosure = {.source = sources[s->name]},
                  .request = {1, 1, .tracks = s->tracks},
                  .route = {s->name == TWO_LEVEL_SESSION ? 1 : MT_MAX_ADDRESS_BITS, false, .mixed = true},
                  .cells = s->cells[which],
                  .rows = s->tracks,
                  .plan = s->plan};
}
