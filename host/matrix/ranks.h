/* Stage 1. A cell's *rank* is the number of its feature's thresholds that are below it. A search finds it from
 * the highest bit down, as a unit vector for each digit. */
#ifndef MT_MATRIX_RANKS_H
#define MT_MATRIX_RANKS_H

#include "matrix/batch.h"

/* `cells` has a run of lanes for each place: the key's planes, and then the flag of a missing cell. The vectors
 * go into the reading of each digit's table. That of a missing cell's highest digit is all zeros. */
MT_CHECKED mt_status mt_find_ranks(const mt_matrix_batch *batch, mt_reading *const *digits, mt_planes cells);
void mt_find_ranks_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries, bool ripple);

#endif
