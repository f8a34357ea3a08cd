#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/steady.h"
#include "base/text.h"
#include "model/json/json_bulk.h"
#include "tests/support/support.h"

static bool is_filled(const uint8_t *memory, size_t size, uint8_t byte) {
    return size == 0 || (memory[0] == byte && memcmp(memory, memory + 1, size - 1) == 0);
}

/* The arena is too small for all the scopes at once, so some pieces come from the heap. */
START_TEST(an_arena_gives_zeros_whatever_the_order) {
    enum { SCOPES = 6, ARENA_SIZE = 5000 };
    mt_arena arena;
    mt_arena_open(&arena, ARENA_SIZE);
    mt_scope scopes[SCOPES];
    uint8_t *newest[SCOPES] = {NULL};
    size_t sizes[SCOPES] = {0}, inside = 0, outside = 0;
    for (size_t i = 0; i < SCOPES; i++)
        scopes[i] = (mt_scope){.arena = &arena};
    for (uint64_t turn = 0, seed = 1; turn < 3000; turn++) {
        size_t i = next_random(&seed) % SCOPES;
        ck_assert(is_filled(newest[i], sizes[i], (uint8_t)(i + 1)));
        sizes[i] = 0;
        if (next_random(&seed) % 3 != 0) {
            mt_scope_end(&scopes[i]);
            continue;
        }
        sizes[i] = next_random(&seed) % 8 * 128 + next_random(&seed) % 2;
        newest[i] = mt_take(&scopes[i], sizes[i], 1);
        ck_assert((uintptr_t)newest[i] % 64 == 0 && is_filled(newest[i], sizes[i], 0));
        memset(newest[i], (int)i + 1, sizes[i]);
        ++*((uintptr_t)newest[i] - (uintptr_t)arena.memory <= ARENA_SIZE ? &inside : &outside);
    }
    for (size_t i = 0; i < SCOPES; i++)
        mt_scope_end(&scopes[i]);
    ck_assert(inside > 100 && outside > 100 && arena.used == 0);
    ck_assert_ptr_null(mt_take(&scopes[0], SIZE_MAX / 2, 4));
    ck_assert_ptr_null(mt_take(&scopes[0], SIZE_MAX - 8, 1));

    /* Nothing that was written is left anywhere in it. */
    uint8_t *all = mt_take(&scopes[0], arena.size - 64, 1);
    ck_assert(all == arena.memory + 64 && is_filled(all, arena.size - 64, 0));
    mt_scope_end(&scopes[0]);
    mt_arena_close(&arena);
}
END_TEST

START_TEST(short_decimals_equal_strtod) {
    for (uint64_t turn = 0, seed = 2; turn < 20000; turn++) {
        char text[24] = "", *end;
        for (size_t i = next_random(&seed) % 20; i-- > 0;)
            text[i] = "0012345678999..-"[next_random(&seed) % 16];
        double wanted = strtod(text, &end), got;
        bool valid = end != text && *end == '\0';
        size_t digits = strlen(text) - (*text == '-') - (strchr(text, '.') != NULL);
        ck_assert_uint_eq(mt_scan_short_decimals(&got, 1, &(const char *){text}, ','), valid && digits <= 15);
        ck_assert(mt_parse_double(&got, text) == valid);
        ck_assert_msg(!valid || mt_double_bits(got) == mt_double_bits(wanted), "%s", text);
    }
}
END_TEST

START_TEST(a_run_of_short_decimals_ends_at_any_other_cell) {
    static const struct {
        const char *line, *rest;
        size_t count;
    } cases[] = {{"", "", 0},       {";", ";", 0},         {"1;", "", 1},           {"1;;2", ";2", 1},
                 {"1; 2", " 2", 1}, {"1,5;2", "1,5;2", 0}, {"1e3;2", "1e3;2", 0},   {"1;2;3;4", "4", 3},
                 {"1;2;3;", "", 3}, {"1;2", NULL, 2},      {"-1.5;.25;7.", NULL, 3}};
    double values[3];
    for (size_t i = 0; i < MT_COUNT(cases); i++) {
        const char *text = cases[i].line;
        ck_assert_uint_eq(mt_scan_short_decimals(values, 3, &text, ';'), cases[i].count);
        ck_assert_pstr_eq(text, cases[i].rest);
    }
    ck_assert(values[0] == -1.5 && values[1] == 0.25 && values[2] == 7);
}
END_TEST

START_TEST(fields_are_packed_end_to_end) {
    enum { MOST = 200 };
    unsigned width = (unsigned)_i;
    uint64_t fields[MOST], packed[MOST + 1], back[MOST + 1], seed = width;
    for (size_t count = 0; count < MOST; count += 1 + count / 8) {
        uint64_t wanted[MOST + 1] = {0};
        for (size_t i = 0; i < count; i++) {
            fields[i] = next_random(&seed);
            for (size_t bit = 0, at = i * width; bit < width; bit++, at++)
                wanted[at / 64] |= (fields[i] >> bit & 1) << at % 64;
        }
        size_t words = mt_packed_words(count, width);
        packed[words] = wanted[words] = back[count] = 7;
        mt_pack(packed, fields, count, width);
        ck_assert(memcmp(packed, wanted, (words + 1) * sizeof *packed) == 0);
        mt_unpack(back, packed, count, width);
        size_t wrong = back[count] != 7;
        for (size_t i = 0; i < count; i++)
            wrong += back[i] != (fields[i] & mt_low_mask(width));
        ck_assert_uint_eq(wrong, 0);
    }
}
END_TEST

static void count_call(void *calls, size_t part) {
    ((int *)calls)[part]++;
}

