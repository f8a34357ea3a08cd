/* The first level of a selection from small tables that belong to single queries. With enough queries,
 * such a table can stay in planes, one query to a lane, and then neither it nor the vectors need
 * transposing. */
#ifndef MT_SELECT_SLICED_H
#define MT_SELECT_SLICED_H

#include "mpc/products.h"
#include "select/table.h"

/* Shares the first `rows` rows, which the owner has put in its MT_PREVIOUS component. One round. */
MT_CHECKED mt_status mt_sliced_share(mt_party *party, const mt_shared_table *table, size_t rows, int owner);

/* One round: out = each lane's block. `vectors` are shifted already. */
MT_CHECKED mt_status mt_sliced_pick_blocks(mt_ledger *ledger, mt_planes out, const mt_shared_table *table,
                                           mt_planes vectors);
void mt_sliced_pick_blocks_cost(mt_cost *cost, const mt_cut *cut, size_t lanes);

#endif
