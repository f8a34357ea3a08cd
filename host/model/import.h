/* Model files, recognised by their content. */
#ifndef MT_MODEL_IMPORT_H
#define MT_MODEL_IMPORT_H

#include "model/forest.h"
#include "model/json.h"

/* `forest` comes zeroed, and needs mt_forest_free whatever happens. `all_trees` ignores early stopping. */
MT_CHECKED mt_status mt_import_file(mt_forest *forest, const char *path, bool all_trees);
MT_CHECKED mt_status mt_import(mt_forest *forest, mt_buffer *contents, bool all_trees);

/* One for each format. */
MT_CHECKED mt_status mt_import_native(mt_forest *forest, const mt_json *root);
MT_CHECKED mt_status mt_import_xgboost(mt_forest *forest, const mt_json *root, bool all_trees);
MT_CHECKED mt_status mt_import_lightgbm(mt_forest *forest, char *text);
MT_CHECKED mt_status mt_import_onnx(mt_forest *forest, const uint8_t *data, size_t size);

/* Names from an array of texts or numbers. `names` has room for them. */
MT_CHECKED mt_status mt_import_names(mt_schema *schema, mt_names *names, const mt_json *array);
/* An absent or empty array means that the features have no names. */
MT_CHECKED mt_status mt_import_feature_names(mt_schema *schema, const mt_json *array);

/* The cells that count as category `code`: those that it is the whole part of. */
mt_range mt_category_range(double code);

#endif
