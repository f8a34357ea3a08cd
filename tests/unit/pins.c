/* The digest that --schema pins, against every change of what the model owner announces. */
#include "model/schema.h"
#include "tests/support/support.h"

static void set_names(mt_schema *schema, mt_names *names, const char *first, const char *second) {
    OK(mt_names_create(schema, names, 2));
    OK(mt_names_set(schema, names, 0, first, strlen(first)));
    OK(mt_names_set(schema, names, 1, second, strlen(second)));
}

enum {
    WITH_ID = 1,
    WITH_LIKELY_NAMES = 2,
    WITH_SENT_NAMES = 4,
    WITH_HIDDEN_NAMES = 8,
    WITH_REFUSALS = 16,
    VARIANTS = 32
};

static void make_schema(mt_schema *schema, int variant) {
    *schema = (mt_schema){.features = 2, .outputs = 1, .key_bits = 32, .scores = true, .unit = 1};
    schema->calibration.used = true;
    set_names(schema, &schema->classes, "no", "yes");
    bool has_likely_names = (variant & (WITH_ID | WITH_LIKELY_NAMES)) == WITH_LIKELY_NAMES;
    set_names(schema, has_likely_names ? &schema->likely_names : &schema->feature_names, "job", "town");
    schema->id = schema->id_column = (variant & WITH_ID) != 0 ? "customer" : NULL;
    if ((variant & (WITH_SENT_NAMES | WITH_HIDDEN_NAMES)) != 0)
        OK(mt_schema_add_categories(schema, 0, 0));
    if ((variant & WITH_SENT_NAMES) != 0)
        set_names(schema, &schema->categories[0], "cook", "vet");
    if ((variant & WITH_HIDDEN_NAMES) != 0) {
        OK(mt_schema_add_hidden(schema));
        schema->hidden[1].kind = MT_HIDDEN_TEXTS;
        schema->categories[1] = mt_no_names;
        schema->is_hiding = true;
    }
    if ((variant & WITH_REFUSALS) != 0)
        OK(mt_schema_refuse(schema, 1, MT_REFUSES_UNSEEN | MT_REFUSES_MISSING));
}

/* All that a pin may leave open. A model that is trained anew changes these, and its thresholds and leaves
 * could do whatever they do. Anything else that is ever announced must change the digest, or be added here. */
static void encode_what_is_pinned(mt_buffer *out, mt_schema *schema) {
    schema->float32 = false;
    schema->link = MT_LINK_IDENTITY;
    schema->unit = 1;
    schema->calibration = (mt_calibration){0};
    schema->members = 0;
    for (size_t f = 0; schema->hidden != NULL && f < schema->features; f++)
        memset(schema->hidden[f].salt, 0, MT_SALT_SIZE);
    mt_schema_encode(out, schema);
    OK(mt_buffer_status(out));
}

/* Returns false if the feature owner refuses the bytes. */
static bool hear(char digest[MT_SCHEMA_DIGEST_TEXT], mt_buffer *pinned, const mt_buffer *bytes) {
    mt_schema heard = {.features = 2, .outputs = 1, .key_bits = 32, .scores = true};
    bool is_valid = mt_schema_decode(&heard, (mt_cursor){bytes->data, bytes->size, false}, true) == MT_OK;
    if (is_valid) {
        OK(mt_schema_digest(digest, &heard));
        encode_what_is_pinned(pinned, &heard);
    }
    mt_scope_end(&heard.memory);
    return is_valid;
}

START_TEST(the_digest_changes_with_every_announced_byte_that_is_pinned) {
    MT_BUFFER(bytes);
    MT_BUFFER(pinned);
    mt_schema schema;
    char digest[MT_SCHEMA_DIGEST_TEXT];
    make_schema(&schema, _i);
    mt_schema_encode(&bytes, &schema);
    ck_assert(hear(digest, &pinned, &bytes));
    size_t changes = 0;
    for (size_t at = 0; at < bytes.size; at++) {
        uint8_t kept = bytes.data[at];
        for (unsigned value = 0; value <= UINT8_MAX; value++) {
            MT_BUFFER(other);
            char other_digest[MT_SCHEMA_DIGEST_TEXT];
            bytes.data[at] = (uint8_t)value;
            if (!hear(other_digest, &other, &bytes))
                continue;
            bool differs = other.size != pinned.size || memcmp(other.data, pinned.data, pinned.size) != 0;
            if (differs != (strcmp(digest, other_digest) != 0))
                ck_abort_msg("byte %zu as %u: the digest %s", at, value, differs ? "stays" : "changes");
            changes += differs;
        }
        bytes.data[at] = kept;
    }
    ck_assert_uint_gt(changes, 1000);
    mt_scope_end(&schema.memory);
}
END_TEST

/* These come with the public numbers, and not among the names. */
START_TEST(the_digest_changes_with_the_lookup_and_with_narrow_keys) {
    const unsigned key_bits[] = {8, 16, 32};
    char digests[2 * MT_COUNT(key_bits)][MT_SCHEMA_DIGEST_TEXT];
    mt_schema schema;
    make_schema(&schema, WITH_ID);
    for (size_t i = 0; i < MT_COUNT(digests); i++) {
        schema.shows_id = i % 2 != 0;
        schema.key_bits = key_bits[i / 2];
        OK(mt_schema_digest(digests[i], &schema));
        for (size_t earlier = 0; earlier < i; earlier++)
            ck_assert_str_ne(digests[earlier], digests[i]);
    }
    mt_scope_end(&schema.memory);
}
END_TEST

START_TEST(a_hashed_column_is_refused_with_narrow_keys) {
    MT_BUFFER(bytes);
    mt_schema schema, heard = {.features = 2, .outputs = 1, .key_bits = 8, .scores = true};
    make_schema(&schema, WITH_HIDDEN_NAMES);
    mt_schema_encode(&bytes, &schema);
    ck_assert_int_eq(mt_schema_decode(&heard, (mt_cursor){bytes.data, bytes.size, false}, true), MT_BAD_INPUT);
    mt_scope_end(&schema.memory);
    mt_scope_end(&heard.memory);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, the_digest_changes_with_every_announced_byte_that_is_pinned, 0, VARIANTS);
    tcase_add_test(tests, the_digest_changes_with_the_lookup_and_with_narrow_keys);
    tcase_add_test(tests, a_hashed_column_is_refused_with_narrow_keys);
}
