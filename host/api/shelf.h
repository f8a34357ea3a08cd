/* The files of a model owner's versions: one --model, or a folder of --models. */
#ifndef MT_API_SHELF_H
#define MT_API_SHELF_H

#include "api/options.h"

typedef struct {
    mt_model_name name;
    char *folder; /* DIR/NAME/VERSION */
} mt_shelved;

/* Appends an mt_shelved for each version, in order. Their paths live in `memory`. Fails if the list cannot
 * be made. If it can, but is empty or leaves out an entry that looks meant for us, that is kept in `stray`. */
MT_CHECKED mt_status mt_list_shelf(mt_buffer *versions, mt_failure *stray, mt_scope *memory,
                                   const char *directory);

/* Finds the one model.* of a version. */
MT_CHECKED mt_status mt_find_model_file(char path[PATH_MAX], const char *folder);

/* For a --model: fails if it has an options.ini, which only --models reads. */
MT_CHECKED mt_status mt_check_lone_model(const char *model_path);

/* Lays the version's options.ini, if it has one, over `options`, and sets whether that has cut-offs of its own.
 * Fails if any other file there looks like options. */
MT_CHECKED mt_status mt_read_version_options(mostree_options *options, bool *has_bands, const char *folder);
MT_CHECKED mt_status mt_parse_version_options(mostree_options *options, mt_buffer *text, const char *folder);

/* Fails if a version's folder has a file that looks like its options, but would not be read. */
MT_CHECKED mt_status mt_check_version_folder(const char *folder);

#endif
