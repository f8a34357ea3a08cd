/* The importer of each format, and what they share. */
#ifndef MT_MODEL_IMPORT_FORMATS_H
#define MT_MODEL_IMPORT_FORMATS_H

#include "model/import/import.h"
#include "model/json/json.h"

MT_CHECKED mt_status mt_import_native(mt_forest *forest, const mt_json *root);
MT_CHECKED mt_status mt_import_xgboost(mt_forest *forest, const mt_json *root, unsigned choices);
MT_CHECKED mt_status mt_import_catboost(mt_forest *forest, const mt_json *root, unsigned choices);
MT_CHECKED mt_status mt_import_lightgbm(mt_forest *forest, char *text, unsigned choices);
/* Frees `contents` as soon as it can. */
MT_CHECKED mt_status mt_import_onnx(mt_forest *forest, mt_buffer *contents);

/* Names from an array of texts or numbers. `names` has room for them. */
MT_CHECKED mt_status mt_import_names(mt_schema *schema, mt_names *names, const mt_json *array);
/* An absent or empty array means that the features have no names. */
MT_CHECKED mt_status mt_import_categories(mt_schema *schema, size_t feature, const mt_json *array);
MT_CHECKED mt_status mt_import_feature_names(mt_schema *schema, const mt_json *array);

/* The cells that count as category `code`: those that it is the whole part of. */
mt_range mt_category_range(double code);

typedef struct {
    double major, minor;
} mt_release;

/* Refuses a file of a newer release, since that may mean something else by the same form. */
MT_CHECKED mt_status mt_check_release(const char *library, mt_release file, mt_release tested,
                                      unsigned choices);

#endif
