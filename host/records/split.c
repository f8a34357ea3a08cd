#include "records/split.h"

#include <stdio.h>

#include "model/names.h"

static mt_status name_by_position(mt_schema *schema) {
    schema->likely_names = (mt_names){0};
    MT_TRY(mt_names_create(schema, &schema->feature_names, schema->features));
    for (size_t f = 0; f < schema->features; f++) {
        char name[24];
        size_t length = (size_t)snprintf(name, sizeof name, "f%zu", f);
        MT_TRY(mt_names_set(schema, &schema->feature_names, f, name, length));
    }
    return MT_OK;
}

/* A model may have both "Age" and "age". A heading that is neither could be either. */
static mt_status refuse_shared_headings(const long *places, const mt_schema *schema, const mt_names *header) {
    MT_SCOPE(scope);
    mt_name_index loose;
    MT_TRY(mt_name_index_build(&scope, &loose, &schema->feature_names, true));
    for (size_t f = 0; f < schema->features; f++) {
        const char *heading = places[f] >= 0 ? header->items[places[f]] : NULL;
        if (heading != NULL && strcmp(heading, schema->feature_names.items[f]) != 0 &&
            mt_name_index_find(&loose, heading) == MT_NAME_REPEATED)
            return MT_FAIL(MT_BAD_INPUT, "\"%.80s\" could be more than one of the model's columns", heading);
    }
    return MT_OK;
}

static mt_status mark_features(bool *in_records, const mt_schema *schema, const mt_names *header,
                               size_t id_column) {
    MT_SCOPE(scope);
    long *places = mt_take(&scope, schema->features, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_place_names(places, header, &schema->feature_names));
    MT_TRY(refuse_shared_headings(places, schema, header));
    for (size_t f = 0; f < schema->features; f++)
        in_records[f] = places[f] != MT_NAME_ABSENT && places[f] != (long)id_column;
    return MT_OK;
}

/* The rows' features keep their order. The records' follow by their kinds, so that the shape alone says where
 * each belongs in the matrix method. */
static void choose_numbers(uint32_t *numbers, mt_shape *shape, const mt_forest *forest,
                           const bool *in_records) {
    bool has_kinds = mt_offers(shape, MT_METHOD_MATRIX);
    uint32_t next = 0;
    for (size_t f = 0; f < shape->features; f++)
        if (!in_records[f])
            numbers[f] = next++;
    shape->lookup.columns = shape->features - next;
    for (unsigned bits = 0; bits <= MT_MAX_RANK_BITS; bits++) {
        uint32_t first = next;
        for (size_t f = 0; f < shape->features; f++)
            if (in_records[f] && (has_kinds ? forest->category_bits[f] : 0) == bits)
                numbers[f] = next++;
        if (has_kinds)
            shape->matrix.record_columns[bits] = next - first;
    }
}

/* Moves item f of an array, which may be NULL, to numbers[f]. */
static mt_status reorder(void *items, size_t size, const uint32_t *numbers, size_t count) {
    MT_SCOPE(scope);
    if (items == NULL)
        return MT_OK;
    uint8_t *old = mt_take(&scope, count, size);
    MT_TRY(mt_scope_status(&scope));
    memcpy(old, items, count * size);
    for (size_t f = 0; f < count; f++)
        memcpy((uint8_t *)items + numbers[f] * size, old + f * size, size);
    return MT_OK;
}

static mt_status renumber(mt_forest *forest, const uint32_t *numbers) {
    mt_schema *schema = &forest->schema;
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        for (mt_node *node = mt_node_at(tree, 0); node < mt_node_at(tree, mt_node_count(tree)); node++)
            if (node->left != MT_LEAF)
                node->feature = numbers[node->feature];
    }
    MT_TRY(reorder(schema->feature_names.items, sizeof(char *), numbers, schema->features));
    MT_TRY(reorder(schema->categories, sizeof(mt_names), numbers, schema->features));
    MT_TRY(reorder(schema->category_kinds, 1, numbers, schema->features));
    MT_TRY(reorder(schema->refusals, 1, numbers, schema->features));
    return reorder(forest->category_bits, 1, numbers, schema->features);
}

mt_status mt_split_features(mt_forest *forest, mt_shape *shape, const mt_names *header, size_t id_column) {
    MT_SCOPE(scope);
    mt_schema *schema = &forest->schema;
    bool *in_records = mt_take(&scope, schema->features, sizeof *in_records);
    uint32_t *numbers = mt_take(&scope, schema->features, sizeof *numbers);
    MT_TRY(mt_scope_status(&scope));
    bool had_names = schema->feature_names.count > 0;
    if (!had_names)
        MT_TRY(name_by_position(schema));
    MT_TRY(mark_features(in_records, schema, header, id_column));
    choose_numbers(numbers, shape, forest, in_records);
    if (shape->lookup.columns > 0)
        return renumber(forest, numbers);
    if (had_names)
        return MT_FAIL(MT_BAD_INPUT, "beside the ID, it has no column of the model, such as \"%.80s\"",
                       schema->feature_names.items[0]);
    return MT_FAIL(
        MT_BAD_INPUT,
        "beside the ID, it has no column of the model. That has no names, so its columns go by f0 to f%zu",
        schema->features - 1);
}

mt_schema mt_schema_part(const mt_schema *whole, size_t first, size_t count) {
    mt_schema part = mt_schema_view(whole);
    part.features = count;
    part.feature_names = (mt_names){whole->feature_names.items + first, count};
    part.likely_names = (mt_names){0};
    part.category_kinds = whole->category_kinds != NULL ? whole->category_kinds + first : NULL;
    part.refusals = whole->refusals != NULL ? whole->refusals + first : NULL;
    part.categories = NULL;
    for (size_t f = first; f < first + count; f++)
        if (mt_categories_of(whole, f)->count > 0)
            part.categories = whole->categories + first;
    return part;
}
