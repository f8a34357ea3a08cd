#include "bench/program/job_files.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"

static const double tolerance = 1e-9;

static void close_file(void *record) {
    const mt_memory_file *file = record;
    if (file->descriptor >= 0)
        close(file->descriptor);
}

mt_status mt_memory_file_open(mt_scope *scope, mt_memory_file **file) {
    mt_memory_file *made = *file = mt_take_record(scope, sizeof *made, close_file);
    if (made == NULL)
        return MT_OUT_OF_MEMORY();
    made->descriptor = memfd_create("mostree-bench", MFD_CLOEXEC);
    if (made->descriptor < 0)
        return MT_FAIL(MT_FAULT, "cannot make a file in memory: %s", strerror(errno));
    (void)snprintf(made->path, sizeof made->path, "/proc/self/fd/%d", made->descriptor);
    return MT_OK;
}

mt_status mt_memory_file_read(mt_buffer *text, const mt_memory_file *file) {
    return mt_file_read(text, file->path, SIZE_MAX / 2);
}

mt_status mt_memory_file_take_output(const mt_memory_file *file) {
    if (dup2(file->descriptor, STDOUT_FILENO) < 0)
        return MT_FAIL(MT_FAULT, "cannot redirect the answers: %s", strerror(errno));
    return MT_OK;
}

size_t mt_count_answers(const mt_buffer *answers) {
    size_t lines = 0;
    for (size_t i = 0; i < answers->size; i++)
        lines += answers->data[i] == '\n';
    return lines > 0 ? lines - 1 : 0;
}

static bool ends_line(uint8_t byte) {
    return byte == '\n' || byte == '\r';
}

/* Where the last line with a value ends. A spreadsheet may add lines of empty cells, which get no answer. */
static size_t find_end_of_rows(const mt_buffer *text) {
    size_t at = text->size;
    while (at > 0 && strchr("\r\n \t,;", text->data[at - 1]) != NULL)
        at--;
    while (at < text->size && !ends_line(text->data[at]))
        at++;
    return at;
}

/* Where the line starts that is the `rows`-th before `end`, not counting blank ones. */
static size_t find_first_row(const mt_buffer *text, size_t end, size_t rows) {
    size_t at = end;
    for (size_t row = 0; row < rows; row++) {
        while (at > 0 && strchr("\r\n ", text->data[at - 1]) != NULL)
            at--;
        while (at > 0 && !ends_line(text->data[at - 1]))
            at--;
    }
    return at;
}

mt_status mt_repeat_rows(const mt_memory_file *file, const mt_buffer *text, size_t rows, size_t copies) {
    static const char name[] = "the repeated rows", mark[] = "\xEF\xBB\xBF";
    size_t end = find_end_of_rows(text), start = find_first_row(text, end, rows);
    /* A byte-order mark belongs to the file, and not to its first row. */
    if (start == 0 && strncmp((const char *)text->data, mark, strlen(mark)) == 0)
        start = strlen(mark);
    const char *line_end = strstr((const char *)text->data, "\r\n") != NULL ? "\r\n" : "\n";
    MT_TRY(mt_write_all(file->descriptor, name, text->data, start));
    for (size_t copy = 0; copy < copies; copy++) {
        MT_TRY(mt_write_all(file->descriptor, name, text->data + start, end - start));
        MT_TRY(mt_write_all(file->descriptor, name, line_end, strlen(line_end)));
    }
    return MT_OK;
}

mt_status mt_fold_answers(mt_buffer *answers, size_t copies) {
    if (copies == 1 || answers->size == 0)
        return MT_OK;
    size_t header = MT_MIN(strcspn((const char *)answers->data, "\n") + 1, answers->size);
    size_t size = (answers->size - header) / copies;
    uint8_t *first = answers->data + header;
    /* A text repeats with that period if it equals itself moved by one period. */
    if (header + copies * size != answers->size || memcmp(first, first + size, (copies - 1) * size) != 0)
        return MT_FAIL(MT_FAULT, "the copies of a row have different answers");
    first[size] = '\0';
    answers->size = header + size;
    return MT_OK;
}

static bool cells_agree(const char *cell, size_t length, const char *plain, size_t plain_length) {
    if (length == plain_length && memcmp(cell, plain, length) == 0)
        return true;
    char *end, *plain_end;
    double value = strtod(cell, &end), wanted = strtod(plain, &plain_end);
    bool are_numbers =
        length > 0 && end == cell + length && plain_length > 0 && plain_end == plain + plain_length;
    return are_numbers && fabs(value - wanted) <= tolerance * fmax(1, fabs(wanted));
}

mt_status mt_compare_with_plain(const mt_buffer *answers, const mt_buffer *plain) {
    const char *cell = answers->size > 0 ? (const char *)answers->data : "";
    const char *wanted = (const char *)plain->data;
    for (size_t line = 1;;) {
        size_t length = strcspn(cell, ",\n"), wanted_length = strcspn(wanted, ",\n");
        if (cell[length] != wanted[wanted_length] || !cells_agree(cell, length, wanted, wanted_length))
            return MT_FAIL(MT_FAULT, "line %zu of the answers differs from that of `mostree predict`", line);
        if (cell[length] == '\0')
            return MT_OK;
        line += cell[length] == '\n';
        cell += length + 1;
        wanted += wanted_length + 1;
    }
}
