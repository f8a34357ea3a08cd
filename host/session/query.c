#include "session/query.h"

#include "kernels/slice.h"
#include "lookup/lookup.h"
#include "matrix/stages.h"
#include "mpc/circuits/band.h"
#include "mpc/circuits/largest.h"
#include "mpc/circuits/sum.h"
#include "mpc/proof/gates.h"
#include "walk/steps.h"

typedef struct {
    mt_party *party;
    mt_ledger *ledger;
    const mt_shape *shape;
    size_t queries;
    mt_scope *memory; /* lasts for the batch */
} batch;

static size_t trees_in_a_sum(const mt_shape *shape) {
    return shape->trees / (shape->outputs / shape->leaf_width);
}

static mt_status find_label(batch *b, mt_planes *label, mt_planes sums) {
    const mt_shape *shape = b->shape;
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
    const mt_shape *shape = b->shape;
    if (!mt_shape_sums(shape)) {
        *result = leaves;
        return MT_OK;
    }
    *result = mt_take_planes(b->memory, MT_SUM_BITS, shape->outputs * b->queries);
    MT_TRY(mt_scope_status(b->memory));
    MT_TRY(mt_sum(b->ledger, *result, leaves, trees_in_a_sum(shape)));
    return mt_shape_opens_label(shape) ? find_label(b, result, *result) : MT_OK;
}

/* The score follows from the last output. Sums lie one output after another in the lanes, and a lone tree's
 * doubles in the planes. */
static mt_status find_band(batch *b, mt_planes *result, const mt_rows *cutoffs) {
    MT_SCRATCH(scope, b->party);
    mt_planes outputs = *result;
    *result = mt_take_planes(b->memory, mt_band_bits(cutoffs->count), b->queries);
    mt_planes keys = mt_take_planes(&scope, MT_SUM_BITS, b->queries);
    MT_TRY(mt_scope_status(b->memory));
    MT_TRY(mt_scope_status(&scope));
    mt_copy_lanes(keys, 0, mt_planes_from(outputs, outputs.count - MT_SUM_BITS, MT_SUM_BITS),
                  outputs.lanes - b->queries, b->queries);
    if (mt_shape_sums(b->shape))
        mt_keys_of_integers(b->party, keys);
    else
        mt_keys_of_doubles(b->party, keys);
    return mt_band(b->ledger, *result, keys, cutoffs);
}

/* One round. A feature owner who ignores "found" must not get a score either. Lane l belongs to query
 * l % queries. */
static mt_status blank_unless_found(batch *b, mt_planes result, mt_planes found) {
    MT_SCRATCH(scope, b->party);
    mt_planes in_each_lane = mt_take_planes(&scope, 1, result.lanes);
    MT_TRY(mt_scope_status(&scope));
    mt_planes_join(in_each_lane, found, 0);
    return mt_and(b->ledger, &(mt_gates){result, result, mt_plane_repeated(in_each_lane, 0, result.count)}, 1);
}

/* `opened` is the planes end to end. Each 64 of them make one word in each lane, so word w of query q comes out
 * at w * queries + q. */
static mt_status unpack_answers(batch *b, uint64_t *results, const uint64_t *opened, size_t planes,
                                size_t lanes) {
    MT_SCRATCH(scope, b->party);
    size_t step = mt_words_for(lanes);
    uint64_t *plain = mt_take(&scope, planes * step, sizeof *plain);
    uint64_t *words = mt_take(&scope, mt_words_for(planes) * lanes, sizeof *words);
    MT_TRY(mt_scope_status(&scope));
    mt_copy_runs(plain, (mt_runs){0, 64 * step}, opened, (mt_runs){0, lanes}, planes, lanes);
    for (size_t w = 0; w < mt_words_for(planes); w++)
        mt_planes_to_fields(words + w * lanes, lanes, plain + 64 * w * step, step,
                            (unsigned)MT_MIN(planes - 64 * w, (size_t)64));
    size_t width = mt_shape_result_words(b->shape), words_a_query = mt_words_for(planes) * lanes / b->queries;
    for (size_t query = 0; query < b->queries; query++)
        for (size_t w = 0; w < words_a_query; w++)
            results[query * width + w] = words[w * b->queries + query];
    return MT_OK;
}

/* Into each query's results, from word `first` on. */
static mt_status release(batch *b, uint64_t *results, size_t first, mt_planes result) {
    MT_SCRATCH(scope, b->party);
    size_t bits = mt_planes_bits(result);
    mt_shares packed = mt_take_shares(&scope, mt_words_for(bits));
    uint64_t *opened = mt_take(&scope, mt_words_for(bits), sizeof *opened);
    MT_TRY(mt_scope_status(&scope));
    mt_planes_pack_whole(packed, result);
    MT_TRY(mt_release(b->party, opened, packed, bits, MT_FEATURE_OWNER));
    if (mt_self(b->party) != MT_FEATURE_OWNER)
        return MT_OK;
    return unpack_answers(b, results + first, opened, result.count, result.lanes);
}

