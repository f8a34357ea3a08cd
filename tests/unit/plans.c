/* The planner's choices, and whether the layers' costs are what a session really sends. */
#include "kernels/gpus.h"
#include "session/offers.h"
#include "tests/support/trio.h"

static const mt_shape mnist = {1, 13, 20, 784, 10, 10, 32, 1, 0, MT_SOURCE_AUTO, .method = MT_METHOD_WALK};
static const mt_shape large_forest = {
    100, 12, 37, 50, 2, 2, 32, 1, 0, MT_SOURCE_AUTO, .method = MT_METHOD_WALK};
static const mt_shape large_tree = {1, 20, 30, 32, 1, 1, 32, 0, 0, MT_SOURCE_AUTO, .method = MT_METHOD_WALK};

static mt_conditions job_of(size_t rows, bool slow, double memory) {
    return (mt_conditions){.rows = rows,
                           .latency = slow ? 0.04 : 5e-5,
                           .bytes_per_second = slow ? 5e6 : 1e9,
                           .memory = memory,
                           .threads = 1};
}

static mt_conditions gateway_on(bool slow) {
    mt_conditions conditions = job_of(32, slow, 1e10);
    conditions.open_ended = true;
    return conditions;
}

static mt_plan plan_for(const mt_shape *shape, size_t rows, bool slow, double memory) {
    mt_plan plan;
    mt_conditions job = job_of(rows, slow, memory);
    OK(mt_plan_choose(&plan, shape, &job));
    ck_assert(mt_plan_is_valid(&plan, shape));
    ck_assert_double_le(mt_estimate_of(&plan, shape, false).memory, memory);
    return plan;
}

START_TEST(plans_follow_the_link_and_the_memory) {
    mt_plan one_query = plan_for(&mnist, 1, true, 1e9);
    ck_assert_double_le(mt_estimate_of(&one_query, &mnist, false).batch.rounds, 53);
    ck_assert_uint_le(plan_for(&mnist, 10000, false, 1e9).stride, 2);
    ck_assert_uint_gt(plan_for(&mnist, 1000, true, 1e9).tracks, 1);
    ck_assert_uint_lt(plan_for(&mnist, 10000, false, 2e7).batch, 512);
    mt_conditions cramped = job_of(1, false, 1e6);
    ck_assert_int_eq(mt_plan_choose(&one_query, &mnist, &cramped), MT_BAD_INPUT);
}
END_TEST

/* A gateway plans for some rows at once, and then gets one row or a thousand. */
START_TEST(each_batch_gets_the_circuit_that_suits_its_size) {
    mt_plan plan;
    mt_conditions gateway = gateway_on(false);
    OK(mt_plan_choose(&plan, &large_forest, &gateway));
    ck_assert(!mt_plan_ripples(&plan, 1) && mt_plan_ripples(&plan, plan.batch));
}
END_TEST

/* XGBoost's defaults; and 800 trees whose sets of categories make a depth of 6 into 40 for the walk. */
static const mt_shape boosted = {
    100, 7, 6, 50, 1, 1, 32, 1, .matrix = {.node_bits = 7, .depth = 6, .rank_bits = 7}};
static const mt_shape tuned = {
    800, 12, 40,
    24,  1,  1,
    32,  1,  .matrix = {.node_bits = 7, .depth = 6, .rank_bits = 8, .category_columns = {[4] = 2, [9] = 2}}};

START_TEST(the_method_follows_the_rows_and_the_link) {
    ck_assert_uint_eq(plan_for(&boosted, 8000, false, 1e9).method, MT_METHOD_MATRIX);
    ck_assert_uint_eq(plan_for(&boosted, 1, true, 1e9).method, MT_METHOD_WALK);
    ck_assert_uint_eq(plan_for(&tuned, 4000, false, 1e9).matrix.digits, 1);
    ck_assert_uint_gt(plan_for(&tuned, 1, true, 1e9).matrix.digits, 1);
    ck_assert_uint_gt(plan_for(&tuned, 4000, false, 7e7).matrix.digits, 1);
}
END_TEST

