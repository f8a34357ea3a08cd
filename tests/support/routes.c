#include "tests/support/routes.h"

#define MODEL(...) .model = {.full = true, __VA_ARGS__}

enum { ONE_LEVEL = MT_MAX_ADDRESS_BITS };

const route routes[] = {
    {"one level", MODEL(.trees = 1, .features = 3, .classes = 3, .depth = 3), .rows = 3,
     .request = {.stride = 1}, .forced = {.block_bits = ONE_LEVEL}},
    {"two levels, sums and a label", MODEL(.trees = 4, .features = 70, .classes = 3, .depth = 4), .rows = 3,
     .request = {.stride = 2}, .forced = {.block_bits = 6}},
    {"a ripple on sliced features", MODEL(.trees = 1, .features = 40, .classes = 3, .depth = 2), .rows = 128,
     .request = {.stride = 1}, .forced = {.block_bits = 5, .ripple = true}},
    {"sliced features with spare lanes", MODEL(.trees = 1, .features = 5, .classes = 3, .depth = 2),
     .rows = 515, .large = true, .request = {.stride = 2}, .forced = {.block_bits = 1}},
    {"a long stride, wide keys and scores",
     MODEL(.trees = 3, .features = 5, .classes = 2, .depth = 5, .float64 = true), .rows = 67,
     .request = {.stride = 4}, .forced = {.block_bits = 2}, .disclosure = {.scores = true}},
    {"a label from a sign", MODEL(.trees = 2, .features = 3, .classes = 2, .depth = 1, .one_sum = true),
     .rows = 67, .request = {.stride = 1}, .forced = {.block_bits = 1}},
    {"bands", MODEL(.trees = 1, .features = 3, .classes = 2, .depth = 2, .one_sum = true), .rows = 35,
     .request = {.stride = 2}, .forced = {.block_bits = 1}, .disclosure = {.scores = true},
     .cutoffs = {3, {-0.3, 0.4, 0.6}}},
    {"vectors made ahead", MODEL(.trees = 1, .features = 300, .depth = 2), .rows = 70, .filled = 65,
     .request = {.stride = 1}, .forced = {.block_bits = ONE_LEVEL}},
    {"dealt keys", MODEL(.trees = 1, .features = 1100, .classes = 2, .depth = 2), .rows = 67,
     .request = {.stride = 1}, .forced = {.block_bits = ONE_LEVEL}, .disclosure = {.source = MT_SOURCE_DPF}},
    {"the paper's keys", MODEL(.trees = 1, .features = 3, .classes = 2, .depth = 2), .rows = 67,
     .request = {.stride = 1}, .forced = {.block_bits = ONE_LEVEL}, .disclosure = {.source = MT_SOURCE_VDPF}},
    {"both sources in two levels", MODEL(.trees = 2, .features = 9, .depth = 4), .rows = 35,
     .request = {.stride = 1}, .forced = {.block_bits = 1, .mixed = true}},
    {"many lanes", MODEL(.trees = 1, .features = 5, .classes = 3, .depth = 4), .rows = 4200, .large = true,
     .request = {.stride = 2}, .forced = {.block_bits = 1}},
    {"many lanes with a dealer", MODEL(.trees = 1, .features = 5, .classes = 3, .depth = 2), .rows = 4200,
     .large = true, .request = {.stride = 1}, .forced = {.block_bits = 2},
     .disclosure = {.source = MT_SOURCE_DPF}},
    {"a complete matrix", MODEL(.trees = 3, .features = 3, .classes = 2, .depth = 3, .one_sum = true),
     .rows = 67, .request = {.stride = 1, .matrix = {1, MT_COMPLETE}}},
    {"slots, digits and sets",
     MODEL(.trees = 2, .features = 4, .classes = 3, .depth = 4, .spread = 200, .set_columns = 2), .rows = 3,
     .request = {.stride = 2, .matrix = {2, 2}}, .disclosure = {.pad_thresholds = 63}},
    {"a symmetric matrix with narrow keys",
     MODEL(.trees = 1, .features = 2, .depth = 3, .symmetric = true, .spread = 256, .whole_cells = true),
     .rows = 128, .request = {.stride = 1, .matrix = {3, MT_COMPLETE}}, .forced = {.ripple = true},
     .disclosure = {.key_bits = 8, .pad_thresholds = 7}},
    {"a wide matrix",
     MODEL(.trees = 1, .features = 3, .classes = 2, .depth = 8, .spread = 60, .whole_cells = true),
     .rows = 1100, .large = true, .request = {.stride = 3, .matrix = {1, 16}}, .disclosure = {.key_bits = 8}},
    {"a hidden lookup with dealt keys",
     MODEL(.trees = 2, .features = 5, .classes = 2, .depth = 2, .set_columns = 1), .rows = 67,
     .request = {.stride = 1, .matrix = {1, MT_COMPLETE}}, .forced = {.lookup = {MT_SOURCE_DPF, 11}},
     .disclosure = {.method = MT_METHOD_MATRIX},
     .records = {MT_LOOKUP_HIDDEN, 40, 3, .padded_count = 4096, .reveals_found = true}},
    {"a hidden lookup without a dealer", MODEL(.trees = 1, .features = 3, .classes = 3, .depth = 2), .rows = 3,
     .request = {.stride = 1}, .forced = {.block_bits = 1, .lookup = {MT_SOURCE_RSS, 2}},
     .disclosure = {.method = MT_METHOD_WALK}, .records = {MT_LOOKUP_HIDDEN, 30, 2, .answers_unknown = true}},
    {"blanked scores", MODEL(.trees = 2, .features = 2, .classes = 2, .depth = 1), .rows = 5,
     .request = {.stride = 1}, .disclosure = {.method = MT_METHOD_WALK, .scores = true},
     .records = {MT_LOOKUP_OPEN, 2, .columns = 1}},
    {"an open lookup into sliced features", MODEL(.trees = 1, .features = 5, .classes = 3, .depth = 2),
     .rows = 128, .request = {.stride = 1}, .forced = {.block_bits = 2},
     .disclosure = {.method = MT_METHOD_WALK}, .records = {MT_LOOKUP_OPEN, 30, 2, .reveals_found = true}},
};

