/* Lookups give the answers of the joined rows, and the directory keeps to its bounds. */
#include <math.h>

#include "session/query.h"
#include "tests/support/routes.h"

static const mt_access accesses[] = {
    {0, 0}, {MT_SOURCE_RSS, 1}, {MT_SOURCE_DPF, 2}, {MT_SOURCE_DPF, 24}, {MT_SOURCE_RSS, 24}};

/* The choices come from the seed, so that all their combinations get a turn. */
static route random_route(uint64_t seed) {
#define BELOW(count) (next_random(&seed) % (count))
    static const size_t row_counts[] = {1, 9, 64, 70, 128}, record_counts[] = {1, 2, 3, 16, 17, 100, 700};
    route r = {
        .name = "random",
        .model = {.trees = 1 + BELOW(4), .features = 1 + BELOW(9), .classes = BELOW(4), .depth = 1 + BELOW(4)},
        .rows = row_counts[BELOW(MT_COUNT(row_counts))],
        .request = {.stride = 1, .batch = BELOW(4) == 0 ? 7 : 0, .tracks = 1 + (BELOW(5) == 0)},
        .disclosure = {.method = BELOW(2) ? MT_METHOD_WALK : MT_METHOD_MATRIX, .scores = BELOW(2)},
        .records = {.kind = BELOW(3) ? MT_LOOKUP_HIDDEN : MT_LOOKUP_OPEN,
                    .count = record_counts[BELOW(MT_COUNT(record_counts))],
                    .padded_count = BELOW(4) == 0 ? 3000 : 0,
                    .reveals_found = BELOW(2),
                    .answers_unknown = BELOW(2)}};
    r.records.columns = 1 + BELOW(r.model.features);
    r.model.classes += r.model.classes == 1;
    r.model.float64 = BELOW(3) == 0;
    r.model.set_columns = BELOW(4);
    r.model.spread = 60;
    r.model.whole_cells = BELOW(4) == 0;
    r.disclosure.key_bits = r.model.whole_cells ? 8 : 0;
    r.filled = BELOW(4) == 0;
    r.forced = (forced_route){.block_bits = (unsigned)BELOW(4), .mixed = BELOW(2)};
    if (r.disclosure.method == MT_METHOD_WALK && BELOW(3) == 0)
        r.disclosure.source = (unsigned)BELOW(MT_SOURCES);
    else if (r.records.kind == MT_LOOKUP_HIDDEN)
        r.forced.lookup = accesses[BELOW(MT_COUNT(accesses))];
    return r;
#undef BELOW
}

