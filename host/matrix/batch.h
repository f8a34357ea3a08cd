/* What the stages of the matrix method share for one batch. Lane l of a stage's planes is query l % queries, in
 * feature or tree l / queries. */
#ifndef MT_MATRIX_BATCH_H
#define MT_MATRIX_BATCH_H

#include "matrix/tables.h"
#include "mpc/products.h"

typedef struct {
    mt_ledger *ledger;
    const mt_shared_matrix *model;
    size_t queries;
    mt_planes record; /* the cells of the last features, in one run of lanes; or no planes */
    bool ripple;      /* see mt_greater */
} mt_matrix_batch;

#endif
