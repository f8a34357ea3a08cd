/* The matrix method's answers, and what an owner discloses by offering it. */
#include "tests/support/trio.h"

static const uint32_t all_slots[] = {1, 2, 4, 8, 16, MT_COMPLETE};

/* The kinds of models, in turn. */
static model_recipe recipe_number(unsigned n) {
    model_recipe recipe = {.trees = n % 5 == 0 ? 1 : 2 + n % 4,
                           .features = 2 + n % 5,
                           .classes = n % 4,
                           .depth = 1 + n % 7,
                           .float64 = n % 3 == 0,
                           .symmetric = n % 4 == 1,
                           .shared = n % 4 == 2,
                           .whole_cells = n % 7 == 3,
                           .spread = n % 7 == 0 ? 0 : 250,
                           .set_columns = n % 3};
    recipe.depth += recipe.shared ? 4 : 0;
    return recipe;
}

static void expect_right(mt_forest *forest, const model_recipe *recipe, trio t) {
    MT_SCOPE(scope);
    double *cells = mt_take(&scope, t.rows * recipe->features, sizeof *cells);
    random_cells_for(cells, t.rows * recipe->features, recipe, t.rows);
    t.forest = forest;
    t.cells = cells;
    trio_expect_right(&t);
    ck_assert(t.plan.method == MT_METHOD_MATRIX && t.plan.stride == t.request.stride);
    ck_assert_mem_eq(&t.plan.matrix, &t.request.matrix, sizeof t.plan.matrix);
    trio_free(&t);
}

/* Each of the 144 forms meets several kinds of models. Ranks are padded to as many bits as the form needs. */
START_TEST(every_form_matches_a_plain_walk) {
    static const size_t rows[] = {70, 1, 64, 131, 9, 320};
    stay_on_one_core();
    for (unsigned stride = 1; stride <= MT_MAX_STRIDE; stride++) {
        unsigned n = (unsigned)_i * MT_MAX_STRIDE + stride;
        mt_matrix_choices choices = {.digits = 1 + _i % 3, .slots = all_slots[_i / 3 % MT_COUNT(all_slots)]};
        model_recipe recipe = recipe_number(n + n / 8 + n / 144);
        mt_forest forest;
        mt_shape shape;
        random_model(&forest, &recipe, n);
        mt_disclosure disclosure = {
            .key_bits = recipe.whole_cells ? 8U << n % 2 : 0, .scores = n % 2, .method = MT_METHOD_MATRIX};
        OK(mt_disclose(&shape, &forest, &disclosure));
        disclosure.pad_thresholds = mt_low_mask(MT_MAX(shape.matrix.rank_bits, MT_MAX(stride, choices.digits)));
        expect_right(&forest, &recipe,
                     (trio){.rows = stride > 5 ? 9 : rows[n % 7 % MT_COUNT(rows)],
                            .request = {stride, n % 11 == 0 ? 7 : 0, n % 13 == 0 ? 2 : 1, choices},
                            .route = {.ripple = n % 5 == 0},
                            .disclosure = disclosure});
        mt_forest_free(&forest);
    }
}
END_TEST

/* Ranks and sets of several words, tables that go to the back end, and more rows than a tile of lanes. */
START_TEST(large_ensembles_match_a_plain_walk) {
    model_recipe recipe = {
        .trees = 12, .features = 5, .classes = 3, .depth = 7, .spread = 3000, .set_columns = _i % 3};
    mt_forest forest;
    random_model(&forest, &recipe, (uint64_t)_i);
    expect_right(&forest, &recipe,
                 (trio){.rows = _i < 3 ? 1900 : 33,
                        .request = {1 + _i % 2, 0, 1, {1 + _i % 3, all_slots[_i % MT_COUNT(all_slots)]}},
                        .route = {.ripple = true},
                        .disclosure = {.scores = true}});
    mt_forest_free(&forest);
}
END_TEST

START_TEST(padded_models_match_a_plain_walk) {
    model_recipe recipe = {.trees = 3, .features = 4, .depth = _i % 3, .spread = 20, .symmetric = _i % 2};
    mt_forest forest;
    random_model(&forest, &recipe, (uint64_t)_i);
    expect_right(&forest, &recipe,
                 (trio){.rows = 40,
                        .request = {2, 0, 1, {2, all_slots[_i]}},
                        .disclosure = {.pad_depth = 6, .pad_nodes = 50, .pad_thresholds = 100}});
    mt_forest_free(&forest);
}
END_TEST

static mt_shape disclosed(const model_recipe *recipe, mt_disclosure disclosure) {
    mt_forest forest;
    mt_shape shape;
    random_model(&forest, recipe, 1);
    OK(mt_disclose(&shape, &forest, &disclosure));
    mt_forest_free(&forest);
    return shape;
}

START_TEST(an_owner_who_pads_discloses_nothing_new) {
    static const mt_matrix_shape nothing;
    model_recipe small = {.trees = 3, .features = 4, .depth = 2, .full = true, .symmetric = true},
                 large = small;
    large.depth = 5, large.symmetric = false, large.spread = 1000;
    ck_assert(disclosed(&small, (mt_disclosure){0}).matrix.symmetric);
    ck_assert(!disclosed(&large, (mt_disclosure){0}).matrix.symmetric);

    mt_shape shape =
        disclosed(&small, _i ? (mt_disclosure){.pad_depth = 6} : (mt_disclosure){.pad_nodes = 128});
    ck_assert_uint_eq(shape.method, MT_METHOD_WALK);
    ck_assert_mem_eq(&shape.matrix, &nothing, sizeof nothing);

    mt_disclosure all = {.pad_depth = 9, .pad_nodes = 512, .pad_thresholds = 100};
    mt_shape of_small = disclosed(&small, all), of_large = disclosed(&large, all);
    ck_assert(mt_offers(&of_small, MT_METHOD_MATRIX));
    ck_assert_mem_eq(&of_small, &of_large, sizeof of_small);

    /* That a column without names is tested against sets would be news. */
    small.set_columns = 2, small.spread = 9;
    all.pad_depth = 20;
    ck_assert_uint_eq(disclosed(&small, all).method, MT_METHOD_WALK);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_form_matches_a_plain_walk, 0,
                        3 * MT_COUNT(all_slots) * (is_soak() ? 30 : 4));
    tcase_add_loop_test(tests, large_ensembles_match_a_plain_walk, 0, 6);
    tcase_add_loop_test(tests, padded_models_match_a_plain_walk, 0, MT_COUNT(all_slots));
    tcase_add_loop_test(tests, an_owner_who_pads_discloses_nothing_new, 0, 2);
}
