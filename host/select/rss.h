/* Unit vectors without a dealer: a shared random position, decoded into a shared vector by products.
 *
 * Vectors are planes. In each lane, plane j is one exactly if the position is j. */
#ifndef MT_SELECT_RSS_H
#define MT_SELECT_RSS_H

#include "mpc/products.h"
#include "select/access.h"

/* The unused vectors of one size, in the first `count` lanes. */
typedef struct {
    mt_planes positions, vectors;
    size_t count;
} mt_rss_stack;

typedef struct {
    mt_scope memory;
    mt_rss_stack stacks[MT_MAX_ADDRESS_BITS + 1];
} mt_rss_pool;

/* `pool` comes zeroed. It gets room for `rows` times the demand. */
MT_CHECKED mt_status mt_rss_open(mt_rss_pool *pool, mt_party *party, const mt_demand *demand, size_t rows);
void mt_rss_close(mt_rss_pool *pool);
double mt_rss_bytes(const mt_demand *demand, size_t rows);

/* Tops the pool up to `rows` times the demand, in ceil(log2(bits)) rounds for the largest size. The products
 * are entered in the ledger, so the next proof covers them. */
MT_CHECKED mt_status mt_rss_fill(mt_rss_pool *pool, mt_ledger *ledger, const mt_demand *demand, size_t rows);

/* Uses up one vector for each lane. `shift` comes in as the address, and leaves as address ^ position, which is
 * uniform and so may be opened. `vectors` has 2^shift.count planes. */
MT_CHECKED mt_status mt_rss_take(mt_rss_pool *pool, mt_planes vectors, mt_planes shift);

/* Moves each lane's one from its position to its address. `opened` is the shift's planes, `step` words
 * apart. */
void mt_rss_shift(mt_planes vectors, mt_words opened, size_t step);

/* Of making, keeping and shifting `lanes` vectors. */
void mt_rss_cost(mt_cost *cost, unsigned bits, size_t lanes);

#endif
