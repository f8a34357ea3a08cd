/* A forest blown up to its public shape, once, when it is loaded. Every tree has the same number of rows, and a
 * padding row or tree looks like any other. So what a session does with it takes the same time for any true
 * size. */
#ifndef MT_MODEL_TABLES_PADDED_H
#define MT_MODEL_TABLES_PADDED_H

#include "model/forest.h"
#include "model/shape.h"

typedef struct {
    uint64_t threshold; /* as a key */
    uint32_t feature;
    uint32_t missing_right;
    uint32_t children[2]; /* addresses; see mt_layout */
} mt_padded_test;

typedef struct {
    const mt_schema *schema; /* the forest's */
    mt_shape shape;
    size_t rows;           /* of each tree, in either table */
    mt_padded_test *tests; /* test r of tree t is at [t * rows + r] */
    uint64_t *values;      /* word w of leaf r of tree t is at [(w * trees + t) * rows + r] */
    mt_scope memory;
} mt_padded_forest;

double mt_padded_bytes(const mt_shape *shape);

/* `padded` comes zeroed, and `shape` from mt_disclose. Afterwards only the forest's schema is needed. */
MT_CHECKED mt_status mt_pad_forest(mt_padded_forest *padded, const mt_forest *forest, const mt_shape *shape);
void mt_padded_free(mt_padded_forest *padded);

#endif
