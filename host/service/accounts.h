/* What a server knows of each feature owner across sessions: its cap, its counters, and whether a failed check
 * has barred it. An account goes by its name, so a new key keeps it. Any thread may call. */
#ifndef MT_SERVICE_ACCOUNTS_H
#define MT_SERVICE_ACCOUNTS_H

#include <limits.h>

#include "net/cluster.h"
#include "service/usage.h"
#include "session/state.h"
#include "session/strikes.h"

/* It lasts as long as the server. */
typedef struct mt_account {
    struct mt_account *next;
    char name[MT_LONGEST_NAME + 1];
    char *path; /* of its file, or NULL */
    mt_metrics metrics;
    mt_share share;
    pthread_mutex_t lock; /* guards the members below */
    uint64_t cap;         /* or 0 */
    uint64_t held;        /* rows that its sessions have set aside */
    uint64_t under_way;   /* rows of batches that have begun, and are not counted yet */
    uint64_t cap_changes; /* each one ends what was set aside before it */
    mt_usage usage;
    bool is_damaged;               /* its file could not be read, and is left as it is */
    char bar_cause[MT_ERROR_SIZE]; /* empty if the bar is from before a restart */
    mt_strikes strikes;
    bool is_unsynced;    /* `usage` has changed since it was last forced to the disk */
    bool failed_to_save; /* the last time, which has been logged */
    double next_sync;
} mt_account;

typedef struct {
    int role;
    const char *directory; /* or NULL, to keep nothing across restarts */
    uint64_t default_cap;
    int directory_lock;
    mt_account *_Atomic first;
} mt_accounts;

/* The first three members are set. */
MT_CHECKED mt_status mt_accounts_open(mt_accounts *accounts);
void mt_accounts_close(mt_accounts *accounts);

/* Where a feature owner's usage is kept. */
MT_CHECKED mt_status mt_usage_path(char path[PATH_MAX], const char *directory, int role, const char *name);

/* Gives each feature owner of the cluster an account, and its cap, and tries damaged files again. One thread at
 * a time. */
MT_CHECKED mt_status mt_accounts_update(mt_accounts *accounts, const mt_cluster *cluster);
mt_account *mt_accounts_find(const mt_accounts *accounts, const char *name);

/* Forces to the disk what has changed and is due. */
void mt_accounts_sync(mt_accounts *accounts);

/* One session's part of the rows that its account has set aside, and of those under way. */
typedef struct {
    uint64_t rows, cap_changes;
    uint64_t under_way;
} mt_hold;

/* A session's rows; see mt_server_calls. */
mt_grant mt_account_hold(mt_account *account, mt_hold *hold, uint64_t rows);
/* Fails if the batch would pass the cap. Its rows block the cap while it runs, but are not counted yet. */
MT_CHECKED mt_status mt_account_begin_batch(mt_account *account, mt_hold *hold, uint64_t rows);
/* Counts a batch that has begun and may now be released, in the `minute` that this sets. On failure nothing has
 * been counted. */
MT_CHECKED mt_status mt_account_count(mt_account *account, mt_hold *hold, uint64_t *minute, uint64_t rows);
/* For a batch that has been counted, and then cannot be released after all. */
void mt_account_take_back(mt_account *account, uint64_t minute, uint64_t rows);
/* Frees the rows that a session had set aside, and those of its batches that were never counted. */
void mt_account_end_session(mt_account *account, mt_hold *hold);
bool mt_account_has_batches(mt_account *account, const mt_hold *hold);
bool mt_account_is_capped(mt_account *account);

bool mt_account_is_damaged(mt_account *account);
bool mt_account_is_barred(mt_account *account);
/* It is logged, with the cause. */
void mt_account_bar(mt_account *account, const char *cause);
/* Lifts the bar if `mostree unbar` has cleared it in the account's file, and logs that. */
void mt_account_review_bar(mt_account *account);
/* Clears a bar in a server's folder, for that server to find at its next reload or start. Sets whether there
 * was one. Fails if the folder knows nothing of this name. */
MT_CHECKED mt_status mt_unbar(bool *was_barred, const char *directory, const char *name);

/* Counts and logs a session that ended between a challenge and its verdict, for the reason `cause`. */
void mt_account_strike(mt_account *account, const char *cause);
/* Logs a wrong answer to mt_server_calls' `had_terms`, and slows the next sessions as a strike does. */
void mt_account_note_guess(mt_account *account);
/* Whether its strikes allow a session now. If so, that session counts as begun. */
bool mt_account_admit(mt_account *account);

/* The first names no feature owner. The second gives each one's own numbers. */
void mt_accounts_write_totals(mt_buffer *out, const mt_accounts *accounts);
void mt_accounts_write_metrics(mt_buffer *out, const mt_accounts *accounts);

#endif
