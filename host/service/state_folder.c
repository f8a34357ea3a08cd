#include "service/state_folder.h"

#include <errno.h>
#include <libgen.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/file.h"

#define REMEDY "give --state DIR, a writable folder that outlives a restart"

/* The XDG specification has a relative path ignored. */
static const char *absolute_path_in(const char *variable) {
    const char *path = getenv(variable);
    return path != NULL && *path == '/' ? path : NULL;
}

static mt_status find_state_home(char path[PATH_MAX]) {
    const char *state_home = absolute_path_in("XDG_STATE_HOME");
    if (state_home != NULL)
        return mt_join_path(path, state_home, "mostree");
    const char *home = absolute_path_in("HOME");
    const struct passwd *user = home == NULL ? getpwuid(geteuid()) : NULL;
    if (home == NULL && user == NULL)
        return MT_FAIL(MT_BAD_INPUT, "there is no home folder to keep the state in; " REMEDY);
    return mt_join_path(path, home != NULL ? home : user->pw_dir, ".local/state/mostree");
}

mt_status mt_find_state(char path[PATH_MAX], const char *given, const mt_public_key *key) {
    const char *of_service = absolute_path_in("STATE_DIRECTORY");
    if (*given != '\0') {
        (void)snprintf(path, PATH_MAX, "%s", given);
        return MT_OK;
    }
    if (of_service != NULL) {
        /* systemd puts colons between several folders. */
        (void)snprintf(path, PATH_MAX, "%.*s", (int)strcspn(of_service, ":"), of_service);
        return MT_OK;
    }
    if (key == NULL)
        return MT_FAIL(MT_BAD_INPUT, "give the server's --state DIR, or its --key FILE if it runs without one");
    char home[PATH_MAX];
    char key_text[MT_PUBLIC_KEY_TEXT];
    MT_TRY(find_state_home(home));
    mt_public_key_format(key_text, key);
    return mt_join_path(path, home, key_text + strlen("ed25519:"));
}

static mt_status explain(const char *folder) {
    return MT_FAIL(MT_BAD_INPUT, "cannot keep the state: %s: %s; " REMEDY, folder, strerror(errno));
}

static mt_status make_folder(const char *folder) {
    if (!mt_is_absent(folder))
        return MT_OK;
    if (mkdir(folder, MT_PRIVATE_FOLDER) != 0 && errno != EEXIST)
        return explain(folder);
    return mt_sync_folder_of(folder);
}

mt_status mt_make_state(const char *path) {
    for (const char *end = path; *end != '\0';) {
        char folder[PATH_MAX];
        end += strspn(end, "/");
        end += strcspn(end, "/");
        (void)snprintf(folder, sizeof folder, "%.*s", (int)(end - path), path);
        MT_TRY(make_folder(folder));
    }
    return access(path, W_OK | X_OK) == 0 ? MT_OK : explain(path);
}

mt_status mt_check_new_state(const char *path) {
    char copy[PATH_MAX];
    (void)snprintf(copy, sizeof copy, "%s", path);
    char *folder = copy;
    while (mt_is_absent(folder))
        folder = dirname(folder);
    return access(folder, W_OK | X_OK) == 0 ? MT_OK : explain(folder);
}

mt_status mt_check_state_disk(const char *path) {
    const double least_bytes = 64 << 10;
    struct statvfs disk;
    if (statvfs(path, &disk) != 0 || access(path, W_OK) != 0)
        return MT_FAIL(MT_FAULT, "--state: %s", strerror(errno));
    bool counts_room = disk.f_blocks > 0, counts_files = disk.f_files > 0;
    if ((counts_room && (double)disk.f_bavail * (double)disk.f_frsize < least_bytes) ||
        (counts_files && disk.f_favail == 0))
        return MT_FAIL(MT_FAULT, "--state: its disk is full");
    return MT_OK;
}
