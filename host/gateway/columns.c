#include "gateway/columns.h"

#include "base/text.h"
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

static mt_status map_codes(mt_columns_given *c) {
    c->codes = mt_take(&c->memory, c->served.features, sizeof *c->codes);
    MT_TRY(mt_scope_status(&c->memory));
    for (size_t i = 0; i < c->served.features; i++) {
        const mt_names *names = mt_categories_of(&c->order.lists, c->fit.place[i]);
        const mt_column *column = &c->categories[i];
        bool are_own = !mt_column_is_hidden(column) && mt_names_equal(names, mt_categories_of(&c->served, i));
        if (!are_own && mt_column_has_codes(column))
            c->codes[i] = *names;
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
    MT_TRY(mt_columns_build(&c->memory, &c->categories, &c->served));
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
