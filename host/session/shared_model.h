/* The model as shares, in the tables of the plan's method. Set-up makes them, and every track reads them. */
#ifndef MT_SESSION_SHARED_MODEL_H
#define MT_SESSION_SHARED_MODEL_H

#include "matrix/tables.h"
#include "session/plan.h"
#include "walk/tables.h"

typedef struct {
    mt_shape shape;
    mt_plan plan;
    mt_shared_walk walk;
    mt_shared_matrix matrix;
    const uint32_t *places; /* the feature owner's, for the matrix method; see mt_find_places */
} mt_shared_model;

/* The shape and the plan are set already. Only the model owner has a `forest`. */
MT_CHECKED mt_status mt_share_model(mt_shared_model *model, mt_selector *selector,
                                    const mt_padded_forest *forest);
void mt_share_model_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan);

/* The tables that a full batch would read on a GPU. They must be dropped before the model ends. */
MT_CHECKED mt_status mt_copy_model_to(mt_engine *engine, mt_shared_model *model);
void mt_drop_model_from(mt_engine *engine, mt_shared_model *model);
double mt_model_gpu_bytes(const mt_shape *shape, const mt_plan *plan);

void mt_shared_model_end(mt_shared_model *model);

#endif
