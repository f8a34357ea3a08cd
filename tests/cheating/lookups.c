/* What a cheater could try on a lookup, beyond the errors that every route is tested for. */
#include <math.h>

#include "model/keys.h"
#include "tests/support/routes.h"

enum { RECORDS = 100, ROWS = 2 * MT_FINGERPRINT_BITS, BUCKET_BITS = 4, UNKNOWN_ID = 1000 };

typedef enum { HONEST, WRONG_FINGERPRINT, WRONG_BUCKET, ZERO_FINGERPRINT, FORGERIES } forgery;

static forgery forging;
static size_t forged;

/* Row n has a wrong bit n. Zeros match every empty entry. */
WRAPPED(mt_hash_id, (mt_id_hash * hash, const mt_id *id, const mt_block *salt)) {
    MT_TRY(REAL(mt_hash_id)(hash, id, salt));
    if (current_role != MT_FEATURE_OWNER)
        return MT_OK;
    hash->fingerprint ^= (uint64_t)(forging == WRONG_FINGERPRINT) << forged % MT_FINGERPRINT_BITS;
    hash->bucket ^= (uint64_t)(forging == WRONG_BUCKET) << forged % BUCKET_BITS;
    if (forging == ZERO_FINGERPRINT)
        hash->fingerprint = 0;
    forged++;
    return MT_OK;
}

static route route_with(mt_lookup_kind kind, mt_method method) {
    return (route){.name = "lookup",
                   .model = {.trees = 3, .features = 4, .depth = 3, .full = true, .spread = 9},
                   .rows = ROWS,
                   .request = {.stride = 1},
                   .forced = {.lookup = {MT_SOURCE_DPF, kind == MT_LOOKUP_HIDDEN ? MT_MAX_RECORD_BITS : 0}},
                   .disclosure = {.method = method},
                   .records = {kind, RECORDS, 3, .reveals_found = true}};
}

START_TEST(a_wrong_bucket_or_fingerprint_gets_what_an_unknown_id_gets) {
    route r =
        route_with(_i % 2 ? MT_LOOKUP_OPEN : MT_LOOKUP_HIDDEN, _i / 2 % 2 ? MT_METHOD_MATRIX : MT_METHOD_WALK);
    r.records.answers_unknown = _i / 4;
    staged_route stage;
    stage_route(&stage, &r);
    ck_assert_uint_eq(stage.records.records.directory.size.bucket_bits, BUCKET_BITS);
    size_t unknown[ROWS];
    for (size_t row = 0; row < ROWS; row++) {
        stage.ids[row] = row % RECORDS;
        unknown[row] = UNKNOWN_ID;
    }
    for (forging = HONEST; forging < FORGERIES; forging++) {
        trio t = stage.setting;
        trio_run(&t);
        ck_assert(t.answered && trio_is_right(&t) == (forging == HONEST));
        t.ids = unknown;
        ck_assert_msg(trio_is_right(&t) == (forging != HONEST), "forgery %d", forging);
        trio_free(&t);
    }
    unstage_route(&stage);
}
END_TEST

#define MODEL(...) .model = {.features = 3, .depth = 2, .full = true, __VA_ARGS__}
#define SCORES .disclosure = {.scores = true}

static const route outputs[] = {
    {"a sign", MODEL(.trees = 3, .classes = 2, .one_sum = true)},
    {"a label", MODEL(.trees = 3, .classes = 3)},
    {"one tree's label", MODEL(.trees = 1, .classes = 5)},
    {"two targets' signs", MODEL(.trees = 1, .classes = 2, .one_sum = true, .targets = 2)},
    {"two targets' labels", MODEL(.trees = 2, .classes = 3, .targets = 2)},
    {"scores", MODEL(.trees = 3, .classes = 3), SCORES},
    {"sums", MODEL(.trees = 3)},
    {"one tree's outputs", MODEL(.trees = 1)},
    {"a band", MODEL(.trees = 3, .classes = 2, .one_sum = true), SCORES, .cutoffs = {2, {-0.3, 0.4}}},
    {"one tree's band", MODEL(.trees = 1, .classes = 2, .one_sum = true), SCORES, .cutoffs = {1, {0.1}}}};

