/* Chooses the plan that should finish first, from public numbers alone. It knows no layer's costs: it asks
 * each, and puts a price on rounds, bytes and memory. */
#ifndef MT_SESSION_PLANNER_H
#define MT_SESSION_PLANNER_H

#include "session/prices.h"

/* Of --memory, for the rows that a job hands over at a time. A batch for each track has to fit in them. */
static const double mt_share_for_a_piece = 1.0 / 16;

/* The request has been through mt_fit_request. */
MT_CHECKED mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

/* The least that a party needs for a session of one row. */
double mt_least_memory(const mt_shape *shape);

/* The most seconds that any GPU could save on the job of a plan that was chosen without one. */
double mt_most_gain_from_gpu(const mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

/* Whether one party's GPUs are quicker than all its cores, with the plan's usual batch on every track. Of the
 * conditions, only that party's threads, GPUs and paces count. */
bool mt_gains_from_gpu(const mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

/* A method is near if it takes less than `margin` times as long as the other. */
typedef struct {
    bool walk_is_near, matrix_is_near;
    bool walk_needs_less_memory; /* than any form of the matrix method that could be near */
} mt_contest;

/* For a shape that offers both. */
mt_contest mt_compare_methods(const mt_shape *shape, const mt_conditions *conditions, double margin);

#endif
