#include "mpc/circuits/sum.h"

/* Carry-save: three runs of lanes become two with the same total.
 *     sum   = x ^ y ^ z
 *     carry = majority(x, y, z) << 1,   where the majority is z ^ (x ^ z) & (y ^ z) */
static mt_status three_into_two(mt_ledger *ledger, mt_planes terms, size_t lanes) {
    MT_SCRATCH(scope, ledger->party);
    size_t numbers = terms.count / MT_SUM_BITS;
    mt_planes x = mt_take_planes(&scope, terms.count, lanes), y = mt_take_planes(&scope, terms.count, lanes);
    mt_planes z = mt_take_planes(&scope, terms.count, lanes),
              carry = mt_take_planes(&scope, terms.count, lanes);
    mt_gates *gates = mt_take(&scope, numbers, sizeof *gates);
    MT_TRY(mt_scope_status(&scope));
    mt_copy_lanes(x, 0, terms, 0, lanes);
    mt_copy_lanes(y, 0, terms, lanes, lanes);
    mt_copy_lanes(z, 0, terms, 2 * lanes, lanes);
    mt_planes_xor(x, z);
    mt_planes_xor(y, z);
    /* Nothing carries into the lowest place, and the highest has nowhere to carry to. */
    mt_planes_clear(mt_planes_every(carry, 0, MT_SUM_BITS, numbers));
    const size_t carrying = MT_SUM_BITS - 1;
    for (size_t k = 0; k < numbers; k++)
        gates[k] = (mt_gates){mt_planes_from(carry, k * MT_SUM_BITS + 1, carrying),
                              mt_planes_from(x, k * MT_SUM_BITS, carrying),
                              mt_planes_from(y, k * MT_SUM_BITS, carrying)};
    MT_TRY(mt_and(ledger, gates, numbers));
    for (size_t k = 0; k < numbers; k++)
        mt_planes_xor(gates[k].out, mt_planes_from(z, k * MT_SUM_BITS, carrying));
    mt_planes_xor(x, y);
    mt_planes_xor(x, z);
    mt_copy_lanes(terms, 0, x, 0, lanes);
    mt_copy_lanes(terms, lanes, carry, 0, lanes);
    return MT_OK;
}

/* One round of Sklansky's adder. Places are cut into stretches. From the bottom of its stretch up to itself,
 * each place `makes` a carry or `passes` one on. Every second stretch now takes in the one below it:
 *     makes  ^= passes & below.makes
 *     passes &= below.passes */
static mt_status join_stretches(mt_ledger *ledger, mt_planes makes, mt_planes passes, size_t stretch) {
    MT_SCRATCH(scope, ledger->party);
    mt_planes passed_on = mt_take_zero_planes(&scope, MT_SUM_BITS, makes.lanes);
    mt_gates *gates = mt_take(&scope, MT_SUM_BITS, sizeof *gates);
    MT_TRY(mt_scope_status(&scope));
    size_t count = 0;
    for (size_t first = stretch; first < MT_SUM_BITS; first += 2 * stretch) {
        mt_planes own = mt_planes_from(passes, first, stretch);
        gates[count++] = (mt_gates){mt_planes_from(passed_on, first, stretch), own,
                                    mt_plane_repeated(makes, first - 1, stretch)};
        gates[count++] = (mt_gates){own, own, mt_plane_repeated(passes, first - 1, stretch)};
    }
    MT_TRY(mt_and(ledger, gates, count));
    mt_planes_xor(makes, passed_on);
    return MT_OK;
}

/* x += y. Spoils y. */
static mt_status add(mt_ledger *ledger, mt_planes x, mt_planes y) {
    MT_SCRATCH(scope, ledger->party);
    mt_planes makes = mt_take_planes(&scope, MT_SUM_BITS, x.lanes);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_and(ledger, &(mt_gates){makes, x, y}, 1));
    mt_planes passes = y;
    mt_planes_xor(passes, x);
    mt_planes_copy(x, passes);
    for (size_t stretch = 1; stretch < MT_SUM_BITS; stretch *= 2)
        MT_TRY(join_stretches(ledger, makes, passes, stretch));
    mt_planes_xor(mt_planes_from(x, 1, MT_SUM_BITS - 1), makes);
    return MT_OK;
}

/* Lays one run's numbers side by side. */
static void join_numbers(mt_planes out, mt_planes terms, size_t run, size_t run_lanes) {
    for (size_t k = 0; k < terms.count / MT_SUM_BITS; k++)
        mt_copy_lanes(out, k * run_lanes, mt_planes_from(terms, k * MT_SUM_BITS, MT_SUM_BITS), run * run_lanes,
                      run_lanes);
}

mt_status mt_sum(mt_ledger *ledger, mt_planes out, mt_planes terms, size_t runs) {
    MT_VERIFY(terms.lanes % runs == 0 && terms.count % MT_SUM_BITS == 0);
    size_t run_lanes = terms.lanes / runs;
    for (; runs > 2; runs -= runs / 3) {
        size_t third = runs / 3 * run_lanes;
        MT_TRY(three_into_two(ledger, terms, third));
        /* The runs that were left over close ranks. */
        for (size_t left_over = 0; left_over < runs % 3; left_over++)
            mt_copy_lanes(terms, 2 * third + left_over * run_lanes, terms, 3 * third + left_over * run_lanes,
                          run_lanes);
    }
    join_numbers(out, terms, 0, run_lanes);
    if (runs == 1)
        return MT_OK;
    MT_SCRATCH(scope, ledger->party);
    mt_planes other = mt_take_planes(&scope, MT_SUM_BITS, out.lanes);
    MT_TRY(mt_scope_status(&scope));
    join_numbers(other, terms, 1, run_lanes);
    return add(ledger, out, other);
}

void mt_sum_cost(mt_cost *cost, size_t runs, size_t run_lanes, size_t numbers) {
    for (; runs > 2; runs -= runs / 3) {
        cost->rounds += 1;
        mt_gates_cost(cost, (double)(numbers * (MT_SUM_BITS - 1)), runs / 3 * run_lanes);
        mt_cost_scratch(cost, 8 * mt_planes_bytes((double)(numbers * MT_SUM_BITS), runs / 3 * run_lanes));
    }
    if (runs < 2)
        return;
    for (unsigned round = 0; round <= mt_ceil_log2(MT_SUM_BITS); round++) {
        cost->rounds += 1;
        mt_gates_cost(cost, MT_SUM_BITS, numbers * run_lanes);
    }
}