START_TEST(a_method_that_can_never_win_is_not_offered) {
    mt_shape shapes[] = {boosted, tuned, mnist, boosted};
    shapes[2].method = MT_METHOD_AUTO;
    shapes[2].matrix = (mt_matrix_shape){.node_bits = 13, .depth = 20, .rank_bits = 6};
    static const mt_method left[] = {MT_METHOD_AUTO, MT_METHOD_MATRIX, MT_METHOD_WALK, MT_METHOD_WALK};
    mt_withdraw_hopeless_method(&shapes[_i], _i == 3 ? 6e6 : 1e10);
    ck_assert_uint_eq(shapes[_i].method, left[_i]);
    /* Nor are its numbers announced. */
    ck_assert(_i != 1 || shapes[_i].depth == 6);
    ck_assert(_i != 2 || shapes[_i].matrix.rank_bits == 0);
}
END_TEST

START_TEST(a_service_on_a_slow_link_keeps_a_lone_row_quick) {
    const mt_shape *shape = (const mt_shape *[]){&mnist, &boosted, &tuned}[_i];
    mt_conditions gateway = gateway_on(true);
    mt_plan serving, alone = plan_for(shape, 1, true, 1e10);
    OK(mt_plan_choose(&serving, shape, &gateway));
    ck_assert(!mt_plan_ripples(&serving, 1));
    ck_assert_double_le(mt_query_seconds(&serving, shape, &gateway),
                        1.3 * mt_query_seconds(&alone, shape, &gateway));
}
END_TEST

START_TEST(a_large_forest_fills_the_matrix_kernel) {
    ck_assert_uint_ge(plan_for(&large_forest, 500, false, 1e10).batch, 64);
}
END_TEST

START_TEST(plans_know_of_a_gpu) {
    mt_conditions conditions = job_of(4000, false, 1e10);
    conditions.gpus = 2;
    conditions.gpu_bytes = 8e9;
    mt_plan plan;
    OK(mt_plan_choose(&plan, &large_tree, &conditions));
    ck_assert_uint_ge(plan.batch, 64);
    ck_assert_uint_ge(plan.tracks, 2);
    double on_device = mt_estimate_of(&plan, &large_tree, true).gpu_bytes;
    ck_assert(on_device > 0 && on_device <= conditions.gpu_bytes);
}
END_TEST

START_TEST(a_gpu_is_sought_only_for_a_job_that_outlasts_its_start) {
    mt_conditions few = job_of(20, false, 1e10), many = job_of(50000, false, 1e10);
    mt_plan small = plan_for(&mnist, few.rows, false, 1e10), large = plan_for(&mnist, many.rows, false, 1e10);
    ck_assert_double_lt(mt_most_gain_from_gpu(&small, &mnist, &few), mt_seconds_to_find_gpus());
    ck_assert_double_gt(mt_most_gain_from_gpu(&large, &mnist, &many), mt_seconds_to_find_gpus());
    many.cpu_pace = (mt_pace){.selections = 0.1, .other_steps = 0.1};
    ck_assert_double_lt(mt_most_gain_from_gpu(&large, &mnist, &many), mt_seconds_to_find_gpus());
}
END_TEST

static bool gains(const mt_shape *shape, unsigned threads, mt_pace gpu) {
    mt_conditions job = job_of(1000000, false, 1e11);
    job.threads = threads;
    mt_plan plan;
    OK(mt_plan_choose(&plan, shape, &job));
    plan.usual_rows = plan.batch;
    job.gpus = 1;
    job.gpu_pace = gpu;
    return mt_gains_from_gpu(&plan, shape, &job);
}

/* A huge tree is nearly all selections, and a boosted model has few. */
START_TEST(a_gpu_is_taken_by_its_own_timings_against_all_cores) {
    const mt_shape huge_tree = {1, 24, 30, 32, 1, 1, 32, 0, 0, MT_SOURCE_AUTO, .method = MT_METHOD_WALK};
    const mt_pace good_at_selections = {.selections = 0.01, .other_steps = 0.3};
    const mt_pace good_at_the_rest = {.selections = 0.12, .other_steps = 0.01};
    ck_assert(gains(&huge_tree, 16, good_at_selections) && !gains(&huge_tree, 16, good_at_the_rest));
    ck_assert(!gains(&boosted, 16, good_at_selections) && gains(&boosted, 16, good_at_the_rest));
    ck_assert(gains(&boosted, 1, good_at_selections));
}
END_TEST