/* Twice, since glibc's heap maps the first block of such a size, and keeps the later ones. */
START_TEST(large_pages_go_back_to_the_system) {
    enum { SIZE = 4 << 20 };
    for (int turn = 0; turn < 2; turn++) {
        uint8_t *memory = mt_alloc_pages(SIZE, 1);
        ck_assert(is_filled(memory, SIZE, 0));
        memset(memory, 1, SIZE);
        uint8_t *middle = memory + SIZE / 2;
        void *page = middle - (uintptr_t)middle % (uintptr_t)sysconf(_SC_PAGESIZE);
        mt_free(memory);
        unsigned char is_resident;
        ck_assert_int_eq(mincore(page, 1, &is_resident), -1);
    }
}
END_TEST

START_TEST(each_part_runs_once) {
    int calls[MT_MOST_PARTS + 1] = {0};
    size_t parts = _i == 0 ? 1 : MT_MOST_PARTS;
    mt_in_parallel(parts, count_call, calls);
    for (size_t part = 0; part < MT_COUNT(calls); part++)
        ck_assert_int_eq(calls[part], part < parts);
}
END_TEST

/* Long enough for several threads. */
START_TEST(a_long_array_is_read_whole_or_left_to_the_parser) {
    enum { NUMBERS = 300000 };
    MT_SCOPE(scope);
    MT_BUFFER(text);
    mt_json array;
    for (size_t i = 0; i < NUMBERS; i++)
        mt_buffer_printf(&text, "%s%.17g", i == 0 ? "[" : i % 3 ? "," : " ,\n", (double)i / -7);
    mt_buffer_printf(&text, "]");
    char *json = (char *)text.data;
    ck_assert_uint_eq(mt_json_read_bulk(&scope, &array, json, text.size), text.size);
    ck_assert_uint_eq(array.count, NUMBERS);
    size_t wrong = 0;
    for (size_t i = 0; i < NUMBERS; i++)
        wrong += array.numbers[i] != (double)i / -7;
    ck_assert_uint_eq(wrong, 0);

    ck_assert_uint_eq(mt_json_read_bulk(&scope, &array, json, text.size - 1), 0);
    *strchr(json + text.size / 2, ',') = ' ';
    ck_assert_uint_eq(mt_json_read_bulk(&scope, &array, json, text.size), 0);
}
END_TEST

/* Runs that touch are copied as one, and whole words by a loop of their own. */
START_TEST(runs_are_copied_bit_for_bit) {
    enum { WORDS = 16, RUNS = 4 };
    static const size_t lengths[] = {1, 37, 64, 128}, offsets[] = {0, 5, 64};
    uint64_t seed = 1;
    for (int turn = 0; turn < 3000; turn++) {
        uint64_t from[WORDS], to[WORDS], expected[WORDS];
        for (size_t i = 0; i < WORDS; i++) {
            from[i] = next_random(&seed);
            to[i] = expected[i] = next_random(&seed);
        }
        size_t length = lengths[next_random(&seed) % MT_COUNT(lengths)];
        mt_runs runs[2];
        for (size_t i = 0; i < MT_COUNT(runs); i++) {
            runs[i].first = offsets[next_random(&seed) % MT_COUNT(offsets)];
            runs[i].apart = length + offsets[next_random(&seed) % MT_COUNT(offsets)];
        }
        for (size_t i = 0; i < RUNS * length; i++) {
            size_t written = runs[0].first + i / length * runs[0].apart + i % length;
            size_t read = runs[1].first + i / length * runs[1].apart + i % length;
            expected[written / 64] &= ~((uint64_t)1 << written % 64);
            expected[written / 64] |= (from[read / 64] >> read % 64 & 1) << written % 64;
        }
        mt_copy_runs(to, runs[0], from, runs[1], RUNS, length);
        ck_assert_mem_eq(to, expected, sizeof to);
    }
}
END_TEST

static void expect_to_read_back(double value) {
    char text[MT_STEADY_NUMBER_SIZE + 1] = "", *end;
    mt_format_steadily(text, value);
    bool right = isfinite(value) ? mt_double_bits(strtod(text, &end)) == mt_double_bits(value) && *end == '\0'
                                 : strncmp(text, "null ", 5) == 0;
    if (!right)
        ck_abort_msg("%a became %s", value, text);
}

/* Beside powers of two and of ten, the neighbours are nearest for the digits that there are. */
START_TEST(steady_numbers_read_back_exactly) {
    uint64_t seed = 1;
    for (int i = 0; i < 300000; i++)
        expect_to_read_back(mt_bits_double(next_random(&seed)));
    for (int power = -1075; power <= 1024; power++) {
        for (uint64_t step = 0; step < 16; step++) {
            expect_to_read_back(mt_bits_double(mt_double_bits(ldexp(1, power)) + step - 8));
            expect_to_read_back(mt_bits_double(mt_double_bits(-pow(10, power % 325)) + step - 8));
        }
    }
    char text[MT_STEADY_NUMBER_SIZE + 1] = "";
    mt_format_steadily(text, -150);
    ck_assert_str_eq(text, "-1.50000000000000000e+002");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, steady_numbers_read_back_exactly);
    tcase_add_test(tests, large_pages_go_back_to_the_system);
    tcase_add_test(tests, runs_are_copied_bit_for_bit);
    tcase_add_loop_test(tests, each_part_runs_once, 0, 2);
    tcase_add_test(tests, a_long_array_is_read_whole_or_left_to_the_parser);
    tcase_add_test(tests, an_arena_gives_zeros_whatever_the_order);
    tcase_add_test(tests, short_decimals_equal_strtod);
    tcase_add_test(tests, a_run_of_short_decimals_ends_at_any_other_cell);
    tcase_add_loop_test(tests, fields_are_packed_end_to_end, 1, 65);
}
