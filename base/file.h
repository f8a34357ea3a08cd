/* Whole files. Errors name the path. */
#ifndef MT_BASE_FILE_H
#define MT_BASE_FILE_H

#include <limits.h>
#include <sys/types.h>

#include "base/crypto.h"
#include "base/encoding.h"

MT_CHECKED mt_status mt_file_read(mt_buffer *contents, const char *path, size_t limit);

/* SHA-256, a piece at a time. */
MT_CHECKED mt_status mt_file_digest(uint8_t digest[MT_DIGEST_SIZE], const char *path);

/* The modes of whatever we make, unless it is meant to be handed round. */
enum { MT_PRIVATE_FILE = 0600, MT_PRIVATE_FOLDER = 0700 };

#define MT_DRAFT_ENDING ".new"

/* When one of these three writers returns, the file and its name are on the disk. */

/* Makes a new file, and refuses to replace one. */
MT_CHECKED mt_status mt_file_create(const char *path, const void *data, size_t size, mode_t mode);
/* Replaces any file in one step, through PATH.new. The result has no permission that the old file lacked. */
MT_CHECKED mt_status mt_file_replace(const char *path, const void *data, size_t size, mode_t mode);
/* Writes in place to a path that the user has named, which may be a link or a device. A new file is private,
 * and an old one keeps its mode. */
MT_CHECKED mt_status mt_file_write(const char *path, const void *data, size_t size);

/* A file that was made, renamed or removed stays so through a crash only after its folder has been synced. */
MT_CHECKED mt_status mt_sync_folder(const char *folder);
/* Syncs the folder that holds `path`. */
MT_CHECKED mt_status mt_sync_folder_of(const char *path);
MT_CHECKED mt_status mt_sync_file(int descriptor, const char *name);

/* A link that leads nowhere is not absent: its file has gone missing. */
bool mt_is_absent(const char *path);
/* False for "-", which stands for a standard stream. */
bool mt_is_regular_file(const char *path);
/* Whether a file could be made beside `path`. */
MT_CHECKED mt_status mt_check_folder_of(const char *path);
/* Whether a file could be written or made there. It opens nothing. */
MT_CHECKED mt_status mt_check_writable(const char *path);
MT_CHECKED mt_status mt_join_path(char path[PATH_MAX], const char *folder, const char *name);

MT_CHECKED mt_status mt_write_all(int descriptor, const char *name, const void *data, size_t size);
/* The same, but it sets how many bytes were written, also on failure. */
MT_CHECKED mt_status mt_write_counted(int descriptor, const char *name, size_t *written, const void *data,
                                      size_t size);
/* Reads `most` bytes, or as many as the file has after `offset`. Its message does not name the file. */
MT_CHECKED mt_status mt_read_at(int descriptor, void *data, size_t *size, size_t most, uint64_t offset);

/* Does nothing for -1, and leaves that. */
void mt_close_descriptor(int *descriptor);
/* A descriptor that is closed at the end of its block: `MT_DESCRIPTOR(file) = open(...)`. */
#define MT_DESCRIPTOR(name) int name __attribute__((cleanup(mt_close_descriptor)))

#endif
