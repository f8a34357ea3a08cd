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

/* Writes each cell as a row of the features' table: its key, and the flag of a missing cell just above. Word w
 * of row i goes to words[w * step + i]. With `float32`, cells are rounded to that type first. */
void mt_features_write(uint64_t *words, size_t step, const double *cells, size_t count, unsigned key_bits,
                       bool float32);

#endif
