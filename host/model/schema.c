#include "model/schema.h"

#include <math.h>
#include <stdio.h>

#include "base/crypto.h"
#include "model/keys.h"

const char *const mt_link_names[MT_LINKS + 1] = {
    "identity", "sigmoid", "softmax", "exp",           "normalise", "softplus", "signed-square",
    "step",     "sorted",  "rising",  "mean-variance", "logit",     "expm1",    NULL};

const char *const mt_refusal_names[MT_REFUSAL_KINDS + 1] = {"unseen",  "missing",  "infinite", "huge",
                                                            "inexact", "negative", "zero",     NULL};

const char *const mt_category_kind_names[MT_CATEGORY_KINDS + 1] = {"untyped", "number", "catboost", "text",
                                                                   NULL};

const mt_names mt_no_names = {(const char *[]){""}, 1};

static void *store(mt_schema *schema, size_t size, size_t alignment) {
    enum { SHARED_BYTES = 16 << 10 };
    size_t skipped = -(uintptr_t)schema->spare % alignment;
    if (size > SHARED_BYTES / 8)
        return mt_take(&schema->memory, size, 1);
    if (skipped + size > schema->spare_size) {
        schema->spare = mt_take(&schema->memory, SHARED_BYTES, 1);
        schema->spare_size = schema->spare != NULL ? SHARED_BYTES : 0;
        skipped = 0;
    }
    if (schema->spare == NULL)
        return NULL;
    schema->spare += skipped + size;
    schema->spare_size -= skipped + size;
    return schema->spare - size;
}

mt_status mt_names_create(mt_schema *schema, mt_names *names, size_t count) {
    if (count > 0)
        *names = (mt_names){store(schema, count * sizeof(char *), sizeof(char *)), count};
    return mt_scope_status(&schema->memory);
}

mt_status mt_names_set(mt_schema *schema, mt_names *names, size_t index, const char *text, size_t length) {
    if (length > MT_MAX_NAME)
        return MT_FAIL(MT_BAD_INPUT, "name %zu is over the limit of %d bytes", index, MT_MAX_NAME);
    char *copy = store(schema, length + 1, 1);
    if (copy == NULL || names->items == NULL)
        return MT_OUT_OF_MEMORY();
    names->items[index] = length > 0 ? memcpy(copy, text, length) : copy;
    return MT_OK;
}

mt_status mt_schema_number_classes(mt_schema *schema, size_t count) {
    MT_TRY(mt_names_create(schema, &schema->classes, count));
    for (size_t i = 0; i < count; i++) {
        char text[24];
        MT_TRY(mt_names_set(schema, &schema->classes, i, text, (size_t)snprintf(text, sizeof text, "%zu", i)));
    }
    return MT_OK;
}

mt_status mt_schema_add_categories(mt_schema *schema, size_t feature, size_t count) {
    if (feature >= schema->features)
        return MT_FAIL(MT_BAD_INPUT, "categories for feature %zu, but there are %zu features", feature,
                       schema->features);
    if (schema->categories == NULL) {
        schema->categories = mt_take(&schema->memory, schema->features, sizeof(mt_names));
        schema->category_kinds = mt_take(&schema->memory, schema->features, 1);
    }
    MT_TRY(mt_scope_status(&schema->memory));
    return mt_names_create(schema, &schema->categories[feature], count);
}

mt_status mt_schema_refuse(mt_schema *schema, size_t feature, unsigned refusals) {
    if (refusals == 0)
        return MT_OK;
    if (schema->refusals == NULL)
        schema->refusals = mt_take(&schema->memory, schema->features, 1);
    MT_TRY(mt_scope_status(&schema->memory));
    schema->refusals[feature] |= (uint8_t)refusals;
    return MT_OK;
}

static unsigned refusals_if_hidden_as(const mt_schema *schema, size_t feature, mt_hidden_kind hidden) {
    if (schema->refusals == NULL || hidden == MT_HIDDEN_UNREAD)
        return 0;
    unsigned refusals = schema->refusals[feature];
    return hidden == MT_NOT_HIDDEN ? refusals : refusals & ~(unsigned)MT_REFUSES_UNSEEN;
}

unsigned mt_refusals_of(const mt_schema *schema, size_t feature) {
    return refusals_if_hidden_as(schema, feature, mt_hidden_kind_of(schema, feature));
}

