#include "session/metrics.h"

static const double bucket_limits[MT_LATENCY_BUCKETS] = {0.005, 0.01, 0.025, 0.05, 0.1, 0.25,
                                                         0.5,   1,    2.5,   5,    10,  30};

void mt_metrics_add_batch(mt_metrics *metrics, size_t rows, double seconds) {
    size_t bucket = 0;
    while (bucket < MT_LATENCY_BUCKETS && seconds > bucket_limits[bucket])
        bucket++;
    metrics->rows += rows;
    metrics->batches[bucket]++;
    metrics->batch_microseconds += (unsigned long long)(seconds * 1e6);
}

void mt_metrics_add(mt_metrics *sum, const mt_metrics *metrics) {
    sum->rows += metrics->rows;
    sum->bytes += metrics->bytes;
    sum->sessions += metrics->sessions;
    sum->unfinished_checks += metrics->unfinished_checks;
    sum->batch_microseconds += metrics->batch_microseconds;
    sum->pool_rows += metrics->pool_rows;
    sum->in_session += metrics->in_session;
    sum->under_way += metrics->under_way;
    for (size_t i = 0; i < MT_COUNT(sum->aborts); i++)
        sum->aborts[i] += metrics->aborts[i];
    for (size_t i = 0; i < MT_COUNT(sum->batches); i++)
        sum->batches[i] += metrics->batches[i];
}

const char *const mt_abort_causes[MT_CHEAT + 1] = {NULL, "fault", "refused", "peer", "check"};

void mt_metrics_describe(mt_buffer *out, const char *name, const char *type, const char *help) {
    mt_buffer_printf(out, "# HELP mostree_%s %s\n# TYPE mostree_%s %s\n", name, help, name, type);
}

static void write_one(mt_buffer *out, const char *name, const char *type, const char *help, long long value) {
    mt_metrics_describe(out, name, type, help);
    mt_buffer_printf(out, "mostree_%s %lld\n", name, value);
}

void mt_metrics_write(mt_buffer *out, const mt_metrics *metrics) {
    write_one(out, "rows_total", "counter", "Rows answered.", (long long)metrics->rows);
    write_one(out, "sent_bytes_total", "counter", "Bytes handed to TLS.", (long long)metrics->bytes);
    write_one(out, "sessions_total", "counter", "Sessions begun.", (long long)metrics->sessions);
    write_one(out, "in_session", "gauge", "Sessions under way.", metrics->in_session);
    write_one(out, "pool_rows", "gauge", "Rows whose preprocessing is done.", metrics->pool_rows);
    write_one(out, "batches_under_way", "gauge", "Batches being answered.", metrics->under_way);
    write_one(out, "unfinished_checks_total", "counter",
              "Sessions that ended between a challenge and its verdict.",
              (long long)metrics->unfinished_checks);
    mt_metrics_describe(out, "aborts_total", "counter", "Sessions that failed, by cause.");
    for (size_t status = MT_FAULT; status <= MT_CHEAT; status++)
        mt_buffer_printf(out, "mostree_aborts_total{cause=\"%s\"} %llu\n", mt_abort_causes[status],
                         (unsigned long long)metrics->aborts[status]);
    mt_metrics_describe(out, "batch_seconds", "histogram",
                        "Time to answer a batch, with any preprocessing that it waited for.");
    unsigned long long count = 0;
    for (size_t bucket = 0; bucket < MT_LATENCY_BUCKETS; bucket++)
        mt_buffer_printf(out, "mostree_batch_seconds_bucket{le=\"%g\"} %llu\n", bucket_limits[bucket],
                         count += metrics->batches[bucket]);
    count += metrics->batches[MT_LATENCY_BUCKETS];
    mt_buffer_printf(out,
                     "mostree_batch_seconds_bucket{le=\"+Inf\"} %llu\nmostree_batch_seconds_sum "
                     "%.6f\nmostree_batch_seconds_count %llu\n",
                     count, (double)metrics->batch_microseconds / 1e6, count);
}
