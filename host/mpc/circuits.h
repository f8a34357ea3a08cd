/* Circuits on shared fields, one 64-bit word to a field. All `count` instances advance together, and every gate
 * is left for mt_check_all. */
#ifndef MT_MPC_CIRCUITS_H
#define MT_MPC_CIRCUITS_H

#include "mpc/checks.h"

/* Bit 0 of each field of `out` = (skip ? instead : x > y), on unsigned numbers of `width` bits, a power of two
 * from 4 to 64. `skip` and `instead` are bits too. 1 + log2(width) rounds. */
typedef struct {
    mt_shares x, y, skip, instead;
} mt_comparison;

MT_CHECKED mt_status mt_greater(mt_checks *checks, mt_shares out, const mt_comparison *in, size_t count,
                                unsigned width);

/* Follows a complete tree of `height` levels, whose tests are numbered from the root, level by level. Bit 0 of
 * right[t * count + i] says where instance i goes at test t; out[i] is the field ends[e * count + i] of the end
 * e that it reaches. 1 + ceil(log2(height)) rounds. */
MT_CHECKED mt_status mt_follow(mt_checks *checks, mt_shares out, mt_shares right, mt_shares ends, size_t count,
                               unsigned height, unsigned width);

/* Replaces the first `count` fields by the sums, modulo 2^64, of terms[t * count + i] over t < `runs`.
 * About log1.5(runs) + 6 rounds. */
MT_CHECKED mt_status mt_sum(mt_checks *checks, mt_shares terms, size_t runs, size_t count);

/* out[i] = the first k for which the signed scores[k * count + i] is largest. Spoils the scores.
 * 9 rounds for each halving of `classes`, and 8 for the last. */
MT_CHECKED mt_status mt_largest(mt_checks *checks, mt_shares out, mt_shares scores, size_t classes,
                                size_t count);

#endif