const char *mt_refusal_of_number(unsigned refusals, double cell) {
    if ((refusals & MT_REFUSES_MISSING) != 0 && isnan(cell))
        return "the value is missing, which the model's training library refuses here; fill it in";
    if ((refusals & MT_REFUSES_INFINITE) != 0 && isinf(cell))
        return "the value is infinite, which the model's training library refuses here; give a finite one";
    if ((refusals & MT_REFUSES_HUGE) != 0 && isfinite(cell) && isinf((float)cell))
        return "the value is too large for float32, which the model's training library refuses here";
    if ((refusals & MT_REFUSES_INEXACT) != 0 && isfinite(cell) && (float)cell != cell)
        return "no float32 holds the value exactly, and rounding it could change the answer. The model owner "
               "can leave out --key-bits 32, or write the model again with mostree.export";
    if ((refusals & MT_REFUSES_NEGATIVE) != 0 && cell < 0)
        return "the value is negative, which the model's training library refuses here";
    if ((refusals & MT_REFUSES_ZERO) != 0 && cell == 0)
        return "the value is zero, which the model's training library refuses here";
    return NULL;
}

mt_status mt_schema_add_hidden(mt_schema *schema) {
    if (schema->hidden == NULL)
        schema->hidden = mt_take(&schema->memory, schema->features, sizeof *schema->hidden);
    return mt_scope_status(&schema->memory);
}

bool mt_classes_fit(const mt_schema *schema, size_t classes) {
    size_t targets = MT_MAX(schema->targets, (size_t)1);
    if (schema->members > 0)
        return targets == 1 && classes >= 2 &&
               schema->outputs == schema->members * (classes == 2 ? 1 : classes);
    return schema->outputs == classes * targets || (classes == 2 && schema->outputs == targets);
}

static void encode_names(mt_buffer *out, const mt_names *names) {
    mt_write_number(out, names->count, 4);
    for (size_t i = 0; i < names->count; i++) {
        mt_write_number(out, strlen(names->items[i]), 2);
        mt_buffer_append(out, names->items[i], strlen(names->items[i]));
    }
}

static void encode_id(mt_buffer *out, const mt_schema *schema) {
    const char *name = schema->id;
    if (name != NULL)
        encode_names(out, &(mt_names){&name, 1});
}

/* One byte gives a column's kind, and the hidden kinds follow the others. */
static unsigned kind_code(const mt_schema *schema, size_t feature, mt_hidden_kind hidden) {
    return hidden != MT_NOT_HIDDEN ? MT_CATEGORY_KINDS + hidden - 1 : mt_category_kind_of(schema, feature);
}

static void encode_categories(mt_buffer *out, const mt_schema *schema, size_t feature) {
    mt_hidden_kind hidden = mt_hidden_kind_of(schema, feature);
    mt_write_number(out, kind_code(schema, feature, hidden), 1);
    if (hidden == MT_NOT_HIDDEN)
        encode_names(out, &schema->categories[feature]);
    else
        mt_buffer_append(out, schema->hidden[feature].salt, MT_SALT_SIZE);
}

static void encode_refusals(mt_buffer *out, const mt_schema *schema) {
    for (size_t i = 0; i < schema->features; i++)
        mt_write_number(out, mt_refusals_of(schema, i), 1);
}

static bool has_refusals(const mt_schema *schema) {
    for (size_t i = 0; i < schema->features; i++)
        if (mt_refusals_of(schema, i) != 0)
            return true;
    return false;
}

static void encode_all_names(mt_buffer *out, const mt_schema *schema) {
    encode_names(out, &schema->feature_names);
    encode_names(out, &schema->classes);
    mt_write_number(out, schema->categories != NULL, 1);
    for (size_t i = 0; schema->categories != NULL && i < schema->features; i++)
        encode_categories(out, schema, i);
    encode_names(out, &schema->likely_names);
    encode_id(out, schema);
    if (schema->record_names.count > 0)
        encode_names(out, &schema->record_names);
}

/* A model in the clear has the digest that it has when it is served. */
static mt_hidden_kind hidden_when_served(const mt_schema *schema, size_t feature) {
    return schema->hidden != NULL ? schema->hidden[feature].kind : MT_NOT_HIDDEN;
}

