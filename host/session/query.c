#include "session/query.h"

#include "model/tables.h"
#include "mpc/circuits.h"

/* Lane l is tree l / queries of query l % queries. Per-test arrays hold test t of lane l at [t * lanes + l]. */
typedef struct {
    mt_selector *selector;
    mt_checks *checks;
    const mt_shared_model *model;
    const mt_layout *layout;
    size_t queries, lanes;
    mt_scope *kept; /* until the checks */
    mt_shared_table features;
    mt_comparison tests;
    mt_shares addresses, spare, goes_right, ends;
} batch;

static mt_status take_arrays(batch *b) {
    size_t tests = b->lanes * b->layout->tests;
    b->tests = (mt_comparison){mt_take_shares(b->kept, tests), mt_take_shares(b->kept, tests),
                               mt_take_shares(b->kept, tests), mt_take_shares(b->kept, tests)};
    b->addresses = mt_take_shares(b->kept, tests);
    b->spare = mt_take_shares(b->kept, tests);
    b->goes_right = mt_take_shares(b->kept, tests);
    b->ends = mt_take_shares(b->kept, tests + b->lanes);
    return mt_scope_status(b->kept);
}

/* The bits from `offset` up of every row. Only the lowest `width` are meant; the circuits ignore the rest. */
static void extract(mt_shares out, const mt_rows *rows, size_t offset, unsigned width) {
    unsigned shift = offset % 64;
    for (int side = 0; side < MT_SIDES; side++) {
        const uint64_t *word = mt_row_word(rows, offset / 64).part[side], *next = word + rows->step;
        for (size_t i = 0, count = rows->count; i < count; i++)
            out.part[side][i] =
                shift + width > 64 ? word[i] >> shift | next[i] << (64 - shift) : word[i] >> shift;
    }
}

/* `in` is `height` runs of `width` fields. */
static void transpose(mt_shares out, mt_shares in, size_t height, size_t width) {
    for (int side = 0; side < MT_SIDES; side++)
        for (size_t y = 0; y < height; y++)
            for (size_t x = 0; x < width; x++)
                out.part[side][x * height + y] = in.part[side][y * width + x];
}

static mt_status share_features(batch *b, const mt_query_io *io) {
    mt_party *party = b->checks->party;
    mt_rows rows = mt_take_input_rows(b->kept, party, b->queries * b->layout->shape.features,
                                      b->layout->feature_bytes, MT_FEATURE_OWNER);
    MT_TRY(mt_scope_status(b->kept));
    if (mt_self(party) == MT_FEATURE_OWNER)
        mt_features_write(rows.shares.part[MT_PREVIOUS], rows.step, io->cells, rows.count,
                          b->layout->shape.key_bits, io->float32);
    MT_TRY(mt_share_input(party, &rows, MT_FEATURE_OWNER));
    MT_TRY(mt_tag_rows(b->checks, &rows));
    MT_TRY(mt_watch_rows(b->checks, &rows));
    return mt_shared_table_load(b->selector->backend, &b->features, &rows, b->queries);
}

static mt_status start_at_roots(batch *b, mt_rows *rows) {
    *rows = mt_take_rows(b->kept, b->lanes, b->layout->walk_bytes);
    MT_TRY(mt_scope_status(b->kept));
    for (int side = 0; side < MT_SIDES; side++)
        for (size_t w = 0; w < mt_data_words(rows); w++)
            for (size_t lane = 0; lane < b->lanes; lane++)
                mt_row_word(rows, w).part[side][lane] =
                    mt_row_word(&b->model->roots, w).part[side][lane / b->queries];
    return MT_OK;
}

static void read_rows(batch *b, const mt_rows *rows) {
    const mt_layout *layout = b->layout;
    unsigned key_bits = layout->shape.key_bits;
    for (size_t t = 0; t < layout->tests; t++) {
        size_t offset = t * layout->test_bits, at = t * b->lanes;
        extract(mt_shares_at(b->tests.y, at), rows, offset, key_bits);
        extract(mt_shares_at(b->spare, at), rows, offset + key_bits, layout->feature_bits);
        extract(mt_shares_at(b->tests.instead, at), rows, offset + key_bits + layout->feature_bits, 1);
    }
    for (size_t end = 0; end <= layout->tests; end++)
        extract(mt_shares_at(b->ends, end * b->lanes), rows, mt_layout_end_offset(layout, end),
                layout->shape.node_bits);
}

/* Each query has a table of its own, so its tests in all trees are brought together for the selection. */
static mt_status select_features(batch *b) {
    size_t per_query = b->layout->tests * b->layout->shape.trees;
    unsigned key_bits = b->layout->shape.key_bits;
    mt_rows cells = mt_take_rows(b->kept, per_query * b->queries, b->layout->feature_bytes);
    MT_TRY(mt_scope_status(b->kept));
    transpose(b->addresses, b->spare, per_query, b->queries);
    MT_TRY(mt_select(b->selector, &cells, &b->features, b->addresses, b->layout->feature_bits));
    transpose(b->tests.x, cells.shares, b->queries, per_query);
    extract(b->spare, &cells, key_bits, 1);
    transpose(b->tests.skip, b->spare, b->queries, per_query);
    return MT_OK;
}

