#include "service/usage.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

enum { VERSION = 1 };

uint64_t mt_usage_in_hour(const mt_usage *usage, uint64_t minute) {
    uint64_t rows = 0;
    for (size_t i = 0; i < MT_USAGE_MINUTES; i++)
        if (usage->recent[i].minute + MT_USAGE_MINUTES > minute)
            rows += usage->recent[i].rows;
    return rows;
}

void mt_usage_add(mt_usage *usage, uint64_t minute, uint64_t rows) {
    size_t slot = minute % MT_USAGE_MINUTES;
    if (usage->recent[slot].minute < minute) {
        usage->recent[slot].minute = minute;
        usage->recent[slot].rows = 0;
    }
    usage->recent[slot].rows += rows;
}

void mt_usage_take_back(mt_usage *usage, uint64_t minute, uint64_t rows) {
    size_t slot = minute % MT_USAGE_MINUTES;
    if (usage->recent[slot].minute == minute)
        usage->recent[slot].rows -= MT_MIN(rows, usage->recent[slot].rows);
}

bool mt_usage_settle(mt_usage *usage, uint64_t minute) {
    uint64_t rows = 0;
    bool any = false;
    for (size_t i = 0; i < MT_USAGE_MINUTES; i++) {
        if (usage->recent[i].minute <= minute)
            continue;
        any = true;
        rows += usage->recent[i].rows;
        usage->recent[i].minute = usage->recent[i].rows = 0;
    }
    if (any)
        mt_usage_add(usage, minute, rows);
    return any;
}

static bool read_word(const char **text, const char *word) {
    *text += strspn(*text, " \t\r\n");
    bool found = strncmp(*text, word, strlen(word)) == 0;
    *text += found ? strlen(word) : 0;
    return found;
}

static bool read_number(const char **text, uint64_t *number) {
    char *end;
    *text += strspn(*text, " \t\r\n");
    if (**text < '0' || **text > '9')
        return false;
    *number = strtoull(*text, &end, 10);
    *text = end;
    return *number < (uint64_t)1 << 56;
}

mt_status mt_usage_parse(mt_usage *usage, mt_buffer *text) {
    MT_TRY(mt_file_decode(text));
    const char *next = text->size > 0 ? (const char *)text->data : "";
    uint64_t version = 0, barred = 0;
    bool whole = read_word(&next, "mostree-usage") && read_number(&next, &version);
    if (whole && version != VERSION)
        return MT_FAIL(MT_BAD_INPUT, "this is version %llu, and we read %d; upgrade",
                       (unsigned long long)version, VERSION);
    whole = whole && read_word(&next, "barred") && read_number(&next, &barred);
    for (size_t i = 0; whole && i < MT_USAGE_MINUTES; i++)
        whole = read_number(&next, &usage->recent[i].minute) && read_number(&next, &usage->recent[i].rows);
    usage->barred = barred != 0;
    if (!whole || next[strspn(next, " \t\r\n")] != '\0')
        return MT_FAIL(MT_BAD_INPUT,
                       "it is damaged; remove it to start this feature owner's hour afresh, without any bar");
    return MT_OK;
}

mt_status mt_usage_load(mt_usage *usage, const char *path) {
    MT_BUFFER(text);
    *usage = (mt_usage){0};
    if (mt_is_absent(path))
        return MT_OK;
    MT_TRY(mt_file_read(&text, path, 1 << 16));
    return mt_at(mt_usage_parse(usage, &text), path);
}

/* One write of less than a page, so a process that is killed leaves either the old text or the new. A new
 * file is never seen empty. */
mt_status mt_usage_save(const mt_usage *usage, const char *path, bool to_disk) {
    MT_BUFFER(text);
    mt_buffer_printf(&text, "mostree-usage %d\nbarred %d\n", VERSION, usage->barred);
    for (size_t i = 0; i < MT_USAGE_MINUTES; i++)
        mt_buffer_printf(&text, "%020llu %020llu\n", (unsigned long long)usage->recent[i].minute,
                         (unsigned long long)usage->recent[i].rows);
    MT_TRY(mt_buffer_status(&text));
    int file = open(path, O_WRONLY | O_CLOEXEC);
    if (file < 0 && errno == ENOENT)
        return mt_file_replace(path, text.data, text.size, MT_PRIVATE_FILE);
    if (file < 0)
        return MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    mt_status status = mt_write_all(file, path, text.data, text.size);
    if (status == MT_OK && (ftruncate(file, (off_t)text.size) != 0 || (to_disk && fdatasync(file) != 0)))
        status = MT_FAIL(MT_FAULT, "%s: %s", path, strerror(errno));
    close(file);
    return status;
}
