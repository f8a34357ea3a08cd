/* Reading the record of answers. Each line is judged alone, so damage costs only the lines that it has hit. */
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/text.h"
#include "net/cluster.h"
#include "service/journal.h"

/* How many words each kind of line has. */
enum { OLD_BATCH_WORDS = 2, BATCH_WORDS = 4, OLD_SESSION_WORDS = 7, SESSION_WORDS = 8 };

enum { COLUMNS_TEXT = MT_LONGEST_NAME + MT_MODEL_NAME_TEXT + MT_DIGEST_TEXT + 4 };

/* An item of a search tree, which is ordered by the keys. */
typedef struct {
    char key[COLUMNS_TEXT];
    char columns[COLUMNS_TEXT];
    uint64_t rows;
} item;

/* One day's file. The columns are those of the CSV between the day and the rows. */
typedef struct {
    const char *path, *date;
    mt_buffer *out;
    void *sums;         /* the rows, by their columns */
    void *versions;     /* the columns after the feature owner, by their tag */
    void *old_sessions; /* the columns, by a session's number in format 1 */
    size_t line, damaged;
} day;

static int by_key(const void *a, const void *b) {
    return strverscmp(a, b);
}

static const item *find(void *const *tree, const char *key) {
    item *const *found = tfind(key, tree, by_key);
    return found != NULL ? *found : NULL;
}

static mt_status find_or_add(item **found, void **tree, const char *key) {
    if ((*found = (item *)find(tree, key)) != NULL)
        return MT_OK;
    if ((*found = mt_alloc(1, sizeof **found)) == NULL)
        return MT_OUT_OF_MEMORY();
    (void)snprintf((*found)->key, COLUMNS_TEXT, "%s", key);
    if (tsearch(*found, tree, by_key) != NULL)
        return MT_OK;
    mt_free(*found);
    return MT_OUT_OF_MEMORY();
}

static mt_status set_columns(void **tree, const char *key, const char *columns) {
    item *found;
    MT_TRY(find_or_add(&found, tree, key));
    (void)snprintf(found->columns, COLUMNS_TEXT, "%s", columns);
    return MT_OK;
}

static mt_status add_rows(day *d, const char *columns, uint64_t rows) {
    item *sum;
    MT_TRY(find_or_add(&sum, &d->sums, columns));
    sum->rows += rows;
    return MT_OK;
}

static mt_status pass_over(day *d) {
    mt_log("%s: line %zu is damaged or cut off, and is not counted", d->path, d->line);
    d->damaged++;
    return MT_OK;
}

/* A spreadsheet would take a name that starts with a dash for a formula. */
static const char *guard(const char *name) {
    return *name == '-' ? "'" : "";
}

/* The three words are a model, its version and its fingerprint. */
static bool read_version(char columns[COLUMNS_TEXT], char *const *words) {
    uint64_t version;
    const char *fingerprint = words[2];
    if (mt_check_model_name(words[0]) != MT_OK || !mt_parse_version(&version, words[1]) ||
        strlen(fingerprint) != MT_DIGEST_TEXT - 1 ||
        strspn(fingerprint, "0123456789abcdef") != MT_DIGEST_TEXT - 1)
        return false;
    (void)snprintf(columns, COLUMNS_TEXT, "%s%s,%" PRIu64 ",%s", guard(words[0]), words[0], version,
                   fingerprint);
    return true;
}

static bool join_columns(char columns[COLUMNS_TEXT], const char *feature_owner, const char *version) {
    return mt_check_member_name(feature_owner) == MT_OK &&
           snprintf(columns, COLUMNS_TEXT, "%s%s,%s", guard(feature_owner), feature_owner, version) <
               COLUMNS_TEXT;
}

static mt_status add_session(day *d, char *const *words) {
    enum { MODEL = 3, TAG = 6 };
    char version[COLUMNS_TEXT];
    if (!read_version(version, &words[MODEL]) || strlen(words[TAG]) != MT_TAG_DIGITS)
        return pass_over(d);
    return set_columns(&d->versions, words[TAG], version);
}

/* If the session's line is lost, the rows still count for their feature owner, under no model. */
static mt_status add_batch(day *d, char *const *words) {
    enum { FEATURE_OWNER, TAG, ROWS };
    char columns[COLUMNS_TEXT];
    uint64_t rows;
    const item *version = find(&d->versions, words[TAG]);
    if (!mt_parse_unsigned(&rows, words[ROWS]) ||
        !join_columns(columns, words[FEATURE_OWNER], version != NULL ? version->columns : ",,"))
        return pass_over(d);
    return add_rows(d, columns, rows);
}

