/* A forest blown up to its public shape, once, when it is loaded. So what a session does with it takes the same
 * time for any true size. */
#ifndef MT_MODEL_TABLES_PADDED_H
#define MT_MODEL_TABLES_PADDED_H

#include "model/tables/matrix_forest.h"

typedef struct {
    const mt_schema *schema; /* the forest's */
    mt_shape shape;
    /* Each only if its method is offered. */
    mt_padded_trees walk;
    mt_matrix_forest matrix;
    mt_scope memory;
} mt_padded_forest;

double mt_padded_bytes(const mt_shape *shape);

/* `padded` comes zeroed, and `shape` from mt_disclose. Afterwards the forest's trees are not needed. */
MT_CHECKED mt_status mt_pad_forest(mt_padded_forest *padded, const mt_forest *forest, const mt_shape *shape);
void mt_padded_free(mt_padded_forest *padded);

#endif
