#include "api/unknown_ids.h"

#include "model/results.h"
#include "session/metrics.h"

void mt_copy_predictions(double *predictions, const mt_schema *schema, const double *answers, size_t rows) {
    size_t width = mt_prediction_width(schema);
    for (size_t row = 0; row < rows; row++)
        memcpy(predictions + row * width, answers + row * mt_answer_width(schema), width * sizeof *answers);
}

mt_status mt_refuse_unknown_ids(const mt_schema *schema, const double *answers, size_t rows,
                                const char *remedy) {
    if (!schema->found || schema->answers_unknown)
        return MT_OK;
    size_t unknown = mt_count_unknown_ids(schema, answers, rows);
    mt_set_error("no record has the ID of %zu of the %zu rows, so they get no answer; %s", unknown, rows,
                 remedy);
    return unknown > 0 ? MT_BAD_INPUT : MT_OK;
}

void mt_write_unknown_ids_metric(mt_buffer *out, unsigned long long count) {
    mt_metrics_describe(out, "unknown_ids_total", "counter", "Rows whose ID had no record.");
    mt_buffer_printf(out, "mostree_unknown_ids_total %llu\n", count);
}
