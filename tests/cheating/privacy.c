/* What views.c cannot see: the sizes of messages, the freshness of streams and challenges, and wiping. */
#include <stdlib.h>

#include "base/clock.h"
#include "kernels/cpu/cpu.h"
#include "model/results.h"
#include "tests/support/trio.h"

enum { ROWS = 400, FEATURES = 16 };

/* By role: every word that it has drawn from a stream. */
static mt_buffer drawn[MT_PARTIES];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

WRAPPED(mt_draw, (mt_party * party, int side, mt_stream stream, void *out, size_t size)) {
    MT_TRY(REAL(mt_draw)(party, side, stream, out, size));
    MT_LOCKED(&lock);
    mt_buffer_append(&drawn[current_role], out, size / 8 * 8);
    return MT_OK;
}

WRAPPED_AS(void, mt_draw_words, (mt_party * party, int side, mt_stream stream, mt_draw_step step)) {
    REAL(mt_draw_words)(party, side, stream, step);
    const uint64_t *out = peek(party, step.out);
    MT_LOCKED(&lock);
    for (size_t run = 0; step.words > 0 && run < step.runs; run++)
        mt_buffer_append(&drawn[current_role], out + run * step.step, step.words * sizeof *out);
}

/* Takes the place of a source. */
enum { MATRIX = MT_SOURCES };

static trio run(mt_forest *forest, unsigned source, uint32_t tracks, uint64_t seed) {
    static double cells[ROWS * FEATURES];
    random_model(forest, &(model_recipe){2, FEATURES, 3, 2 + seed % 2, false, .full = false}, seed);
    random_cells(cells, MT_COUNT(cells), seed);
    trio t = {.forest = forest,
              .cells = cells,
              .rows = ROWS,
              .request = {1, 100, .tracks = tracks},
              .route = {2, false, .mixed = true},
              .disclosure = {.pad_depth = 3, .pad_nodes = 16, .source = source}};
    if (source == MATRIX) {
        t.disclosure = (mt_disclosure){.pad_depth = 3, .pad_nodes = 16, .pad_thresholds = 7};
        t.request.matrix = (mt_matrix_choices){.digits = 2, .slots = 2};
    }
    trio_expect_right(&t);
    return t;
}

static void clean_up(trio *t) {
    for (int role = 0; role < MT_PARTIES; role++)
        mt_buffer_free(&drawn[role]);
    mt_forest_free(t->forest);
    trio_free(t);
}

static const message *skip_probes(const message *m) {
    while (m->kind == MT_MSG_PROBE)
        m++;
    return m;
}

START_TEST(messages_depend_on_public_sizes_alone) {
    mt_forest forests[2];
    trio a = run(&forests[0], (unsigned)_i, 1, 1), b = run(&forests[1], (unsigned)_i, 1, 2);
    for (int role = 0; role < MT_PARTIES; role++) {
        ck_assert_uint_eq(trio_progress(&a, role), trio_progress(&b, role));
        const message *x = trio_sent(&a, role, 0), *y = trio_sent(&b, role, 0);
        for (size_t left = trio_progress(&a, role); left > 0; left--, x++, y++) {
            x = skip_probes(x);
            y = skip_probes(y);
            ck_assert(x->to == y->to && x->kind == y->kind && x->size == y->size);
        }
    }
    clean_up(&a);
    clean_up(&b);
}
END_TEST

static int by_value(const void *a, const void *b) {
    return memcmp(a, b, sizeof(uint64_t));
}

static void expect_no_repeats(mt_buffer *buffer, size_t at_least) {
    const uint64_t *words = (const uint64_t *)buffer->data;
    size_t count = buffer->size / sizeof *words, repeats = 0;
    ck_assert_uint_ge(count, at_least);
    qsort(buffer->data, count, sizeof *words, by_value);
    for (size_t i = 1; i < count; i++)
        repeats += words[i] == words[i - 1];
    ck_assert_uint_eq(repeats, 0);
}

START_TEST(no_stream_repeats_across_tracks_or_sessions) {
    mt_forest forests[2];
    trio a = run(&forests[0], (unsigned)_i, 2, 1), b = run(&forests[1], (unsigned)_i, 2, 1);
    for (int role = 0; role < MT_PARTIES; role++)
        expect_no_repeats(&drawn[role], 10000);
    clean_up(&a);
    clean_up(&b);
}
END_TEST

