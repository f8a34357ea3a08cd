/* The part of a plan that the user has fixed, and what that leaves to the planner. */
#ifndef MT_SESSION_REQUEST_H
#define MT_SESSION_REQUEST_H

#include "session/plan.h"

/* Zeros are the planner's to choose. */
typedef struct {
    uint32_t stride, batch, tracks;
    mt_matrix_choices matrix; /* either one asks for that method */
} mt_plan_request;

/* Warns of each part of the request that no offered method can take, and clears it. */
void mt_fit_request(mt_plan_request *request, const mt_shape *shape);

bool mt_may_walk(const mt_plan_request *request, const mt_shape *shape);

enum { MT_MOST_MATRIX_FORMS = MT_MOST_DIGITS * (MT_SLOT_CHOICES + 1) * MT_MAX_STRIDE };

/* Sets the method, stride and choices of each form that keeps to the request. Returns how many there are. */
size_t mt_list_matrix_forms(mt_plan *forms, const mt_shape *shape, const mt_plan_request *request);

#endif
