#include "base/overwrite.h"

#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool is_given(const char *path) {
    return path != NULL && *path != '\0';
}

/* Only a regular file loses anything. A terminal or /dev/null may well be both read and written. */
static bool find_regular_file(struct stat *facts, const char *path, int standard_stream) {
    if (!is_given(path))
        return false;
    int result = strcmp(path, "-") == 0 ? fstat(standard_stream, facts) : stat(path, facts);
    return result == 0 && S_ISREG(facts->st_mode);
}

static bool are_one_inode(const struct stat *a, const struct stat *b) {
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static mt_status refuse(mt_named_file written, mt_named_file other) {
    return MT_FAIL(MT_BAD_INPUT, "%s: %s would overwrite %s; name another file",
                   strcmp(written.path, "-") == 0 ? "standard output" : written.path, written.role, other.role);
}

mt_status mt_check_no_overwrite(mt_named_file written, mt_named_files read) {
    struct stat target, source;
    if (!find_regular_file(&target, written.path, STDOUT_FILENO))
        return MT_OK;
    for (size_t i = 0; i < read.count; i++)
        if (find_regular_file(&source, read.items[i].path, STDIN_FILENO) && are_one_inode(&target, &source))
            return refuse(written, read.items[i]);
    return MT_OK;
}

static bool find_folder(struct stat *facts, const char *path) {
    char copy[PATH_MAX];
    (void)snprintf(copy, sizeof copy, "%s", path);
    return stat(dirname(copy), facts) == 0;
}

static const char *last_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

mt_status mt_check_distinct(mt_named_file written, mt_named_file other) {
    struct stat ours, theirs;
    if (!is_given(written.path) || !is_given(other.path))
        return MT_OK;
    if (find_regular_file(&ours, written.path, STDOUT_FILENO))
        return find_regular_file(&theirs, other.path, STDOUT_FILENO) && are_one_inode(&ours, &theirs)
                   ? refuse(written, other)
                   : MT_OK;
    bool is_to_be_made = strcmp(written.path, "-") != 0 && access(written.path, F_OK) != 0;
    bool has_same_name = strcmp(last_name(written.path), last_name(other.path)) == 0;
    if (is_to_be_made && has_same_name && find_folder(&ours, written.path) &&
        find_folder(&theirs, other.path) && are_one_inode(&ours, &theirs))
        return refuse(written, other);
    return MT_OK;
}

/* A path that leads to no file has nothing to protect, and whoever reads it will report that. */
static void note(char absolute[PATH_MAX], const char *path) {
    if (path != NULL && realpath(path, absolute) == NULL)
        *absolute = '\0';
}

mt_status mt_note_opened_files(mt_opened_files *files, const char *cluster, const char *key, const char *model,
                               const char *stats) {
    note(files->cluster, cluster);
    note(files->key, key);
    note(files->model, model);
    note(files->folder, ".");
    const mt_named_file read[] = {
        {"the cluster file", files->cluster}, {"the key", files->key}, {"the model", files->model}};
    return mt_check_no_overwrite((mt_named_file){"--stats", stats}, (mt_named_files){read, MT_COUNT(read)});
}
