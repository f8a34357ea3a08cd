#include "api/read_files.h"

#include <dirent.h>
#include <stdio.h>

#include "base/file.h"
#include "job/paths.h"
#include "service/fingerprint.h"

/* A folder of models holds NAME/VERSION/FILE. */
enum { LEVELS_OF_MODELS = 3, LEVELS_OF_STATE = 1 };

typedef struct {
    mt_buffer files; /* of mt_named_file */
    mt_scope *paths;
} file_list;

static void add_file(file_list *list, const char *role, const char *path) {
    mt_named_file file = {role, mt_take_text(list->paths, path, strlen(path))};
    mt_buffer_append(&list->files, &file, sizeof file);
}

/* Adds the files that are exactly `levels` below `path`. Whoever reads the folder reports what is wrong with
 * it. */
static void add_files_below(file_list *list, const char *role, const char *path,
                            int levels) { /* NOLINT(misc-no-recursion) */
    if (levels == 0) {
        add_file(list, role, path);
        return;
    }
    DIR *folder = opendir(path);
    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        char inner[PATH_MAX];
        if (*entry->d_name != '.' && mt_join_path(inner, path, entry->d_name) == MT_OK)
            add_files_below(list, role, inner, levels - 1);
    }
    closedir(folder);
}

static void add_model(file_list *list, const char *model) {
    char path[PATH_MAX];
    add_file(list, "the model", model);
    mt_secret_path(path, model, MT_NONCE_FILE);
    add_file(list, "the model's nonce", path);
    mt_secret_path(path, model, MT_TERMS_KEY_FILE);
    add_file(list, "the model's terms-key", path);
}

mt_status mt_check_read_files(const char *output, mt_named_files named, const char *model,
                              const mostree_options *options) {
    MT_SCOPE(paths);
    file_list list = {.paths = &paths};
    mt_buffer_append(&list.files, named.items, named.count * sizeof *named.items);
    if (model != NULL && *model != '\0')
        add_model(&list, model);
    add_file(&list, "the records", options->records);
    add_files_below(&list, "a file of --models", options->models, LEVELS_OF_MODELS);
    add_files_below(&list, "a file of --state", options->state, LEVELS_OF_STATE);
    mt_named_files read = {(const mt_named_file *)list.files.data, list.files.size / sizeof(mt_named_file)};
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_buffer_status(&list.files));
    mt_failure_keep(&failure, mt_scope_status(&paths));
    mt_failure_keep(&failure, mt_check_no_overwrite((mt_named_file){"--stats", options->stats}, read));
    if (output != NULL)
        mt_failure_keep(&failure, mt_check_output_overwrites(output, options->stats, read));
    mt_buffer_free(&list.files);
    return mt_failure_raise(&failure);
}