/* Each line stands only where it says something unusual, so that a new one leaves the other digests alone. */
static void encode_reading_rules(mt_buffer *out, const mt_schema *schema) {
    bool has_named_categories = false;
    for (size_t i = 0; i < schema->features; i++) {
        unsigned kind = kind_code(schema, i, hidden_when_served(schema, i));
        if (kind != MT_CATEGORIES_UNTYPED)
            mt_buffer_printf(out, "column %zu is of kind %u\n", i, kind);
        unsigned refusals = refusals_if_hidden_as(schema, i, hidden_when_served(schema, i));
        if (refusals != 0)
            mt_buffer_printf(out, "column %zu refuses %u\n", i, refusals);
        has_named_categories |= mt_categories_of(schema, i)->count > 0;
    }
    /* A line of texts is then not taken for the header at once. */
    if (schema->categories != NULL && !has_named_categories)
        mt_buffer_printf(out, "empty lists of categories\n");
    if (schema->unseen_apart)
        mt_buffer_printf(out, "unseen apart\n");
    if (schema->counts_times)
        mt_buffer_printf(out, "times counted\n");
    if (mt_is_narrow(schema->key_bits))
        mt_buffer_printf(out, "keys of %u bits\n", schema->key_bits);
    if (schema->shows_id)
        mt_buffer_printf(out, "open lookup\n");
    if (schema->likely_names.count > 0) {
        mt_buffer_printf(out, "likely names\n");
        encode_names(out, &schema->likely_names);
    }
}

/* Users keep digests in their settings and in unfinished jobs, so these bytes must never change. */
static mt_status digest_schema(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema, bool as_served) {
    MT_BUFFER(bytes);
    uint8_t digest[MT_DIGEST_SIZE];
    mt_buffer_printf(&bytes, "mostree schema 1\n");
    mt_write_number(&bytes, schema->features, 4);
    mt_write_number(&bytes, schema->classes.count > 0 ? mt_label_count(schema) - 1 : schema->outputs, 4);
    encode_names(&bytes, &schema->feature_names);
    encode_names(&bytes, &schema->classes);
    for (size_t i = 0; i < schema->features; i++) {
        bool is_hidden = as_served && hidden_when_served(schema, i) != MT_NOT_HIDDEN;
        encode_names(&bytes, is_hidden ? &mt_no_names : mt_categories_of(schema, i));
    }
    encode_id(&bytes, schema);
    if (as_served)
        encode_reading_rules(&bytes, schema);
    MT_TRY(mt_buffer_status(&bytes));
    MT_TRY(mt_sha256(digest, bytes.data, bytes.size));
    (void)mt_digest_text(text, digest);
    return MT_OK;
}

mt_status mt_schema_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema) {
    return digest_schema(text, schema, true);
}

mt_status mt_stored_columns_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema) {
    return digest_schema(text, schema, false);
}

static void encode_calibration(mt_buffer *out, const mt_calibration *calibration) {
    mt_write_number(out, mt_double_bits(calibration->scale), 8);
    mt_write_number(out, mt_double_bits(calibration->offset), 8);
    mt_write_number(out, calibration->outer, 1);
    mt_write_number(out, calibration->points, 4);
    for (size_t i = 0; i < calibration->points; i++) {
        mt_write_number(out, mt_double_bits(calibration->x[i]), 8);
        mt_write_number(out, mt_double_bits(calibration->y[i]), 8);
    }
}

static mt_status decode_calibration(mt_schema *schema, mt_calibration *calibration, mt_cursor *in) {
    calibration->scale = mt_bits_double(mt_read_number(in, 8));
    calibration->offset = mt_bits_double(mt_read_number(in, 8));
    uint64_t outer = mt_read_number(in, 1);
    calibration->points = mt_read_number(in, 4);
    if (outer >= MT_LINKS || calibration->points > in->left / (2 * sizeof(double)))
        return MT_FAIL(MT_BAD_INPUT, "the calibration is malformed");
    calibration->outer = (mt_link_function)outer;
    calibration->x = mt_take(&schema->memory, calibration->points, sizeof(double));
    calibration->y = mt_take(&schema->memory, calibration->points, sizeof(double));
    MT_TRY(mt_scope_status(&schema->memory));
    for (size_t i = 0; i < calibration->points; i++) {
        calibration->x[i] = mt_bits_double(mt_read_number(in, 8));
        calibration->y[i] = mt_bits_double(mt_read_number(in, 8));
    }
    return MT_OK;
}

