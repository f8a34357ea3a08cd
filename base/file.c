#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static mt_status read_all(mt_buffer *contents, int descriptor, size_t limit) {
    struct stat facts;
    size_t expected = fstat(descriptor, &facts) == 0 && S_ISREG(facts.st_mode) ? (size_t)facts.st_size : 0;
    while (MT_MAX(expected, contents->size) <= limit) {
        size_t room =
            contents->capacity > contents->size + 1 ? contents->capacity - contents->size - 1 : expected + 4096;
        uint8_t *end = mt_buffer_extend(contents, room);
        MT_TRY(mt_buffer_status(contents));
        ssize_t got = read(descriptor, end, room);
        contents->size -= room - (size_t)MT_MAX(got, 0);
        contents->data[contents->size] = 0;
        if (got == 0)
            return MT_OK;
        if (got < 0 && errno != EINTR)
            return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    }
    return MT_FAIL(MT_BAD_INPUT, "the file is over the limit of %zu bytes", limit);
}

mt_status mt_file_read(mt_buffer *contents, const char *path, size_t limit) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    mt_status status = read_all(contents, descriptor, limit);
    close(descriptor);
    return mt_at(status, path);
}

static mt_status hash_all(uint8_t digest[MT_DIGEST_SIZE], EVP_MD_CTX *hash, int descriptor) {
    enum { PIECE = 128 << 10 };
    MT_SCOPE(scope);
    uint8_t *piece = mt_take(&scope, PIECE, 1);
    MT_TRY(mt_scope_status(&scope));
    bool hashed = hash != NULL && EVP_DigestInit(hash, EVP_sha256()) == 1;
    for (ssize_t got; hashed && (got = read(descriptor, piece, PIECE)) != 0;) {
        if (got < 0 && errno != EINTR)
            return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
        hashed = EVP_DigestUpdate(hash, piece, (size_t)MT_MAX(got, 0)) == 1;
    }
    return hashed && EVP_DigestFinal(hash, digest, NULL) == 1 ? MT_OK : mt_openssl_fault("to hash");
}

mt_status mt_file_digest(uint8_t digest[MT_DIGEST_SIZE], const char *path) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    mt_status status = hash_all(digest, hash, descriptor);
    EVP_MD_CTX_free(hash);
    close(descriptor);
    return mt_at(status, path);
}

mt_status mt_read_at(int descriptor, void *data, size_t *size, size_t most, uint64_t offset) {
    for (*size = 0; *size < most;) {
        ssize_t got = pread(descriptor, (uint8_t *)data + *size, most - *size, (off_t)(offset + *size));
        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
        *size += (size_t)MT_MAX(got, 0);
    }
    return MT_OK;
}

mt_status mt_write_counted(int descriptor, const char *name, size_t *written, const void *data, size_t size) {
    for (*written = 0; *written < size;) {
        ssize_t taken = write(descriptor, (const uint8_t *)data + *written, size - *written);
        if (taken < 0 && errno != EINTR)
            return MT_FAIL(MT_FAULT, "%s: %s", name, strerror(errno));
        *written += (size_t)MT_MAX(taken, 0);
    }
    return MT_OK;
}

mt_status mt_write_all(int descriptor, const char *name, const void *data, size_t size) {
    return mt_write_counted(descriptor, name, &(size_t){0}, data, size);
}

void mt_close_descriptor(int *descriptor) {
    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}

/* Some file systems cannot sync a folder, and a folder that we may not read cannot be opened for it. Nothing
 * more can be done for those, so neither is a failure. */
mt_status mt_sync_folder(const char *folder) {
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int problem = descriptor < 0 || fsync(descriptor) != 0 ? errno : 0;
    if (descriptor >= 0)
        close(descriptor);
    if (problem == 0 || problem == EINVAL || problem == EACCES)
        return MT_OK;
    return MT_FAIL(MT_FAULT, "%s: cannot sync this folder: %s", folder, strerror(problem));
}

mt_status mt_sync_folder_of(const char *path) {
    char copy[PATH_MAX];
    (void)snprintf(copy, sizeof copy, "%s", path);
    return mt_sync_folder(dirname(copy));
}

/* A pipe or a terminal has nothing to sync, and says so with EINVAL. */
mt_status mt_sync_file(int descriptor, const char *name) {
    if (fsync(descriptor) == 0 || errno == EINVAL)
        return MT_OK;
    return MT_FAIL(MT_FAULT, "%s: %s", name, strerror(errno));
}

static mt_status write_and_close(int descriptor, const char *path, const void *data, size_t size) {
    mt_status status = mt_write_all(descriptor, path, data, size);
    if (status == MT_OK)
        status = mt_sync_file(descriptor, path);
    if (close(descriptor) != 0 && status == MT_OK)
        status = MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    return status;
}

mt_status mt_file_create(const char *path, const void *data, size_t size, mode_t mode) {
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path,
                       errno == EEXIST ? "exists already, and is never overwritten" : strerror(errno));
    mt_status status = write_and_close(descriptor, path, data, size);
    if (status == MT_OK)
        status = mt_sync_folder_of(path);
    if (status != MT_OK)
        unlink(path);
    return status;
}

mt_status mt_file_replace(const char *path, const void *data, size_t size, mode_t mode) {
    char draft[PATH_MAX + 8];
    struct stat old;
    if (stat(path, &old) == 0)
        mode &= old.st_mode;
    (void)snprintf(draft, sizeof draft, "%s" MT_DRAFT_ENDING, path);
    /* A draft that a crash has left would keep its own mode, or could be a link to another file. */
    unlink(draft);
    int descriptor = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (descriptor < 0)
        return MT_FAIL(MT_FAULT, "%s: %s", draft, strerror(errno));
    mt_status status = write_and_close(descriptor, draft, data, size);
    if (status == MT_OK && rename(draft, path) != 0)
        status = MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    if (status != MT_OK) {
        unlink(draft);
        return status;
    }
    return mt_sync_folder_of(path);
}

mt_status mt_file_write(const char *path, const void *data, size_t size) {
    bool is_new = mt_is_absent(path);
    int descriptor = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, MT_PRIVATE_FILE);
    if (descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    MT_TRY(write_and_close(descriptor, path, data, size));
    return is_new ? mt_sync_folder_of(path) : MT_OK;
}

bool mt_is_absent(const char *path) {
    return lstat(path, &(struct stat){0}) != 0 && errno == ENOENT;
}

bool mt_is_regular_file(const char *path) {
    struct stat facts;
    return strcmp(path, "-") != 0 && stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

mt_status mt_check_folder_of(const char *path) {
    char copy[PATH_MAX];
    (void)snprintf(copy, sizeof copy, "%s", path);
    if (access(dirname(copy), W_OK) == 0)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%s: no file can be made in its folder: %s", path, strerror(errno));
}

mt_status mt_check_writable(const char *path) {
    struct stat facts;
    if (stat(path, &facts) != 0)
        return errno == ENOENT ? mt_check_folder_of(path)
                               : MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    if (S_ISDIR(facts.st_mode))
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(EISDIR));
    return access(path, W_OK) == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
}

mt_status mt_join_path(char path[PATH_MAX], const char *folder, const char *name) {
    if (snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%.200s: %s", folder, strerror(ENAMETOOLONG));
}
