/* Chooses the plan that should finish first, from public numbers alone. It knows no layer's costs: it asks
 * each, and puts a price on rounds, bytes and memory. */
#ifndef MT_SESSION_PLANNER_H
#define MT_SESSION_PLANNER_H

#include "session/estimate.h"

/* What the user has fixed. Zeros are the planner's to choose. */
typedef struct {
    uint32_t stride, batch, tracks;
} mt_plan_request;

typedef struct {
    mt_plan_request request;
    size_t rows;     /* expected at once */
    bool open_ended; /* later calls may bring more */
    double latency, bytes_per_second;
    double memory;    /* the least that any of the three parties allows */
    double spare;     /* the least that any would like batches to keep to; 0 for no wish */
    unsigned threads; /* the fewest that any may keep busy */
    bool crowded;     /* other work wants a party's cores */
    unsigned gpus;    /* the fewest that any party has */
    double gpu_bytes; /* the least that is free on any of them */
} mt_conditions;

/* Whether a model is so large that it is worth looking for a GPU, which takes a moment. */
bool mt_may_gain_from_gpu(const mt_shape *shape);

MT_CHECKED mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

#endif