static mt_status choose_children(batch *b, unsigned step) {
    MT_TRY(mt_greater(b->checks, b->goes_right, &b->tests, b->lanes * b->layout->tests,
                      b->layout->shape.key_bits));
    return mt_follow(b->checks, b->addresses, b->goes_right, b->ends, b->lanes, b->layout->stride,
                     mt_layout_reach(b->layout, step));
}

/* The paper's main loop. The last step reads the value table in place of the walk table. */
static mt_status walk(batch *b, mt_rows *rows) {
    MT_TRY(start_at_roots(b, rows));
    for (unsigned step = 1; step <= b->layout->steps; step++) {
        const mt_shared_table *table = step < b->layout->steps ? &b->model->walk : &b->model->values;
        read_rows(b, rows);
        MT_TRY(select_features(b));
        MT_TRY(choose_children(b, step));
        *rows = mt_take_rows(b->kept, b->lanes, table->bytes);
        MT_TRY(mt_scope_status(b->kept));
        MT_TRY(mt_select(b->selector, rows, table, b->addresses, mt_layout_reach(b->layout, step)));
    }
    return MT_OK;
}

/* Adds each query's leaves, and finds the largest class if only that is to be opened. */
static mt_status combine(batch *b, mt_shares *result, const mt_rows *leaves) {
    const mt_shape *shape = &b->layout->shape;
    *result = leaves->shares;
    if (!mt_shape_sums(shape))
        return MT_OK;
    size_t sums = shape->outputs * b->queries, groups = shape->outputs / shape->leaf_width;
    /* A run of zeros stands first, as the rival of a single score whose sign decides. */
    mt_shares scores = mt_take_shares(b->kept, b->queries + b->lanes * shape->leaf_width);
    MT_TRY(mt_scope_status(b->kept));
    *result = mt_shares_at(scores, b->queries);
    for (size_t tree = 0; tree < shape->trees; tree++)
        for (size_t w = 0; w < shape->leaf_width; w++)
            mt_copy_shares(mt_shares_at(*result, (tree * shape->leaf_width + w) * b->queries),
                           mt_shares_at(mt_row_word(leaves, w), tree * b->queries), b->queries);
    MT_TRY(mt_sum(b->checks, *result, shape->trees / groups, sums));
    if (!mt_shape_opens_label(shape))
        return MT_OK;
    return mt_largest(b->checks, *result, shape->outputs == 1 ? scores : *result, MT_MAX(shape->outputs, 2U),
                      b->queries);
}

static mt_status run(batch *b, const mt_query_io *io) {
    mt_rows leaves;
    mt_shares result;
    MT_TRY(take_arrays(b));
    MT_TRY(share_features(b, io));
    MT_TRY(walk(b, &leaves));
    MT_TRY(combine(b, &result, &leaves));
    MT_TRY(mt_check_all(b->checks));
    return mt_release(b->checks->party, io->results, result,
                      b->queries * mt_shape_result_words(&b->layout->shape), MT_FEATURE_OWNER);
}

mt_status mt_query_run(mt_selector *selector, const mt_shared_model *model, const mt_query_io *io,
                       size_t count) {
    MT_SCRATCH(kept, selector->checks->party);
    batch b = {.selector = selector,
               .checks = selector->checks,
               .model = model,
               .layout = &model->layout,
               .queries = count,
               .lanes = count * model->layout.shape.trees,
               .kept = &kept};
    mt_status status = run(&b, io);
    mt_shared_table_unload(selector->backend, &b.features);
    return status;
}

mt_status mt_query_count_gates(size_t *gates, size_t *rounds, const mt_layout *layout) {
    const mt_shape *shape = &layout->shape;
    mt_link nowhere = {0};
    mt_party party = {.link = &nowhere};
    mt_checks checks = {.party = &party, .counting = true};
    MT_SCOPE(kept);
    batch b = {.checks = &checks, .layout = layout, .queries = 1, .lanes = 1, .kept = &kept};
    MT_TRY(take_arrays(&b));
    for (unsigned step = 1; step <= layout->steps; step++)
        MT_TRY(choose_children(&b, step));
    checks.counted_gates *= shape->trees;
    b.lanes = shape->trees;
    mt_rows leaves = mt_take_rows(&kept, b.lanes, layout->value_bytes);
    MT_TRY(mt_scope_status(&kept));
    mt_shares result;
    MT_TRY(combine(&b, &result, &leaves));
    *gates = checks.counted_gates;
    *rounds = checks.counted_rounds;
    return MT_OK;
}
