#include "session/plan.h"

#include <math.h>

#include "session/query.h"

/* Rough costs on one core, in seconds. They only have to rank the strides. */
static const double per_byte_sent = 3e-9, per_vector = 0.7e-6, per_byte_scanned = 2.5e-12,
                    per_byte_scanned_alone = 17e-12, per_byte_fetched = 60e-12, per_leaf_hashed = 0.5e-6;
/* Set-up is paid once, however many queries follow. */
static const double setup_weight = 0.25;
static const double slow_latency = 1e-3, fixed_memory = 96e6, batch_memory = 256e6, modest_tables = 160e6;
enum {
    OFFLINE_ROUNDS = 11,
    FIXED_ROUNDS = 10,
    FAST_BATCH = 1024,
    SLOW_TRACKS = 4,
    FEWEST_ROWS_A_TRACK = 32,
    MATRIX_VECTORS = 20
};

static double words_with_tag(size_t bytes) {
    return (double)mt_ceil_div(bytes, 8) + 1;
}

static void add_selection(mt_cost *cost, mt_source source, double count, unsigned bits, size_t row_bytes) {
    double rows = ldexp(1, (int)bits),
           key = 16.0 * (double)mt_key_blocks(mt_source_key_kind(source, bits), bits);
    cost->vectors.of[bits] += (size_t)count;
    cost->rounds += 2;
    cost->online_bytes += count * (bits / 2.0 + (double)row_bytes + 8);
    cost->offline_bytes += count * (source == MT_SOURCE_RSS    ? rows * 13 / 8
                                    : source == MT_SOURCE_VDPF ? 2 * (16.0 * bits + 68)
                                                               : 24 + fmin(rows / 8, 2 * key));
    /* Two keys in the pool, and copies on their way in; with `rss`, also the gates and triples that make them.
     */
    cost->row_memory +=
        count * (key * (source == MT_SOURCE_RSS ? 36 : 6) + (source == MT_SOURCE_VDPF ? 48.0 * bits : 0) + 150 +
                 16 * words_with_tag(row_bytes));
    cost->widest_scan = fmax(cost->widest_scan, count * rows * 8 * words_with_tag(row_bytes));
}

mt_status mt_cost_of(mt_cost *cost, const mt_layout *layout) {
    const mt_shape *shape = &layout->shape;
    double trees = shape->trees, tests = trees * (double)layout->tests;
    *cost = (mt_cost){.rounds = FIXED_ROUNDS};
    MT_TRY(mt_query_count_gates(&cost->gates, &cost->gate_rounds, layout));
    for (unsigned step = 1; step <= layout->steps; step++) {
        add_selection(cost, shape->source, tests, layout->feature_bits, layout->feature_bytes);
        add_selection(cost, shape->source, trees, mt_layout_reach(layout, step),
                      step < layout->steps ? layout->walk_bytes : layout->value_bytes);
    }
    double gates = (double)cost->gates;
    cost->rounds += cost->gate_rounds;
    cost->online_bytes += gates * 3 / 8 + shape->features * (8 + (double)layout->feature_bytes / 3);
    cost->offline_bytes += gates * 10 / 8;
    cost->row_memory += gates * 4 + tests * 400 + trees * shape->leaf_width * 64 +
                        shape->features * (16 * words_with_tag(layout->feature_bytes) + 40);
    cost->table_memory =
        ldexp(trees * 16 * (words_with_tag(layout->walk_bytes) + words_with_tag(layout->value_bytes)),
              (int)shape->node_bits);
    return MT_OK;
}

double mt_track_memory(const mt_plan *plan, const mt_cost *cost) {
    unsigned bits = MT_MAX_ADDRESS_BITS;
    while (cost->vectors.of[bits] == 0)
        bits--;
    /* The table that checks dealt vectors comes on top of the batch. */
    return ldexp(40, (int)bits) + plan->batch * cost->row_memory;
}

double mt_plan_memory(const mt_plan *plan, const mt_cost *cost) {
    return fixed_memory + cost->table_memory + plan->tracks * mt_track_memory(plan, cost);
}

static double scan_seconds(double vectors, double sharing, unsigned bits, size_t row_bytes) {
    double per_byte = sharing >= MATRIX_VECTORS ? per_byte_scanned * fmax(1, 64 / sharing)
                                                : per_byte_scanned_alone + per_byte_fetched / fmax(sharing, 1);
    return 2 * vectors * ldexp(8 * words_with_tag(row_bytes) * per_byte, (int)bits);
}

