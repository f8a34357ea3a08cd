/* What a curious party sees. */
#include <math.h>
#include <stdlib.h>

#include "select/source.h"
#include "tests/support/trio.h"

enum { ROWS = 400, FEATURES = 16, FEATURE_BITS = 4 };

/* By role: words that must never repeat, and the shifts of the first selection of features, by side. */
static mt_buffer fresh[MT_PARTIES];
static uint64_t shifts[MT_PARTIES][MT_SIDES][ROWS];
static size_t selections[MT_PARTIES];

WRAPPED(mt_aes_apply, (mt_aes * aes, void *out, const void *in, size_t size)) {
    MT_BUFFER(stream);
    mt_buffer_append(&stream, in, size);
    MT_TRY(REAL(mt_aes_apply)(aes, out, in, size));
    /* Only a reshare works in place outside the DPF, which the `rss` source lacks. */
    for (size_t i = 0; i < size; i++)
        stream.data[i] ^= ((uint8_t *)out)[i];
    if (current_role >= 0 && selections[current_role] != SIZE_MAX)
        mt_buffer_append(&fresh[current_role], stream.data, size / 8 * 8);
    return MT_OK;
}

WRAPPED(mt_draw, (mt_party * party, int side, mt_stream stream, void *out, size_t size)) {
    MT_TRY(REAL(mt_draw)(party, side, stream, out, size));
    mt_buffer_append(&fresh[current_role], out, size / 8 * 8);
    return MT_OK;
}

/* Recorded inverted, since some openings equal a stream's word by design. */
WRAPPED(mt_open, (mt_party * party, uint64_t *out, mt_shares shares, size_t count, mt_message kind)) {
    MT_TRY(REAL(mt_open)(party, out, shares, count, kind));
    for (size_t i = 0; kind == MT_MSG_MASKED && count > 64 && i < count; i++)
        mt_write_number(&fresh[current_role], ~out[i], 8);
    return MT_OK;
}

static mt_backend_ops spying;
static mt_status (*real_select)(mt_backend *, uint64_t *, const mt_selection *);

static mt_status spy(mt_backend *backend, uint64_t *out, const mt_selection *selection) {
    if (selection->table->groups == ROWS && selections[current_role] < MT_SIDES)
        memcpy(shifts[current_role][selections[current_role]++], selection->shifts, sizeof shifts[0][0]);
    return real_select(backend, out, selection);
}

WRAPPED(mt_backend_open, (mt_backend * *backend, const mt_backend_request *request)) {
    MT_TRY(REAL(mt_backend_open)(backend, request));
    if (current_role < 0) {
        spying = *(*backend)->ops;
        real_select = spying.select;
        spying.select = spy;
    }
    (*backend)->ops = &spying;
    return MT_OK;
}

/* Every row is the same, so every lane reads the same addresses. */
static trio run(mt_forest *forest, unsigned source, uint32_t batch, uint64_t seed, size_t trees) {
    static double cells[ROWS * FEATURES];
    mt_backend *backend;
    OK(mt_backend_open(&backend, &(mt_backend_request){MT_BACKEND_CPU, 0, 1}));
    mt_backend_close(backend);
    random_model(forest, &(model_recipe){trees, FEATURES, 3, 2 + seed % 2, false, false}, seed);
    for (size_t row = 0; row < ROWS; row++)
        random_cells(cells + row * FEATURES, FEATURES, seed);
    trio t = {.forest = forest,
              .cells = cells,
              .rows = ROWS,
              .wish = {1, batch, 1},
              .disclosure = {.pad_depth = 3, .pad_nodes = 16, .source = source}};
    trio_expect_right(&t);
    return t;
}

static void clean_up(trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        mt_buffer_free(&fresh[role]);
    mt_forest_free(t->forest);
    trio_free(t);
}

START_TEST(messages_depend_on_public_sizes_alone) {
    mt_forest forests[2];
    trio a = run(&forests[0], (unsigned)_i, 150, 1, 2), b = run(&forests[1], (unsigned)_i, 150, 2, 2);
    for (int role = 0; role < MT_PARTIES; role++) {
        ck_assert_uint_eq(trio_sent_count(&a, role), trio_sent_count(&b, role));
        for (size_t i = 0; i < trio_sent_count(&a, role); i++) {
            const message *x = trio_sent(&a, role, i), *y = trio_sent(&b, role, i);
            ck_assert(x->to == y->to && x->kind == y->kind && x->size == y->size);
        }
    }
    clean_up(&a);
    clean_up(&b);
}
END_TEST

