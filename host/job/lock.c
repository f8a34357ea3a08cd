#include "job/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "base/file.h"

static mt_status refuse_second_writer(const char *output) {
    return MT_FAIL(MT_BAD_INPUT, "%s: another job is still writing it; wait for that one, or end it", output);
}

mt_status mt_lock_file(mt_locked_file *file, const char *path, int access, const char *output) {
    struct stat opened, named;
    *file = (mt_locked_file){.is_new = mt_is_absent(path)};
    file->descriptor = open(path, access | O_CREAT | O_CLOEXEC, MT_PRIVATE_FILE);
    if (file->descriptor < 0 || fstat(file->descriptor, &opened) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    if (!S_ISREG(opened.st_mode))
        return MT_OK;
    if (flock(file->descriptor, LOCK_EX | LOCK_NB) != 0)
        return errno == EWOULDBLOCK
                   ? refuse_second_writer(output)
                   : MT_FAIL(MT_BAD_INPUT, "%s: cannot be locked: %s; write to a file system that has locks",
                             path, strerror(errno));
    /* The last holder may have removed the file since it was opened here, and then this lock guards nothing. */
    if (stat(path, &named) != 0 || named.st_dev != opened.st_dev || named.st_ino != opened.st_ino)
        return refuse_second_writer(output);
    file->is_locked = true;
    return MT_OK;
}

/* Closing alone would leave the lock to a child that the host program has forked meanwhile. */
void mt_unlock_file(mt_locked_file *file) {
    if (file->is_locked)
        (void)flock(file->descriptor, LOCK_UN);
    mt_close_descriptor(&file->descriptor);
    file->is_locked = false;
}
