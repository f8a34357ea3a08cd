/* The first level of a selection with dealt vectors, and the pool that they wait in.
 *
 * Each component of the table is scanned by its two holders, with vectors that differ at one random position.
 * They learn the shift from there to the address. The dealer knows the position, and so must never learn the
 * shift. */
#ifndef MT_SELECT_DEALT_H
#define MT_SELECT_DEALT_H

#include "mpc/planes.h"
#include "select/dealer.h"
#include "select/table.h"

typedef struct {
    mt_party *party;
    mt_source source;
    mt_scope memory;
    mt_ring rings[MT_MAX_ADDRESS_BITS + 1];
} mt_dealt_pool;

/* Makes room for `rows` times the demand. The party and the source are set already. */
MT_CHECKED mt_status mt_dealt_open(mt_dealt_pool *pool, const mt_demand *demand, size_t rows);
void mt_dealt_close(mt_dealt_pool *pool);
double mt_dealt_bytes(const mt_dealt_pool *pool, const mt_demand *demand, size_t rows);

/* Tops the pool up to `rows` times the demand, with checked vectors. */
MT_CHECKED mt_status mt_dealt_fill(mt_dealt_pool *pool, const mt_demand *demand, size_t rows);

/* One round, in two halves so that other messages can share it. `addresses` are the blocks' numbers, group by
 * group. `shifts` gets the shift of the vector for each component. */
MT_CHECKED mt_status mt_dealt_send_shifts(mt_dealt_pool *pool, mt_shares addresses, size_t count,
                                          unsigned bits);
MT_CHECKED mt_status mt_dealt_receive_shifts(mt_dealt_pool *pool, mt_shares shifts, mt_shares addresses,
                                             size_t count, unsigned bits);

/* One round, which uses up those vectors. The tags of `out` are yet to be checked. */
MT_CHECKED mt_status mt_dealt_take_blocks(mt_dealt_pool *pool, const mt_rows *out, const mt_shared_table *table,
                                          mt_shares shifts);

/* Of all the above for `lanes` lanes, but for the rounds and the blocks' own bits. */
void mt_dealt_cost(mt_cost *cost, const mt_cut *cut, size_t lanes);

#endif
