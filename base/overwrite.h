/* Nothing may be written over a file that the same command reads. Files are compared by inode, so a link or
 * another spelling of the path makes no difference. */
#ifndef MT_BASE_OVERWRITE_H
#define MT_BASE_OVERWRITE_H

#include <limits.h>
#include <stdbool.h>

#include "base/status.h"

/* A file, and what a message calls it, such as "the key". A path that is NULL or empty stands for no file. "-"
 * is standard input among the files that are read, and standard output among those that are written. */
typedef struct {
    const char *role, *path;
} mt_named_file;

typedef struct {
    const mt_named_file *items;
    size_t count;
} mt_named_files;

MT_CHECKED mt_status mt_check_no_overwrite(mt_named_file written, mt_named_files read);

/* The same for two files that are both written, and so need not exist yet. */
MT_CHECKED mt_status mt_check_distinct(mt_named_file written, mt_named_file other);

/* The files that a model, a session or a server was opened from. The paths are absolute, since the process may
 * change its folder later. One that is empty stands for no file. */
typedef struct {
    char cluster[PATH_MAX], key[PATH_MAX], model[PATH_MAX];
    char folder[PATH_MAX]; /* the working folder at that time, from which the options' paths start */
} mt_opened_files;

/* Notes each of the three paths that is not NULL. Fails if `stats`, which may be empty, names a noted file. */
MT_CHECKED mt_status mt_note_opened_files(mt_opened_files *files, const char *cluster, const char *key,
                                          const char *model, const char *stats);

#endif