static mt_status add_old_session(day *d, char *const *words) {
    enum { NUMBER = 1, FEATURE_OWNER = 3, MODEL = 4 };
    char version[COLUMNS_TEXT], columns[COLUMNS_TEXT];
    if (strcmp(words[0], "session") != 0 || !mt_parse_version(&(uint64_t){0}, words[NUMBER]) ||
        !read_version(version, &words[MODEL]) || !join_columns(columns, words[FEATURE_OWNER], version))
        return pass_over(d);
    const item *same_number = find(&d->old_sessions, words[NUMBER]);
    if (same_number == NULL)
        return set_columns(&d->old_sessions, words[NUMBER], columns);
    /* Batches with this number could now be of either session, so they count for neither. */
    MT_TRY(set_columns(&d->old_sessions, words[NUMBER], ""));
    return pass_over(d);
}

static mt_status add_old_batch(day *d, char *const *words) {
    uint64_t rows;
    const item *session = find(&d->old_sessions, words[0]);
    if (session == NULL || *session->columns == '\0' || !mt_parse_unsigned(&rows, words[1]))
        return pass_over(d);
    return add_rows(d, session->columns, rows);
}

static mt_status check_heading(day *d, const char *version_text) {
    uint64_t version;
    if (!mt_parse_unsigned(&version, version_text) || version == 0)
        return pass_over(d);
    if (version <= MT_JOURNAL_VERSION)
        return MT_OK;
    mt_log("%s: line %zu names format %" PRIu64 ", and we read up to %d; upgrade", d->path, d->line, version,
           MT_JOURNAL_VERSION);
    d->damaged++;
    return MT_OK;
}

static bool has_its_checksum(const char *line) {
    char checksum[MT_TAG_DIGITS + 1];
    const char *blank = strrchr(line, ' ');
    if (blank == NULL)
        return false;
    mt_journal_checksum(checksum, line, (size_t)(blank - line));
    return strcmp(blank + 1, checksum) == 0;
}

static mt_status add_line(day *d, char *line) {
    char *words[SESSION_WORDS + 1];
    size_t count = 0;
    bool is_intact = has_its_checksum(line);
    while (line != NULL && count < MT_COUNT(words))
        words[count++] = strsep(&line, " ");
    if (is_intact && count == SESSION_WORDS)
        return add_session(d, words);
    if (is_intact && count == BATCH_WORDS)
        return add_batch(d, words);
    if (count == 2 && strcmp(words[0], MT_JOURNAL_FORMAT) == 0)
        return check_heading(d, words[1]);
    if (count == OLD_SESSION_WORDS)
        return add_old_session(d, words);
    return count == OLD_BATCH_WORDS ? add_old_batch(d, words) : pass_over(d);
}

static mt_status read_lines(day *d, FILE *file) {
    char *line = NULL;
    size_t room = 0;
    mt_status status = MT_OK;
    for (ssize_t length; status == MT_OK && (length = getline(&line, &room, file)) > 0;) {
        bool is_whole = line[length - 1] == '\n' && strlen(line) == (size_t)length;
        bool has_byte_order_mark = strncmp(line, "\xef\xbb\xbf", 3) == 0;
        char *text = mt_text_trim(has_byte_order_mark ? line + 3 : line);
        d->line++;
        if (!is_whole && !has_its_checksum(text))
            status = pass_over(d);
        else if (*text != '\0')
            status = add_line(d, text);
    }
    free(line);
    MT_TRY(status);
    return ferror(file) ? MT_FAIL(MT_BAD_INPUT, "%s: %s", d->path, strerror(errno)) : MT_OK;
}

/* These two kinds of visit come in the order of the keys. */
static void write_sum(const void *node, VISIT visit, void *context) {
    const day *d = context;
    const item *sum = *(const item *const *)node;
    if (visit == postorder || visit == leaf)
        mt_buffer_printf(d->out, "%.10s,%s,%" PRIu64 "\n", d->date, sum->key, sum->rows);
}

static mt_status sum_day(mt_buffer *out, size_t *damaged, const char *directory, const char *name) {
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, directory, name));
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    day d = {.path = path, .date = name + strlen("answered-"), .out = out};
    mt_status status = read_lines(&d, file);
    (void)fclose(file);
    twalk_r(d.sums, write_sum, &d);
    tdestroy(d.sums, mt_free);
    tdestroy(d.versions, mt_free);
    tdestroy(d.old_sessions, mt_free);
    *damaged += d.damaged;
    return status;
}

static int is_a_day(const struct dirent *entry) {
    return fnmatch("answered-[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9].log", entry->d_name, 0) == 0;
}

mt_status mt_journal_sum(mt_buffer *out, const char *directory) {
    struct dirent **days;
    mt_failure failure = {0};
    size_t damaged = 0;
    int count = scandir(directory, &days, is_a_day, versionsort);
    if (count < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", directory, strerror(errno));
    mt_buffer_printf(out, "day,feature_owner,model,version,fingerprint,rows\n");
    for (int i = 0; i < count; i++) {
        mt_failure_keep(&failure, sum_day(out, &damaged, directory, days[i]->d_name));
        free(days[i]);
    }
    free(days);
    MT_TRY(mt_failure_raise(&failure));
    MT_TRY(mt_buffer_status(out));
    return damaged == 0
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "the sums lack %zu damaged line%s", damaged, damaged == 1 ? "" : "s");
}