/* A feature owner that ignores "found" has these words, and nothing else. */
START_TEST(all_that_is_opened_of_a_row_without_a_record_is_zeros) {
    route r = outputs[_i / 4];
    r.rows = 67;
    r.records = (records_recipe){_i % 2 ? MT_LOOKUP_OPEN : MT_LOOKUP_HIDDEN, 9, .columns = 1};
    r.disclosure.method = _i / 2 % 2 ? MT_METHOD_MATRIX : MT_METHOD_WALK;
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    trio_expect_right(&t);
    size_t words = mt_shape_result_words(&t.shape), unknown = 0;
    for (size_t row = 0; row < r.rows; row++) {
        if (stage.ids[row] < r.records.count)
            continue;
        unknown++;
        for (size_t w = 0; w < words; w++)
            ck_assert_msg(t.results[row * words + w] == 0, "%s: row %zu", r.name, row);
    }
    ck_assert(unknown > 0 && unknown < r.rows);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

static const double *in_place_of_zeros;
static size_t zeros_replaced;

/* An honest feature owner writes zeros wherever its input has room for a cell that is not its own. */
WRAPPED_AS(void, mt_features_write,
           (uint64_t * words, size_t step, const double *cells, size_t count, unsigned key_bits,
            bool float32)) {
    MT_SCOPE(scope);
    double *written = mt_take(&scope, count, sizeof *written);
    for (size_t i = 0; i < count; i++) {
        bool replaced = current_role == MT_FEATURE_OWNER && in_place_of_zeros != NULL && cells[i] == 0;
        written[i] = replaced ? *in_place_of_zeros : cells[i];
        zeros_replaced += replaced;
    }
    REAL(mt_features_write)(words, step, written, count, key_bits, float32);
}

/* It could otherwise ask what a record would get with one cell missing or changed, and so learn that cell.
 * Between them, these numbers set the missing flag and each bit of a key. */
START_TEST(nothing_that_the_feature_owner_puts_in_a_records_place_counts) {
    static const double forged_cells[] = {NAN, -INFINITY, INFINITY, -1e-45, 3e38};
    mt_method method = _i / 2 ? MT_METHOD_MATRIX : MT_METHOD_WALK;
    route r = route_with(_i % 2 ? MT_LOOKUP_OPEN : MT_LOOKUP_HIDDEN, method);
    r.model.set_columns = 1;
    staged_route stage;
    stage_route(&stage, &r);
    for (size_t i = 0; i < r.rows * r.model.features; i++)
        stage.cells[i] = (float)stage.cells[i] == 0 ? 1 : stage.cells[i];
    for (size_t i = 0; i < MT_COUNT(forged_cells); i++) {
        trio t = stage.setting;
        in_place_of_zeros = &forged_cells[i];
        zeros_replaced = 0;
        trio_expect_right(&t);
        ck_assert_uint_eq(zeros_replaced, method == MT_METHOD_MATRIX ? r.rows * r.records.columns : 0);
        trio_free(&t);
    }
    unstage_route(&stage);
}
END_TEST

static size_t count_sent(const trio *t, int role, mt_message kind) {
    size_t count = 0;
    for (size_t i = 0; i < trio_sent_count(t, role); i++)
        count += trio_sent(t, role, i)->kind == kind;
    return count;
}

/* The last block is padding in the records' table, which no honest row would visit. */
static void spoil_last_tag(trio *t, message *m, uint8_t *original) {
    if (m->from == MT_HELPER && m->kind == MT_MSG_TAGS && m->of_kind == *(const size_t *)t->context) {
        m->data[m->size - 1] ^= 1;
        original[m->size - 1] ^= 1;
    }
}

/* If it were found only when its block is visited, the abort would show who is asked about. */
START_TEST(a_bad_tag_ends_the_session_before_any_row) {
    route r = route_with(MT_LOOKUP_HIDDEN, MT_METHOD_MATRIX);
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    t.tamper = spoil_last_tag;
    t.context = &(size_t){(size_t)_i};
    trio_run(&t);
    ck_assert_int_eq(t.outcome[MT_FEATURE_OWNER].status, MT_CHEAT);
    ck_assert_uint_eq(count_sent(&t, MT_FEATURE_OWNER, MT_MSG_COMMAND), 0);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

START_TEST(the_servers_refuse_a_lookup_from_a_source_that_is_not_offered) {
    route r = route_with(MT_LOOKUP_HIDDEN, MT_METHOD_WALK);
    r.disclosure.source = MT_SOURCE_RSS;
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    trio_run(&t);
    ck_assert(strstr(t.outcome[MT_MODEL_OWNER].text, "\"plan\"") &&
              strstr(t.outcome[MT_HELPER].text, "\"plan\""));
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

/* An unknown ID must take as long as a known one, so it too fetches a record that the cache is unlikely to
 * hold.
 */
START_TEST(an_open_lookup_copies_some_record_for_an_unknown_id) {
    route r = route_with(MT_LOOKUP_OPEN, MT_METHOD_WALK);
    staged_route stage;
    stage_route(&stage, &r);
    const mt_records *records = &stage.records.records;
    for (uint64_t fingerprint = 1; fingerprint < RECORDS; fingerprint++) {
        uint64_t record[2];
        ck_assert_uint_eq(mt_records_copy(record, records, &(mt_id_hash){.fingerprint = fingerprint}), 0);
        ck_assert_mem_eq(record, mt_plain_row(&records->cells, fingerprint), sizeof record);
    }
    unstage_route(&stage);
}
END_TEST

/* Whoever knew the salt beforehand could enrol IDs that fill a bucket. */
START_TEST(each_directory_has_a_fresh_salt) {
    mt_plain_table ids = {.width = 8 * sizeof(mt_listed_id)};
    mt_directory directories[2] = {0};
    for (size_t i = 0; i < MT_COUNT(directories); i++) {
        OK(mt_directory_build(&directories[i], &ids, 1));
        mt_plain_table_free(&directories[i].buckets);
    }
    ck_assert(!mt_same(&directories[0].salt, &directories[1].salt, sizeof(mt_block)));
}
END_TEST

/* Neither the names of the records' columns nor, for the helper, the salt. */
START_TEST(the_announcement_shows_nothing_of_the_records) {
    route r = route_with(MT_LOOKUP_HIDDEN, MT_METHOD_MATRIX);
    staged_route stage;
    stage_route(&stage, &r);
    trio t = stage.setting;
    trio_expect_right(&t);
    const mt_block *salt = &stage.records.records.directory.salt;
    size_t told_own_name = 0;
    for (size_t i = 0; i < trio_sent_count(&t, MT_MODEL_OWNER); i++) {
        const message *m = trio_sent(&t, MT_MODEL_OWNER, i);
        ck_assert(m->to != MT_HELPER || memmem(m->data, m->size, salt, sizeof *salt) == NULL);
        for (size_t f = 0; m->kind == MT_MSG_NAMES && f < r.model.features; f++) {
            bool told = memmem(m->data, m->size, stage.forest.schema.feature_names.items[f], 2) != NULL;
            ck_assert(!told || f == 0);
            told_own_name += told;
        }
    }
    ck_assert_uint_eq(told_own_name, 1);
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_wrong_bucket_or_fingerprint_gets_what_an_unknown_id_gets, 0, 8);
    tcase_add_loop_test(tests, all_that_is_opened_of_a_row_without_a_record_is_zeros, 0, 4 * MT_COUNT(outputs));
    tcase_add_loop_test(tests, nothing_that_the_feature_owner_puts_in_a_records_place_counts, 0, 4);
    tcase_add_loop_test(tests, a_bad_tag_ends_the_session_before_any_row, 0, MT_LOOKUP_TABLES);
    tcase_add_test(tests, the_servers_refuse_a_lookup_from_a_source_that_is_not_offered);
    tcase_add_test(tests, an_open_lookup_copies_some_record_for_an_unknown_id);
    tcase_add_test(tests, each_directory_has_a_fresh_salt);
    tcase_add_test(tests, the_announcement_shows_nothing_of_the_records);
}
