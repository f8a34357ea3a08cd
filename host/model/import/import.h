/* Model files, recognised by their content. */
#ifndef MT_MODEL_IMPORT_IMPORT_H
#define MT_MODEL_IMPORT_IMPORT_H

#include "model/forest.h"

/* What the model owner says about a file that could mean two things. Each is an option of the same name. */
enum {
    MT_ALL_TREES = 1,
    MT_BEST_ITERATION = 2,
    MT_CATEGORY_CODES = 4,
    MT_RAW_SCORES = 8,
    MT_NEWER_LIBRARY = 16
};

/* `forest` comes zeroed, and needs mt_forest_free whatever happens. `choices` is a sum of the above. */
MT_CHECKED mt_status mt_import_file(mt_forest *forest, const char *path, unsigned choices);
MT_CHECKED mt_status mt_import(mt_forest *forest, mt_buffer *contents, unsigned choices);

#endif
