/* One side of a proof's dot product, as the gates and picks list its terms.
 *
 * A party makes four such lists: both sides of its own proof, the left side of the previous party's, and the
 * right side of the next party's. Each comes from one component of the factors, by the same code. */
#ifndef MT_MPC_PROOF_TERMS_H
#define MT_MPC_PROOF_TERMS_H

#include "mpc/proof/ledger.h"

typedef struct {
    mt_ledger *ledger;
    int proof;     /* whose weights apply */
    int component; /* ours, by side, that the terms come from */
    bool left;     /* the side with one prime. It alone carries the weights of lanes and groups */

    /* A prover keeps every term. A verifier knows all the folds in advance, and so needs only their outcome:
     * term i, times run_weights[i / run_length], is added to elements[i % run_length]. */
    mt_words elements;
    mt_words run_weights; /* absent for a prover */
    size_t run_length, count;
} mt_terms;

/* Two lists come from each component. Each record is listed for all four in turn, while it is in the cache. */
enum { MT_LISTS = 2 * MT_SIDES };

/* The caller has set the step's sources, their sizes and the scale, which only the left side uses. */
void mt_terms_add(mt_terms *terms, mt_terms_step step);

/* The terms of a pick. Each row j of its table has E_j, the weighted sum of the vectors' bits for that row, and
 * R_j, the weighted sum of the row. The left side lists (E', R'), both scaled, and the right one (R'', E''), so
 * their dot product is E'R'' + R'E''.
 *
 * The weight of lane l is gamma_(l / 64) * t^(l % 64), where t^j is the element with only bit j set. So a whole
 * word of lanes is weighted by one product. That is what `scales_lanes` does. */
typedef struct {
    mt_term_source vectors, rows;
    size_t groups, items;
    mt_words scale;
    size_t scale_step;
    bool scales_lanes;
    /* The table may be `owner`'s input. Then one component is blank, and its half of the terms drops out. */
    bool is_input;
    int owner;
} mt_pick_terms;

void mt_terms_add_pick(mt_terms *terms, mt_pick_terms pick);

/* The components of an input that are not blank for that prover: each gives a term for every row. */
size_t mt_input_components(const mt_ledger *ledger, int proof, int owner);

/* Adds to a peer's claim the weighted sum of evidence that is packed from bit `at`, in runs of `lanes` bits.
 * The caller has set the sum's weights, and its first two counts. The third is the words of a run. */
MT_CHECKED mt_status mt_claim_runs(mt_ledger *ledger, int prover, mt_weighted_sum_step sum, mt_words evidence,
                                   size_t at, size_t lanes);

/* out[i] = point^i for i below `count`. */
void mt_powers(const mt_field *field, uint64_t *out, uint64_t point, size_t count);

#endif
