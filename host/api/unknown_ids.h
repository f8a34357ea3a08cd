/* Rows whose ID has no record, for a caller who has not asked which those are. */
#ifndef MT_API_UNKNOWN_IDS_H
#define MT_API_UNKNOWN_IDS_H

#include "model/schema.h"

/* Whether "found" is opened only because a row may have no answer. A caller may then have no room for it. */
static inline bool mt_found_needs_asking(const mt_schema *schema) {
    return schema->found && !schema->reveals_found;
}

/* Leaves out the "found" at the end of each answer. */
void mt_copy_predictions(double *predictions, const mt_schema *schema, const double *answers, size_t rows);

/* Fails if a row has no answer. The message ends with `remedy`. It does the same work in either case. */
MT_CHECKED mt_status mt_refuse_unknown_ids(const mt_schema *schema, const double *answers, size_t rows,
                                           const char *remedy);

/* The count is the feature owner's secret, so it is no part of mt_metrics, which the servers have too. */
void mt_write_unknown_ids_metric(mt_buffer *out, unsigned long long count);

#endif
