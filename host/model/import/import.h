/* Model files, recognised by their content. */
#ifndef MT_MODEL_IMPORT_IMPORT_H
#define MT_MODEL_IMPORT_IMPORT_H

#include "model/forest.h"

/* `forest` comes zeroed, and needs mt_forest_free whatever happens. `all_trees` ignores early stopping. */
MT_CHECKED mt_status mt_import_file(mt_forest *forest, const char *path, bool all_trees);
MT_CHECKED mt_status mt_import(mt_forest *forest, mt_buffer *contents, bool all_trees);

#endif
