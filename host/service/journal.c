#include "service/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"

enum { SECONDS_A_DAY = 24 * 60 * 60 };
static const double sync_interval = 1;

void mt_journal_open(mt_journal *journal, const char *directory) {
    *journal = (mt_journal){directory, PTHREAD_MUTEX_INITIALIZER, .descriptor = -1};
}

void mt_journal_close(mt_journal *journal) {
    if (journal->directory == NULL || journal->descriptor < 0)
        return;
    (void)fdatasync(journal->descriptor);
    close(journal->descriptor);
    journal->descriptor = -1;
}

static mt_status explain(const mt_journal *journal) {
    return MT_FAIL(MT_FAULT, "%s: %s", journal->directory, strerror(errno));
}

/* Sets the file's size. One that has been removed meanwhile is begun anew. */
static mt_status open_for(mt_journal *journal, off_t *size, time_t now) {
    struct stat facts;
    char name[32], path[PATH_MAX];
    bool is_open = journal->descriptor >= 0 && journal->day == now / SECONDS_A_DAY &&
                   fstat(journal->descriptor, &facts) == 0 && facts.st_nlink > 0;
    if (!is_open) {
        mt_journal_close(journal);
        (void)strftime(name, sizeof name, "answered-%Y-%m-%d.log", gmtime_r(&now, &(struct tm){0}));
        MT_TRY(mt_join_path(path, journal->directory, name));
        journal->descriptor = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, 0600);
        journal->day = now / SECONDS_A_DAY;
        journal->openings++;
        if (journal->descriptor < 0 || fstat(journal->descriptor, &facts) != 0)
            return explain(journal);
    }
    *size = facts.st_size;
    return MT_OK;
}

/* A crash may have cut the last line short. It must not pass for a whole one with fewer rows. */
static void start_text(mt_buffer *text, const mt_journal *journal, off_t size) {
    char last = '\n';
    if (size == 0)
        mt_buffer_printf(text, MT_JOURNAL_HEADING "\n");
    else if (pread(journal->descriptor, &last, 1, size - 1) == 1 && last != '\n')
        mt_buffer_printf(text, " (cut off)\n");
}

/* A session's number is the place at which its line was added, so numbers rise across restarts too. */
static void describe_session(mt_buffer *text, const mt_journal_entry *entry, time_t now) {
    char when[32], fingerprint[MT_DIGEST_TEXT];
    const mt_edition *edition = entry->edition;
    (void)strftime(when, sizeof when, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &(struct tm){0}));
    mt_buffer_printf(text, "session %lld %s %s %s %" PRIu64 " %s\n", (long long)entry->number, when,
                     entry->feature_owner, edition->model.name, edition->model.version,
                     mt_digest_text(fingerprint, edition->fingerprint));
}

/* A full disk may take a part. That batch is not released, so the part is taken back. */
static mt_status append(mt_journal *journal, const mt_buffer *text, off_t size) {
    MT_TRY(mt_buffer_status(text));
    mt_status status = mt_write_all(journal->descriptor, journal->directory, text->data, text->size);
    if (status == MT_OK && mt_now() >= journal->next_sync) {
        status = fdatasync(journal->descriptor) == 0 ? MT_OK : explain(journal);
        journal->next_sync = mt_now() + sync_interval;
    }
    if (status != MT_OK && ftruncate(journal->descriptor, size) != 0)
        mt_journal_close(journal);
    return status;
}

mt_status mt_journal_add(mt_journal *journal, mt_journal_entry *entry, size_t rows) {
    if (journal->directory == NULL)
        return MT_OK;
    MT_BUFFER(text);
    MT_LOCKED(&journal->lock);
    time_t now = time(NULL);
    off_t size = 0;
    MT_TRY(open_for(journal, &size, now));
    start_text(&text, journal, size);
    if (entry->opening != journal->openings || entry->number >= size) {
        entry->number = size;
        describe_session(&text, entry, now);
    }
    mt_buffer_printf(&text, "%lld %zu\n", (long long)entry->number, rows);
    entry->opening = 0;
    MT_TRY(append(journal, &text, size));
    entry->opening = journal->openings;
    return MT_OK;
}
