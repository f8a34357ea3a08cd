#include "service/accounts.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"
#include "service/state_folder.h"

/* What has changed is forced to the disk this often. */
static const double sync_interval = 1;

mt_status mt_accounts_open(mt_accounts *accounts) {
    char path[PATH_MAX];
    accounts->directory_lock = -1;
    if (accounts->directory == NULL)
        return MT_OK;
    (void)snprintf(path, sizeof path, "%s/%s.lock", accounts->directory, mt_role_name(accounts->role));
    MT_TRY(mt_make_state(accounts->directory));
    accounts->directory_lock = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, MT_PRIVATE_FILE);
    if (accounts->directory_lock < 0)
        return MT_FAIL(MT_BAD_INPUT, "--state: %s: %s", accounts->directory, strerror(errno));
    if (flock(accounts->directory_lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return MT_FAIL(MT_BAD_INPUT, "--state: another %s is using %s; give each its own --state",
                       mt_role_name(accounts->role), accounts->directory);
    return MT_OK;
}

/* The lock is held. A failure is logged once, and mt_accounts_sync tries again. */
static mt_status save(mt_account *account, bool to_disk) {
    if (account->path == NULL || account->is_damaged)
        return MT_OK;
    if (to_disk)
        account->next_sync = mt_now() + sync_interval;
    mt_status status = mt_usage_save(&account->usage, account->path, to_disk);
    if (status != MT_OK && !account->failed_to_save)
        mt_log("%s", mt_error());
    account->failed_to_save = status != MT_OK;
    account->is_unsynced = status != MT_OK || !to_disk;
    return status;
}

void mt_accounts_sync(mt_accounts *accounts) {
    for (mt_account *account = accounts->first; account != NULL; account = account->next) {
        MT_LOCKED(&account->lock);
        if (account->is_unsynced && mt_now() >= account->next_sync)
            (void)save(account, true);
    }
}

static void free_account(mt_account *account) {
    free(account->path);
    mt_free(account);
}

void mt_accounts_close(mt_accounts *accounts) {
    for (mt_account *account = accounts->first, *next; account != NULL; account = next) {
        next = account->next;
        if (account->is_unsynced)
            (void)save(account, true);
        free_account(account);
    }
    if (accounts->directory != NULL && accounts->directory_lock >= 0)
        close(accounts->directory_lock);
}

mt_account *mt_accounts_find(const mt_accounts *accounts, const char *name) {
    mt_account *account = accounts->first;
    while (account != NULL && strcasecmp(account->name, name) != 0)
        account = account->next;
    return account;
}

mt_status mt_usage_path(char path[PATH_MAX], const char *directory, int role, const char *name) {
    char file[2 * MT_LONGEST_NAME];
    (void)snprintf(file, sizeof file, "%s.%s.usage", mt_role_name(role), name);
    for (char *letter = file; *letter != '\0'; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    return mt_join_path(path, directory, file);
}

/* The file may tell of a bar, or of rows, so nothing is guessed. Other feature owners go on. */
static void load_usage(mt_account *account) {
    MT_LOCKED(&account->lock);
    account->is_damaged = mt_usage_load(&account->usage, account->path) != MT_OK;
    if (!account->is_damaged)
        return;
    account->usage = (mt_usage){0};
    mt_log("%s is refused until its file is mended, and SIGHUP: %s", account->name, mt_error());
}

static mt_status find_file(const mt_accounts *accounts, mt_account *account) {
    char path[PATH_MAX];
    if (accounts->directory == NULL)
        return MT_OK;
    MT_TRY(mt_usage_path(path, accounts->directory, accounts->role, account->name));
    if ((account->path = strdup(path)) == NULL)
        return MT_OUT_OF_MEMORY();
    load_usage(account);
    return MT_OK;
}

static mt_status add_account(mt_accounts *accounts, const char *name) {
    mt_account *account = mt_alloc(1, sizeof *account);
    if (account == NULL)
        return MT_OUT_OF_MEMORY();
    (void)snprintf(account->name, sizeof account->name, "%s", name);
    pthread_mutex_init(&account->lock, NULL);
    mt_status status = find_file(accounts, account);
    if (status != MT_OK) {
        free_account(account);
        return status;
    }
    account->next = accounts->first;
    accounts->first = account;
    return MT_OK;
}

/* Rows that were set aside under another cap, or under none, are no promise under this one. */
static void set_cap(mt_account *account, uint64_t cap) {
    MT_LOCKED(&account->lock);
    if (cap == account->cap)
        return;
    account->cap = cap;
    account->held = 0;
    account->cap_changes++;
}

mt_status mt_accounts_update(mt_accounts *accounts, const mt_cluster *cluster) {
    const mt_member *first = mt_member_at(cluster, 0), *end = first + mt_member_count(cluster);
    for (const mt_member *member = first; member < end; member++) {
        mt_account *account = mt_accounts_find(accounts, member->name);
        if (member->role == MT_FEATURE_OWNER && account == NULL)
            MT_TRY(add_account(accounts, member->name));
        else if (member->role == MT_FEATURE_OWNER && mt_account_is_damaged(account))
            load_usage(account);
    }
    for (const mt_member *member = first; member < end && accounts->role == MT_MODEL_OWNER; member++) {
        if (member->role != MT_FEATURE_OWNER)
            continue;
        set_cap(mt_accounts_find(accounts, member->name),
                member->rows_per_hour != 0 ? member->rows_per_hour : accounts->default_cap);
    }
    return MT_OK;
}

static uint64_t this_minute(void) {
    return (uint64_t)time(NULL) / 60;
}

/* The lock is held. */
static uint64_t rows_remaining(mt_account *account) {
    bool clock_stepped_back = mt_usage_settle(&account->usage, this_minute());
    if (clock_stepped_back)
        (void)save(account, true);
    uint64_t taken = mt_usage_in_hour(&account->usage, this_minute()) + account->held + account->under_way;
    return account->cap == 0 ? UINT64_MAX : account->cap - MT_MIN(taken, account->cap);
}

/* The lock is held. */
static void drop_if_outdated(mt_hold *hold, const mt_account *account) {
    if (hold->cap_changes != account->cap_changes)
        hold->rows = 0;
    hold->cap_changes = account->cap_changes;
}

mt_grant mt_account_hold(mt_account *account, mt_hold *hold, uint64_t rows) {
    MT_LOCKED(&account->lock);
    drop_if_outdated(hold, account);
    account->held -= hold->rows;
    hold->rows = MT_MIN(rows, rows_remaining(account));
    account->held += hold->rows;
    return (mt_grant){hold->rows, account->cap};
}

mt_status mt_account_begin_batch(mt_account *account, mt_hold *hold, uint64_t rows) {
    MT_LOCKED(&account->lock);
    drop_if_outdated(hold, account); /* check: an outdated hold */
    uint64_t set_aside = MT_MIN(rows, hold->rows);
    if (rows - set_aside > rows_remaining(account))
        return MT_FAIL(MT_BAD_INPUT, "the cap of %llu rows per hour is reached",
                       (unsigned long long)account->cap);
    hold->rows -= set_aside;
    account->held -= set_aside;
    hold->under_way += rows;
    account->under_way += rows;
    return MT_OK;
}

/* Rows count from when they are answered, so that none can be saved up. Under a cap they are written down at
 * once. Without one, nothing relies on the file yet, so it is left to mt_accounts_sync. */
mt_status mt_account_count(mt_account *account, mt_hold *hold, uint64_t *minute, uint64_t rows) {
    MT_LOCKED(&account->lock);
    hold->under_way -= rows;
    account->under_way -= rows;
    *minute = this_minute();
    mt_usage_add(&account->usage, *minute, rows);
    account->is_unsynced = true;
    mt_status status = account->cap != 0 ? save(account, mt_now() >= account->next_sync) : MT_OK;
    if (status != MT_OK)
        mt_usage_take_back(&account->usage, *minute, rows);
    return status;
}

void mt_account_take_back(mt_account *account, uint64_t minute, uint64_t rows) {
    MT_LOCKED(&account->lock);
    mt_usage_take_back(&account->usage, minute, rows);
    (void)save(account, false);
}

void mt_account_end_session(mt_account *account, mt_hold *hold) {
    MT_LOCKED(&account->lock);
    drop_if_outdated(hold, account);
    account->held -= hold->rows;
    account->under_way -= hold->under_way;
    *hold = (mt_hold){0};
}

bool mt_account_has_batches(mt_account *account, const mt_hold *hold) {
    MT_LOCKED(&account->lock);
    return hold->under_way > 0;
}

bool mt_account_is_capped(mt_account *account) {
    MT_LOCKED(&account->lock);
    return account->cap != 0;
}

bool mt_account_is_damaged(mt_account *account) {
    MT_LOCKED(&account->lock);
    return account->is_damaged;
}

bool mt_account_is_barred(mt_account *account) {
    MT_LOCKED(&account->lock);
    return account->usage.barred;
}

/* The file is written even for a second incident, which may have come after an `unbar`. */
void mt_account_bar(mt_account *account, const char *cause) {
    MT_LOCKED(&account->lock);
    if (!account->usage.barred)
        (void)snprintf(account->bar_cause, sizeof account->bar_cause, "%s", cause);
    account->usage.barred = true;
    (void)save(account, true);
    mt_log("incident: %s: barred until `mostree unbar`: %s", account->name, cause);
}

/* A file that is gone, or that the bar never reached, says nothing of what the operator wants. */
void mt_account_review_bar(mt_account *account) {
    MT_LOCKED(&account->lock);
    if (!account->usage.barred || account->path == NULL)
        return;
    mt_usage stored;
    if (account->failed_to_save || mt_is_absent(account->path) ||
        mt_usage_load(&stored, account->path) != MT_OK) {
        (void)save(account, true);
        return;
    }
    if (stored.barred)
        return; /* check: only unbar */
    account->usage.barred = false;
    mt_log("%s is no longer barred. The cause was: %s", account->name,
           *account->bar_cause != '\0' ? account->bar_cause : "an incident before the last restart");
}

/* The two servers may share a folder. The file is rewritten in place, so it keeps its owner if root does this.
 */
mt_status mt_unbar(bool *was_barred, const char *directory, const char *name) {
    static const int servers[] = {MT_MODEL_OWNER, MT_HELPER};
    bool is_known = false;
    *was_barred = false;
    MT_TRY(mt_check_member_name(name));
    for (size_t i = 0; i < MT_COUNT(servers); i++) {
        char path[PATH_MAX];
        mt_usage usage;
        MT_TRY(mt_usage_path(path, directory, servers[i], name));
        MT_TRY(mt_usage_load(&usage, path));
        is_known |= !mt_is_absent(path);
        if (!usage.barred)
            continue;
        *was_barred = true;
        usage.barred = false;
        MT_TRY(mt_usage_save(&usage, path, true));
    }
    if (is_known)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%s holds no bar and no rows of %s; check the name, and --state or --key",
                   directory, name);
}

void mt_account_strike(mt_account *account, const char *cause) {
    MT_LOCKED(&account->lock);
    account->metrics.unfinished_checks++;
    mt_log("unfinished check: %s: its next session waits %g s: %s", account->name,
           mt_strikes_add(&account->strikes, mt_now()), cause);
}

void mt_account_note_guess(mt_account *account) {
    MT_LOCKED(&account->lock);
    mt_log("%s has an unfinished job under other terms than today's; its next session waits %g s",
           account->name, mt_strikes_add(&account->strikes, mt_now()));
}

bool mt_account_admit(mt_account *account) {
    MT_LOCKED(&account->lock);
    return mt_strikes_admit(&account->strikes, mt_now()) == 0;
}

enum { ROWS, SESSIONS, UNFINISHED, IN_SESSION, BARRED, REMAINING, FAMILIES };

static void write_family(mt_buffer *out, const mt_accounts *accounts, int family) {
    static const char *const families[FAMILIES][3] = {
        [ROWS] = {"feature_owner_rows_total", "counter", "Rows answered."},
        [SESSIONS] = {"feature_owner_sessions_total", "counter", "Sessions begun."},
        [UNFINISHED] = {"feature_owner_unfinished_checks_total", "counter",
                        "Sessions that ended between a challenge and its verdict."},
        [IN_SESSION] = {"feature_owner_in_session", "gauge", "Sessions under way."},
        [BARRED] = {"feature_owner_barred", "gauge", "1 from a failed check until `mostree unbar`."},
        [REMAINING] = {"feature_owner_rows_remaining", "gauge", "Rows that its cap still allows."}};
    mt_metrics_describe(out, families[family][0], families[family][1], families[family][2]);
    for (mt_account *account = accounts->first; account != NULL; account = account->next) {
        MT_LOCKED(&account->lock);
        unsigned long long values[FAMILIES] = {[ROWS] = account->metrics.rows,
                                               [SESSIONS] = account->metrics.sessions,
                                               [UNFINISHED] = account->metrics.unfinished_checks,
                                               [IN_SESSION] = (unsigned long long)account->metrics.in_session,
                                               [BARRED] = account->usage.barred,
                                               [REMAINING] = rows_remaining(account)};
        if (family != REMAINING || account->cap != 0)
            mt_buffer_printf(out, "mostree_%s{feature_owner=\"%s\"} %llu\n", families[family][0], account->name,
                             values[family]);
    }
}

void mt_accounts_write_totals(mt_buffer *out, const mt_accounts *accounts) {
    mt_metrics total = {0};
    size_t barred = 0;
    for (mt_account *account = accounts->first; account != NULL; account = account->next) {
        mt_metrics_add(&total, &account->metrics);
        barred += mt_account_is_barred(account);
    }
    mt_metrics_write(out, &total);
    mt_metrics_describe(out, "barred", "gauge", "Feature owners that are barred.");
    mt_buffer_printf(out, "mostree_barred %zu\n", barred);
}

void mt_accounts_write_metrics(mt_buffer *out, const mt_accounts *accounts) {
    for (int family = 0; family < FAMILIES; family++)
        write_family(out, accounts, family);
    mt_metrics_describe(out, "feature_owner_aborts_total", "counter", "Sessions that failed, by cause.");
    for (const mt_account *account = accounts->first; account != NULL; account = account->next)
        for (size_t status = MT_FAULT; status <= MT_CHEAT; status++)
            mt_buffer_printf(
                out, "mostree_feature_owner_aborts_total{feature_owner=\"%s\",cause=\"%s\"} %llu\n",
                account->name, mt_abort_causes[status], (unsigned long long)account->metrics.aborts[status]);
}
