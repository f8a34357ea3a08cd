/* What the matrix method needs of a forest, made once when it is loaded and padded to the announced sizes. */
#ifndef MT_MODEL_TABLES_MATRIX_FOREST_H
#define MT_MODEL_TABLES_MATRIX_FOREST_H

#include "model/tables/matrix_layout.h"
#include "model/tables/padded_trees.h"

typedef struct {
    /* A set is one test here. A test's `feature` is that feature's place, and its `threshold` is its own number
     * in the feature's grid: ranks above it go right. */
    mt_padded_trees trees;
    const uint8_t *category_bits; /* the forest's; see mt_forest */
    uint64_t *grids;              /* place by place, each filled up to 2^search_bits with the largest key */
    /* For each test, `set_words` words. On a category column they have a bit for each rank that goes right, and
     * otherwise they are zero. */
    uint64_t *sets;
    size_t set_words;
    uint32_t *schedules[MT_SLOT_CHOICES]; /* for steps of 2^i slots; see schedule.h */
} mt_matrix_forest;

double mt_matrix_forest_bytes(const mt_shape *shape);

/* `matrix` comes zeroed, and its arrays live in `memory`. */
MT_CHECKED mt_status mt_matrix_forest_make(mt_scope *memory, mt_matrix_forest *matrix, const mt_forest *forest,
                                           const mt_shape *shape);

/* Sets each feature's place, from the rank bits of each category column, and 0 for the others. Fails if these
 * do not agree with the shape. */
MT_CHECKED mt_status mt_find_places(uint32_t *places, const uint8_t *category_bits, const mt_shape *shape);

#endif