START_TEST(answers_are_those_of_the_joined_rows) {
    route r = random_route((uint64_t)_i);
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    trio_expect_right(&t);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

/* Blanking three scores takes 3 * 64 gates a row, in the round that the record's one missing flag would take.
 */
START_TEST(the_cost_of_blanking_is_what_is_sent) {
    enum { ROWS = 512, MORE_GATES = ROWS * (3 * 64 - 1) };
    mt_cost costs[2] = {0};
    mt_tally sent[2];
    for (int blanks = 0; blanks < 2; blanks++) {
        route r = {.model = {.trees = 3, .features = 3, .classes = 3, .depth = 2},
                   .rows = ROWS,
                   .request = {.stride = 1, .tracks = 1},
                   .disclosure = {.scores = true},
                   .records = {MT_LOOKUP_OPEN, 9, 1, .reveals_found = true, .answers_unknown = !blanks}};
        staged_route stage;
        stage_route(&stage, &r);
        trio t = stage.setting;
        trio_expect_right(&t);
        mt_query_cost(&costs[blanks], &t.shape, &t.plan, ROWS);
        sent[blanks] = t.tally[MT_FEATURE_OWNER][MT_ONLINE];
        trio_free(&t);
        unstage_route(&stage);
    }
    ck_assert_double_eq_tol((costs[1].bits - costs[0].bits) / MORE_GATES, 1, 0.03);
    ck_assert_double_eq_tol(8.0 * (double)(sent[1].bytes - sent[0].bytes) / MORE_GATES, 1, 0.03);
    ck_assert(costs[1].rounds == costs[0].rounds && sent[1].rounds == sent[0].rounds);
}
END_TEST

/* The Poisson tail is above the binomial one. */
START_TEST(a_bucket_overflows_once_in_a_million_salts) {
    mt_directory_size size = mt_directory_size_of((unsigned)_i);
    double mean = ldexp(1, _i - (int)size.bucket_bits), tail = 0;
    for (size_t k = size.entries + 1; k <= MT_MIN((size_t)1 << _i, (size_t)200); k++)
        tail += exp((double)k * log(mean) - mean - lgamma((double)k + 1));
    ck_assert_double_lt(ldexp(tail, (int)size.bucket_bits), 0x1p-20);
}
END_TEST

static bool are_one_id(const char *a, const char *b) {
    mt_id first, second;
    OK(mt_id_of(&first, a));
    OK(mt_id_of(&second, b));
    return mt_same(&first, &second, sizeof first);
}

START_TEST(an_id_is_its_exact_text_less_its_blanks) {
    ck_assert(are_one_id("7", " 7\t") && are_one_id("7", "7\xc2\xa0") && are_one_id("", "  "));
    ck_assert(!are_one_id("7", "007") && !are_one_id("7", "7.0") && !are_one_id("a", "A"));
    ck_assert(!are_one_id("a b", "ab"));
}
END_TEST

static const mt_shape with_records = {
    100,
    7,
    6,
    50,
    1,
    1,
    32,
    1,
    .matrix = {.node_bits = 7, .depth = 6, .rank_bits = 7, .record_columns = {20}},
    .lookup = {MT_LOOKUP_HIDDEN, 20, .record_bits = 20}};

START_TEST(a_lookup_that_is_out_of_range_is_refused) {
    mt_shape shapes[] = {with_records, with_records, with_records, with_records,
                         with_records, with_records, with_records};
    OK(mt_shape_check(&with_records));
    shapes[0].lookup.kind = MT_LOOKUPS;
    shapes[1].lookup.record_bits = MT_MAX_RECORD_BITS + 1;
    shapes[2].lookup.columns = shapes[2].matrix.record_columns[0] = 51;
    shapes[3].lookup.reveals_found = 2;
    shapes[4].matrix.record_columns[0] = 19;
    shapes[5].matrix.record_columns[0] = 19;
    shapes[5].matrix.record_columns[3] = 1;
    shapes[6].lookup.answers_unknown = 2;
    for (size_t i = 0; i < MT_COUNT(shapes); i++)
        ck_assert_int_eq(mt_shape_check(&shapes[i]), MT_BAD_INPUT);
}
END_TEST

static double planned_bytes_a_row(const mt_shape *shape, size_t rows) {
    mt_plan plan;
    mt_conditions job = {.rows = rows, .bytes_per_second = 1e9, .memory = 1e10, .threads = 1};
    OK(mt_plan_choose(&plan, shape, &job));
    mt_cost batch = mt_estimate_of(&plan, shape, false).batch;
    return MT_PARTIES * (batch.bits + batch.offline_bits) / 8 / plan.batch;
}

START_TEST(a_hidden_lookup_is_planned_within_12_kilobytes_a_row) {
    mt_shape without = with_records;
    without.lookup = (mt_lookup_shape){0};
    without.matrix.record_columns[0] = 0;
    ck_assert_double_le(planned_bytes_a_row(&with_records, 8000) - planned_bytes_a_row(&without, 8000), 12e3);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, answers_are_those_of_the_joined_rows, 0, is_soak() ? 400 : 100);
    tcase_add_test(tests, the_cost_of_blanking_is_what_is_sent);
    tcase_add_loop_test(tests, a_bucket_overflows_once_in_a_million_salts, 1, 33);
    tcase_add_test(tests, an_id_is_its_exact_text_less_its_blanks);
    tcase_add_test(tests, a_lookup_that_is_out_of_range_is_refused);
    tcase_add_test(tests, a_hidden_lookup_is_planned_within_12_kilobytes_a_row);
}
