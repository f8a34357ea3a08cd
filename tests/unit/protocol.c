#include "mpc/circuits.h"
#include "select/source.h"
#include "tests/support/trio.h"

START_TEST(random_models_match_a_plain_walk) {
    enum { ROWS = 23, FEATURES = 5 };
    unsigned n = (unsigned)_i;
    model_recipe recipe = {
        n % 4 == 3 ? 2 + n % 7 : 1, FEATURES, n % 5 == 0 ? 0 : 1 + n % 5, n % 7, n / 2 % 2, false};
    mt_forest forest;
    double cells[ROWS * FEATURES];
    random_model(&forest, &recipe, n);
    random_cells(cells, MT_COUNT(cells), n);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = ROWS,
              .wish = {1 + n % 8, n % 3 == 0 ? 7 : 0, 1},
              .disclosure = {.key_bits = n % 11 == 0 ? 64 : 0, .source = n / 8 % 3, .scores = n / 4 % 2}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

START_TEST(large_tables_use_dpf_keys) {
    enum { ROWS = 30, FEATURES = 1100 };
    static double cells[ROWS * FEATURES];
    mt_forest forest;
    random_model(&forest, &(model_recipe){1, FEATURES, 4, 12, false, true}, 5);
    random_cells(cells, MT_COUNT(cells), 6);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = ROWS,
              .wish = {(uint32_t)_i, 0, 1},
              .disclosure = {.pad_depth = 14, .pad_nodes = 9000}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Instance i compares its low byte with its second, and bits 16 and 17 are `skip` and `instead`. */
static mt_status compare_all_pairs(mt_party *party) {
    enum { COUNT = 1 << 18 };
    MT_SCOPE(scope);
    mt_shares in[4], out = mt_take_shares(&scope, COUNT);
    uint64_t *opened = mt_take(&scope, COUNT, sizeof *opened);
    for (size_t k = 0; k < 4; k++) {
        in[k] = mt_take_shares(&scope, COUNT);
        for (size_t i = 0; i < COUNT; i++)
            in[k].part[MT_PREVIOUS][i] = i >> (k < 3 ? 8 * k : 17);
        mt_rows rows = mt_words_as_rows(in[k], COUNT);
        MT_TRY(mt_share_input(party, &rows, MT_HELPER));
    }
    mt_checks checks = {.party = party};
    MT_TRY(mt_greater(&checks, out, &(mt_comparison){in[0], in[1], in[2], in[3]}, COUNT, 8));
    MT_TRY(mt_check_gates(&checks));
    mt_checks_free(&checks);
    MT_TRY(mt_open(party, opened, out, COUNT, MT_MSG_MASKED));
    for (size_t i = 0; i < COUNT; i++)
        if (opened[i] != (i >> 16 & 1 ? i >> 17 : (i & 255) > (i >> 8 & 255)))
            return MT_FAIL(MT_FAULT, "instance %zu is wrong", i);
    return MT_OK;
}

START_TEST(all_pairs_of_bytes_compare_right) {
    trio t = {.play = compare_all_pairs};
    trio_expect_right(&t);
    trio_free(&t);
}
END_TEST

START_TEST(bucket_sizes_follow_the_bound) {
    ck_assert_uint_eq(mt_bucket_size(1 << 9), 6); /* five would give 2^-40.7 */
    ck_assert_uint_eq(mt_bucket_size(640), 5);
    ck_assert_uint_eq(mt_bucket_size(1 << 13), 4);
    ck_assert_uint_eq(mt_bucket_size(1 << 20), 3);
}
END_TEST

static mt_plan plan_for(size_t rows, double latency, double bytes_per_second, double memory,
                        mt_status expected) {
    mt_shape mnist = {1, 13, 20, 784, 10, 10, 32, 1, 0, MT_SOURCE_DPF};
    mt_plan plan = {0};
    ck_assert_int_eq(
        mt_plan_choose(&plan, &mnist, &(mt_conditions){{0}, rows, false, latency, bytes_per_second, memory}),
        expected);
    return plan;
}

START_TEST(plans_follow_the_link_and_the_memory) {
    ck_assert_uint_ge(plan_for(1, 0.04, 5e6, 1e9, MT_OK).stride, 5);
    ck_assert_uint_le(plan_for(10000, 5e-5, 1e9, 1e9, MT_OK).stride, 2);
    ck_assert_uint_gt(plan_for(1000, 0.04, 5e6, 1e9, MT_OK).tracks, 1);
    ck_assert_uint_lt(plan_for(10000, 5e-5, 1e9, 1e8, MT_OK).batch, 100);
    plan_for(1, 5e-5, 1e9, 1e6, MT_BAD_INPUT);
}
END_TEST

/* AES-128 of the zero block under the zero key is 66e94bd4ef8a2c3b884cfa59ca342b2e. */
START_TEST(challenge_weights_keep_all_64_bits) {
    mt_party party = {0};
    uint64_t weights[2], addresses[] = {0, 1};
    OK(mt_challenge_weights(&party, weights, addresses, 2, &(mt_block){0, 0}));
    ck_assert_uint_eq(weights[0], 0x3b2c8aefd44be966);
    ck_assert_uint_eq(weights[1], 0x2e2b34ca59fa4c88);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, random_models_match_a_plain_walk, 0, 72);
    tcase_add_loop_test(tests, large_tables_use_dpf_keys, 1, 4);
    tcase_add_test(tests, all_pairs_of_bytes_compare_right);
    tcase_add_test(tests, challenge_weights_keep_all_64_bits);
    tcase_add_test(tests, bucket_sizes_follow_the_bound);
    tcase_add_test(tests, plans_follow_the_link_and_the_memory);
}
