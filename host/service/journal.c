#include "service/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>
#include <zlib.h>

#include "base/clock.h"
#include "base/file.h"

static const double sync_interval = 1;

void mt_journal_open(mt_journal *journal, const char *directory) {
    *journal = (mt_journal){directory, PTHREAD_MUTEX_INITIALIZER, .descriptor = -1};
}

static mt_status explain(const mt_journal *journal) {
    return MT_FAIL(MT_FAULT, "%s: %s", journal->directory, strerror(errno));
}

static mt_status sync_file(mt_journal *journal) {
    journal->is_unsynced = false;
    journal->next_sync = mt_now() + sync_interval;
    return fdatasync(journal->descriptor) == 0 ? MT_OK : explain(journal);
}

void mt_journal_close(mt_journal *journal) {
    if (journal->directory == NULL || journal->descriptor < 0)
        return;
    if (journal->is_unsynced && sync_file(journal) != MT_OK)
        mt_log("%s", mt_error());
    close(journal->descriptor);
    journal->descriptor = -1;
}

void mt_journal_sync(mt_journal *journal) {
    MT_LOCKED(&journal->lock);
    if (journal->is_unsynced && mt_now() >= journal->next_sync && sync_file(journal) != MT_OK)
        mt_log("%s", mt_error());
}

void mt_journal_checksum(char checksum[MT_TAG_DIGITS + 1], const char *text, size_t length) {
    (void)snprintf(checksum, MT_TAG_DIGITS + 1, "%08" PRIx32,
                   (uint32_t)crc32_z(0, (const Bytef *)text, length));
}

/* Ends the line that begins at byte `start` of the text. */
static void end_line(mt_buffer *text, size_t start) {
    char checksum[MT_TAG_DIGITS + 1];
    if (text->failed)
        return;
    mt_journal_checksum(checksum, (const char *)text->data + start, text->size - start);
    mt_buffer_printf(text, " %s\n", checksum);
}

/* The day may have ended, or a tool such as logrotate may have moved the file or cut it short. */
static bool is_as_we_left_it(const mt_journal *journal, const char *path) {
    struct stat now;
    return journal->descriptor >= 0 && stat(path, &now) == 0 && now.st_dev == journal->file.st_dev &&
           now.st_ino == journal->file.st_ino && now.st_size == journal->file.st_size;
}

/* Starts the text with a heading, on a line of its own even if the file's last line was cut off. */
static mt_status open_anew(mt_journal *journal, mt_buffer *text, const char *path) {
    mt_journal_close(journal);
    journal->descriptor = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, MT_PRIVATE_FILE);
    if (journal->descriptor < 0 || fstat(journal->descriptor, &journal->file) != 0)
        return explain(journal);
    MT_TRY(mt_sync_folder(journal->directory));
    char last = '\n';
    off_t size = journal->file.st_size;
    if (size > 0 && pread(journal->descriptor, &last, 1, size - 1) == 1 && last != '\n')
        mt_buffer_printf(text, " (cut off)\n");
    mt_buffer_printf(text, MT_JOURNAL_FORMAT " %d\n", MT_JOURNAL_VERSION);
    journal->headings++;
    journal->next_sync = 0;
    return MT_OK;
}

static mt_status describe_session(mt_buffer *text, mt_journal_entry *entry, const struct tm *now) {
    MT_BUFFER(version);
    char when[32], fingerprint[MT_DIGEST_TEXT];
    uint8_t digest[MT_DIGEST_SIZE];
    const mt_edition *edition = entry->edition;
    mt_buffer_printf(&version, "%s %" PRIu64 " %s", edition->model.name, edition->model.version,
                     mt_digest_text(fingerprint, edition->fingerprint));
    MT_TRY(mt_buffer_status(&version));
    MT_TRY(mt_sha256(digest, version.data, version.size));
    (void)mt_digest_text(entry->tag, digest);
    entry->tag[MT_TAG_DIGITS] = '\0';
    (void)strftime(when, sizeof when, "%Y-%m-%dT%H:%M:%SZ", now);
    size_t start = text->size;
    mt_buffer_printf(text, "session %s %s %s %s", when, entry->feature_owner, (const char *)version.data,
                     entry->tag);
    end_line(text, start);
    return MT_OK;
}

/* A full disk may take a part. That batch is not released, so the part is taken back. */
static mt_status append(mt_journal *journal, const mt_buffer *text) {
    MT_TRY(mt_buffer_status(text));
    mt_status status = mt_write_all(journal->descriptor, journal->directory, text->data, text->size);
    journal->is_unsynced = true;
    if (status == MT_OK && mt_now() >= journal->next_sync)
        status = sync_file(journal);
    if (status == MT_OK)
        journal->file.st_size += (off_t)text->size;
    else if (ftruncate(journal->descriptor, journal->file.st_size) != 0)
        mt_log("%s: the record may count a batch that was not released", journal->directory);
    return status;
}

static mt_status add_batch(mt_journal *journal, mt_journal_entry *entry, size_t rows) {
    MT_BUFFER(text);
    char name[32], path[PATH_MAX];
    struct tm now;
    gmtime_r(&(time_t){time(NULL)}, &now);
    (void)strftime(name, sizeof name, "answered-%Y-%m-%d.log", &now);
    MT_TRY(mt_join_path(path, journal->directory, name));
    if (!is_as_we_left_it(journal, path))
        MT_TRY(open_anew(journal, &text, path));
    if (entry->heading != journal->headings)
        MT_TRY(describe_session(&text, entry, &now));
    entry->heading = journal->headings;
    size_t start = text.size;
    mt_buffer_printf(&text, "%s %s %zu", entry->feature_owner, entry->tag, rows);
    end_line(&text, start);
    return append(journal, &text);
}

mt_status mt_journal_add(mt_journal *journal, mt_journal_entry *entry, size_t rows) {
    if (journal->directory == NULL)
        return MT_OK;
    MT_LOCKED(&journal->lock);
    mt_failure failure = {0};
    mt_failure_keep(&failure, add_batch(journal, entry, rows));
    /* A heading or a session's line may have been taken back, so the next batch writes both again. */
    if (failure.status != MT_OK)
        mt_journal_close(journal);
    return mt_failure_raise(&failure);
}
