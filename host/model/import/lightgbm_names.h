/* LightGBM's file lists the names of each pandas categorical column, in the columns' order, but does not say
 * which columns those were. This works it out, and refuses a file where a wrong guess could go unnoticed. */
#ifndef MT_MODEL_IMPORT_LIGHTGBM_NAMES_H
#define MT_MODEL_IMPORT_LIGHTGBM_NAMES_H

#include "model/forest.h"
#include "model/json/json.h"

/* Any but the first may be NULL. */
typedef struct {
    const char *lists;      /* the line pandas_categorical */
    const char *declared;   /* the parameter categorical_feature */
    const char *infos;      /* the line feature_infos */
    const mt_json *certain; /* the columns' numbers, if mostree.export knew them */
    unsigned choices;       /* see import.h */
} mt_lightgbm_clues;

MT_CHECKED mt_status mt_lightgbm_name_categories(mt_forest *forest, const mt_lightgbm_clues *clues);

#endif
