/* All comparisons run side by side: lane j * lanes + l compares lane l with cut-off j. */
#include "mpc/circuits/band.h"

#include "mpc/circuits/compare.h"

enum { KEY_BITS = 64, SIGN = KEY_BITS - 1 };

void mt_keys_of_integers(mt_party *party, mt_planes numbers) {
    mt_planes_negate(mt_plane(numbers, SIGN), party);
}

/* Negative doubles fall as their other bits rise, so those bits are negated under the sign. */
void mt_keys_of_doubles(mt_party *party, mt_planes numbers) {
    mt_planes_xor(mt_planes_from(numbers, 0, SIGN), mt_plane_repeated(numbers, SIGN, SIGN));
    mt_keys_of_integers(party, numbers);
}

/* Each bit of a cut-off fills that cut-off's lanes of one plane. */
static void spread_cutoffs(mt_planes spread, const mt_rows *cutoffs, size_t lanes) {
    for (int side = 0; side < MT_SIDES; side++) {
        if (cutoffs->blank[side])
            continue;
        mt_bit_runs runs = {spread.shares.part[side], .apart = lanes, .groups_apart = 64 * spread.step};
        mt_bit_runs bits = {cutoffs->shares.part[side], .apart = KEY_BITS, .groups_apart = 1};
        MT_STEP(spread.engine, MT_COPY, copy, .to = runs, .from = bits, .groups = KEY_BITS,
                .runs = cutoffs->count, .length = lanes, .spreads = true);
    }
}

/* In band n just the first n comparisons hold. Of them, n >> b are at a multiple of 2^b, counting from 1. So
 * bit b of n is the XOR of the comparisons at those multiples, which takes no round. */
static void count_ones(mt_planes out, mt_planes above, mt_planes spare, size_t cutoffs) {
    mt_planes_clear(out);
    for (size_t place = 1; place <= cutoffs; place++) {
        size_t bits = 1 + (size_t)__builtin_ctzll(place);
        mt_copy_lanes(spare, 0, above, (place - 1) * out.lanes, out.lanes);
        mt_planes_xor(mt_planes_from(out, 0, bits), mt_plane_repeated(spare, 0, bits));
    }
}

mt_status mt_band(mt_ledger *ledger, mt_planes out, mt_planes keys, const mt_rows *cutoffs) {
    MT_SCRATCH(scope, ledger->party);
    size_t lanes = cutoffs->count * keys.lanes;
    mt_planes repeated = mt_take_planes(&scope, KEY_BITS, lanes),
              spread = mt_take_zero_planes(&scope, KEY_BITS, lanes);
    mt_planes above = mt_take_planes(&scope, 1, lanes), never = mt_take_zero_planes(&scope, 1, lanes);
    mt_planes spare = mt_take_planes(&scope, 1, keys.lanes);
    MT_TRY(mt_scope_status(&scope));
    mt_planes_join(repeated, keys, 0);
    spread_cutoffs(spread, cutoffs, keys.lanes);
    MT_TRY(mt_greater(ledger, above, &(mt_comparison){repeated, spread, never, never}, false));
    count_ones(out, above, spare, cutoffs->count);
    return MT_OK;
}

void mt_band_cost(mt_cost *cost, size_t lanes, size_t cutoffs) {
    cost->kept += mt_planes_bytes(2 * KEY_BITS, cutoffs * lanes);
    mt_greater_cost(cost, cutoffs * lanes, KEY_BITS, false);
}
