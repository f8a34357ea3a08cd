/* What a plan's rounds, bytes and memory are worth in seconds, on the links and machines at hand. */
#ifndef MT_SESSION_PRICES_H
#define MT_SESSION_PRICES_H

#include "kernels/check/pace.h"
#include "session/estimate.h"
#include "session/request.h"

typedef struct {
    mt_plan_request request;
    bool open_ended;    /* later calls may bring more rows */
    bool gpus_required; /* every party will use its GPUs whatever the plan */
    size_t rows;        /* expected at once */
    double latency, bytes_per_second;
    double longest_query;       /* seconds online that a lone row may take; 0 for no limit */
    double memory;              /* the least that any of the three parties allows */
    double spare;               /* the least that any would like batches to keep to; 0 for no wish */
    unsigned threads;           /* the fewest that any may keep busy */
    unsigned gpus;              /* the fewest that any party has */
    double gpu_bytes;           /* the least that is free on any of them */
    mt_pace cpu_pace, gpu_pace; /* those of the slowest party. Without timings, kernels/prices.h stands */
} mt_conditions;

/* A link is slow if waiting for it, not computing, sets the pace. */
static inline bool mt_link_is_slow(const mt_conditions *c) {
    return c->latency > 1e-3;
}

/* Seconds for one party, when so many tracks wait for the link at the same time. */
double mt_price(const mt_cost *cost, const mt_conditions *c, double sharing_tracks);

/* Seconds from one batch's end to the next one's, while so many tracks run batches like it. */
double mt_seconds_between_batches(const mt_cost *batch, const mt_conditions *c, double sharing_tracks);

/* The rows of a typical batch. An open-ended session has room for more. */
size_t mt_usual_rows(const mt_plan *plan, const mt_conditions *c);

/* Of set-up and all the expected rows. `batch` is a typical one, for which a track holds `track_memory`. */
double mt_job_seconds(const mt_cost *setup, const mt_cost *batch, double track_memory, const mt_plan *plan,
                      const mt_conditions *c);
double mt_plan_seconds(const mt_plan *plan, const mt_shape *shape, const mt_conditions *c);

/* Of a lone row, in a session that is set up and has its vectors. */
double mt_query_seconds(const mt_plan *plan, const mt_shape *shape, const mt_conditions *c);

#endif
