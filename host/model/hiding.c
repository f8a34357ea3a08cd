#include "model/hiding.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "model/category_names.h"
#include "model/hidden.h"
#include "model/hidden_tests.h"
#include "model/keys.h"
#include "model/names.h"

/* ---- Which columns are hidden ---- */

enum { LABEL_SIZE = 96 };

/* A model without names takes XGBoost's, as it does for records. */
static const char *label_of(char label[LABEL_SIZE], const mt_schema *schema, size_t feature) {
    if (schema->feature_names.count > 0)
        return schema->feature_names.items[feature];
    (void)snprintf(label, LABEL_SIZE, "f%zu", feature);
    return label;
}

static mt_status mark_revealed(bool *is_revealed, const mt_schema *schema, const char *column) {
    char label[LABEL_SIZE];
    bool exists = false;
    for (size_t f = 0; f < schema->features; f++) {
        bool is_it = mt_categories_of(schema, f)->count > 0 && strcmp(label_of(label, schema, f), column) == 0;
        is_revealed[f] |= is_it;
        exists |= is_it;
    }
    if (exists)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "--reveal-categories: no column with named categories is called \"%.80s\"%s",
                   column, schema->feature_names.count > 0 ? "" : "; columns without names go by f0, f1, ...");
}

static void mark_tested(bool *is_tested, const mt_forest *forest) {
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        for (size_t n = 0; n < mt_node_count(tree); n++)
            if (mt_node_at(tree, n)->left != MT_LEAF)
                is_tested[mt_node_at(tree, n)->feature] = true;
    }
}

/* A native file does not say whether its CatBoost hashes were those of a counter. */
static bool may_have_a_counter(const mt_schema *schema, size_t feature) {
    if (mt_category_kind_of(schema, feature) == MT_CATEGORIES_TESTED)
        return (schema->category_kinds[feature] & MT_HAS_COUNTER) != 0;
    return mt_has_catboost_hashes(mt_categories_of(schema, feature));
}

static mt_hidden_kind choose_kind(const mt_schema *schema, size_t feature, bool is_tested) {
    const mt_names *names = mt_categories_of(schema, feature);
    if (names->count == 0 || (names->count == 1 && *names->items[0] == '\0'))
        return MT_NOT_HIDDEN;
    bool is_short = names->count <= MT_MOST_NAMES_SENT && !may_have_a_counter(schema, feature);
    if (is_short && is_tested)
        return MT_NOT_HIDDEN;
    /* Callers send codes for a short column, and need not change when a new version stops testing it. */
    if (!is_tested && (is_short || mt_is_narrow(schema->key_bits)))
        return MT_HIDDEN_UNREAD;
    return mt_kind_of_names(names, mt_category_kind_of(schema, feature));
}

mt_status mt_choose_hidden_columns(mt_forest *forest, size_t features, const mt_names *revealed) {
    MT_SCOPE(scope);
    mt_schema *schema = &forest->schema;
    bool *is_revealed = mt_take(&scope, schema->features, sizeof *is_revealed);
    bool *is_tested = mt_take(&scope, schema->features, sizeof *is_tested);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < revealed->count; i++)
        MT_TRY(mark_revealed(is_revealed, schema, revealed->items[i]));
    if (schema->categories != NULL)
        mark_tested(is_tested, forest);
    schema->hidden = NULL;
    for (size_t f = 0; f < features; f++) {
        mt_hidden_kind kind = is_revealed[f] ? MT_NOT_HIDDEN : choose_kind(schema, f, is_tested[f]);
        if (kind == MT_NOT_HIDDEN)
            continue;
        MT_TRY(mt_schema_add_hidden(schema));
        schema->hidden[f] =
            (mt_hidden_column){.kind = kind, .is_tested = is_tested[f], .keys = schema->categories[f].count};
    }
    return MT_OK;
}

static bool needs_wide_keys(const mt_hidden_column *column) {
    return column->is_tested && column->keys > MT_MOST_NAMES_IN_32_BITS;
}

bool mt_hiding_needs_wide_keys(const mt_schema *schema) {
    for (size_t f = 0; schema->hidden != NULL && f < schema->features; f++)
        if (needs_wide_keys(&schema->hidden[f]))
            return true;
    return false;
}

/* ---- A column's salt and keys ---- */

static mt_category_value value_of_name(char time[MT_TIME_SIZE], mt_hidden_kind kind, const char *name) {
    uint64_t hash;
    double number;
    if (mt_hides_catboost(kind) && mt_read_catboost_hash(&hash, name))
        return (mt_category_value){.form = MT_FORM_CATBOOST_HASH, .number = (double)hash};
    if (mt_hides_numbers(kind) && mt_read_exact_number(&number, name))
        return (mt_category_value){.form = MT_FORM_NUMBER, .number = number};
    if (kind == MT_HIDDEN_TIMES && mt_spell_time(time, name))
        name = time;
    return (mt_category_value){.form = MT_FORM_TEXT, .text = name, .length = strlen(name)};
}

static mt_hidden_key key_of(const mt_hasher *hasher, const mt_category_value *value, double code) {
    double cell = mt_hidden_cell(hasher, value);
    if (hasher->float32)
        return (mt_hidden_key){.below = nextafterf((float)cell, -INFINITY), .cell = (float)cell, .code = code};
    return (mt_hidden_key){.below = nextafter(cell, -INFINITY), .cell = cell, .code = code};
}

static int by_cell(const void *a, const void *b) {
    double x = ((const mt_hidden_key *)a)->cell, y = ((const mt_hidden_key *)b)->cell;
    return (x > y) - (x < y);
}

/* Returns false if two keys are equal or adjacent. The number of a set's bounds, which the announced sizes
 * show, would then depend on the names. A name that is listed twice counts as unseen, as it does when sent. */
