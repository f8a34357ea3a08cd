/* Chooses the plan that should finish first, from public numbers alone. It knows no layer's costs: it asks
 * each, and puts a price on rounds, bytes and memory. */
#ifndef MT_SESSION_PLANNER_H
#define MT_SESSION_PLANNER_H

#include "session/prices.h"

/* Whether a model is so large that it is worth looking for a GPU, which takes a moment. */
bool mt_may_gain_from_gpu(const mt_shape *shape);

/* The request has been through mt_fit_request. */
MT_CHECKED mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

/* A method is near if it takes less than `margin` times as long as the other. */
typedef struct {
    bool walk_is_near, matrix_is_near;
    bool walk_needs_less_memory; /* than any form of the matrix method that could be near */
} mt_contest;

/* For a shape that offers both. */
mt_contest mt_compare_methods(const mt_shape *shape, const mt_conditions *conditions, double margin);

#endif
