/* One side of a proof's dot product, as the gates and picks list its terms.
 *
 * A party makes four such lists: both sides of its own proof, the left side of the previous party's, and the
 * right side of the next party's. Each comes from one component of the factors, by the same code. */
#ifndef MT_MPC_PROOF_TERMS_H
#define MT_MPC_PROOF_TERMS_H

#include "mpc/proof/ledger.h"

typedef struct {
    const mt_field *field;
    int proof;     /* whose weights apply */
    int component; /* ours, by side, that the terms come from */
    bool left;     /* the side with one prime. It alone carries the weights of lanes and groups */

    /* A prover keeps every term. A verifier knows all the folds in advance, and so needs only their outcome:
     * term i, times run_weights[i / run_length], is added to elements[i % run_length]. */
    uint64_t *elements;
    const uint64_t *run_weights; /* NULL for a prover */
    size_t run_length, count;

    /* Only for the verifier with the left side: the picks' x'y', which belongs to its share of the claim. */
    uint64_t own_products;
} mt_terms;

void mt_terms_add(mt_terms *terms, const uint64_t *added, size_t count);

/* Adds the terms of `count` rows of a pick: E_j, the weighted sum of the vectors' bits for row j, and R_j, the
 * weighted sum of that row. The left side lists (E', R') and the right one (R'', E''), so their dot product is
 * E'R'' + R'E''. On the left both are first multiplied by scale[j * scale_step], in place. */
typedef struct {
    uint64_t *vector_sums, *row_sums;
    size_t count;
    const uint64_t *scale;
    size_t scale_step;
    bool left_is_zero, right_is_zero; /* that component of the table is blank, so its half drops out */
} mt_pick_terms;

/* E meets the table's other component. Only a verifier needs it for x'y' too. */
static inline bool mt_needs_vector_sums(const mt_terms *terms, const mt_pick_terms *pick) {
    if (!terms->left)
        return !pick->left_is_zero;
    return !pick->right_is_zero || terms->proof != MT_OWN;
}

void mt_terms_add_pick(mt_terms *terms, const mt_pick_terms *pick);

/* The weight of lane l is gamma_(l / 64) * t^(l % 64), where t^j is the element with only bit j set. So a whole
 * word of lanes is weighted by one product. This sets out[l] for `lanes` lanes. */
void mt_lane_weights(const mt_field *field, uint64_t *out, const uint64_t *gamma, size_t lanes);

/* out[i] = point^i for i below `count`. */
void mt_powers(const mt_field *field, uint64_t *out, uint64_t point, size_t count);

/* A challenge as a point at which to evaluate. At zero a polynomial would lose its mask, so that becomes
 * one. */
static inline uint64_t mt_nonzero(uint64_t challenge) {
    return challenge | (mt_equal_mask(challenge, 0) & 1);
}

/* Seconds for one term in all three proofs, and for one bit that is turned into terms on all four sides. */
#define MT_SECONDS_A_TERM 16e-9
#define MT_SECONDS_A_WEIGHED_BIT 0.16e-9

#endif