START_TEST(a_gpu_gets_larger_batches_unless_the_cpus_are_quicker) {
    mt_conditions job = job_of(2000000, false, 1e10);
    mt_plan on_cpus = plan_for(&mnist, job.rows, false, 1e10), plan;
    job.gpus = 1;
    job.gpu_bytes = 6e10;
    OK(mt_plan_choose(&plan, &mnist, &job));
    ck_assert_uint_gt(plan.batch, on_cpus.batch);
    job.gpu_pace = (mt_pace){.selections = 10, .other_steps = 10};
    OK(mt_plan_choose(&plan, &mnist, &job));
    ck_assert_uint_le(plan.batch, on_cpus.batch);
}
END_TEST

START_TEST(tracks_follow_the_cores) {
    static const unsigned threads[] = {1, 2, 5, 12, 16, 64}, tracks[] = {2, 2, 5, 12, 16, 16};
    mt_conditions job = job_of(1000000, false, 1.2e10);
    mt_plan plan;
    job.threads = threads[_i];
    OK(mt_plan_choose(&plan, &boosted, &job));
    ck_assert_uint_eq(plan.tracks, tracks[_i]);
    ck_assert_uint_ge(plan.batch, 1024);
    job.rows = 20;
    OK(mt_plan_choose(&plan, &boosted, &job));
    ck_assert_uint_le(plan.tracks, 2);
}
END_TEST

START_TEST(batches_follow_the_memory) {
    mt_conditions job = job_of(1000000, false, 1.2e10);
    mt_plan roomy, cramped;
    job.threads = 16;
    OK(mt_plan_choose(&roomy, &tuned, &job));
    job.memory = 1e9;
    OK(mt_plan_choose(&cramped, &tuned, &job));
    ck_assert_uint_lt((size_t)cramped.batch * cramped.tracks, (size_t)roomy.batch * roomy.tracks);
    ck_assert_double_le(mt_estimate_of(&cramped, &tuned, false).memory, job.memory);
}
END_TEST

START_TEST(a_slow_link_gets_more_tracks_only_if_its_rate_and_the_memory_allow) {
    mt_conditions job = job_of(1000000, true, 1.2e10);
    mt_plan plan;
    job.threads = 16;
    OK(mt_plan_choose(&plan, &boosted, &job));
    ck_assert_uint_eq(plan.tracks, 4);
    job.latency = 5e-3;
    job.bytes_per_second = 3e9;
    OK(mt_plan_choose(&plan, &boosted, &job));
    ck_assert_uint_eq(plan.tracks, 16);
    job.memory = 64 << 20;
    OK(mt_plan_choose(&plan, &boosted, &job));
    ck_assert_uint_lt(plan.tracks, 16);
}
END_TEST

/* Three parties of a trial must fit on the one device. */
START_TEST(a_large_gpu_is_kept_full_whatever_the_cores) {
    const mt_shape *shape = _i % 2 ? &tuned : &boosted;
    mt_conditions job = job_of(1000000, false, 1.2e10);
    mt_plan plan;
    job.threads = _i < 2 ? 1 : 16;
    job.gpus = 1;
    job.gpus_required = true;
    job.gpu_bytes = 0.75 * 80e9;
    OK(mt_plan_choose(&plan, shape, &job));
    ck_assert_uint_ge(plan.tracks, 8);
    ck_assert_uint_ge(plan.batch, 2048);
    ck_assert_double_le(MT_PARTIES * mt_estimate_of(&plan, shape, true).gpu_bytes, 80e9);
}
END_TEST

START_TEST(auto_deals_for_large_tables_only) {
    mt_plan plan = plan_for(&large_tree, 4000, false, 1e10);
    ck_assert_uint_eq(plan.route.accesses[19].source, MT_SOURCE_DPF);
    ck_assert_uint_eq(plan.route.accesses[MT_FEATURE_TABLE].source, MT_SOURCE_RSS);
    ck_assert_uint_lt(plan.route.accesses[19].block_bits, 19);
}
END_TEST

START_TEST(plans_out_of_range_are_invalid) {
    mt_plan plan = plan_for(&mnist, 100, false, 1e9);
    uint32_t *numbers[] = {&plan.stride, &plan.batch, &plan.tracks};
    mt_access *access = &plan.route.accesses[MT_VALUE_TABLE];
    if (_i < 6)
        *numbers[_i / 2] = _i % 2 ? MT_MAX_BATCH + 1 : 0;
    else if (_i < 8)
        access->block_bits = _i % 2 ? 13 : 0;
    else
        access->source = _i % 2 ? MT_SOURCES : MT_SOURCE_AUTO;
    ck_assert(!mt_plan_is_valid(&plan, &mnist));
}
END_TEST

