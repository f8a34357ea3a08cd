/* The unit of the fixed-point numbers in which a forest's leaves are added. */
#ifndef MT_MODEL_TABLES_UNIT_H
#define MT_MODEL_TABLES_UNIT_H

#include "model/forest.h"

/* Sets the forest's step and its schema's unit, so that the largest possible sum fits in 62 bits. Refuses
 * leaves that are so far apart in size that rounding them would show in an answer. `trees` counts the padding
 * too. */
MT_CHECKED mt_status mt_choose_unit(mt_forest *forest, size_t trees);

#endif