static void encode_members(mt_buffer *out, const mt_schema *schema) {
    mt_write_number(out, schema->members, 4);
    mt_write_number(out, mt_double_bits(schema->second_lead), 8);
    for (size_t i = 0; i < schema->outputs; i++) {
        const mt_member_output *output = &schema->member_outputs[i];
        mt_write_number(out, mt_double_bits(output->weight), 8);
        mt_write_number(out, output->link, 1);
        mt_write_number(out, output->inner, 1);
        encode_calibration(out, &output->map);
    }
}

static mt_status decode_members(mt_schema *schema, mt_cursor *in) {
    schema->members = mt_read_number(in, 4);
    schema->second_lead = mt_bits_double(mt_read_number(in, 8));
    if (schema->members == 0)
        return MT_FAIL(MT_BAD_INPUT, "a member is malformed");
    schema->member_outputs = mt_take(&schema->memory, schema->outputs, sizeof *schema->member_outputs);
    MT_TRY(mt_scope_status(&schema->memory));
    for (size_t i = 0; i < schema->outputs; i++) {
        mt_member_output *output = &schema->member_outputs[i];
        output->weight = mt_bits_double(mt_read_number(in, 8));
        uint64_t link = mt_read_number(in, 1), inner = mt_read_number(in, 1);
        if (link >= MT_LINKS || inner >= MT_LINKS || !schema->scores)
            return MT_FAIL(MT_BAD_INPUT, "a member is malformed");
        output->link = (mt_link_function)link;
        output->inner = (mt_link_function)inner;
        MT_TRY(decode_calibration(schema, &output->map, in));
    }
    return MT_OK;
}

enum { FLOAT32 = 1, UNSEEN_APART = 2, CALIBRATED = 4, HAS_MEMBERS = 8, HAS_REFUSALS = 16, COUNTS_TIMES = 32 };

void mt_schema_encode(mt_buffer *out, const mt_schema *schema) {
    /* The unit hints at the size of the leaves, so a feature owner who gets only labels is not told it. */
    bool numbers = schema->classes.count == 0 || schema->scores;
    bool calibrated = numbers && schema->calibration.used;
    bool has_members = numbers && schema->members > 0;
    unsigned flags = FLOAT32 * schema->float32 + UNSEEN_APART * schema->unseen_apart;
    flags += HAS_REFUSALS * has_refusals(schema) + COUNTS_TIMES * schema->counts_times;
    mt_write_number(out, flags + CALIBRATED * calibrated + HAS_MEMBERS * has_members, 1);
    mt_write_number(out, numbers ? schema->link : MT_LINK_IDENTITY, 1);
    mt_write_number(out, mt_double_bits(numbers ? schema->unit : 1), 8);
    if (calibrated)
        encode_calibration(out, &schema->calibration);
    if (has_members)
        encode_members(out, schema);
    if (has_refusals(schema))
        encode_refusals(out, schema);
    encode_all_names(out, schema);
}

static mt_status decode_names(mt_schema *schema, mt_names *names, mt_cursor *in) {
    size_t count = mt_read_number(in, 4);
    if (count > in->left / 2)
        return MT_FAIL(MT_BAD_INPUT, "more names than bytes");
    MT_TRY(mt_names_create(schema, names, count));
    for (size_t i = 0; i < count; i++) {
        size_t length = mt_read_number(in, 2);
        const uint8_t *text = mt_read_bytes(in, length);
        if (text == NULL)
            return MT_FAIL(MT_BAD_INPUT, "a name is cut short");
        MT_TRY(mt_names_set(schema, names, i, (const char *)text, length));
    }
    return MT_OK;
}

static mt_status decode_categories(mt_schema *schema, size_t feature, mt_cursor *in) {
    MT_TRY(mt_schema_add_categories(schema, feature, 0));
    uint64_t kind = mt_read_number(in, 1);
    if (kind < MT_CATEGORY_KINDS) {
        schema->category_kinds[feature] = (uint8_t)kind;
        return decode_names(schema, &schema->categories[feature], in);
    }
    uint64_t hidden = kind - MT_CATEGORY_KINDS + 1;
    const uint8_t *salt = mt_read_bytes(in, MT_SALT_SIZE);
    if (hidden >= MT_HIDDEN_KINDS || salt == NULL)
        return MT_FAIL(MT_BAD_INPUT, "an unknown kind of categories");
    /* A narrow key would refuse just the rows whose cell is not missing. */
    if (mt_is_hashed((mt_hidden_kind)hidden) && mt_is_narrow(schema->key_bits))
        return MT_FAIL(MT_BAD_INPUT, "hidden categories with narrow keys");
    MT_TRY(mt_schema_add_hidden(schema));
    schema->is_hiding = true;
    schema->hidden[feature].kind = (mt_hidden_kind)hidden;
    memcpy(schema->hidden[feature].salt, salt, MT_SALT_SIZE);
    schema->categories[feature] = mt_no_names;
    return MT_OK;
}

