/* Which band a shared number lies in: how many of some shared keys it is above. */
#ifndef MT_MPC_CIRCUITS_BAND_H
#define MT_MPC_CIRCUITS_BAND_H

#include "mpc/products.h"

/* Both give unsigned keys that have the numbers' order, in place and without a round. The first is for signed
 * integers, and the second for the bits of doubles. */
void mt_keys_of_integers(mt_party *party, mt_planes numbers);
void mt_keys_of_doubles(mt_party *party, mt_planes numbers);

/* Enough for the bands 0 to `cutoffs`. */
static inline unsigned mt_band_bits(size_t cutoffs) {
    return mt_ceil_log2(cutoffs + 1);
}

/* `cutoffs` are rising keys of 64 bits, one to a row, and `keys` has 64 planes. `out` has mt_band_bits. */
MT_CHECKED mt_status mt_band(mt_ledger *ledger, mt_planes out, mt_planes keys, const mt_rows *cutoffs);
void mt_band_cost(mt_cost *cost, size_t lanes, size_t cutoffs);

#endif
