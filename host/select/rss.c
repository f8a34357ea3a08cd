/* A position is decoded by halves. If u is the vector of its low bits and v that of its high bits, then
 *
 *     vector[a * length(u) + b] = v[a] & u[b]
 *
 * Exactly one plane of u is set, so row a of that matrix adds up to v[a]; likewise column b adds up to u[b].
 * The last row and the last column therefore need no products. */
#include "select/rss.h"

#include "kernels/prices.h"
#include "mpc/sharing.h"

/* Sizes have 1 to 26 bits, and n bits take n - 1 joins. */
enum { MOST_JOINS = MT_MAX_ADDRESS_BITS * MT_MAX_ADDRESS_BITS / 2 };

typedef struct {
    mt_planes out, low, high;
    unsigned round;
} join;

typedef struct {
    mt_ledger *ledger;
    join *joins;
    size_t count;
} decoding;

mt_status mt_rss_open(mt_rss_pool *pool, mt_party *party, const mt_demand *demand, size_t rows) {
    pool->memory.stack = &party->workspace.kept;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        size_t capacity = rows * demand->rss[bits];
        if (capacity == 0)
            continue;
        pool->stacks[bits].positions = mt_take_planes(&pool->memory, bits, capacity);
        pool->stacks[bits].vectors = mt_take_planes(&pool->memory, (size_t)1 << bits, capacity);
    }
    return mt_scope_status(&pool->memory);
}

void mt_rss_close(mt_rss_pool *pool) {
    mt_scope_end(&pool->memory);
    *pool = (mt_rss_pool){0};
}

double mt_rss_bytes(const mt_demand *demand, size_t rows) {
    double bytes = 0;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++)
        bytes += mt_planes_bytes(ldexp(1, (int)bits) + bits, rows * demand->rss[bits]);
    return bytes;
}

static bool joins_by_gates(size_t low_length, size_t high_length) {
    return (low_length - 1) * (high_length - 1) <= MT_MOST_JOIN_GATES;
}

/* Lists the joins that turn `position` into `out`. Their factors live in the ledger, as a pick's must. */
static mt_status list_joins(decoding *d, mt_planes out, mt_planes position) {
    if (position.count == 1) {
        mt_planes_copy(mt_plane(out, 0), position);
        mt_planes_negate(mt_plane(out, 0), d->ledger->party);
        mt_planes_copy(mt_plane(out, 1), position);
        return MT_OK;
    }
    size_t low_bits = position.count / 2, high_bits = position.count - low_bits;
    mt_planes low = mt_take_planes(&d->ledger->memory, (size_t)1 << low_bits, out.lanes);
    mt_planes high = mt_take_planes(&d->ledger->memory, (size_t)1 << high_bits, out.lanes);
    MT_TRY(mt_scope_status(&d->ledger->memory));
    d->joins[d->count++] = (join){out, low, high, mt_ceil_log2(position.count)};
    MT_TRY(list_joins(d, low, mt_planes_from(position, 0, low_bits)));
    return list_joins(d, high, mt_planes_from(position, low_bits, high_bits));
}

static void complete_matrix(const join *j) {
    size_t columns = j->low.count, rows = j->high.count;
    mt_planes last_column = mt_planes_every(j->out, columns - 1, columns, rows - 1);
    mt_planes_add_many(last_column, j->high, mt_planes_every(j->out, 0, columns, rows - 1), columns - 1,
                       j->out.step);
    mt_planes last_row = mt_planes_from(j->out, (rows - 1) * columns, columns);
    mt_planes_add_many(last_row, j->low, j->out, rows - 1, columns * j->out.step);
}

/* All joins of one round, of all sizes, share one message. */
static mt_status run_round(const decoding *d, unsigned round) {
    MT_SCRATCH(scope, d->ledger->party);
    mt_gates *gates = mt_take(&scope, d->count * MT_MOST_JOIN_GATES, sizeof *gates);
    mt_lane_pick *picks = mt_take(&scope, d->count, sizeof *picks);
    MT_TRY(mt_scope_status(&scope));
    mt_products products = {gates, 0, picks, 0};
    for (const join *j = d->joins; j < d->joins + d->count; j++) {
        if (j->round != round)
            continue;
        size_t columns = j->low.count - 1, rows = j->high.count - 1;
        if (!joins_by_gates(j->low.count, j->high.count)) {
            /* Each v[a] picks from a table whose only row is u. */
            picks[products.pick_count++] = (mt_lane_pick){
                j->out, 64 * j->low.count * j->out.step, {j->high, j->low, rows, 1, .width = columns}};
            continue;
        }
        for (size_t a = 0; a < rows; a++)
            gates[products.gate_count++] =
                (mt_gates){mt_planes_from(j->out, a * j->low.count, columns),
                           mt_planes_from(j->low, 0, columns), mt_plane_repeated(j->high, a, columns)};
    }
    MT_TRY(mt_multiply(d->ledger, &products));
    for (const join *j = d->joins; j < d->joins + d->count; j++)
        if (j->round == round)
            complete_matrix(j);
    return MT_OK;
}

