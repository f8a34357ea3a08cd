/* A job has its output to itself. */
#ifndef MT_JOB_LOCK_H
#define MT_JOB_LOCK_H

#include <stdbool.h>

#include "base/status.h"

typedef struct {
    int descriptor; /* or -1 */
    bool is_new;    /* this job has made the file */
    bool is_locked; /* only a regular file is */
} mt_locked_file;

/* Opens `path` with O_WRONLY or O_RDWR as `access`, and makes it private if it is new. Fails at once if another
 * job holds it; that message names `output`. It must be closed whatever the outcome. The holder may remove the
 * file before that. */
MT_CHECKED mt_status mt_lock_file(mt_locked_file *file, const char *path, int access, const char *output);
void mt_unlock_file(mt_locked_file *file);

#endif
