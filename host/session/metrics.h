/* A party's counters over all its sessions. They hold public numbers only. */
#ifndef MT_SESSION_METRICS_H
#define MT_SESSION_METRICS_H

#include <stdatomic.h>

#include "base/memory.h"

enum { MT_LATENCY_BUCKETS = 12 };

typedef struct {
    atomic_ullong rows, bytes, sessions, aborts[MT_CHEAT + 1], unfinished_checks;
    atomic_ullong batches[MT_LATENCY_BUCKETS + 1], batch_microseconds;
    atomic_llong pool_rows, in_session, under_way;
} mt_metrics;

void mt_metrics_add_batch(mt_metrics *metrics, size_t rows, double seconds);

void mt_metrics_add(mt_metrics *sum, const mt_metrics *metrics);

/* The causes of a failure, by its status. */
extern const char *const mt_abort_causes[MT_CHEAT + 1];

/* The two lines that start a family of metrics. */
void mt_metrics_describe(mt_buffer *out, const char *name, const char *type, const char *help);

/* In Prometheus's text format. */
void mt_metrics_write(mt_buffer *out, const mt_metrics *metrics);

#endif
