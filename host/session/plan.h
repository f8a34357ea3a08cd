/* How a session runs: the stride, the batch and the batches in flight. Chosen from public numbers alone. */
#ifndef MT_SESSION_PLAN_H
#define MT_SESSION_PLAN_H

#include "model/shape.h"
#include "select/selector.h"

enum { MT_MAX_BATCH = 1 << 20 };

/* Goes on the wire as it is. */
typedef struct {
    uint32_t stride, batch, tracks;
} mt_plan;

/* What one query takes, by counting. Bytes are one party's, and estimates. */
typedef struct {
    mt_demand vectors;
    size_t gates, gate_rounds, rounds;
    double online_bytes, offline_bytes;
    double row_memory, table_memory;
    double widest_scan; /* bytes of table that its largest selection reads */
} mt_cost;

MT_CHECKED mt_status mt_cost_of(mt_cost *cost, const mt_layout *layout);

/* The most that one track, and a whole party, holds under a plan, in bytes. */
double mt_track_memory(const mt_plan *plan, const mt_cost *cost);
double mt_plan_memory(const mt_plan *plan, const mt_cost *cost);

typedef struct {
    mt_plan wish;    /* zeros are ours to choose */
    size_t rows;     /* expected at once */
    bool open_ended; /* later calls may bring more */
    double latency, bytes_per_second;
    double memory; /* the smallest of the three parties' limits */
} mt_conditions;

MT_CHECKED mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions);

#endif
