/* AND triples, verified by cut-and-choose (Furukawa, Lindell, Nof and Weinstein, 2017), 64 to a word. */
#ifndef MT_MPC_TRIPLES_H
#define MT_MPC_TRIPLES_H

#include "mpc/sharing.h"

/* Words for which c = a & b should hold. */
typedef struct {
    mt_shares a, b, c;
} mt_triples;

/* A growing stack of them: verified ones in stock, or gates that await their check. */
typedef struct {
    mt_triples words;
    size_t count, capacity;
    mt_scope memory;
} mt_triple_stack;

/* Makes room for `count` more words on top, and points `top` at them until the next push. */
MT_CHECKED mt_status mt_triples_push(mt_triple_stack *stack, mt_triples *top, size_t count);
void mt_triples_free(mt_triple_stack *stack);

/* One round, unchecked: sets c to a & b. */
MT_CHECKED mt_status mt_triples_multiply(mt_party *party, const mt_triples *triples, size_t count,
                                         mt_message kind);

/* The fewest words in a bucket, and opened, that let a cheat through `buckets` buckets with probability 2^-41.
 */
unsigned mt_bucket_size(size_t buckets);

/* Six rounds for each lot, if the stock holds fewer than `count` words. */
MT_CHECKED mt_status mt_triples_stock(mt_party *party, mt_triple_stack *stock, size_t count);

/* Checking one triple against another, which is used up. Open the 2 * count `masked` words; then they turn into
 * `count` words that are zero unless exactly one of the two triples is wrong. */
void mt_triples_mask(mt_shares masked, const mt_triples *checked, const mt_triples *spent, size_t count);
void mt_triples_compare(const mt_party *party, mt_shares zeros, const uint64_t *opened,
                        const mt_triples *checked, const mt_triples *spent, size_t count);

static inline mt_triples mt_triples_at(const mt_triples *triples, size_t offset) {
    return (mt_triples){mt_shares_at(triples->a, offset), mt_shares_at(triples->b, offset),
                        mt_shares_at(triples->c, offset)};
}

#endif