static double compute_seconds(const mt_layout *layout, const mt_cost *cost, double batch) {
    double trees = layout->shape.trees, tests = trees * (double)layout->tests, seconds = 0;
    for (unsigned step = 1; step <= layout->steps; step++)
        seconds += scan_seconds(tests, tests, layout->feature_bits, layout->feature_bytes) +
                   scan_seconds(trees, batch, mt_layout_reach(layout, step),
                                step < layout->steps ? layout->walk_bytes : layout->value_bytes);
    for (unsigned bits = 0; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        double vectors = (double)cost->vectors.of[bits];
        seconds += vectors * per_vector + scan_seconds(vectors, vectors * batch, bits, 8);
        seconds += layout->shape.source == MT_SOURCE_VDPF ? ldexp(2 * vectors * per_leaf_hashed, (int)bits) : 0;
    }
    return seconds;
}

static double expected_seconds(const mt_plan *plan, const mt_layout *layout, const mt_cost *cost,
                               const mt_conditions *c) {
    double rows = (double)c->rows, per_byte = per_byte_sent + 1 / c->bytes_per_second;
    double turns = ceil(rows / ((double)plan->batch * plan->tracks));
    return turns * (double)(cost->rounds + OFFLINE_ROUNDS) * c->latency +
           setup_weight * cost->table_memory / 2 * per_byte +
           rows * (compute_seconds(layout, cost, fmin(rows, plan->batch)) +
                   (cost->online_bytes + cost->offline_bytes) * per_byte);
}

/* As many rows as the budget holds, in equal batches. */
static mt_plan fit(unsigned stride, const mt_cost *cost, const mt_conditions *c) {
    bool slow = c->latency > slow_latency;
    mt_plan plan = {stride, 0, c->wish.tracks};
    size_t least = c->wish.batch != 0 ? c->wish.batch : FEWEST_ROWS_A_TRACK;
    /* On a fast link a second track only fills the gaps between rounds, which pays once there are several
     * batches. */
    bool several = (double)c->rows >
                   fmin(batch_memory / cost->row_memory, c->wish.batch != 0 ? c->wish.batch : FAST_BATCH);
    if (plan.tracks == 0)
        plan.tracks = slow ? (uint32_t)MT_MIN(mt_ceil_div(c->rows, least), (size_t)SLOW_TRACKS) : 1U + several;
    double budget = fmin(batch_memory, c->memory - mt_plan_memory(&plan, cost));
    size_t most =
        (size_t)fmin(fmax(budget / plan.tracks / cost->row_memory, 1), slow ? MT_MAX_BATCH : FAST_BATCH);
    size_t per_track = mt_ceil_div(c->rows, plan.tracks);
    if (c->wish.batch != 0)
        plan.batch = c->open_ended ? c->wish.batch : (uint32_t)MT_MIN(c->wish.batch, c->rows);
    else
        plan.batch = (uint32_t)(c->open_ended ? MT_MIN(most, (size_t)FAST_BATCH)
                                              : mt_ceil_div(per_track, mt_ceil_div(per_track, most)));
    return plan;
}

mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions) {
    unsigned wish = conditions->wish.stride,
             last = wish != 0 ? wish : MT_MIN(shape->depth, (unsigned)MT_MAX_STRIDE);
    double best = INFINITY, least_memory = INFINITY;
    for (unsigned stride = MT_MAX(wish, 1U); stride <= last; stride++) {
        mt_layout layout = mt_layout_of(shape, stride);
        mt_cost cost;
        MT_TRY(mt_cost_of(&cost, &layout));
        mt_plan candidate = fit(stride, &cost, conditions);
        double seconds = expected_seconds(&candidate, &layout, &cost, conditions),
               memory = mt_plan_memory(&candidate, &cost);
        least_memory = fmin(least_memory, memory);
        /* Unless asked, tables grow only while they stay modest. */
        bool modest = best == INFINITY || cost.table_memory <= modest_tables;
        if (memory <= conditions->memory && modest && seconds < best) {
            best = seconds;
            *plan = candidate;
        }
    }
    if (best < INFINITY)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "this needs %.0f MiB in each party, but one allows only %.0f MiB; lower --stride or "
                   "--batch, or raise its --memory",
                   ldexp(least_memory, -20), ldexp(conditions->memory, -20));
}
