/* A forest's trees, all blown up to one announced size. A padding row or tree looks like any other. */
#ifndef MT_MODEL_TABLES_PADDED_TREES_H
#define MT_MODEL_TABLES_PADDED_TREES_H

#include "model/forest.h"
#include "model/shape.h"

typedef struct {
    uint64_t threshold; /* as a key */
    uint32_t feature;
    uint32_t missing_right;
    uint32_t children[2]; /* addresses; see mt_layout */
} mt_padded_test;

static inline bool mt_is_leaf_address(uint32_t address) {
    return (address & 1) != 0;
}

typedef struct {
    size_t rows;           /* of each tree, in either array */
    mt_padded_test *tests; /* test r of tree t is at [t * rows + r] */
    uint64_t *values;      /* word w of leaf r of tree t is at [(w * trees + t) * rows + r] */
} mt_padded_trees;

double mt_padded_trees_bytes(const mt_shape *shape, unsigned index_bits);

/* At the size that is announced for `method`. For the walk, sets are expanded. The arrays live in `memory`. */
MT_CHECKED mt_status mt_pad_trees(mt_scope *memory, mt_padded_trees *trees, const mt_forest *forest,
                                  const mt_shape *shape, mt_method method);

/* Sets where each of the forest's trees stands among the padded ones, in which the outputs take turns. */
MT_CHECKED mt_status mt_order_trees(size_t *order, const mt_forest *forest);

#endif
