/* CatBoost's counter features (CTRs). A counter on one column turns each category into a number, from counts
 * that training left in the file. So a split on it is a set of that column's categories. */
#ifndef MT_MODEL_IMPORT_CATBOOST_COUNTERS_H
#define MT_MODEL_IMPORT_CATBOOST_COUNTERS_H

#include "model/import/formats.h"

typedef struct {
    size_t column;    /* among the columns of categories */
    uint32_t *hashes; /* of the categories that training saw */
    float *values;    /* of each */
    size_t count;
    float of_unseen;
    const double *borders;
    size_t border_count;
    size_t first_split; /* the "split_index" of its first border */
} mt_catboost_counter;

typedef struct {
    mt_catboost_counter *all;
    size_t count;
} mt_catboost_counters;

/* Refuses a counter on a combination of columns. */
MT_CHECKED mt_status mt_catboost_counters_read(mt_scope *scope, mt_catboost_counters *counters,
                                               const mt_json *root);

/* The counter that a split compares with its "border", or NULL. */
const mt_catboost_counter *mt_catboost_counter_of(const mt_catboost_counters *counters, const mt_json *split);

#endif