/* With 15 degrees of freedom, chance passes 80 less than once in 10^10 runs. */
static void expect_uniform(const uint64_t *values, const uint64_t *added) {
    double counts[FEATURES] = {0}, expected = (double)ROWS / FEATURES, statistic = 0;
    for (size_t i = 0; i < ROWS; i++)
        counts[values[i] ^ (added != NULL ? added[i] : 0)]++;
    for (size_t i = 0; i < FEATURES; i++)
        statistic += pow(counts[i] - expected, 2) / expected;
    ck_assert_double_lt(statistic, 80);
}

static void first_shift_message(uint64_t fields[2 * ROWS], const trio *t, int from, int to) {
    const message *m = trio_sent(t, from, 0);
    while (m->kind != MT_MSG_SHIFT || m->to != to)
        m++;
    mt_unpack(fields, (const uint64_t *)m->data, (size_t)2 * ROWS, FEATURE_BITS);
}

START_TEST(shifts_are_uniform_and_kept_from_their_dealer) {
    mt_forest forest;
    trio t = run(&forest, (unsigned)_i, 0, 1, 1);
    for (int role = 0; role < MT_PARTIES; role++) {
        const uint64_t *shift = shifts[role][MT_NEXT];
        int dealer = (role + 2) % MT_PARTIES;
        ck_assert_mem_eq(shift, shifts[(role + 1) % MT_PARTIES][MT_PREVIOUS], sizeof shifts[0][0]);
        expect_uniform(shift, NULL);
        for (int side = 0; _i != MT_SOURCE_RSS && side < MT_SIDES; side++) {
            uint64_t told[2 * ROWS];
            first_shift_message(told, &t, (role + side) % MT_PARTIES, dealer);
            expect_uniform(shift, shifts[dealer][side]);
            expect_uniform(shift, told);
            expect_uniform(shift, told + ROWS);
        }
    }
    clean_up(&t);
}
END_TEST

static int by_value(const void *a, const void *b) {
    return memcmp(a, b, sizeof(uint64_t));
}

/* All rows are equal, so a triple that was used twice would open the same masked word twice. */
START_TEST(no_stream_position_or_triple_is_used_twice) {
    mt_forest forest;
    for (int role = 0; _i != MT_SOURCE_RSS && role < MT_PARTIES; role++)
        selections[role] = SIZE_MAX;
    trio t = run(&forest, (unsigned)_i, 100, 1, 1);
    for (int role = 0; role < MT_PARTIES; role++) {
        const uint64_t *words = (const uint64_t *)fresh[role].data;
        size_t count = fresh[role].size / sizeof *words, repeats = 0;
        qsort(fresh[role].data, count, sizeof *words, by_value);
        for (size_t i = 1; i < count; i++)
            repeats += words[i] == words[i - 1];
        ck_assert_uint_gt(count, 10000);
        ck_assert_uint_eq(repeats, 0);
    }
    clean_up(&t);
}
END_TEST

static size_t unwiped;

void __real_free(void *memory); /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
void __wrap_free(void *memory); /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
static const uint64_t *watched;

void __wrap_free(void *memory) { /* NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
    if (watched != NULL)
        unwiped = watched[0] != 0 || watched[99] != 0 ? 1 : 0;
    watched = NULL;
    __real_free(memory);
}

START_TEST(memory_is_wiped_before_it_is_freed) {
    MT_SCOPE(scope);
    watched = memset(mt_take(&scope, 100, sizeof *watched), 0xff, 100 * sizeof *watched);
    unwiped = 1;
    mt_scope_end(&scope);
    ck_assert_uint_eq(unwiped, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, messages_depend_on_public_sizes_alone, 0, MT_SOURCES);
    tcase_add_loop_test(tests, shifts_are_uniform_and_kept_from_their_dealer, 0, MT_SOURCES);
    tcase_add_loop_test(tests, no_stream_position_or_triple_is_used_twice, 0, MT_SOURCES);
    tcase_add_test(tests, memory_is_wiped_before_it_is_freed);
}
