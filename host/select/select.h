/* Oblivious selection: reading a shared table at shared addresses, in two levels. See access.h.
 *
 * Each level uses up a unit vector that was made in advance for a random position. The parties open the shift
 * from that position to the address, which shows nothing, and then each scans its own components of the
 * table. */
#ifndef MT_SELECT_SELECT_H
#define MT_SELECT_SELECT_H

#include "select/context.h"
#include "select/pick.h"
#include "select/sliced.h"

/* Two rounds, or three if a block has several rows. In each lane, out = the row of its group at `address`,
 * which has mt_address_bits planes. An address without a row reads zeros. The table must stay as it is until
 * the check. */
MT_CHECKED mt_status mt_select(mt_context *context, mt_planes out, const mt_shared_table *table,
                               mt_planes address);

/* Of a batch's reads, with their vectors. Only the model owner's tables come from set-up, so for any other this
 * includes making it. */
void mt_table_use_cost(mt_cost *cost, const mt_table_use *use, const mt_cut *cut);

#endif
