/* Stages 3 and 4. Each test has two edges, and an edge's bit says that the row takes it. One pick with the
 * edges' bits then gives the leaf. */
#ifndef MT_MATRIX_EDGES_H
#define MT_MATRIX_EDGES_H

#include "matrix/batch.h"

/* Both have a run of lanes for each tree. `goes_right` has a plane for each of the layout's outcomes. */
MT_CHECKED mt_status mt_follow_edges(const mt_matrix_batch *batch, mt_planes leaves, mt_planes goes_right);
void mt_follow_edges_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries);

#endif
