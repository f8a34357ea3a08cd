/* Putting each tree's tests into the slots of a layout, every test in a later step than all its parents. */
#ifndef MT_MODEL_TABLES_SCHEDULE_H
#define MT_MODEL_TABLES_SCHEDULE_H

#include "model/tables/matrix_layout.h"
#include "model/tables/padded_trees.h"

/* A slot holds its test's address, or this. */
enum { MT_EMPTY_SLOT = 1 };

/* Sets layout->slots slots for each tree. This takes time by the trees' true size. */
MT_CHECKED mt_status mt_schedule_trees(uint32_t *slots, const mt_padded_trees *trees,
                                       const mt_matrix_layout *layout);

#endif