static double sent_bits(const trio *t, mt_phase phase) {
    return 8.0 * (double)(t->tally[0][phase].bytes + t->tally[1][phase].bytes + t->tally[2][phase].bytes) /
           MT_PARTIES;
}

START_TEST(the_costs_add_up_to_what_is_sent) {
    enum { ROWS = 256, FEATURES = 40 };
    static double cells[ROWS * FEATURES];
    mt_forest forest;
    mt_shape shape;
    random_model(&forest, &(model_recipe){6, FEATURES, 3, 6, false, .full = true}, 1);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = ROWS,
              .request = {1 + _i % 3, 0, .tracks = 1},
              .route = {3 + _i % 4, _i % 2, .mixed = true},
              .disclosure = {.source = (unsigned)_i % MT_SOURCES}};
    trio_expect_right(&t);
    OK(mt_disclose(&shape, &forest, &t.disclosure));
    mt_cost cost = mt_estimate_of(&t.plan, &shape, false).batch;
    ck_assert_double_eq_tol(sent_bits(&t, MT_ONLINE) / cost.bits, 1, 0.03);
    ck_assert_double_eq_tol(sent_bits(&t, MT_OFFLINE) / cost.offline_bits, 1, 0.03);
    ck_assert_double_eq_tol((double)t.tally[MT_FEATURE_OWNER][MT_ONLINE].rounds, cost.rounds, 2.5);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

START_TEST(the_matrix_methods_costs_add_up_too) {
    enum { ROWS = 256, FEATURES = 9 };
    static const double cells[ROWS * FEATURES];
    mt_forest forest;
    mt_shape shape;
    random_model(&forest,
                 &(model_recipe){6, FEATURES, 3, 6, .symmetric = _i == 4, .spread = 500, .set_columns = _i % 2},
                 1);
    trio t = {.forest = &forest,
              .cells = cells,
              .rows = ROWS,
              .request = {1 + _i % 3, 0, 1, {1 + _i / 2, _i < 4 ? 1U << _i : MT_COMPLETE}},
              .route = {.ripple = _i % 2}};
    trio_expect_right(&t);
    OK(mt_disclose(&shape, &forest, &t.disclosure));
    mt_estimate estimate = mt_estimate_of(&t.plan, &shape, false);
    ck_assert_double_eq_tol(sent_bits(&t, MT_ONLINE) / estimate.batch.bits, 1, 0.03);
    ck_assert_double_eq_tol((double)t.tally[MT_FEATURE_OWNER][MT_ONLINE].rounds, estimate.batch.rounds, 2.5);
    trio_free(&t);
    mt_forest_free(&forest);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, plans_follow_the_link_and_the_memory);
    tcase_add_test(tests, each_batch_gets_the_circuit_that_suits_its_size);
    tcase_add_test(tests, the_method_follows_the_rows_and_the_link);
    tcase_add_loop_test(tests, a_method_that_can_never_win_is_not_offered, 0, 4);
    tcase_add_loop_test(tests, a_service_on_a_slow_link_keeps_a_lone_row_quick, 0, 3);
    tcase_add_test(tests, a_large_forest_fills_the_matrix_kernel);
    tcase_add_test(tests, plans_know_of_a_gpu);
    tcase_add_test(tests, a_gpu_is_sought_only_for_a_job_that_outlasts_its_start);
    tcase_add_test(tests, a_gpu_is_taken_by_its_own_timings_against_all_cores);
    tcase_add_loop_test(tests, tracks_follow_the_cores, 0, 6);
    tcase_add_test(tests, batches_follow_the_memory);
    tcase_add_test(tests, a_slow_link_gets_more_tracks_only_if_its_rate_and_the_memory_allow);
    tcase_add_loop_test(tests, a_large_gpu_is_kept_full_whatever_the_cores, 0, 4);
    tcase_add_test(tests, a_gpu_gets_larger_batches_unless_the_cpus_are_quicker);
    tcase_add_test(tests, auto_deals_for_large_tables_only);
    tcase_add_loop_test(tests, plans_out_of_range_are_invalid, 0, 10);
    tcase_add_loop_test(tests, the_costs_add_up_to_what_is_sent, 0, 8);
    tcase_add_loop_test(tests, the_matrix_methods_costs_add_up_too, 0, 6);
}
