/* A shared table, laid out in blocks for one way of reading it. */
#ifndef MT_SELECT_TABLE_H
#define MT_SELECT_TABLE_H

#include "mpc/planes.h"
#include "mpc/proof/table_picks.h"
#include "mpc/tags.h"
#include "select/access.h"

typedef struct {
    mt_cut cut;
    mt_picked_table blocks; /* They have tags if a dealt vector reads them */
    size_t most_reads;      /* in one batch */
    mt_planes planes;       /* in place of the blocks, if it is sliced */
} mt_shared_table;

MT_CHECKED mt_status mt_table_create(mt_scope *scope, mt_shared_table *table, const mt_party *party,
                                     const mt_cut *cut, size_t most_reads);

/* Fills `groups` groups from `first_group` on. `input` has the first rows of each, group after group. It may
 * have more than the table, or fewer. Laying shares out anew is linear, so each party does it alone, with no
 * round. */
void mt_table_lay_out(mt_party *party, const mt_shared_table *table, const mt_rows *input, size_t first_group,
                      size_t groups);

/* For a table without an owner. Lane g of `rows` has the last rows of group g, end to end. No round. */
MT_CHECKED mt_status mt_table_set_last_rows(mt_party *party, const mt_shared_table *table, mt_planes rows);

/* Tags the blocks if they need it, and has the next mt_check_tags cover every one, padding included. Otherwise
 * a bad tag would abort the session only when its block is visited. One round for each million blocks. */
MT_CHECKED mt_status mt_table_tag(mt_tags *tags, const mt_shared_table *table);

/* See mt_mirror_shares. The table is not sliced. */
MT_CHECKED mt_status mt_table_mirror(mt_scope *scope, mt_shared_table *table, mt_engine *source);

/* Of laying out and tagging. */
void mt_table_cost(mt_cost *cost, const mt_cut *cut);

#endif
