#include "gateway/columns.h"

#include "base/text.h"
#include "model/catboost_hash.h"
#include "model/json/json_out.h"

static mt_status map_features(mt_columns_given *c) {
    c->feature_at = mt_take(&c->memory, c->order.lists.features, sizeof *c->feature_at);
    MT_TRY(mt_scope_status(&c->memory));
    for (size_t column = 0; column < c->order.lists.features; column++)
        c->feature_at[column] = MT_DROPPED;
    for (size_t i = 0; i < c->served.features; i++)
        c->feature_at[c->fit.place[i]] = i;
    return MT_OK;
}

/* CatBoost's files may name a category only by a hash of its text, which cannot be made into a hidden cell. */
static bool lack_their_texts(const mt_names *names) {
    for (size_t i = 0; i < names->count; i++)
        if (strncmp(names->items[i], MT_HASHED_NAME_PREFIX, strlen(MT_HASHED_NAME_PREFIX)) == 0)
            return true;
    return false;
}

/* A code means what its category's name would. So one that the model has lost is like any that it has not seen.
 */
static mt_status map_codes(mt_columns_given *c) {
    const mt_spelling exactly = {.typed = true, .blanks = MT_BLANKS_BELONG, .decimal = '.'};
    c->codes = mt_take(&c->memory, c->served.features, sizeof *c->codes);
    MT_TRY(mt_scope_status(&c->memory));
    for (size_t i = 0; i < c->served.features; i++) {
        const mt_names *names = mt_categories_of(&c->order.lists, c->fit.place[i]);
        mt_codes *codes = &c->codes[i];
        bool is_hidden = mt_has_hashed_cells(&c->categories[i]);
        codes->count = is_hidden && lack_their_texts(names) ? 0 : names->count;
        if (codes->count == 0 || (!is_hidden && mt_names_equal(names, mt_categories_of(&c->served, i))))
            continue;
        codes->cells = mt_take(&c->memory, names->count, sizeof *codes->cells);
        MT_TRY(mt_scope_status(&c->memory));
        for (size_t code = 0; code < names->count; code++)
            (void)mt_match_category(&codes->cells[code], &c->categories[i], names->items[code], exactly);
    }
    return MT_OK;
}

/* With probabilities, the order has just the model's classes. */
static mt_status map_classes(mt_columns_given *c) {
    const mt_names *given = &c->order.lists.classes, *served = &c->served.classes;
    if (!c->served.scores || served->count == 0 || mt_names_equal(given, served))
        return MT_OK;
    MT_SCOPE(scope);
    mt_name_index index;
    c->class_at = mt_take(&c->memory, given->count, sizeof *c->class_at);
    MT_TRY(mt_scope_status(&c->memory));
    MT_TRY(mt_name_index_build(&scope, &index, served, false));
    for (size_t i = 0; i < given->count; i++) {
        long place = mt_name_index_find(&index, given->items[i]);
        if (place < 0)
            return MT_FAIL(MT_BAD_INPUT, "the model has the class \"%.80s\" twice", given->items[i]);
        c->class_at[i] = (size_t)place;
    }
    return MT_OK;
}

static bool is_plain_integer(const char *label) {
    const char *digits = label + (*label == '-');
    return mt_parse_unsigned(&(uint64_t){0}, digits) && (digits[0] != '0' || digits[1] == '\0');
}

static mt_status measure_labels(mt_columns_given *c) {
    c->integer_labels = true;
    for (size_t i = 0; i < c->served.classes.count; i++) {
        MT_BUFFER(quoted);
        mt_json_quote(&quoted, c->served.classes.items[i]);
        MT_TRY(mt_buffer_status(&quoted));
        c->longest_label = MT_MAX(c->longest_label, quoted.size);
        c->integer_labels &= is_plain_integer(c->served.classes.items[i]);
    }
    return MT_OK;
}

static mt_status fill(mt_columns_given *c, const mt_schema *schema, const mt_column_order *before) {
    MT_TRY(mt_schema_copy(&c->served, schema));
    MT_TRY(mt_schema_digest(c->digest, schema));
    MT_TRY(mt_name_index_build(&c->memory, &c->exact, &c->served.feature_names, false));
    MT_TRY(mt_categories_build(&c->memory, &c->categories, &c->served));
    MT_TRY(mt_order_extend(&c->order, &c->fit, before, &c->served, c->categories));
    MT_TRY(map_features(c));
    MT_TRY(map_codes(c));
    MT_TRY(map_classes(c));
    return measure_labels(c);
}

mt_status mt_columns_create(mt_columns_given **columns, const mt_schema *schema, const mt_shape *shape,
                            const mt_column_order *before) {
    mt_columns_given *c = mt_alloc(1, sizeof *c);
    if (c == NULL)
        return MT_OUT_OF_MEMORY();
    c->users = 1;
    c->shape = *shape;
    mt_status status = fill(c, schema, before);
    if (status != MT_OK)
        mt_columns_release(c);
    else
        *columns = c;
    return status;
}

mt_columns_given *mt_columns_keep(mt_columns_given *columns) {
    if (columns != NULL)
        columns->users++;
    return columns;
}

void mt_columns_release(mt_columns_given *columns) {
    if (columns == NULL || --columns->users > 0)
        return;
    mt_scope_end(&columns->served.memory);
    mt_scope_end(&columns->order.lists.memory);
    mt_scope_end(&columns->memory);
    mt_free(columns);
}

mt_status mt_columns_check(const mt_columns_given *columns) {
    if (columns->fit.conflict[0] == '\0')
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "the model's columns have changed: %s. Have callers follow the new metadata, and send the "
                   "gateway SIGHUP to accept it",
                   columns->fit.conflict);
}
