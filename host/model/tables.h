/* From a forest to the plain words of its two tables. Word w of row r of tree t is at [(w * trees + t) * rows +
 * r]. */
#ifndef MT_MODEL_TABLES_H
#define MT_MODEL_TABLES_H

#include "model/forest.h"
#include "model/shape.h"

/* The model owner's choices. Zero means the default. */
typedef struct {
    unsigned key_bits, pad_depth, source;
    size_t pad_nodes;
    bool scores;
} mt_disclosure;

/* Settles the public numbers, and what the schema says of the fixed-point unit and of scores. */
MT_CHECKED mt_status mt_tables_plan(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure);

/* Both tables come zeroed. */
MT_CHECKED mt_status mt_tables_write(uint64_t *walk, uint64_t *values, const mt_forest *forest,
                                     const mt_layout *layout);

/* An unsigned number of `bits` bits in the same order as `value`, which is a float32 if `bits` is 32. */
uint64_t mt_key_of(double value, unsigned bits);

#endif
