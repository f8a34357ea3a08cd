/* The matrix method's tables as shares: how they get there in a session's set-up, and what every track then
 * reads. */
#ifndef MT_MATRIX_TABLES_H
#define MT_MATRIX_TABLES_H

#include "model/tables/matrix_forest.h"
#include "mpc/plane_products.h"

typedef struct {
    mt_matrix_layout layout;
    mt_plane_table *thresholds; /* see mt_threshold_table */
    mt_plane_table outcomes[MT_MOST_DIGITS], edges;
    mt_scope memory;
} mt_shared_matrix;

/* For a step that the kind's search has. */
static inline mt_plane_table *mt_threshold_table(const mt_shared_matrix *model, unsigned step, size_t kind) {
    return &model->thresholds[step * model->layout.kind_count + kind];
}

/* Two rounds. The layout is set already. Only the model owner has a `forest`. */
MT_CHECKED mt_status mt_share_matrix(mt_shared_matrix *model, mt_party *party, const mt_matrix_forest *forest);
void mt_share_matrix_cost(mt_cost *cost, const mt_matrix_layout *layout);

/* The tables that a batch of `queries` would read on a GPU. They must be dropped before the memory ends. */
MT_CHECKED mt_status mt_copy_matrix_to(mt_engine *engine, mt_shared_matrix *model, size_t queries);
void mt_drop_matrix_from(mt_engine *engine, mt_shared_matrix *model);
double mt_matrix_gpu_bytes(const mt_matrix_layout *layout, size_t queries);

#endif
