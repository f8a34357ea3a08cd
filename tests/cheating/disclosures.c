/* What is told on purpose must be no more than was declared: the results, and the model owner's announcement.
 */
#include <math.h>

#include "model/hiding.h"
#include "tests/support/routes.h"

/* With so many rows, one more bit for each makes a result longer. The last byte has spare bits too. */
enum { ROWS = 67, SUM = 64 };

#define MODEL(...) .model = {.features = 3, .depth = 2, .full = true, __VA_ARGS__}
#define SCORES .disclosure = {.scores = true}

/* The bits of a row's prediction are written out, so that they owe nothing to the code under test. */
static const struct {
    size_t bits;
    route route;
} outputs[] = {
    {1, {"a label from a sign", MODEL(.trees = 3, .classes = 2, .one_sum = true)}},
    {1, {"a label of two classes", MODEL(.trees = 3, .classes = 2)}},
    {2, {"a label among classes", MODEL(.trees = 3, .classes = 3)}},
    {3, {"one tree's label", MODEL(.trees = 1, .classes = 5)}},
    {1, {"one tree's sign", MODEL(.trees = 1, .classes = 2, .one_sum = true)}},
    {2, {"two targets' signs", MODEL(.trees = 1, .classes = 2, .one_sum = true, .targets = 2)}},
    {4, {"two targets' labels", MODEL(.trees = 2, .classes = 3, .targets = 2)}},
    {SUM, {"a score", MODEL(.trees = 3, .classes = 2, .one_sum = true), SCORES}},
    {3 * (size_t)SUM, {"scores", MODEL(.trees = 3, .classes = 3), SCORES}},
    {2 * (size_t)SUM, {"sums", MODEL(.trees = 3)}},
    {2 * (size_t)SUM, {"one tree's outputs", MODEL(.trees = 1)}},
    {2, {"a band", MODEL(.trees = 3, .classes = 2, .one_sum = true), SCORES, .cutoffs = {2, {-0.3, 0.4}}}},
    {1, {"one tree's band", MODEL(.trees = 1, .classes = 2, .one_sum = true), SCORES, .cutoffs = {1, {0.1}}}},
    {2, {"a hidden lookup", MODEL(.trees = 2, .classes = 3), .records = {MT_LOOKUP_HIDDEN, 9, .columns = 1}}},
    {2,
     {"a hidden lookup that answers all", MODEL(.trees = 2, .classes = 3),
      .records = {MT_LOOKUP_HIDDEN, 9, 1, .answers_unknown = true}}},
    {2,
     {"an open lookup that answers all", MODEL(.trees = 2, .classes = 3),
      .records = {MT_LOOKUP_OPEN, 9, 1, .answers_unknown = true}}},
    {2, {"an open lookup", MODEL(.trees = 2, .classes = 3), .records = {MT_LOOKUP_OPEN, 9, .columns = 1}}},
    {2,
     {"found, by a hidden lookup", MODEL(.trees = 2, .classes = 3),
      .records = {MT_LOOKUP_HIDDEN, 9, 1, .reveals_found = true, .answers_unknown = true}}},
    {2 * (size_t)SUM,
     {"found, by an open lookup", MODEL(.trees = 2), .records = {MT_LOOKUP_OPEN, 9, 1, .reveals_found = true}}},
};

static size_t result_bytes(const trio *t, int from, int to) {
    size_t bytes = 0;
    for (size_t i = 0; i < trio_sent_count(t, from); i++) {
        const message *m = trio_sent(t, from, i);
        bytes += m->kind == MT_MSG_RESULT && m->to == to ? m->size : 0;
    }
    return bytes;
}

/* Decoding gives every bit pattern a meaning, and so would hide a word that says more than its answer. */
static void expect_words_to_be_the_answers(const trio *t) {
    for (size_t i = 0; i < t->rows * trio_answer_width(t); i++)
        ck_assert_uint_eq(t->results[i], isnan(t->answers[i]) ? 0 : (uint64_t)t->answers[i]);
}

