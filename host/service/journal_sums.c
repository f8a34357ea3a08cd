/* Reading the record of answers. */
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/text.h"
#include "net/cluster.h"
#include "service/journal.h"

enum { WORD, NUMBER, TIME, FEATURE_OWNER, MODEL, VERSION, FINGERPRINT, SESSION_WORDS };

typedef struct {
    uint64_t number, rows;
    char columns[MT_LONGEST_NAME + MT_MODEL_NAME_TEXT + MT_DIGEST_TEXT +
                 4]; /* those between the day and the rows */
} session;

static int by_number(const void *a, const void *b) {
    uint64_t x = ((const session *)a)->number, y = ((const session *)b)->number;
    return (x > y) - (x < y);
}

static int by_columns(const void *a, const void *b) {
    return strverscmp(((const session *)a)->columns, ((const session *)b)->columns);
}

/* A spreadsheet would take a name that starts with a dash for a formula. */
static const char *guard(const char *name) {
    return *name == '-' ? "'" : "";
}

static bool add_session(mt_buffer *sessions, char *const *words) {
    session added = {0};
    uint64_t version;
    const session *last = sessions->size > 0 ? (const session *)(sessions->data + sessions->size) - 1 : NULL;
    const char *fingerprint = words[FINGERPRINT];
    if (strcmp(words[WORD], "session") != 0 || !mt_parse_unsigned(&added.number, words[NUMBER]) ||
        (last != NULL && last->number >= added.number) || mt_check_member_name(words[FEATURE_OWNER]) != MT_OK ||
        mt_check_model_name(words[MODEL]) != MT_OK || !mt_parse_version(&version, words[VERSION]) ||
        strlen(fingerprint) != MT_DIGEST_TEXT - 1 ||
        strspn(fingerprint, "0123456789abcdef") != MT_DIGEST_TEXT - 1)
        return false;
    (void)snprintf(added.columns, sizeof added.columns, "%s%s,%s%s,%" PRIu64 ",%s", guard(words[FEATURE_OWNER]),
                   words[FEATURE_OWNER], guard(words[MODEL]), words[MODEL], version, fingerprint);
    mt_buffer_append(sessions, &added, sizeof added);
    return true;
}

static bool add_batch(const mt_buffer *sessions, char *const *words) {
    session wanted;
    if (sessions->size == 0 || !mt_parse_unsigned(&wanted.number, words[0]) ||
        !mt_parse_unsigned(&wanted.rows, words[1]))
        return false;
    session *found = bsearch(&wanted, sessions->data, sessions->size / sizeof wanted, sizeof wanted, by_number);
    if (found != NULL)
        found->rows += wanted.rows;
    return found != NULL;
}

static bool add_line(mt_buffer *sessions, char *line) {
    char *words[SESSION_WORDS + 1];
    size_t count = 0;
    while (line != NULL && count < MT_COUNT(words))
        words[count++] = strsep(&line, " ");
    return count == SESSION_WORDS ? add_session(sessions, words) : count == 2 && add_batch(sessions, words);
}

static mt_status read_lines(mt_buffer *sessions, size_t *damaged, FILE *file, const char *path) {
    char *line = NULL;
    size_t room = 0, number = 0;
    mt_status status = MT_OK;
    for (ssize_t length; status == MT_OK && (length = getline(&line, &room, file)) > 0;) {
        bool is_whole = line[length - 1] == '\n' && strlen(line) == (size_t)length;
        char *text = mt_text_trim(line);
        if (++number == 1 && strcmp(text, MT_JOURNAL_HEADING) != 0)
            status = MT_FAIL(
                MT_BAD_INPUT,
                "%s: line 1 is not \"" MT_JOURNAL_HEADING "\"; if it names a later version, upgrade", path);
        else if (number > 1 && (!is_whole || (*text != '\0' && !add_line(sessions, text)))) {
            mt_log("%s: line %zu is damaged or cut off, and is not counted", path, number);
            ++*damaged;
        }
    }
    free(line);
    MT_TRY(status);
    return ferror(file) ? MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno)) : mt_buffer_status(sessions);
}

static mt_status sum_day(mt_buffer *out, size_t *damaged, const char *directory, const char *name) {
    MT_BUFFER(sessions);
    char path[PATH_MAX];
    MT_TRY(mt_join_path(path, directory, name));
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s: %s", path, strerror(errno));
    mt_status status = read_lines(&sessions, damaged, file, path);
    (void)fclose(file);
    session *all = (session *)sessions.data;
    size_t count = sessions.size / sizeof *all;
    if (count > 0)
        qsort(all, count, sizeof *all, by_columns);
    for (size_t i = 0; i < count; i++) {
        if (i + 1 < count && by_columns(&all[i], &all[i + 1]) == 0)
            all[i + 1].rows += all[i].rows;
        else
            mt_buffer_printf(out, "%.10s,%s,%" PRIu64 "\n", name + strlen("answered-"), all[i].columns,
                             all[i].rows);
    }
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
