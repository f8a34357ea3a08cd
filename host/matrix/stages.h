/* The matrix method, for one batch: from the feature owner's rows to a leaf of every tree. It decides every
 * test of every tree, with gates and picks alone. So it opens nothing, and needs no pool, dealer or tags. */
#ifndef MT_MATRIX_STAGES_H
#define MT_MATRIX_STAGES_H

#include "matrix/batch.h"
#include "model/keys.h"

/* `leaves` has a run of lanes for each tree. Only the feature owner needs `places`; see mt_find_places. */
MT_CHECKED mt_status mt_matrix_to_leaves(const mt_matrix_batch *batch, mt_planes leaves,
                                         const mt_batch_cells *rows, const uint32_t *places);

/* Without the proof. */
void mt_matrix_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries, bool ripple);

#endif