/* A cheater who has seen one challenge could prepare for its return. */
START_TEST(no_challenge_repeats) {
    MT_BUFFER(challenges);
    mt_forest forest;
    trio t = run(&forest, MT_SOURCE_DPF, 2, 1);
    for (size_t i = 0; i < trio_sent_count(&t, MT_HELPER); i++) {
        const message *m = trio_sent(&t, MT_HELPER, i);
        if (m->kind == MT_MSG_SEED || m->kind == MT_MSG_KEY_SEED || m->kind == MT_MSG_COIN)
            mt_buffer_append(&challenges, m->data, m->size);
    }
    expect_no_repeats(&challenges, 50);
    clean_up(&t);
}
END_TEST

/* Zeros are the quickest to decode. Only a least time is asked for, which no load on this machine can break.
 * It is asked for many times, so that load cannot stand in for the wait either. */
START_TEST(decoding_lasts_as_long_as_the_slowest_numbers_would) {
    enum { NUMBERS = 10000, TRIES = 50 };
    static uint64_t results[NUMBERS];
    static double answers[NUMBERS];
    mt_schema schema = {.outputs = 1, .link = MT_LINK_EXP};
    for (int i = 0; i < TRIES; i++) {
        double start = mt_now();
        mt_decode_results(answers, &schema, &(mt_shape){.trees = 1, .outputs = 1}, results, NUMBERS);
        ck_assert(mt_now() - start >= NUMBERS * 0.25e-6 && answers[NUMBERS - 1] == 1);
    }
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

/* Takings at both ends, which end out of order, and one that does not fit. */
START_TEST(a_workspace_is_wiped_but_for_what_is_in_use) {
    enum { WORDS = 1024, SOME = 100 };
    mt_backend *cpu;
    mt_engine engine = {0};
    mt_workspace workspace;
    OK(mt_cpu_open_best(&cpu, 1));
    OK(mt_engine_open(&engine, cpu));
    OK(mt_workspace_open(&workspace, &engine, WORDS * sizeof(uint64_t)));
    mt_scope scopes[] = {{.stack = &workspace.kept},
                         {.stack = &workspace.kept},
                         {.stack = &workspace.scratch},
                         {.stack = &workspace.scratch}};
    for (size_t i = 0; i < MT_COUNT(scopes); i++)
        MT_STEP(&engine, MT_ADD, add, .out = mt_take_words(&scopes[i], SOME), .runs = 1, .words = SOME,
                .constant = 1);
    mt_words apart = mt_take_words(&scopes[2], WORDS);
    MT_STEP(&engine, MT_ADD, add, .out = apart, .runs = 1, .words = WORDS, .constant = 1);
    watched = (const uint64_t *)apart.address;
    unwiped = 1;
    for (size_t i = 1; i < MT_COUNT(scopes); i++)
        mt_scope_end(&scopes[i]);
    ck_assert_uint_eq(unwiped, 0);
    mt_workspace_wipe(&workspace);
    uint64_t words[WORDS], left = 0;
    OK(mt_get_words(&engine, words, workspace.words, WORDS));
    for (size_t i = 0; i < WORDS; i++)
        left += words[i];
    ck_assert_uint_eq(left, SOME);
    mt_scope_end(&scopes[0]);
    watched = (const uint64_t *)workspace.words.address + WORDS - SOME - 4;
    unwiped = 1;
    mt_workspace_close(&workspace);
    ck_assert_uint_eq(unwiped, 0);
    mt_engine_close(&engine);
}
END_TEST

static atomic_int wipes;

WRAPPED_AS(void, mt_workspace_wipe, (mt_workspace * workspace)) {
    wipes++;
    REAL(mt_workspace_wipe)(workspace);
}

START_TEST(an_idle_session_wipes_its_workspaces) {
    mt_forest forest;
    random_model(&forest, &(model_recipe){.trees = 1, .features = 1, .depth = 1}, 1);
    trio t = {.forest = &forest, .cells = &(double){0}, .rows = 1, .filled = 1};
    trio_expect_right(&t);
    ck_assert_int_eq(wipes, MT_PARTIES);
    clean_up(&t);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, messages_depend_on_public_sizes_alone, 0, MATRIX + 1);
    tcase_add_loop_test(tests, no_stream_repeats_across_tracks_or_sessions, 0, MATRIX + 1);
    tcase_add_test(tests, no_challenge_repeats);
    tcase_add_test(tests, decoding_lasts_as_long_as_the_slowest_numbers_would);
    tcase_add_test(tests, memory_is_wiped_before_it_is_freed);
    tcase_add_test(tests, a_workspace_is_wiped_but_for_what_is_in_use);
    tcase_add_test(tests, an_idle_session_wipes_its_workspaces);
}
