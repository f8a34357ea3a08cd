#include "walk/steps.h"

#include "mpc/circuits/compare.h"
#include "mpc/circuits/follow.h"
#include "walk/features.h"

typedef struct {
    mt_context *context;
    mt_party *party;
    mt_ledger *ledger;
    const mt_shared_walk *model;
    const mt_layout *layout;
    size_t queries, lanes;
    bool ripple;
    mt_scope *memory; /* lasts for the batch */
    const mt_shared_table *features;
    mt_planes address; /* of each lane's node */
    mt_planes row;     /* of the walk table, at that node */
} batch;

/* The root is test 0, so the address starts as zero, and the first row needs no selection. */
static mt_status start_at_roots(batch *b) {
    b->address = mt_take_zero_planes(b->memory, b->layout->address_bits, b->lanes);
    b->row = mt_take_planes(b->memory, b->layout->walk_bits, b->lanes);
    MT_TRY(mt_scope_status(b->memory));
    const mt_rows *roots = &b->model->roots;
    for (int side = 0; side < MT_SIDES; side++) {
        for (size_t w = 0; w < mt_data_words(roots); w++) {
            /* Each bit of a tree's root fills that tree's lanes of one plane. */
            mt_bit_runs lanes = {mt_plane(b->row, 64 * w).shares.part[side], .apart = b->queries,
                                 .groups_apart = 64 * b->row.step};
            mt_bit_runs bits = {mt_row_word(roots, w).part[side], .apart = 64, .groups_apart = 1};
            MT_STEP(b->party->engine, MT_COPY, copy, .to = lanes, .from = bits,
                    .groups = mt_word_bits(roots, w), .runs = roots->count, .length = b->queries,
                    .spreads = true);
        }
    }
    return MT_OK;
}

/* Runs all tests of each lane's subtree side by side: test t of lane l is lane t * lanes + l of the
 * comparison. */
static mt_status run_tests(batch *b, mt_planes goes_right) {
    MT_SCRATCH(scope, b->party);
    const mt_layout *layout = b->layout;
    size_t key_bits = layout->shape.key_bits, lanes = layout->tests * b->lanes;
    mt_planes tests = mt_take_planes(&scope, layout->test_bits, lanes);
    mt_planes cells = mt_take_planes(&scope, key_bits + 1, lanes);
    mt_planes greater = mt_take_planes(&scope, 1, lanes);
    MT_TRY(mt_scope_status(&scope));
    mt_planes_join(tests, b->row, layout->test_bits);
    MT_TRY(mt_select(b->context, cells, b->features, mt_planes_from(tests, key_bits, layout->feature_bits)));
    mt_comparison comparison = {.x = mt_planes_from(cells, 0, key_bits),
                                .y = mt_planes_from(tests, 0, key_bits),
                                .skip = mt_plane(cells, key_bits),
                                .instead = mt_plane(tests, key_bits + layout->feature_bits)};
    MT_TRY(mt_greater(b->ledger, greater, &comparison, b->ripple));
    for (size_t test = 0; test < layout->tests; test++)
        mt_copy_lanes(mt_plane(goes_right, test), 0, greater, test * b->lanes, b->lanes);
    return MT_OK;
}

/* Moves each lane down its subtree, and reads into `out` the row at the node that it comes to. The address only
 * has the bits that this step can reach. */
static mt_status take_step(batch *b, mt_planes out, unsigned step) {
    MT_SCRATCH(scope, b->party);
    const mt_layout *layout = b->layout;
    size_t reach = mt_layout_reach(layout, step), first_end = mt_layout_end_offset(layout, 0);
    mt_subtree subtree = {.height = layout->stride,
                          .goes_right = mt_take_planes(&scope, layout->tests, b->lanes),
                          .ends = mt_planes_from(b->row, first_end, b->row.count - first_end),
                          .end_step = layout->address_bits};
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(run_tests(b, subtree.goes_right));
    MT_TRY(mt_follow(b->ledger, mt_planes_from(b->address, 0, 1 + reach), &subtree));
    const mt_shared_table *table = &b->model->tables[mt_step_table(layout, step)];
    return mt_select(b->context, out, table, mt_planes_from(b->address, 1, reach));
}

mt_status mt_walk_to_leaves(mt_context *context, mt_planes leaves, const mt_shared_walk *model,
                            const mt_batch_cells *rows, mt_planes record, bool ripple) {
    MT_SCRATCH(memory, context->party);
    /* The proof will read the features' table. */
    mt_shared_table *features = mt_take(&context->checked_later, 1, sizeof *features);
    MT_TRY(mt_scope_status(&context->checked_later));
    batch b = {.context = context,
               .party = context->party,
               .ledger = &context->ledger,
               .model = model,
               .layout = &model->layout,
               .queries = rows->count,
               .lanes = leaves.lanes,
               .ripple = ripple,
               .memory = &memory,
               .features = features};
    mt_table_use use = mt_use_of(b.layout, MT_FEATURE_TABLE, b.queries);
    mt_cut cut = mt_cut_of(model->route.accesses[MT_FEATURE_TABLE], &use.shape);
    MT_TRY(mt_share_features(context, features, &cut, use.reads, rows, record));
    MT_TRY(start_at_roots(&b));
    for (unsigned step = 1; step < b.layout->steps; step++)
        MT_TRY(take_step(&b, b.row, step));
    return take_step(&b, leaves, b.layout->steps);
}

static void add_circuits_cost(mt_cost *cost, const mt_layout *layout, size_t queries, bool ripple) {
    const mt_shape *shape = &layout->shape;
    size_t lanes = queries * shape->trees;
    mt_cost tests = {0};
    mt_greater_cost(&tests, layout->tests * lanes, shape->key_bits, ripple);
    mt_cost_add(cost, &tests, layout->steps);
    for (unsigned step = 1; step <= layout->steps; step++)
        mt_follow_cost(cost, lanes, layout->stride, 1 + mt_layout_reach(layout, step));
    /* The row, its tests side by side, and their cells. */
    cost->kept += mt_planes_bytes((double)(3 * layout->walk_bits), lanes);
}

void mt_walk_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route, size_t queries, bool ripple) {
    mt_share_features_cost(cost, layout, queries);
    add_circuits_cost(cost, layout, queries, ripple);
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(layout, table, queries);
        if (use.reads == 0)
            continue;
        mt_cut cut = mt_cut_of(route->accesses[table], &use.shape);
        mt_table_use_cost(cost, &use, &cut);
    }
}

void mt_walk_needs(mt_context_settings *settings, const mt_layout *layout, const mt_route *route) {
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(layout, table, 1);
        if (use.reads > 0)
            mt_context_allow_for(settings, &use, route->accesses[table]);
    }
}
