/* A CatBoost model's columns. Its splits number the columns of numbers and those of categories apart. */
#ifndef MT_MODEL_IMPORT_CATBOOST_COLUMNS_H
#define MT_MODEL_IMPORT_CATBOOST_COLUMNS_H

#include "model/import/catboost_counters.h"

typedef struct {
    size_t feature;
    double index;       /* by which splits know it. Dropping unused features leaves gaps */
    bool missing_above; /* a missing number is above every border */
    bool has_counter;
    uint32_t *hashes; /* of the categories, rising; a category's code is its place here */
    size_t hash_count;
} mt_catboost_column;

typedef struct {
    mt_catboost_column *numbers, *categories;
    size_t number_count, category_count;
} mt_catboost_columns;

/* The model's cells in a row. Where unused features were dropped, they keep their places only if there are no
 * names. */
double mt_catboost_count_features(const mt_json *info);

/* `info` is the file's "features_info". The schema has its number of features already. A column's
 * categories are those that a split or a counter names. */
MT_CHECKED mt_status mt_catboost_columns_read(mt_scope *scope, mt_catboost_columns *columns, mt_schema *schema,
                                              const mt_json *info, const mt_catboost_counters *counters);

/* Or NULL. */
const mt_catboost_column *mt_catboost_column_at(const mt_catboost_columns *columns, bool of_numbers,
                                                double index);

/* The code of the category that the file calls `hash`, or -1. */
long mt_catboost_code(const mt_catboost_column *column, double hash);

#endif