static mt_status find_leaves(mt_context *context, mt_planes leaves, const mt_shared_model *model,
                             const mt_batch_cells *rows, mt_planes record) {
    bool ripple = mt_plan_ripples(&model->plan, rows->count);
    if (model->plan.method == MT_METHOD_WALK)
        return mt_walk_to_leaves(context, leaves, &model->walk, rows, record, ripple);
    mt_matrix_batch stages = {.ledger = &context->ledger,
                              .model = &model->matrix,
                              .queries = rows->count,
                              .record = record,
                              .ripple = ripple};
    return mt_matrix_to_leaves(&stages, leaves, rows, model->places);
}

/* Once the model owner has joined in the checks, the helper may release the results whatever the model owner
 * then finds or does. Before that, nobody can. So this is the moment at which a batch counts. */
static mt_status record_batch(const mt_query_io *io) {
    return io->record != NULL ? io->record(io->context, io->rows.count) : MT_OK;
}

void mt_query_expect(mt_context *context, const mt_shared_model *model, size_t count) {
    mt_cost cost = {0};
    mt_query_cost(&cost, &model->shape, &model->plan, count);
    /* Each round's gates end at a whole word. */
    mt_gates_expect(&context->ledger, cost.gates + 64 * (cost.rounds + cost.offline_rounds));
}

mt_status mt_query_run(mt_context *context, const mt_shared_model *model, const mt_query_io *io) {
    MT_SCRATCH(memory, context->party);
    size_t count = io->rows.count;
    const mt_shape *shape = &model->shape;
    batch b = {.party = context->party,
               .ledger = &context->ledger,
               .shape = shape,
               .queries = count,
               .memory = &memory};
    bool has_lookup = shape->lookup.kind != MT_LOOKUP_NONE;
    mt_planes record = mt_take_planes(&memory, mt_record_width(shape), count);
    mt_planes found = mt_take_planes(&memory, has_lookup, count);
    /* Lane l is query l % count in tree l / count. */
    mt_planes leaves = mt_take_planes(&memory, mt_shape_value_bits(shape), shape->trees * count), result;
    MT_TRY(mt_scope_status(&memory));
    if (has_lookup)
        MT_TRY(mt_look_up(context, record, found, &model->lookup, shape, io->rows.ids));
    MT_TRY(find_leaves(context, leaves, model, &io->rows, record));
    MT_TRY(combine(&b, &result, leaves));
    if (shape->cutoffs > 0)
        MT_TRY(find_band(&b, &result, &model->cutoffs));
    if (mt_shape_blanks_unknown(shape))
        MT_TRY(blank_unless_found(&b, result, found)); /* check: no record, no score */
    MT_TRY(record_batch(io));                          /* before: the checks */
    MT_TRY(mt_context_check(context));                 /* before: release */
    MT_TRY(release(&b, io->results, 0, result));
    if (!mt_shape_opens_found(shape))
        return MT_OK;
    return release(&b, io->results, mt_shape_prediction_words(shape), found);
}

static void add_combining_cost(mt_cost *cost, const mt_shape *shape, size_t queries) {
    size_t lanes = shape->trees * queries;
    cost->kept += mt_planes_bytes((double)mt_shape_value_bits(shape), lanes);
    if (!mt_shape_sums(shape))
        return;
    mt_sum_cost(cost, trees_in_a_sum(shape), lanes / trees_in_a_sum(shape), shape->leaf_width);
    if (mt_shape_opens_label(shape) && !mt_shape_opens_sign(shape))
        mt_largest_cost(cost, mt_shape_targets(shape) * queries, mt_shape_rivals(shape), MT_SUM_BITS);
}

static void add_blanking_cost(mt_cost *cost, const mt_shape *shape, size_t queries) {
    size_t word_bits = mt_shape_opens_label(shape) ? mt_shape_label_bits(shape) : MT_SUM_BITS;
    if (shape->cutoffs > 0)
        word_bits = mt_band_bits(shape->cutoffs);
    cost->rounds += 1;
    mt_gates_cost(cost, (double)(word_bits * mt_shape_prediction_words(shape)), queries);
}

void mt_query_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan, size_t count) {
    bool ripple = mt_plan_ripples(plan, count);
    if (plan->method == MT_METHOD_WALK) {
        mt_layout layout = mt_layout_of(shape, plan->stride);
        mt_walk_cost(cost, &layout, &plan->route, count, ripple);
    } else {
        mt_matrix_layout layout = mt_plan_matrix_layout(plan, shape);
        mt_matrix_cost(cost, &layout, count, ripple);
    }
    mt_look_up_cost(cost, shape, &plan->lookup, count);
    add_combining_cost(cost, shape, count);
    if (shape->cutoffs > 0)
        mt_band_cost(cost, count, shape->cutoffs);
    if (mt_shape_blanks_unknown(shape))
        add_blanking_cost(cost, shape, count);
    mt_context_check_cost(cost);
    /* The release. */
    cost->rounds += 1;
    cost->bits += (double)(count * mt_shape_result_words(shape)) * 64 * 2 / MT_PARTIES;
}
