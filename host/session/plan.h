/* How a session runs. The feature owner chooses, and the servers check. All of it is public. */
#ifndef MT_SESSION_PLAN_H
#define MT_SESSION_PLAN_H

#include "lookup/tables.h"
#include "model/tables/matrix_layout.h"
#include "walk/route.h"

enum { MT_MAX_BATCH = 1 << 20 };

/* Batches that are multiples of these keep the kernels full. */
enum { MT_LANES_IN_A_WORD = 64, MT_LANES_IN_A_REGISTER = 256 };

/* Goes on the wire as it is. */
typedef struct {
    uint32_t stride; /* in one step: levels of a tree for the walk, and bits of a rank for the matrix method */
    uint32_t batch;  /* the most rows that advance together */
    uint32_t tracks; /* batches under way at once */
    uint32_t ripple_from; /* batches of this many rows or more compare by a ripple; 0 if none does */
    uint32_t method;
    uint32_t usual_rows;      /* in a batch. Each party chooses its back end by them */
    mt_route route;           /* the walk's */
    mt_matrix_choices matrix; /* the matrix method's */
    mt_lookup_route lookup;   /* a hidden lookup's */
} mt_plan;

/* Whether a peer's plan is in range, and keeps to the method and the source that the model owner offers. */
bool mt_plan_is_valid(const mt_plan *plan, const mt_shape *shape);

static inline mt_matrix_layout mt_plan_matrix_layout(const mt_plan *plan, const mt_shape *shape) {
    return mt_matrix_layout_of(shape, plan->stride, plan->matrix);
}

/* All three parties must choose alike, or an honest party's claim would be false. They have agreed on the plan,
 * and on the rows by the batch's command. */
static inline bool mt_plan_ripples(const mt_plan *plan, size_t rows) {
    return plan->ripple_from != 0 && rows >= plan->ripple_from;
}

#endif
