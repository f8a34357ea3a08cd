/* Chooses the plan that should finish first, from public numbers alone. It knows no layer's costs: it asks
 * each, and puts a price on rounds, bytes and memory. */
#ifndef MT_SESSION_PLANNER_H
#define MT_SESSION_PLANNER_H

#include "session/prices.h"

/* Whether a model is so large that it is worth looking for a GPU, which takes a moment. */
bool mt_may_gain_from_gpu(const mt_shape *shape);

/* Warns of each part of the request that no offered method can take, and clears it. */
void mt_fit_request(mt_plan_request *request, const mt_shape *shape);

/* The request fits. */
MT_CHECKED mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

/* Where both methods are offered, withdraws one that can never win: on no link, for no number of rows, and not
 * for want of memory. It looks at the announced numbers alone. */
void mt_withdraw_hopeless_method(mt_shape *shape);

#endif
