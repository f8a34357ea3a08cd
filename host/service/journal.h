/* The model owner's record of who was answered how many rows from which version. Any thread may call.
 *
 * Each day, in UTC, has a file answered-YYYY-MM-DD.log, which is only ever added to:
 *
 *     mostree-answered 1
 *     session NUMBER TIME FEATURE_OWNER MODEL VERSION FINGERPRINT
 *     NUMBER ROWS
 *
 * A line of the last kind stands for one batch of that session. Within a file, sessions' numbers rise. */
#ifndef MT_SERVICE_JOURNAL_H
#define MT_SERVICE_JOURNAL_H

#include <pthread.h>
#include <sys/types.h>

#include "base/memory.h"
#include "session/edition.h"

#define MT_JOURNAL_HEADING "mostree-answered 1"

typedef struct {
    const char *directory; /* or NULL, to keep none */
    pthread_mutex_t lock;  /* guards the members below */
    int descriptor;        /* or -1 */
    time_t day;
    uint64_t openings;
    double next_sync;
} mt_journal;

/* One session's place in it. It starts with the first two members set. */
typedef struct {
    const char *feature_owner;
    const mt_edition *edition;
    uint64_t opening; /* of the file in which it has its number; 0 for none */
    off_t number;
} mt_journal_entry;

void mt_journal_open(mt_journal *journal, const char *directory);
void mt_journal_close(mt_journal *journal);

/* What is written outlasts the process, and all but the last second the machine. */
MT_CHECKED mt_status mt_journal_add(mt_journal *journal, mt_journal_entry *entry, size_t rows);

/* Appends CSV with a line for each day, feature owner and version. Each damaged line is logged, and then this
 * fails; `out` still has the sums of all others. */
MT_CHECKED mt_status mt_journal_sum(mt_buffer *out, const char *directory);

#endif
