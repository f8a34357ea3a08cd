#include "session/query.h"

#include "kernels/slice.h"
#include "mpc/circuits/compare.h"
#include "mpc/circuits/follow.h"
#include "mpc/circuits/largest.h"
#include "mpc/circuits/sum.h"
#include "mpc/proof/proof.h"
#include "session/features.h"

typedef struct {
    mt_selector *selector;
    mt_party *party;
    mt_ledger *ledger;
    const mt_shared_model *model;
    const mt_layout *layout;
    size_t queries, lanes;
    mt_scope *memory; /* lasts for the batch */
    mt_shared_table features;
    mt_planes address; /* of each lane's node */
    mt_planes row;     /* of the walk table, at that node */
} batch;

/* The root is test 0, so the address starts as zero, and the first row needs no selection. */
static mt_status start_at_roots(batch *b) {
    b->address = mt_take_planes(b->memory, b->layout->address_bits, b->lanes);
    b->row = mt_take_planes(b->memory, b->layout->walk_bits, b->lanes);
    MT_TRY(mt_scope_status(b->memory));
    MT_SCRATCH(scope, b->party);
    uint64_t *fields = mt_take(&scope, b->lanes, sizeof *fields);
    MT_TRY(mt_scope_status(&scope));
    const mt_rows *roots = &b->model->roots;
    for (int side = 0; side < MT_SIDES; side++) {
        for (size_t w = 0; w < mt_data_words(roots); w++) {
            for (size_t tree = 0; tree < roots->count; tree++)
                for (size_t query = 0; query < b->queries; query++)
                    fields[tree * b->queries + query] = mt_row_word(roots, w).part[side][tree];
            mt_fields_to_planes(mt_plane_words(b->row, 64 * w, side), b->row.step, mt_word_bits(roots, w),
                                fields, b->lanes);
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
    MT_TRY(mt_select(b->selector, cells, &b->features, mt_planes_from(tests, key_bits, layout->feature_bits)));
    mt_comparison comparison = {.x = mt_planes_from(cells, 0, key_bits),
                                .y = mt_planes_from(tests, 0, key_bits),
                                .skip = mt_plane(cells, key_bits),
                                .instead = mt_plane(tests, key_bits + layout->feature_bits)};
    MT_TRY(mt_greater(b->ledger, greater, &comparison, b->model->route.ripple != 0));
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
    return mt_select(b->selector, out, table, mt_planes_from(b->address, 1, reach));
}

static mt_status walk(batch *b, mt_planes *leaves) {
    MT_TRY(start_at_roots(b));
    for (unsigned step = 1; step < b->layout->steps; step++)
        MT_TRY(take_step(b, b->row, step));
    *leaves = mt_take_planes(b->memory, mt_shape_value_bits(&b->layout->shape), b->lanes);
    MT_TRY(mt_scope_status(b->memory));
    return take_step(b, *leaves, b->layout->steps);
}

static size_t trees_in_a_sum(const mt_shape *shape) {
    return shape->trees / (shape->outputs / shape->leaf_width);
}

static mt_status find_label(batch *b, mt_planes *label, mt_planes sums) {
    const mt_shape *shape = &b->layout->shape;
    if (mt_shape_opens_sign(shape)) {
        *label = mt_plane(sums, MT_SUM_BITS - 1);
        mt_planes_negate(*label, b->party);
        return MT_OK;
    }
    *label = mt_take_planes(b->memory, mt_shape_label_bits(shape), mt_shape_targets(shape) * b->queries);
    MT_TRY(mt_scope_status(b->memory));
    return mt_largest(b->ledger, *label, sums);
}

/* Adds each query's leaves, and finds the largest class if only that is to be opened. */
static mt_status combine(batch *b, mt_planes *result, mt_planes leaves) {
    const mt_shape *shape = &b->layout->shape;
    if (!mt_shape_sums(shape)) {
        *result = leaves;
        return MT_OK;
    }
    *result = mt_take_planes(b->memory, MT_SUM_BITS, shape->outputs * b->queries);
    MT_TRY(mt_scope_status(b->memory));
    MT_TRY(mt_sum(b->ledger, *result, leaves, trees_in_a_sum(shape)));
    return mt_shape_opens_label(shape) ? find_label(b, result, *result) : MT_OK;
}

/* Each 64 planes make one word in each lane, so word w of query q comes out at w * queries + q. */
static mt_status release(batch *b, uint64_t *results, mt_planes result) {
    MT_SCRATCH(scope, b->party);
    size_t bits = mt_planes_bits(result);
    mt_shares packed = mt_take_shares(&scope, mt_words_for(bits));
    uint64_t *opened = mt_take(&scope, mt_words_for(bits), sizeof *opened);
    uint64_t *words = mt_take(&scope, mt_words_for(result.count) * result.lanes, sizeof *words);
    mt_planes plain = mt_take_planes(&scope, result.count, result.lanes);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        mt_planes_pack(packed.part[side], 0, result, side);
    MT_TRY(mt_release(b->party, opened, packed, bits, MT_FEATURE_OWNER));
    if (mt_self(b->party) != MT_FEATURE_OWNER)
        return MT_OK;
    mt_planes_unpack(plain, MT_NEXT, opened, 0);
    for (size_t w = 0; w < mt_words_for(plain.count); w++)
        mt_planes_to_fields(words + w * plain.lanes, plain.lanes, mt_plane_words(plain, 64 * w, MT_NEXT),
                            plain.step, (unsigned)MT_MIN(plain.count - 64 * w, (size_t)64));
    size_t width = mt_shape_result_words(&b->layout->shape);
    for (size_t query = 0; query < b->queries; query++)
        for (size_t w = 0; w < width; w++)
            results[query * width + w] = words[w * b->queries + query];
    return MT_OK;
}

static mt_status run(batch *b, const mt_query_io *io) {
    mt_planes leaves, result;
    mt_table_shape features = mt_use_of(b->layout, MT_FEATURE_TABLE, b->queries).shape;
    mt_cut cut = mt_cut_of(b->model->route.accesses[MT_FEATURE_TABLE], &features);
    MT_TRY(mt_share_features(b->selector, &b->features, &cut, io->cells, io->float32));
    MT_TRY(walk(b, &leaves));
    MT_TRY(combine(b, &result, leaves));
    MT_TRY(mt_selector_check(b->selector)); /* before: release */
    MT_TRY(release(b, io->results, result));
    return MT_OK;
}

mt_status mt_query_run(mt_selector *selector, const mt_shared_model *model, const mt_query_io *io,
                       size_t count) {
    MT_SCRATCH(memory, selector->party);
    batch b = {.selector = selector,
               .party = selector->party,
               .ledger = &selector->ledger,
               .model = model,
               .layout = &model->layout,
               .queries = count,
               .lanes = count * model->layout.shape.trees,
               .memory = &memory};
    return run(&b, io);
}

void mt_table_use_cost(mt_cost *cost, const mt_table_use *use, const mt_cut *cut) {
    mt_cost one_read = {0};
    mt_select_cost(&one_read, cut, use->lanes);
    mt_cost_add(cost, &one_read, (double)use->reads);
    mt_read_table_cost(cost, cut);
    if (use->shape.owner == MT_FEATURE_OWNER)
        mt_table_cost(cost, cut);
}

static void add_circuits_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route, size_t queries) {
    const mt_shape *shape = &layout->shape;
    size_t lanes = queries * shape->trees;
    mt_cost tests = {0};
    mt_greater_cost(&tests, layout->tests * lanes, shape->key_bits, route->ripple != 0);
    mt_cost_add(cost, &tests, layout->steps);
    for (unsigned step = 1; step <= layout->steps; step++)
        mt_follow_cost(cost, lanes, layout->stride, 1 + mt_layout_reach(layout, step));
    /* The row, its tests side by side, their cells, and the leaves. */
    cost->kept += mt_planes_bytes((double)(3 * layout->walk_bits + mt_shape_value_bits(shape)), lanes);
    if (!mt_shape_sums(shape))
        return;
    mt_sum_cost(cost, trees_in_a_sum(shape), lanes / trees_in_a_sum(shape), shape->leaf_width);
    if (mt_shape_opens_label(shape) && !mt_shape_opens_sign(shape))
        mt_largest_cost(cost, mt_shape_targets(shape) * queries, mt_shape_rivals(shape), MT_SUM_BITS);
}

void mt_query_cost(mt_cost *cost, const mt_layout *layout, const mt_route *route, size_t count) {
    mt_share_features_cost(cost, layout, count);
    add_circuits_cost(cost, layout, route, count);
    bool tagged = false;
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(layout, table, count);
        if (use.reads == 0)
            continue;
        mt_cut cut = mt_cut_of(route->accesses[table], &use.shape);
        mt_table_use_cost(cost, &use, &cut);
        tagged |= mt_is_dealt(&cut);
    }
    mt_prove_cost(cost);
    if (tagged)
        mt_check_tags_cost(cost);
    /* The release. */
    cost->rounds += 1;
    cost->bits += (double)(count * mt_shape_result_words(&layout->shape)) * 64 * 2 / MT_PARTIES;
}
