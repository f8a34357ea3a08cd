/* Reading the model owner's records from a CSV file. */
#ifndef MT_RECORDS_LOAD_H
#define MT_RECORDS_LOAD_H

#include "csv/dialect.h"
#include "model/forest.h"
#include "records/records.h"

/* The model owner's choices. */
typedef struct {
    const char *path, *id;
    mt_lookup_kind kind;
    size_t padded_count; /* or 0 */
    bool reveals_found, answers_unknown;
    char decimal; /* or 0 */
    mt_quotes quotes;
    const char *encoding; /* or NULL */
    double memory;
} mt_records_request;

/* `records` comes zeroed, and must be freed whatever the outcome. The shape comes from mt_disclose, and gains
 * its lookup. The forest is renumbered; see mt_split_features. */
MT_CHECKED mt_status mt_records_load(mt_records *records, mt_forest *forest, mt_shape *shape,
                                     const mt_records_request *request);

#endif