START_TEST(all_that_is_opened_is_the_declared_output) {
    route r = outputs[_i / 2].route;
    size_t bits = outputs[_i / 2].bits;
    r.rows = ROWS;
    r.disclosure.method = _i % 2 ? MT_METHOD_MATRIX : MT_METHOD_WALK;
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    trio_expect_right(&t);
    bool has_found =
        r.records.kind != MT_LOOKUP_NONE && (r.records.reveals_found || !r.records.answers_unknown);
    size_t declared = mt_bytes_for(ROWS * bits) + (has_found ? mt_bytes_for(ROWS) : 0);
    for (int from = 0; from < MT_PARTIES; from++) {
        for (int to = 0; to < MT_PARTIES; to++) {
            size_t bytes = result_bytes(&t, from, to);
            ck_assert_msg(bytes == (to == MT_FEATURE_OWNER && from != to ? declared : 0),
                          "%s: the %s sends the %s %zu bytes of results", r.name, mt_role_name(from),
                          mt_role_name(to), bytes);
        }
    }
    if (bits < SUM)
        expect_words_to_be_the_answers(&t);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

enum { CATEGORIES = 10, MOST_TESTS = 6 };

/* A chain of `tests` tests on a column of numbers, and then one that sends the first `singled_out` categories
 * left. The more it names, the more bounds the category column has. */
static void import_chain(mt_forest *forest, size_t tests, size_t categories, size_t singled_out) {
    MT_BUFFER(text);
    enum { LEFT, RIGHT, FEATURE, THRESHOLD, SETS, VALUE, MEMBERS };
    mt_buffer members[MEMBERS] = {0};
    for (size_t n = 0; n <= tests; n++) {
        mt_buffer_printf(&members[LEFT], "%zu,-1,", 2 * n + 1);
        mt_buffer_printf(&members[RIGHT], "%zu,-1,", 2 * n + 2);
        mt_buffer_printf(&members[FEATURE], "%d,0,", n == tests);
        mt_buffer_printf(&members[THRESHOLD], "%zu,0,", n);
        mt_buffer_printf(&members[SETS], n < tests ? "null,null," : "[0");
        mt_buffer_printf(&members[VALUE], "null,[%zu,1],", 2 * n);
    }
    for (size_t i = 1; i < singled_out; i++)
        mt_buffer_printf(&members[SETS], ",%zu", i);
    mt_buffer_printf(&text,
                     "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":2,\"classes\":[\"a\",\"b\"],"
                     "\"input_type\":\"float32\",\"category_names\":[null,[\"c0\"");
    for (size_t i = 1; i < categories; i++)
        mt_buffer_printf(&text, ",\"c%zu\"", i);
    mt_buffer_printf(&text,
                     "]],\"trees\":[{\"left\":[%s-1],\"right\":[%s-1],\"feature\":[%s0],\"threshold\":[%s0],"
                     "\"left_categories\":[%s],null,null],\"value\":[%s[1,0]]}]}",
                     members[LEFT].data, members[RIGHT].data, members[FEATURE].data, members[THRESHOLD].data,
                     members[SETS].data, members[VALUE].data);
    OK(import_text(forest, (const char *)text.data));
    for (size_t i = 0; i < MEMBERS; i++)
        mt_buffer_free(&members[i]);
}

/* All that the model owner sends before there is a plan, and the sizes of all that follows. */
static void take_announcement(mt_buffer *told, mt_forest *forest, mt_disclosure padding) {
    trio t = {.forest = forest, .cells = (double[]){0, 0}, .rows = 1, .disclosure = padding};
    trio_expect_right(&t);
    for (size_t i = 0; i < trio_sent_count(&t, MT_MODEL_OWNER); i++) {
        const message *m = trio_sent(&t, MT_MODEL_OWNER, i);
        if (m->kind != MT_MSG_PROBE)
            mt_write_number(told, m->size, 8);
        if (m->kind == MT_MSG_SHAPE || m->kind == MT_MSG_NAMES)
            mt_buffer_append(told, m->data, m->size);
    }
    trio_free(&t);
}

/* The smallest model is symmetric too, which a padded owner must not say. */
START_TEST(a_padded_owner_announces_the_same_for_any_true_size) {
    mt_disclosure padding = {.pad_depth = 16,
                             .pad_nodes = 64,
                             .pad_thresholds = 15,
                             .method = _i ? MT_METHOD_MATRIX : MT_METHOD_WALK};
    MT_BUFFER(of_the_first);
    for (size_t tests = 0; tests <= MOST_TESTS; tests += 3) {
        for (size_t singled_out = 1; singled_out <= CATEGORIES; singled_out++) {
            MT_BUFFER(told);
            mt_forest forest;
            import_chain(&forest, tests, CATEGORIES, singled_out);
            take_announcement(&told, &forest, padding);
            mt_forest_free(&forest);
            if (of_the_first.size == 0)
                mt_buffer_append(&of_the_first, told.data, told.size);
            ck_assert_msg(told.size == of_the_first.size &&
                              memcmp(told.data, of_the_first.data, told.size) == 0,
                          "it shows %zu tests, or a set of %zu categories", tests, singled_out);
        }
    }
}
END_TEST

START_TEST(a_padded_owner_does_not_announce_how_many_names_it_hides) {
    static const size_t counts[] = {MT_MOST_NAMES_SENT + 1, 400};
    mt_disclosure padding = {.pad_depth = 4, .pad_nodes = 8, .pad_thresholds = 400, .method = MT_METHOD_MATRIX};
    mt_buffer told[MT_COUNT(counts)] = {0};
    for (size_t i = 0; i < MT_COUNT(counts); i++) {
        mt_forest forest;
        import_chain(&forest, 1, counts[i], 3);
        /* The salts follow from it. */
        memset(forest.file_digest, 0, sizeof forest.file_digest);
        OK(mt_choose_hidden_columns(&forest, forest.schema.features, &(mt_names){0}));
        OK(mt_hide_categories(&forest, (uint8_t[MT_DIGEST_SIZE]){1}, 1 << 30));
        take_announcement(&told[i], &forest, padding);
        mt_forest_free(&forest);
    }
    ck_assert(told[0].data && told[1].data && told[0].size == told[1].size);
    ck_assert_mem_eq(told[0].data, told[1].data, told[0].size);
    for (size_t i = 0; i < MT_COUNT(counts); i++)
        mt_buffer_free(&told[i]);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, all_that_is_opened_is_the_declared_output, 0, 2 * MT_COUNT(outputs));
    tcase_add_loop_test(tests, a_padded_owner_announces_the_same_for_any_true_size, 0, 2);
    tcase_add_test(tests, a_padded_owner_does_not_announce_how_many_names_it_hides);
}
