/* The native format: scikit-learn's `tree_` arrays in JSON. docs/models.md defines it. */
#include "base/text.h"
#include "model/import.h"

typedef struct {
    size_t nodes;
    const double *left, *right, *feature, *threshold, *missing_left;
    const mt_json *values, *sets;
} arrays;

static mt_status read_arrays(arrays *a, const mt_json *tree) {
    *a = (arrays){.nodes = MT_ANY_COUNT,
                  .values = mt_json_find(tree, "value"),
                  .sets = mt_json_find(tree, "left_categories")};
    MT_TRY(mt_json_numbers(&a->left, &a->nodes, tree, "left"));
    MT_TRY(mt_json_numbers(&a->right, &a->nodes, tree, "right"));
    MT_TRY(mt_json_numbers(&a->feature, &a->nodes, tree, "feature"));
    MT_TRY(mt_json_numbers(&a->threshold, &a->nodes, tree, "threshold"));
    if (mt_json_find(tree, "missing_left") != NULL)
        MT_TRY(mt_json_numbers(&a->missing_left, &a->nodes, tree, "missing_left"));
    if (mt_json_length(a->values) != a->nodes || (a->sets != NULL && mt_json_length(a->sets) != a->nodes))
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" is not an array of length %zu, like \"left\"",
                       mt_json_length(a->values) != a->nodes ? "value" : "left_categories", a->nodes);
    return MT_OK;
}

static mt_status read_set(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node,
                          const mt_split *split) {
    MT_SCOPE(scope);
    mt_json set = mt_json_item(a->sets, node);
    mt_range *ranges = mt_take(&scope, set.count, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    if (set.type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "\"left_categories\" is neither null nor an array of numbers");
    for (size_t i = 0; i < set.count; i++)
        ranges[i] = (mt_range){set.numbers[i], set.numbers[i]};
    return mt_tree_set_ranges(forest, tree, node, a->nodes, split, ranges, set.count);
}

static mt_status read_node(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node) {
    if (a->left[node] == MT_LEAF) {
        mt_json value = mt_json_item(a->values, node);
        bool bare = value.type == MT_JSON_NUMBER && forest->leaf_width == 1;
        if (!bare && (value.type != MT_JSON_NUMBERS || value.count != forest->leaf_width))
            return MT_FAIL(MT_BAD_INPUT, "a leaf's \"value\" is not an array of %zu numbers",
                           forest->leaf_width);
        if (a->right[node] >= 0)
            return MT_FAIL(MT_BAD_INPUT, "it has a right child but no left one");
        return mt_tree_set_leaf(forest, tree, node, bare ? &value.number : value.numbers, 1);
    }
    mt_split split = {a->feature[node], a->left[node], a->right[node],
                      a->missing_left != NULL && a->missing_left[node] != 0};
    if (a->sets != NULL && mt_json_item(a->sets, node).type != MT_JSON_NULL)
        return read_set(forest, tree, a, node, &split);
    return mt_tree_set_test(forest, tree, node, a->nodes, &split, a->threshold[node]);
}

static mt_status read_tree(mt_forest *forest, const mt_json *json) {
    arrays a;
    mt_tree *tree;
    MT_TRY(read_arrays(&a, json));
    MT_TRY(mt_forest_add_tree(forest, &tree, a.nodes, mt_json_number(json, "output", 0)));
    for (size_t node = 0; node < a.nodes; node++)
        MT_TRY(mt_at_index(read_node(forest, tree, &a, node), "node", node));
    return MT_OK;
}

static mt_status first_leaf_width(size_t *width, const mt_json *tree) {
    arrays a;
    MT_TRY(read_arrays(&a, tree));
    size_t node = 0;
    while (node < a.nodes && a.left[node] != MT_LEAF)
        node++;
    mt_json value = node < a.nodes ? mt_json_item(a.values, node) : (mt_json){0};
    *width = MT_MAX(mt_json_length(&value), (size_t)1);
    return MT_OK;
}

static mt_status read_names(mt_schema *schema, const mt_json *root) {
    const mt_json *classes = mt_json_find(root, "classes"), *categories = mt_json_find(root, "category_names");
    MT_TRY(mt_import_feature_names(schema, mt_json_find(root, "feature_names")));
    size_t count = mt_json_length(classes);
    if (classes != NULL && count != schema->outputs && (count != 2 || schema->outputs != 1))
        return MT_FAIL(MT_BAD_INPUT, "\"classes\" has length %zu, which does not fit %zu outputs", count,
                       schema->outputs);
    MT_TRY(mt_names_create(schema, &schema->classes, count));
    MT_TRY(mt_at(mt_import_names(schema, &schema->classes, classes), "classes"));
    for (size_t i = 0; i < mt_json_length(categories); i++) {
        mt_json names = mt_json_item(categories, i);
        MT_TRY(mt_schema_add_categories(schema, i, mt_json_length(&names)));
        MT_TRY(mt_at(mt_import_names(schema, &schema->categories[i], &names), "category_names"));
    }
    return MT_OK;
}

mt_status mt_import_native(mt_forest *forest, const mt_json *root) {
    static const char *const types[] = {"float32", "float64", NULL};
    const mt_json *trees = mt_json_find(root, "trees"), *boosting = mt_json_find(root, "boosting");
    if (strcmp(mt_json_text(root, "format", ""), "mostree-forest") != 0)
        return MT_FAIL(MT_BAD_INPUT, "\"format\" is not \"mostree-forest\", nor is this an XGBoost model");
    if (mt_json_number(root, "version", 0) != 1)
        return MT_FAIL(MT_BAD_INPUT, "\"version\" is %g, and this release reads version 1",
                       mt_json_number(root, "version", 0));
    int type = mt_text_find(types, mt_json_text(root, "input_type", ""));
    if (type < 0)
        return MT_FAIL(MT_BAD_INPUT, "\"input_type\" is neither \"float32\" nor \"float64\"");
    if (trees == NULL || trees->type != MT_JSON_ARRAY)
        return MT_FAIL(MT_BAD_INPUT, "\"trees\" is not an array of one or more trees");
    size_t classes = mt_json_length(mt_json_find(root, "classes")),
           outputs = boosting != NULL ? MT_ANY_COUNT : classes;
    int link =
        mt_text_find(mt_link_names, mt_json_text(boosting, "link",
                                                 boosting == NULL && classes > 0 ? "normalise" : "identity"));
    if (link < 0)
        return MT_FAIL(MT_BAD_INPUT, "boosting: the link \"%.40s\" is unknown",
                       mt_json_text(boosting, "link", ""));
    const double *base = NULL;
    if (boosting != NULL)
        MT_TRY(mt_at(mt_json_numbers(&base, &outputs, boosting, "base"), "boosting"));
    else if (classes == 0)
        MT_TRY(mt_at_index(first_leaf_width(&outputs, &trees->items[0]), "tree", 0));
    MT_TRY(
        mt_at(mt_forest_start(forest, mt_json_number(root, "n_features", 0), (double)outputs, boosting == NULL),
              "n_features and outputs"));
    forest->format = "native";
    forest->schema.float32 = type == 0;
    forest->schema.link = (mt_link_function)link;
    if (base != NULL)
        memcpy(forest->base, base, outputs * sizeof *base);
    else
        forest->divisor = trees->count;
    MT_TRY(read_names(&forest->schema, root));
    for (size_t i = 0; i < trees->count; i++)
        MT_TRY(mt_at_index(read_tree(forest, &trees->items[i]), "tree", i));
    return MT_OK;
}
