/* The folder in which a party keeps what must outlive a restart. */
#ifndef MT_SERVICE_STATE_FOLDER_H
#define MT_SERVICE_STATE_FOLDER_H

#include <limits.h>

#include "net/identity.h"

/* The folder is `given` unless that is empty, or else $STATE_DIRECTORY, or else $XDG_STATE_HOME/mostree/KEY,
 * where KEY is the public key's 64 digits. It need not exist. `key` may be NULL if the caller has none. */
MT_CHECKED mt_status mt_find_state(char path[PATH_MAX], const char *given, const mt_public_key *key);

/* Makes the folder and any that lead to it. New ones are private, and are on the disk afterwards. */
MT_CHECKED mt_status mt_make_state(const char *path);

/* Fails if the folder has no room, or cannot be written to. */
MT_CHECKED mt_status mt_check_state_disk(const char *path);

/* For a folder that does not exist: whether mt_make_state could make it. */
MT_CHECKED mt_status mt_check_new_state(const char *path);

#endif