const size_t route_count = MT_COUNT(routes);

int route_turns(void) {
    return (int)route_count * (is_soak() ? MT_PARTIES : 1);
}

const route *route_in_turn(int *role, int turn) {
    size_t number = (size_t)turn % route_count, lap = (size_t)turn / route_count;
    *role = (int)((number + lap) % MT_PARTIES);
    return &routes[number];
}

static void stage_records(staged_route *stage, const route *r) {
    uint64_t seed = 5;
    make_records(&stage->records, &stage->forest, &r->disclosure, &r->model, &r->records, seed);
    stage->ids = mt_alloc(r->rows, sizeof *stage->ids);
    for (size_t row = 0; row < r->rows; row++)
        stage->ids[row] = next_random(&seed) % mt_ceil_div(5 * r->records.count, 4);
    stage->setting.records = &stage->records;
    stage->setting.ids = stage->ids;
}

void stage_route(staged_route *stage, const route *r) {
    static const mt_block keys[MT_PARTIES] = {{1, 2}, {3, 4}, {5, 6}};
    size_t cells = r->rows * r->model.features;
    *stage = (staged_route){0};
    random_model(&stage->forest, &r->model, 3);
    stage->cells = mt_alloc(cells, sizeof *stage->cells);
    random_cells_for(stage->cells, cells, &r->model, 4);
    stage->setting = (trio){.forest = &stage->forest,
                            .disclosure = r->disclosure,
                            .cutoffs = r->cutoffs,
                            .request = r->request,
                            .route = r->forced,
                            .cells = stage->cells,
                            .rows = r->rows,
                            .filled = r->filled,
                            .keys = keys};
    if (r->records.kind != MT_LOOKUP_NONE)
        stage_records(stage, r);
}

void unstage_route(staged_route *stage) {
    mt_forest_free(&stage->forest);
    mt_free(stage->cells);
    free_records(&stage->records);
    mt_free(stage->ids);
}
