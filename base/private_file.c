#include "base/private_file.h"

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/file.h"

enum { LARGEST_FILE = 1 << 20 };

static bool is_on_read_only_mount(const char *path) {
    struct statvfs mount;
    return statvfs(path, &mount) == 0 && (mount.f_flag & ST_RDONLY) != 0;
}

static const char *remedy_for(const char *path) {
    if (is_on_read_only_mount(path))
        return "narrow its mode where it is mounted from, as by chmod 600 or a Secret's defaultMode: 0440";
    return "run chmod 600 on it";
}

static bool is_open_to_a_group(const char *path, const struct stat *facts) {
    if ((facts->st_mode & S_IRGRP) == 0)
        return false;
    /* systemd hands a credential over with an access list, which shows as the group's bits although the group
     * has none. */
    if (getxattr(path, "system.posix_acl_access", NULL, 0) > 0)
        return false;
    /* Kubernetes mounts a Secret read-only, and lets the pod's own group read it. */
    bool is_our_group = facts->st_gid == getegid() || group_member(facts->st_gid);
    return !(is_our_group && is_on_read_only_mount(path));
}

mt_status mt_private_file_read(mt_buffer *text, const char *path, const char *what) {
    struct stat facts;
    bool is_a_file = stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
    if (is_a_file && (facts.st_mode & S_IROTH) != 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: all users of this machine can read this %s; %s", path, what,
                       remedy_for(path));
    if (is_a_file && is_open_to_a_group(path, &facts))
        mt_log("warning: %s: the file's group can read this %s; %s", path, what, remedy_for(path));
    MT_TRY(mt_file_read(text, path, LARGEST_FILE));
    return mt_at(mt_file_decode(text), path);
}
