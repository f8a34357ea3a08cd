/* The files of a model owner's versions: one --model, or a folder of --models. */
#ifndef MT_API_SHELF_H
#define MT_API_SHELF_H

#include "api/options.h"

typedef struct {
    mt_model_name name;
    char *folder; /* DIR/NAME/VERSION */
} mt_shelved;

/* Appends an mt_shelved for each version, in order. Their paths live in `memory`. */
MT_CHECKED mt_status mt_list_shelf(mt_buffer *versions, mt_scope *memory, const char *directory);

/* Finds the one model.* of a version. */
MT_CHECKED mt_status mt_find_model_file(char path[PATH_MAX], const char *folder);

/* Lays the version's options.ini, if it has one, over `options`. */
MT_CHECKED mt_status mt_read_version_options(mostree_options *options, const char *folder);
MT_CHECKED mt_status mt_parse_version_options(mostree_options *options, mt_buffer *text, const char *folder);

#endif