static mt_status decode_refusals(mt_schema *schema, mt_cursor *in) {
    for (size_t i = 0; i < schema->features && !in->overrun; i++) {
        uint64_t refusals = mt_read_number(in, 1);
        if (refusals >> MT_REFUSAL_KINDS != 0)
            return MT_FAIL(MT_BAD_INPUT, "an unknown kind of refused cells");
        MT_TRY(mt_schema_refuse(schema, i, (unsigned)refusals));
    }
    return MT_OK;
}

/* With an ID, columns go by name. */
static mt_status decode_id(mt_schema *schema, mt_cursor *in) {
    mt_names names = {0};
    MT_TRY(decode_names(schema, &names, in));
    if (names.count != 1 || schema->feature_names.count != schema->features)
        return MT_FAIL(MT_BAD_INPUT, "the ID's name is malformed");
    schema->id = schema->id_column = names.items[0];
    return in->left > 0 ? decode_names(schema, &schema->record_names, in) : MT_OK;
}

mt_status mt_schema_decode(mt_schema *schema, mt_cursor in, bool classifier) {
    uint64_t flags = mt_read_number(&in, 1);
    schema->float32 = (flags & FLOAT32) != 0;
    schema->unseen_apart = (flags & UNSEEN_APART) != 0;
    schema->counts_times = (flags & COUNTS_TIMES) != 0;
    schema->calibration.used = (flags & CALIBRATED) != 0;
    uint64_t link = mt_read_number(&in, 1);
    schema->unit = mt_bits_double(mt_read_number(&in, 8));
    if (schema->calibration.used)
        MT_TRY(decode_calibration(schema, &schema->calibration, &in));
    if ((flags & HAS_MEMBERS) != 0)
        MT_TRY(decode_members(schema, &in));
    if ((flags & HAS_REFUSALS) != 0)
        MT_TRY(decode_refusals(schema, &in));
    MT_TRY(decode_names(schema, &schema->feature_names, &in));
    MT_TRY(decode_names(schema, &schema->classes, &in));
    bool categories = mt_read_number(&in, 1) != 0;
    for (size_t i = 0; categories && i < schema->features && !in.overrun; i++)
        MT_TRY(decode_categories(schema, i, &in));
    MT_TRY(decode_names(schema, &schema->likely_names, &in));
    if (in.left > 0 && !in.overrun)
        MT_TRY(decode_id(schema, &in));
    size_t names = schema->feature_names.count, classes = schema->classes.count;
    bool classes_fit = classifier ? mt_classes_fit(schema, classes) : classes + schema->members == 0;
    size_t all_names = names + schema->likely_names.count;
    bool names_fit = all_names == 0 || (all_names == schema->features && (names == 0 || names == all_names));
    if (in.overrun || in.left > 0 || link >= MT_LINKS || !names_fit || !classes_fit)
        return MT_FAIL(MT_BAD_INPUT, "the names do not fit the public numbers");
    schema->link = (mt_link_function)link;
    return MT_OK;
}

mt_status mt_schema_set_id_column(mt_schema *schema, const char *column) {
    schema->id_column = mt_take_text(&schema->memory, column, strlen(column));
    return mt_scope_status(&schema->memory);
}

mt_status mt_schema_copy(mt_schema *copy, const mt_schema *schema) {
    MT_BUFFER(bytes);
    mt_schema_encode(&bytes, schema);
    MT_TRY(mt_buffer_status(&bytes));
    *copy = (mt_schema){.features = schema->features,
                        .outputs = schema->outputs,
                        .targets = schema->targets,
                        .key_bits = schema->key_bits,
                        .scores = schema->scores,
                        .found = schema->found,
                        .reveals_found = schema->reveals_found,
                        .answers_unknown = schema->answers_unknown,
                        .shows_id = schema->shows_id};
    MT_TRY(mt_schema_decode(copy, (mt_cursor){bytes.data, bytes.size, false}, schema->classes.count > 0));
    return schema->id != NULL ? mt_schema_set_id_column(copy, schema->id_column) : MT_OK;
}
