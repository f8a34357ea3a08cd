/* Runs under Valgrind, which takes every share, stream and message for undefined memory and so reports each
 * branch or address that depends on one. */
#include <stdlib.h>
#include <valgrind/memcheck.h>

#include "base/secret.h"
#include "base/steady.h"
#include "kernels/cpu/cpu.h"
#include "tests/support/routes.h"

static void expect_no_use_of_secrets(trio *t) {
    trio_expect_right(t);
    /* The taint reached the proof's last message, so Valgrind was following it. */
    const message *last = trio_sent(t, MT_HELPER, 0);
    uint64_t validity = 0;
    while (last->kind != MT_MSG_LAST_ELEMENT)
        last++;
    ck_assert(VALGRIND_GET_VBITS(last->data, &validity, sizeof validity) == 1 && validity != 0);
    ck_assert_uint_eq(VALGRIND_COUNT_ERRORS, 0);
    trio_free(t);
}

START_TEST(the_protocol_ignores_its_secrets) {
    enum { ROWS = 64, FEATURES = 1025 };
    static double cells[ROWS * FEATURES];
    mt_forest forest;
    random_model(&forest, &(model_recipe){3, _i == MT_SOURCE_DPF ? FEATURES : 9, 3, 3, false, .full = true}, 1);
    random_cells(cells, MT_COUNT(cells), 2);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = _i == MT_SOURCE_RSS ? ROWS : 21, /* a whole word of rows is picked in planes */
              .request = {_i == MT_SOURCE_RSS ? 1 : 2, 0, .tracks = 1},
              .route = {_i == MT_SOURCE_DPF ? 11 : 2, _i == MT_SOURCE_RSS, .mixed = true},
              .disclosure = {.source = (unsigned)_i}};
    expect_no_use_of_secrets(&t);
    mt_forest_free(&forest);
}
END_TEST

START_TEST(the_matrix_method_ignores_its_secrets) {
    staged_route stage;
    stage_route(&stage, &routes[_i]);
    expect_no_use_of_secrets(&stage.setting);
    unstage_route(&stage);
}
END_TEST

static void expect_step_to_ignore_secrets(mt_backend *backend, const mt_step *step) {
    MT_SCOPE(scope);
    mt_trial trial;
    OK(mt_trial_make(&scope, &trial, step, &(mt_block){1, 2}));
    uint64_t *out = mt_take(&scope, trial.changing, sizeof *out), validity = 0;
    MT_SECRET(trial.before, trial.count * sizeof *trial.before);
    OK(mt_trial_run(backend, out, &trial));
    /* The taint came through, so Valgrind was following it. */
    ck_assert(VALGRIND_GET_VBITS(out + trial.changing - 1, &validity, sizeof validity) == 1 && validity != 0);
}

START_TEST(every_step_ignores_its_secrets) {
    static const selection_shape shapes[] = {{MT_KEYS_DPF, 13, 1, 5000, 2, 33},
                                             {MT_KEYS_DPF, 12, 2, 2051, 4, 1},
                                             {MT_KEYS_PLAIN, 12, 1, 3000, 1, 21}};
    for (size_t variant = 0; mt_cpu_supported(variant) != NULL; variant++) {
        mt_backend *backend;
        OK(mt_cpu_open(&backend, mt_cpu_supported(variant), mt_field_beside(variant), 1));
        for (size_t i = 0; i < mt_step_case_count; i++)
            expect_step_to_ignore_secrets(backend, &mt_step_cases[i].step);
        for (size_t i = 0; i < MT_COUNT(shapes); i++)
            expect_step_to_ignore_secrets(backend, (mt_step[]){selection_of(&shapes[i], true)});
        mt_backend_close(backend);
    }
    ck_assert_uint_eq(VALGRIND_COUNT_ERRORS, 0);
}
END_TEST

/* Valgrind's processor lacks VPCLMULQDQ, whose kernels are the same source as PCLMUL's. */
START_TEST(the_proofs_kernels_ignore_their_secrets) {
    enum { BLOCKS = MT_PAGE_BLOCK_MULTIPLE, WORDS = MT_GATE_BLOCK * BLOCKS, ODD = WORDS / 4 - 1 };
    static uint64_t in[WORDS], out[MT_GATE_BLOCK * MT_GATE_BLOCK];
    const uint64_t *strings[] = {in, in + 1, in + 2, in + 3, in + 4};
    MT_SECRET(in, sizeof in);
    for (size_t variant = 0; mt_field_supported(variant) != NULL; variant++) {
        const mt_field *field = mt_field_supported(variant);
        uint64_t validity = 0;
        field->weigh(out, &(mt_bit_strings){strings, MT_COUNT(strings), 0, 300, 0}, in);
        field->loops->multiply(out, out, in, 1, ODD);
        field->loops->add_weighted(out, in, ODD, in, 4, ODD);
        field->loops->convolve_four(out, in, in, ODD);
        field->loops->cross_gates(out, &(mt_gate_blocks){in, in, in, in, in, BLOCKS});
        out[0] = field->loops->dot(out, in, ODD);
        ck_assert(VALGRIND_GET_VBITS(out, &validity, sizeof validity) == 1 && validity != 0);
    }
    ck_assert_uint_eq(VALGRIND_COUNT_ERRORS, 0);
}
END_TEST

START_TEST(a_reply_is_formatted_without_looking_at_its_numbers) {
    double value = 0.1;
    char text[MT_STEADY_NUMBER_SIZE];
    uint8_t validity = 0;
    MT_SECRET(&value, sizeof value);
    mt_format_steadily(text, value);
    ck_assert(VALGRIND_GET_VBITS(text + 5, &validity, 1) == 1 && validity != 0);
    ck_assert_uint_eq(VALGRIND_COUNT_ERRORS, 0);
}
END_TEST

void add_tests(TCase *tests) {
    setenv("CK_FORK", "no", 1);
    tcase_add_loop_test(tests, the_protocol_ignores_its_secrets, 0, MT_SOURCES);
    for (int i = 0; i < (int)route_count; i++)
        if (routes[i].request.matrix.slots != 0)
            tcase_add_loop_test(tests, the_matrix_method_ignores_its_secrets, i, i + 1);
    tcase_add_test(tests, a_reply_is_formatted_without_looking_at_its_numbers);
    tcase_add_test(tests, the_proofs_kernels_ignore_their_secrets);
    tcase_add_test(tests, every_step_ignores_its_secrets);
}
