/* The model owner's record of who was answered how many rows from which version. Any thread may call.
 *
 * Each day, in UTC, has a file answered-YYYY-MM-DD.log, which is only ever added to:
 *
 *     mostree-answered 2
 *     session TIME FEATURE_OWNER MODEL VERSION FINGERPRINT TAG CHECKSUM
 *     FEATURE_OWNER TAG ROWS CHECKSUM
 *
 * A line of the last kind stands for one batch. It names its feature owner itself, so no damage to another line
 * can lose its rows or move them to somebody else. TAG is 8 hexadecimal digits of a hash of the model, the
 * version and the fingerprint. CHECKSUM is the CRC-32 of all that precedes its blank, in 8 such digits.
 *
 * The heading is repeated whenever the writer meets a file that it did not leave so. A file may therefore begin
 * with lines of format 1, in which a batch names its session by a number:
 *
 *     mostree-answered 1
 *     session NUMBER TIME FEATURE_OWNER MODEL VERSION FINGERPRINT
 *     NUMBER ROWS */
#ifndef MT_SERVICE_JOURNAL_H
#define MT_SERVICE_JOURNAL_H

#include <pthread.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "session/edition.h"

#define MT_JOURNAL_FORMAT "mostree-answered"
enum { MT_JOURNAL_VERSION = 2, MT_TAG_DIGITS = 8 };

typedef struct {
    const char *directory; /* or NULL, to keep none */
    pthread_mutex_t lock;  /* guards the members below */
    int descriptor;        /* or -1 */
    struct stat file;      /* as the last batch left it */
    uint64_t headings;     /* written so far. Each session is described anew after each */
    bool is_unsynced;
    double next_sync;
} mt_journal;

/* One session's place in it. It starts with the first two members set. */
typedef struct {
    const char *feature_owner;
    const mt_edition *edition;
    uint64_t heading; /* under which it has been described; 0 for none */
    char tag[MT_DIGEST_TEXT];
} mt_journal_entry;

void mt_journal_open(mt_journal *journal, const char *directory);
void mt_journal_close(mt_journal *journal);

/* What is written outlasts the process. It is on the disk too, unless another batch was synced within the last
 * second. On failure nothing has been added. */
MT_CHECKED mt_status mt_journal_add(mt_journal *journal, mt_journal_entry *entry, size_t rows);
/* Syncs the batches that mt_journal_add did not, once that second is over. */
void mt_journal_sync(mt_journal *journal);

/* What ends a line whose other words are `text`. */
void mt_journal_checksum(char checksum[MT_TAG_DIGITS + 1], const char *text, size_t length);

/* Appends CSV with a line for each day, feature owner and version. Each damaged line is logged, and then this
 * fails; `out` still has the sums of all others. */
MT_CHECKED mt_status mt_journal_sum(mt_buffer *out, const char *directory);

#endif