static bool list_keys(mt_hidden_keys *list, const mt_hasher *hasher, const mt_names *names,
                      const mt_name_index *index) {
    list->count = 0;
    for (size_t code = 0; code < names->count; code++) {
        char time[MT_TIME_SIZE];
        mt_category_value value = value_of_name(time, hasher->kind, names->items[code]);
        if (mt_name_index_find(index, names->items[code]) >= 0)
            list->keys[list->count++] = key_of(hasher, &value, (double)code);
    }
    for (size_t i = 0; hasher->words_apart && i < MT_MISSING_WORDS; i++) {
        const char *word = mt_missing_words[i];
        mt_category_value value = {.form = MT_FORM_TEXT_OF_FILE, .text = word, .length = strlen(word)};
        long code = mt_name_index_find(index, word);
        list->keys[list->count++] = key_of(hasher, &value, code >= 0 ? (double)code : NAN);
    }
    qsort(list->keys, list->count, sizeof *list->keys, by_cell);
    for (size_t i = 1; i < list->count; i++)
        if (list->keys[i].below <= list->keys[i - 1].cell)
            return false;
    return true;
}

/* Without the secret, a salt would confirm a guess at the file, and show how many salts had failed. */
static mt_status derive_salt(mt_forest *forest, size_t feature, const uint8_t *secret, size_t attempt) {
    MT_BUFFER(label);
    uint8_t digest[MT_DIGEST_SIZE];
    mt_buffer_append(&label, forest->file_digest, sizeof forest->file_digest);
    mt_buffer_printf(&label, " %zu %zu", feature, attempt);
    MT_TRY(mt_buffer_status(&label));
    MT_TRY(mt_hmac(digest, secret, MT_DIGEST_SIZE, label.data, label.size));
    memcpy(forest->schema.hidden[feature].salt, digest, MT_SALT_SIZE);
    return MT_OK;
}

/* At worst one salt in five will do, so all attempts fail with a probability below 2^-64. */
static mt_status find_keys(mt_scope *scope, mt_hidden_keys *list, mt_forest *forest, size_t feature,
                           const uint8_t *secret) {
    enum { MOST_ATTEMPTS = 200 };
    MT_SCOPE(scratch);
    const mt_names *names = &forest->schema.categories[feature];
    mt_name_index index;
    list->keys = mt_take(scope, names->count + MT_MISSING_WORDS, sizeof *list->keys);
    MT_TRY(mt_scope_status(scope));
    MT_TRY(mt_name_index_build(&scratch, &index, names, false));
    for (size_t attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        MT_TRY(derive_salt(forest, feature, secret, attempt));
        mt_hasher hasher = mt_hasher_of(&forest->schema, feature);
        if (list_keys(list, &hasher, names, &index))
            return MT_OK;
    }
    return MT_FAIL(MT_BAD_INPUT, "two of its categories have the same value");
}

static mt_status check_key_bits(const mt_hidden_column *column, unsigned key_bits) {
    if (mt_is_narrow(key_bits) || (key_bits == 32 && needs_wide_keys(column)))
        return MT_FAIL(MT_BAD_INPUT,
                       "--key-bits %u has no room for a hash of its %zu categories. Leave that out", key_bits,
                       column->keys);
    return MT_OK;
}

static mt_status salt_column(mt_scope *scope, mt_hidden_keys *list, mt_forest *forest, size_t feature,
                             const uint8_t *secret) {
    mt_hidden_column *column = &forest->schema.hidden[feature];
    MT_TRY(check_key_bits(column, forest->schema.key_bits));
    column->keys += mt_hasher_of(&forest->schema, feature).words_apart ? MT_MISSING_WORDS : 0;
    if (!column->is_tested)
        return derive_salt(forest, feature, secret, 0);
    return find_keys(scope, list, forest, feature, secret);
}

/* The arrays are replaced and not changed, since the forest may be a copy that borrows them. */
static mt_status take_own_arrays(mt_schema *schema) {
    const mt_hidden_column *hidden = schema->hidden;
    const mt_names *categories = schema->categories;
    schema->hidden = mt_take(&schema->memory, schema->features, sizeof *hidden);
    schema->categories = mt_take(&schema->memory, schema->features, sizeof *categories);
    MT_TRY(mt_scope_status(&schema->memory));
    memcpy(schema->hidden, hidden, schema->features * sizeof *hidden);
    memcpy(schema->categories, categories, schema->features * sizeof *categories);
    return MT_OK;
}

mt_status mt_hide_categories(mt_forest *forest, const uint8_t secret[MT_DIGEST_SIZE], double memory) {
    MT_SCOPE(scope);
    mt_schema *schema = &forest->schema;
    if (schema->hidden == NULL)
        return MT_OK;
    mt_hidden_keys *lists = mt_take(&scope, schema->features, sizeof *lists);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(take_own_arrays(schema));
    schema->is_hiding = true;
    if (schema->float32 && schema->key_bits == 64)
        mt_stop_rounding_cells(forest);
    for (size_t f = 0; f < schema->features; f++) {
        char label[LABEL_SIZE];
        mt_hidden_kind kind = schema->hidden[f].kind;
        mt_status status = mt_is_hashed(kind) ? salt_column(&scope, &lists[f], forest, f, secret) : MT_OK;
        if (status != MT_OK)
            return MT_FAIL(status, "column \"%.80s\" is hidden: %s, or send its names with --reveal-categories",
                           label_of(label, schema, f), mt_error());
        if (kind != MT_NOT_HIDDEN)
            schema->categories[f] = mt_no_names;
    }
    return mt_rewrite_hidden_tests(forest, lists, memory);
}
