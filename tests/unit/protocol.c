#include "kernels/challenge.h"
#include "kernels/slice.h"
#include "mpc/circuits/compare.h"
#include "mpc/proof/folds.h"
#include "tests/support/trio.h"

START_TEST(random_models_match_a_plain_walk) {
    enum { ROWS = 70, FEATURES = 5 };
    unsigned n = (unsigned)_i;
    model_recipe recipe = {n % 3 == 2 ? 2 + n % 7 : 1,
                           FEATURES,
                           n % 5 == 0 ? 0 : 1 + n % 5,
                           n % 7,
                           n / 2 % 2,
                           .shared = n % 10 == 3,
                           .set_columns = n % 4 / 2};
    mt_forest forest;
    double cells[ROWS * FEATURES];
    random_model(&forest, &recipe, n);
    random_cells(cells, MT_COUNT(cells), n);
    trio t = {
        .forest = &forest,
        .cells = cells,
        .rows = n % 8 > 4 ? 9 : ROWS,
        .filled = n % 6 == 1 ? 5 : 0,
        .request = {1 + n % 8, n % 3 == 0 ? 7 : 0, .tracks = n % 13 == 0 ? 2 : 1},
        .route = {n % 5, n % 9 == 0, .mixed = true},
        .disclosure = {.key_bits = n % 11 == 0 ? 64 : 0, .source = n / 8 % MT_SOURCES, .scores = n / 4 % 2}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Leaves are quarters from -1 to 1, so many sums are exactly zero, which is class 0. */
START_TEST(a_sign_gives_the_label_and_a_tie_the_first_class) {
    enum { ROWS = 200, FEATURES = 4 };
    double cells[ROWS * FEATURES];
    mt_forest forest;
    random_model(
        &forest,
        &(model_recipe){.trees = 2 + _i, .features = FEATURES, .classes = 2, .depth = 3, .one_sum = true}, _i);
    random_cells(cells, MT_COUNT(cells), 1);
    size_t ties = 0;
    for (size_t row = 0; row < ROWS; row++) {
        double answer, sum;
        mt_forest_predict(&forest, &answer, &sum, cells + row * FEATURES);
        ties += sum == 0;
    }
    ck_assert_uint_gt(ties, 0);
    trio t = {.forest = &forest, .cells = cells, .rows = ROWS};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Cut-offs are eighths, so many scores are exactly at one. */
START_TEST(bands_match_the_scores_in_the_clear) {
    enum { ROWS = 70, FEATURES = 4 };
    unsigned n = (unsigned)_i;
    double cells[ROWS * FEATURES];
    mt_forest forest;
    random_model(&forest,
                 &(model_recipe){
                     .trees = 1 + n % 3, .features = FEATURES, .classes = 2, .depth = 3, .one_sum = n % 2 == 0},
                 n);
    forest.schema.link = n % 4 == 0 ? MT_LINK_SIGMOID : MT_LINK_IDENTITY;
    random_cells(cells, MT_COUNT(cells), n);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = ROWS,
              .disclosure = {.scores = true},
              .request = {.matrix = {.slots = n % 5 < 2 ? MT_COMPLETE : 0}},
              .cutoffs.count = n == 0 ? MT_MAX_CUTOFFS : n};
    for (size_t j = 0; j < t.cutoffs.count; j++)
        t.cutoffs.scores[j] = ((double)j - (double)t.cutoffs.count / 2) / 8;
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Whole words of rows keep their features in planes. */
START_TEST(whole_words_of_rows_match_a_plain_walk) {
    enum { MOST_ROWS = 6 * 64, FEATURES = 37 };
    static double cells[MOST_ROWS * FEATURES];
    unsigned n = (unsigned)_i;
    mt_forest forest;
    random_model(&forest, &(model_recipe){1 + n % 4, FEATURES, 3, 4, n % 5 == 0, .full = false}, n);
    random_cells(cells, MT_COUNT(cells), n);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = (size_t)64 * (1 + n % 6),
              .request = {1 + n / 6, 0, .tracks = 1},
              .route = {1 + n % 7, n % 2, .mixed = false}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

START_TEST(large_tables_are_read_by_every_method) {
    enum { ROWS = 30, FEATURES = 1100 };
    static double cells[ROWS * FEATURES];
    mt_forest forest;
    random_model(&forest, &(model_recipe){1, FEATURES, 4, 12, false, .full = true}, 5);
    random_cells(cells, MT_COUNT(cells), 6);
    trio t = {
        .forest = &forest,
        .cells = cells,
        .rows = ROWS,
        .request = {1 + _i % 3, 0, .tracks = 1},
        .route = {_i < 3   ? 11
                  : _i < 6 ? 24
                           : 7,
                  false, .mixed = true},
        .disclosure = {.pad_depth = 14, .pad_nodes = 9000, .source = _i < 3 ? MT_SOURCE_DPF : MT_SOURCE_AUTO}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Each test leads to the next on one side and to a shared leaf on the other, so tests far outnumber leaves. */
START_TEST(nodes_that_share_children_fit_their_tables) {
    enum { TESTS = 13, ROWS = TESTS + 1 };
    mt_forest forest = {0};
    mt_tree *tree;
    double cells[ROWS];
    OK(mt_forest_start(&forest, 1, 1, true));
    OK(mt_forest_add_tree(&forest, &tree, TESTS + 2, 0));
    for (size_t n = 0; n < TESTS; n++)
        OK(mt_tree_set_test(&forest, tree, n, TESTS + 2,
                            &(mt_split){0, (double)(TESTS + n % 2), (double)n + 1, false}, (double)n));
    for (size_t leaf = 0; leaf < 2; leaf++)
        OK(mt_tree_set_leaf(&forest, tree, TESTS + leaf, &(double){(double)leaf + 5}, 1));
    OK(mt_forest_finish(&forest));
    for (size_t row = 0; row < ROWS; row++)
        cells[row] = (double)row;
    trio t = {.forest = &forest, .cells = cells, .rows = ROWS, .request = {(uint32_t)_i, 0, .tracks = 1}};
    trio_expect_right(&t);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

/* Shares of each lane's own number, as the helper's input. */
static mt_status share_lane_numbers(mt_party *party, mt_planes out) {
    TEST_SCOPE(scope, party);
    mt_rows rows = mt_take_input_rows(&scope, party, out.lanes, out.count, false, MT_HELPER);
    for (size_t lane = 0; current_role == MT_HELPER && lane < out.lanes; lane++)
        peek(party, rows.shares.part[MT_PREVIOUS])[lane] = lane;
    MT_TRY(mt_share_input(party, &rows, MT_HELPER));
    for (int side = 0; side < MT_SIDES; side++)
        if (!rows.blank[side])
            mt_fields_to_planes(peek(party, out.shares.part[side]), out.step, (unsigned)out.count,
                                peek(party, rows.shares.part[side]), out.lanes);
    return MT_OK;
}

/* For a multiple of 64 lanes. */
static mt_status check_and_open(mt_context *context, uint64_t *fields, mt_planes planes) {
    TEST_SCOPE(scope, context->party);
    mt_words opened = mt_take_words(&scope, planes.count * planes.step);
    MT_TRY(mt_context_check(context));
    MT_TRY(mt_open(context->party, opened, planes.shares, mt_planes_bits(planes), MT_MSG_MASKED));
    mt_planes_to_fields(fields, planes.lanes, peek(context->party, opened), planes.step,
                        (unsigned)planes.count);
    return MT_OK;
}

static bool ripple;

/* Lane i compares its low byte with its second, and bits 16 and 17 are `skip` and `instead`. */
static mt_status compare_all_pairs(mt_context *context) {
    enum { LANES = 1 << 18 };
    TEST_SCOPE(scope, context->party);
    mt_planes in = mt_take_planes(&scope, 18, LANES), out = mt_take_planes(&scope, 1, LANES);
    uint64_t *opened = mt_take(&scope, LANES, sizeof *opened);
    MT_TRY(share_lane_numbers(context->party, in));
    mt_comparison comparison = {mt_planes_from(in, 0, 8), mt_planes_from(in, 8, 8), mt_plane(in, 16),
                                mt_plane(in, 17)};
    MT_TRY(mt_greater(&context->ledger, out, &comparison, ripple));
    MT_TRY(check_and_open(context, opened, out));
    for (size_t i = 0; i < LANES; i++)
        if (opened[i] != (i >> 16 & 1 ? i >> 17 : (i & 255) > (i >> 8 & 255)))
            return MT_FAIL(MT_FAULT, "lane %zu is wrong", i);
    return MT_OK;
}

START_TEST(all_pairs_of_bytes_compare_right) {
    ripple = _i;
    trio t = {.play = compare_all_pairs};
    trio_expect_right(&t);
    trio_free(&t);
}
END_TEST

enum { SELECTING_LANES = 4096, SMALL_ROWS = 11, SMALL_WIDTH = 13 };
static mt_cut small_cut;

static uint64_t small_row(size_t row) {
    return row < SMALL_ROWS ? 700 * row + 1 : 0;
}

/* Each of the 16 addresses is read 256 times, so it meets each of the 16 shifts but with a chance of 10^-7. */
static mt_status select_every_address(mt_context *context) {
    TEST_SCOPE(scope, context->party);
    mt_party *party = context->party;
    mt_shared_table table = {0};
    mt_rows rows = mt_take_input_rows(&scope, party, SMALL_ROWS, SMALL_WIDTH, false, MT_MODEL_OWNER);
    mt_planes address = mt_take_planes(&scope, 4, SELECTING_LANES);
    mt_planes out = mt_take_planes(&scope, SMALL_WIDTH, SELECTING_LANES);
    uint64_t *opened = mt_take(&scope, SELECTING_LANES, sizeof *opened);
    for (size_t row = 0; current_role == MT_MODEL_OWNER && row < SMALL_ROWS; row++)
        peek(party, rows.shares.part[MT_PREVIOUS])[row] = small_row(row);
    MT_TRY(mt_share_input(party, &rows, MT_MODEL_OWNER));
    MT_TRY(mt_table_create(&scope, &table, party, &small_cut, 1));
    mt_table_lay_out(party, &table, &rows, 0, 1);
    MT_TRY(mt_table_tag(&context->tags, &table));
    MT_TRY(share_lane_numbers(party, address));
    MT_TRY(mt_context_fill(context, 1));
    MT_TRY(mt_select(context, out, &table, address));
    MT_TRY(check_and_open(context, opened, out));
    for (size_t lane = 0; lane < SELECTING_LANES; lane++)
        if (opened[lane] != small_row(lane % 16))
            return MT_FAIL(MT_FAULT, "lane %zu is wrong", lane);
    return MT_OK;
}

START_TEST(every_address_is_read_right_at_every_shift) {
    mt_access access = {(uint8_t)(MT_SOURCE_DPF + _i / 4), (uint8_t)(1 + _i % 4)};
    small_cut = mt_cut_of(access, &(mt_table_shape){1, SMALL_ROWS, SMALL_WIDTH, false, MT_MODEL_OWNER});
    trio t = {.play = select_every_address, .rows = SELECTING_LANES, .disclosure = {.source = access.source}};
    mt_demand_add(&t.demand, &small_cut, SELECTING_LANES);
    trio_expect_right(&t);
    trio_free(&t);
}
END_TEST

/* docs/security.md derives the numerator. Eight tracks at under 2,000 / 2^64 each stay below 2^-50. */
START_TEST(every_proof_keeps_to_the_bound) {
    for (size_t terms = 1; terms < (size_t)1 << 44; terms += 1 + terms / 7) {
        mt_folds folds = mt_folds_for(terms);
        size_t numerator = 5 + 2 * MT_GATE_BLOCK;
        for (size_t fold = 0; fold < folds.count; fold++)
            numerator += 2 * folds.pieces[fold];
        if (numerator >= 700 || folds.length < terms || folds.count > MT_MOST_FOLDS)
            ck_abort_msg("%zu terms", terms);
    }
    ck_assert_uint_eq(mt_folds_for(100).count, 1);
}
END_TEST

/* AES-128 of the zero block under the zero key is 66e94bd4ef8a2c3b884cfa59ca342b2e. */
START_TEST(challenge_weights_keep_all_64_bits) {
    uint64_t weights[2], addresses[] = {0, 1};
    OK(mt_challenge_weights(weights, addresses, 2, &(mt_block){0, 0}));
    ck_assert_uint_eq(weights[0], 0x3b2c8aefd44be966);
    ck_assert_uint_eq(weights[1], 0x2e2b34ca59fa4c88);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, bands_match_the_scores_in_the_clear, 0, 24);
    tcase_add_loop_test(tests, random_models_match_a_plain_walk, 0, 96);
    tcase_add_loop_test(tests, a_sign_gives_the_label_and_a_tie_the_first_class, 0, 3);
    tcase_add_loop_test(tests, whole_words_of_rows_match_a_plain_walk, 0, 18);
    tcase_add_loop_test(tests, large_tables_are_read_by_every_method, 0, 9);
    tcase_add_loop_test(tests, nodes_that_share_children_fit_their_tables, 1, 4);
    tcase_add_loop_test(tests, all_pairs_of_bytes_compare_right, 0, 2);
    tcase_add_loop_test(tests, every_address_is_read_right_at_every_shift, 0, 12);
    tcase_add_test(tests, every_proof_keeps_to_the_bound);
    tcase_add_test(tests, challenge_weights_keep_all_64_bits);
}