static mt_planes lanes_from_word(mt_planes planes, size_t word, size_t lanes) {
    return (mt_planes){mt_shares_at(planes.shares, word), planes.count, lanes, planes.step, planes.engine};
}

/* New vectors start at a whole word, so the few in a partly filled one are made afresh. */
static mt_status start_stack(decoding *d, mt_rss_stack *stack, size_t wanted) {
    size_t kept_words = stack->count / 64, lanes = wanted - 64 * kept_words;
    mt_planes positions = lanes_from_word(stack->positions, kept_words, lanes);
    size_t words = mt_words_for(lanes), bits = positions.count;
    mt_party *party = d->ledger->party;
    mt_share_random_runs(party, positions.shares, bits, words, positions.step); /* mask: rss position */
    stack->count = wanted;
    return list_joins(d, lanes_from_word(stack->vectors, kept_words, lanes), positions);
}

mt_status mt_rss_fill(mt_rss_pool *pool, mt_ledger *ledger, const mt_demand *demand, size_t rows) {
    MT_SCRATCH(scope, ledger->party);
    decoding d = {ledger, mt_take(&scope, MOST_JOINS, sizeof(join)), 0};
    MT_TRY(mt_scope_status(&scope));
    unsigned rounds = 0;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        mt_rss_stack *stack = &pool->stacks[bits];
        size_t wanted = rows * demand->rss[bits];
        if (wanted > stack->vectors.lanes)
            return MT_FAIL(MT_FAULT, "the pool of vectors would overflow");
        if (wanted <= stack->count)
            continue;
        MT_TRY(start_stack(&d, stack, wanted));
        rounds = mt_ceil_log2(bits);
    }
    for (unsigned round = 1; round <= rounds; round++)
        MT_TRY(run_round(&d, round));
    return MT_OK;
}

mt_status mt_rss_take(mt_rss_pool *pool, mt_planes vectors, mt_planes shift) {
    MT_VERIFY(shift.count <= MT_MAX_ADDRESS_BITS && vectors.count == (size_t)1 << shift.count);
    mt_rss_stack *stack = &pool->stacks[shift.count];
    if (stack->count < shift.lanes)
        return MT_FAIL(MT_FAULT, "the pool of vectors ran out");
    size_t first = stack->count - shift.lanes;
    /* The vectors' planes lend their room to the positions first. */
    mt_planes positions = mt_planes_from(vectors, 0, shift.count);
    mt_copy_lanes(positions, 0, stack->positions, first, shift.lanes);
    mt_planes_xor(shift, positions);
    mt_copy_lanes(vectors, 0, stack->vectors, first, shift.lanes);
    stack->count = first; /* mask: one use */
    return MT_OK;
}

void mt_rss_shift(mt_planes vectors, mt_words opened, size_t step) {
    for (int side = 0; side < MT_SIDES; side++)
        MT_STEP(vectors.engine, MT_SHIFT, shift, .planes = vectors.shares.part[side], .shift = opened,
                .bits = mt_ceil_log2(vectors.count), .words = mt_words_for(vectors.lanes),
                .plane_step = vectors.step, .shift_step = step);
}

static void add_joins_cost(mt_cost *cost, unsigned bits, size_t lanes) {
    if (bits == 1)
        return;
    size_t low = (size_t)1 << bits / 2, high = (size_t)1 << (bits - bits / 2);
    if (joins_by_gates(low, high)) {
        mt_gates_cost(cost, (double)((low - 1) * (high - 1)), lanes);
        cost->kept += mt_planes_bytes((double)(low + high), lanes);
    } else {
        mt_lane_pick_cost(cost, lanes, high - 1, 1, low - 1);
    }
    add_joins_cost(cost, bits / 2, lanes);
    add_joins_cost(cost, bits - bits / 2, lanes);
}

void mt_rss_cost(mt_cost *cost, unsigned bits, size_t lanes) {
    double length = ldexp(1, (int)bits);
    mt_cost making = {.offline_rounds = mt_ceil_log2(bits)};
    add_joins_cost(&making, bits, lanes);
    making.offline_bits = making.bits;
    making.bits = 0;
    /* A batch's vectors are all made in one message, so their scratch adds up. */
    making.offline_scratch = making.scratch;
    making.scratch = 0;
    making.kept += mt_planes_bytes(length + bits, lanes);
    making.seconds +=
        MT_SIDES * length * (bits + 4) * (double)(mt_words_for(lanes) + 8) * mt_cpu_prices.rss_word;
    mt_cost_add(cost, &making, 1);
}
