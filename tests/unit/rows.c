/* Rows that threads have read ahead, against the same file read one row at a time. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/file.h"
#include "csv/plain_rows.h"
#include "tests/support/support.h"

enum { ROWS = 12000 };

static bool takes_plain_rows;
static size_t plain_rows_taken;
static mt_buffer *messages;

WRAPPED_AS(bool, mt_take_plain_row, (mt_reader * reader, mt_read_rows *rows)) {
    bool taken = takes_plain_rows && REAL(mt_take_plain_row)(reader, rows);
    plain_rows_taken += taken;
    return taken;
}

WRAPPED_AS(void, mt_log, (const char *format, ...)) {
    char text[MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mt_buffer_printf(messages, "%s\n", text);
}

typedef struct {
    char delimiter, decimal;
    const char *line_end;
    bool has_id, has_kept, has_categories, skips_bad_rows;
} habits;

static const char *one_of(const char *const *choices, size_t count, uint64_t *seed) {
    return choices[next_random(seed) % count];
}

static void write_number(mt_buffer *file, const habits *h, uint64_t *seed) {
    static const char *const unusual[] = {"",      "NA",   "null", " 7 ",
                                          "\"8\"", "1e-3", "true", "12345678901234567"};
    uint64_t kind = next_random(seed) % 400;
    if (kind == 0 && h->skips_bad_rows)
        mt_buffer_printf(file, "oops");
    else if (kind < 40)
        mt_buffer_printf(file, "%s", one_of(unusual, MT_COUNT(unusual), seed));
    else
        mt_buffer_printf(file, "%d%c%02d", (int)(next_random(seed) % 2000) - 1000, h->decimal,
                         (int)(next_random(seed) % 100));
}

/* The second and third lines of the long note would each pass for a row. */
static void write_note(mt_buffer *file, const habits *h, uint64_t *seed) {
    static const char *const notes[] = {"plain", " padded ", "\"a \"\"quote\"\"\"", "caf\xc3\xa9", "1.5", ""};
    char d = h->delimiter;
    if (next_random(seed) % 50 == 0 && !h->skips_bad_rows)
        mt_buffer_printf(file, "\"long\n9%c9%c9%cnorth%cx\n9%c9%c9%cnorth%cx\n\"", d, d, d, d, d, d, d, d);
    else
        mt_buffer_printf(file, "%s", one_of(notes, MT_COUNT(notes), seed));
}

static void write_table(mt_buffer *file, const habits *h, uint64_t seed) {
    static const char *const sites[] = {"north", "south", "\"south\"", " north", "3", "None", "west", "", "NA"};
    char d = h->delimiter;
    mt_buffer_printf(file, "id%cage%cdose%csite%cnote%s", d, d, d, d, h->line_end);
    for (size_t row = 0; row < ROWS; row++) {
        mt_buffer_printf(file, row == ROWS / 2 ? "%zu.0%c" : "%zu%c", row, d);
        for (int column = 0; column < 2; column++) {
            write_number(file, h, &seed);
            mt_buffer_printf(file, "%c", d);
        }
        mt_buffer_printf(file, "%s%c", h->has_categories ? one_of(sites, MT_COUNT(sites), &seed) : "1", d);
        write_note(file, h, &seed);
        mt_buffer_printf(file, "%s%s", h->line_end, next_random(&seed) % 500 == 0 ? h->line_end : "");
    }
}

/* Everything that reading gives, end to end. */
static void read_table(mt_buffer *outcome, const mt_buffer *file, const habits *h, unsigned threads) {
    static const char *names[] = {"dose", "age", "site"}, *sites[] = {"north", "south", "3", "None"};
    static const char *keep[] = {"note", "age"};
    mt_names categories[3] = {[2] = {sites, MT_COUNT(sites)}};
    mt_schema schema = {.features = 3,
                        .outputs = 1,
                        .feature_names = {names, 3},
                        .categories = h->has_categories ? categories : NULL,
                        .id = h->has_id ? "id" : NULL,
                        .id_column = h->has_id ? "id" : NULL};
    mt_reader reader = {.schema = &schema,
                        .keep = {keep, h->has_kept ? MT_COUNT(keep) : 0},
                        .lines.intake.descriptor = memfd_create("rows", 0),
                        .skips_bad_rows = h->skips_bad_rows,
                        .threads = threads};
    mt_read_rows rows = {0};
    messages = outcome;
    OK(mt_write_all(reader.lines.intake.descriptor, "rows", file->data, file->size));
    ck_assert_int_eq(lseek(reader.lines.intake.descriptor, 0, SEEK_SET), 0);
    OK(mt_reader_start(&reader));
    while (!reader.ended)
        OK(mt_reader_read(&reader, &rows, rows.count + 777));
    ck_assert_uint_eq(rows.count, ROWS);
    mt_buffer_append(outcome, &reader.counts, sizeof reader.counts);
    mt_buffer_append(outcome, rows.cells.data, rows.cells.size);
    mt_buffer_append(outcome, rows.ids.data, rows.ids.size);
    mt_buffer_append(outcome, rows.kept.data, rows.kept.size);
    close(reader.lines.intake.descriptor);
    mt_read_rows_free(&rows);
    mt_reader_free(&reader);
}

START_TEST(threads_change_no_cell_and_no_message) {
    static const char *const line_ends[] = {"\n", "\r\n", "\r"};
    habits h = {.delimiter = ",;\t"[_i % 3],
                .decimal = _i % 6 == 1 ? ',' : '.',
                .line_end = line_ends[_i / 3 % 3],
                .has_id = _i & 1,
                .has_kept = _i & 2,
                .has_categories = _i & 4,
                .skips_bad_rows = _i & 8};
    MT_BUFFER(file);
    MT_BUFFER(wanted);
    write_table(&file, &h, (uint64_t)_i);
    takes_plain_rows = false;
    read_table(&wanted, &file, &h, 1);
    takes_plain_rows = true;
    for (unsigned threads = 1; threads <= 16; threads += 5) {
        MT_BUFFER(got);
        plain_rows_taken = 0;
        read_table(&got, &file, &h, threads);
        ck_assert_uint_eq(got.size, wanted.size);
        ck_assert(memcmp(got.data, wanted.data, got.size) == 0);
        /* Neither categories, IDs nor kept columns turn the reading ahead off. */
        ck_assert_uint_gt(plain_rows_taken, ROWS * 8 / 10);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, threads_change_no_cell_and_no_message, 0, 16);
}
