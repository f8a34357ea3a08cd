/* The native format: scikit-learn's `tree_` arrays in JSON. docs/models.md defines it. */
#include <float.h>
#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "model/import/formats.h"

typedef struct {
    size_t nodes;
    const double *left, *right, *feature, *threshold, *missing_left;
    const mt_json *values, *sets, *ranges;
} arrays;

static double version_of(const mt_json *root) {
    return mt_json_number(root, "version", 0);
}

static mt_status read_arrays(arrays *a, const mt_json *tree, bool second) {
    *a = (arrays){.nodes = MT_ANY_COUNT,
                  .values = mt_json_find(tree, "value"),
                  .sets = mt_json_find(tree, "left_categories"),
                  .ranges = second ? mt_json_find(tree, "left_ranges") : NULL};
    MT_TRY(mt_json_numbers(&a->left, &a->nodes, tree, "left"));
    MT_TRY(mt_json_numbers(&a->right, &a->nodes, tree, "right"));
    MT_TRY(mt_json_numbers(&a->feature, &a->nodes, tree, "feature"));
    MT_TRY(mt_json_numbers(&a->threshold, &a->nodes, tree, "threshold"));
    if (mt_json_find(tree, "missing_left") != NULL)
        MT_TRY(mt_json_numbers(&a->missing_left, &a->nodes, tree, "missing_left"));
    if (mt_json_length(a->values) != a->nodes || (a->sets != NULL && mt_json_length(a->sets) != a->nodes))
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" is not an array of length %zu, like \"left\"",
                       mt_json_length(a->values) != a->nodes ? "value" : "left_categories", a->nodes);
    if (a->ranges != NULL && mt_json_length(a->ranges) != a->nodes)
        return MT_FAIL(MT_BAD_INPUT, "\"left_ranges\" is not an array of length %zu, like \"left\"", a->nodes);
    return MT_OK;
}

static mt_status read_ranges(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node,
                             const mt_split *split) {
    MT_SCOPE(scope);
    mt_json ends = mt_json_item(a->ranges, node);
    if (ends.type != MT_JSON_NUMBERS || ends.count % 2 != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"left_ranges\" is neither null nor an array of an even count of numbers");
    mt_range *ranges = mt_take(&scope, ends.count / 2, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < ends.count / 2; i++) {
        ranges[i] = (mt_range){ends.numbers[2 * i], ends.numbers[2 * i + 1]};
        if (ranges[i].low > ranges[i].high)
            return MT_FAIL(MT_BAD_INPUT, "a range in \"left_ranges\" ends before it starts");
    }
    return mt_tree_set_ranges(forest, tree, node, a->nodes, split, ranges, ends.count / 2);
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
    if (a->ranges != NULL && mt_json_item(a->ranges, node).type != MT_JSON_NULL)
        return read_ranges(forest, tree, a, node, &split);
    if (a->sets != NULL && mt_json_item(a->sets, node).type != MT_JSON_NULL)
        return read_set(forest, tree, a, node, &split);
    return mt_tree_set_test(forest, tree, node, a->nodes, &split, a->threshold[node]);
}

static mt_status read_tree(mt_forest *forest, const mt_json *json, bool second) {
    arrays a;
    mt_tree *tree;
    MT_TRY(read_arrays(&a, json, second));
    MT_TRY(mt_forest_add_tree(forest, &tree, a.nodes, mt_json_number(json, "output", 0)));
    for (size_t node = 0; node < a.nodes; node++)
        MT_TRY(mt_at_index(read_node(forest, tree, &a, node), "node", node));
    return MT_OK;
}

static mt_status first_leaf_width(size_t *width, const mt_json *tree) {
    arrays a;
    MT_TRY(read_arrays(&a, tree, false));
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
    if (classes != NULL && !mt_classes_fit(schema, count))
        return MT_FAIL(MT_BAD_INPUT, "\"classes\" has length %zu, which does not fit %zu outputs", count,
                       schema->outputs);
    MT_TRY(mt_names_create(schema, &schema->classes, count));
    MT_TRY(mt_at(mt_import_names(schema, &schema->classes, classes), "classes"));
    for (size_t i = 0; i < mt_json_length(categories); i++) {
        mt_json names = mt_json_item(categories, i);
        MT_TRY(mt_at(mt_import_categories(schema, i, &names), "category_names"));
    }
    return MT_OK;
}

static mt_status read_link(mt_link_function *link, const mt_json *parent, const char *key,
                           const char *otherwise) {
    const char *name = mt_json_text(parent, key, otherwise);
    int index = mt_text_find(mt_link_names, name);
    if (index < 0)
        return MT_FAIL(MT_BAD_INPUT, "the link \"%.40s\" is unknown", name);
    *link = (mt_link_function)index;
    return MT_OK;
}

static mt_status read_curve(mt_schema *schema, mt_calibration *curve, const mt_json *json) {
    const double *x, *y;
    curve->points = MT_ANY_COUNT;
    MT_TRY(mt_json_numbers(&x, &curve->points, json, "x"));
    MT_TRY(mt_json_numbers(&y, &curve->points, json, "y"));
    curve->x = mt_take(&schema->memory, curve->points, sizeof *x);
    curve->y = mt_take(&schema->memory, curve->points, sizeof *y);
    MT_TRY(mt_scope_status(&schema->memory));
    for (size_t i = 0; i < curve->points; i++) {
        if (!isfinite(x[i]) || !isfinite(y[i]) || (i > 0 && x[i] < x[i - 1]))
            return MT_FAIL(MT_BAD_INPUT, "point %zu is not finite, or \"x\" falls there", i);
        curve->x[i] = x[i];
        curve->y[i] = y[i];
    }
    return MT_OK;
}

static mt_status read_map(mt_schema *schema, mt_calibration *calibration, const mt_json *json) {
    calibration->used = true;
    calibration->scale = mt_json_number(json, "scale", 1);
    calibration->offset = mt_json_number(json, "offset", 0);
    if (!isfinite(calibration->scale) || !isfinite(calibration->offset))
        return MT_FAIL(MT_BAD_INPUT, "\"scale\" or \"offset\" is not a finite number");
    MT_TRY(read_link(&calibration->outer, json, "outer", "identity"));
    return mt_json_find(json, "x") != NULL ? read_curve(schema, calibration, json) : MT_OK;
}

static mt_status read_calibration(mt_schema *schema, const mt_json *json) {
    if (schema->classes.count != 2 || schema->outputs != mt_label_count(schema) || schema->members > 0)
        return MT_FAIL(MT_BAD_INPUT, "it needs two classes, and one output for each target");
    return read_map(schema, &schema->calibration, json);
}

static mt_status read_member(mt_schema *schema, mt_member_output *outputs, size_t count, const mt_json *json) {
    const mt_json *maps = mt_json_find(json, "maps");
    if (mt_json_length(maps) != count)
        return MT_FAIL(MT_BAD_INPUT, "\"maps\" does not have %zu items", count);
    for (size_t i = 0; i < count; i++) {
        mt_json map = mt_json_item(maps, i);
        outputs[i].weight = mt_json_number(json, "weight", NAN);
        if (!(outputs[i].weight >= 0 && outputs[i].weight <= 1))
            return MT_FAIL(MT_BAD_INPUT, "\"weight\" is not a number from 0 to 1");
        MT_TRY(read_link(&outputs[i].link, json, "link", ""));
        MT_TRY(read_link(&outputs[i].inner, &map, "inner", "identity"));
        MT_TRY(read_map(schema, &outputs[i].map, &map));
    }
    return MT_OK;
}

static mt_status read_members(mt_forest *forest, const mt_json *members, double second_lead) {
    mt_schema *schema = &forest->schema;
    if (schema->classes.count == 0)
        return MT_FAIL(MT_BAD_INPUT, "\"members\" needs \"classes\"");
    if (!isfinite(second_lead) || (second_lead != 0 && schema->classes.count != 2))
        return MT_FAIL(MT_BAD_INPUT, "\"second_lead\" needs two classes, and a finite number");
    schema->second_lead = second_lead;
    size_t each = schema->outputs / schema->members;
    schema->member_outputs = mt_take(&schema->memory, schema->outputs, sizeof *schema->member_outputs);
    MT_TRY(mt_scope_status(&schema->memory));
    for (size_t i = 0; i < schema->members; i++) {
        mt_json member = mt_json_item(members, i);
        MT_TRY(mt_at_index(read_member(schema, schema->member_outputs + i * each, each, &member), "member", i));
    }
    mt_forest_warn(forest,
                   "its probabilities are no function of one sum for each class. So it can be served only with "
                   "--reveal scores, and the feature owner then learns all %zu sums of a row, and their maps",
                   schema->outputs);
    return MT_OK;
}

/* The trees are averaged, and every leaf has all the outputs. */
static mt_status start_average(mt_forest *forest, const mt_json *root, const mt_json *trees) {
    size_t classes = mt_json_length(mt_json_find(root, "classes"));
    size_t outputs = classes * MT_MAX(forest->schema.targets, (size_t)1);
    if (classes == 0)
        MT_TRY(mt_at_index(first_leaf_width(&outputs, &trees->items[0]), "tree", 0));
    MT_TRY(mt_at(mt_forest_start(forest, mt_json_number(root, "n_features", 0), (double)outputs, true),
                 "n_features and outputs"));
    forest->schema.link = classes > 0 ? MT_LINK_NORMALISE : MT_LINK_IDENTITY;
    forest->divisor = trees->count;
    return MT_OK;
}

static mt_status start_boosting(mt_forest *forest, const mt_json *root, const mt_json *boosting, bool second) {
    const double *base;
    size_t outputs = MT_ANY_COUNT;
    bool wide = second && mt_json_number(boosting, "wide", 0) == 1;
    MT_TRY(mt_at(mt_json_numbers(&base, &outputs, boosting, "base"), "boosting"));
    MT_TRY(mt_at(mt_forest_start(forest, mt_json_number(root, "n_features", 0), (double)outputs, wide),
                 "n_features and outputs"));
    memcpy(forest->base, base, outputs * sizeof *base);
    forest->divisor = second ? mt_json_number(boosting, "divisor", 1) : 1;
    if (!(forest->divisor >= 1 && isfinite(forest->divisor)))
        return MT_FAIL(MT_BAD_INPUT, "boosting: \"divisor\" is not a number of at least 1");
    if (mt_json_find(boosting, "link") == NULL && version_of(root) >= 4)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"boosting\" has no \"link\"; add one, such as \"identity\" or \"sigmoid\"");
    return mt_at(read_link(&forest->schema.link, boosting, "link", "identity"), "boosting");
}

static mt_status read_input_type(mt_schema *schema, const mt_json *root) {
    const char *type = mt_json_text(root, "input_type", "");
    schema->float32 = strcmp(type, "float32") == 0;
    if (!schema->float32 && strcmp(type, "float64") != 0)
        return MT_FAIL(MT_BAD_INPUT, "\"input_type\" is neither \"float32\" nor \"float64\"");
    return MT_OK;
}

static mt_status read_options(mt_schema *schema, const mt_json *root) {
    static const char *const unseen_words[] = {"missing", "apart", NULL};
    int unseen = mt_text_find(unseen_words, mt_json_text(root, "unseen", "missing"));
    static const char *const times_words[] = {"refused", "counted", NULL};
    int times = mt_text_find(times_words, mt_json_text(root, "times", "refused"));
    double targets = mt_json_number(root, "targets", 1);
    if (times < 0)
        return MT_FAIL(MT_BAD_INPUT, "\"times\" is neither \"refused\" nor \"counted\"");
    if (unseen < 0)
        return MT_FAIL(MT_BAD_INPUT, "\"unseen\" is neither \"missing\" nor \"apart\"");
    if (!(targets >= 1 && targets <= MT_MAX_OUTPUTS && targets == floor(targets)))
        return MT_FAIL(MT_BAD_INPUT, "\"targets\" is not a whole number from 1 to %d", MT_MAX_OUTPUTS);
    schema->unseen_apart = unseen == 1;
    schema->counts_times = times == 1;
    schema->targets = targets > 1 && mt_json_find(root, "classes") != NULL ? (size_t)targets : 0;
    return MT_OK;
}

static mt_status read_refusals(mt_schema *schema, size_t feature, const mt_json *words) {
    if (words->type != MT_JSON_NULL && words->type != MT_JSON_ARRAY && words->type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "it is neither null nor an array");
    for (size_t i = 0; i < mt_json_length(words); i++) {
        mt_json word = mt_json_item(words, i);
        int bit = word.type == MT_JSON_TEXT ? mt_text_find(mt_refusal_names, word.text) : -1;
        if (bit < 0)
            return MT_FAIL(MT_BAD_INPUT, "item %zu names no kind of cell", i);
        MT_TRY(mt_schema_refuse(schema, feature, 1U << bit));
    }
    return MT_OK;
}

static mt_status read_kind(mt_schema *schema, size_t feature, const mt_json *word) {
    if (word->type == MT_JSON_NULL)
        return MT_OK;
    int kind = word->type == MT_JSON_TEXT ? mt_text_find(mt_category_kind_names, word->text) : -1;
    if (kind < 0 || mt_categories_of(schema, feature)->count == 0)
        return MT_FAIL(MT_BAD_INPUT, "it is no kind of categories, or the feature has no \"category_names\"");
    schema->category_kinds[feature] = (uint8_t)kind;
    /* The file does not say whether a counter read the column, so its names are kept as private as if one did.
     */
    if (kind == MT_CATEGORIES_TESTED)
        schema->category_kinds[feature] |= MT_HAS_COUNTER;
    return MT_OK;
}

/* Reads an optional member that has an item for each feature. */
static mt_status read_each_feature(mt_schema *schema, const mt_json *root, const char *key,
                                   mt_status (*read)(mt_schema *, size_t, const mt_json *)) {
    const mt_json *items = mt_json_find(root, key);
    if (items != NULL && mt_json_length(items) != schema->features)
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" does not have an item for each feature", key);
    for (size_t i = 0; i < mt_json_length(items); i++) {
        mt_json item = mt_json_item(items, i);
        MT_TRY(mt_at(mt_at_index(read(schema, i, &item), "feature", i), key));
    }
    return MT_OK;
}

static mt_status check_version(const mt_json *root) {
    if (strcmp(mt_json_text(root, "format", ""), "mostree-forest") != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"format\" is not \"mostree-forest\", nor is this an XGBoost or CatBoost model");
    double version = version_of(root);
    if (version != 1 && version != 2 && version != 3 && version != 4)
        return MT_FAIL(MT_BAD_INPUT, "\"version\" is %g, and this release reads versions 1 to 4", version);
    return MT_OK;
}

/* 0.1 as a float32 is 0.10000000149..., which no CSV file holds. */
static bool is_rounded_decimal(double value) {
    char as_float[MT_NUMBER_SIZE];
    double short_value;
    if (!(fabs(value) < FLT_MAX) || (float)value != value || value == floor(value))
        return false;
    (void)snprintf(as_float, sizeof as_float, "%.*e", FLT_DIG - 1, value);
    as_float[1 + (value < 0)] = '.'; /* whatever the locale */
    return mt_parse_double(&short_value, as_float) && (float)short_value == value && short_value != value;
}

static bool singles_out_a_float32(mt_bounds bounds) {
    for (size_t i = 1; i < bounds.count; i++)
        if (nextafter(bounds.values[i - 1], INFINITY) == bounds.values[i] &&
            is_rounded_decimal(bounds.values[i]))
            return true;
    return false;
}

/* Early exports compare float32 categories as doubles, so the cell 0.1 would miss its category. */
static mt_status refuse_rounded_categories(mt_schema *schema, const mt_tree *tree) {
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        if (node->left != MT_LEAF && singles_out_a_float32(mt_bounds_of(tree, node)))
            MT_TRY(mt_schema_refuse(schema, node->feature, MT_REFUSES_INEXACT));
    }
    return MT_OK;
}

mt_status mt_import_native(mt_forest *forest, const mt_json *root) {
    MT_TRY(check_version(root));
    const mt_json *trees = mt_json_find(root, "trees");
    const mt_json *boosting = mt_json_find(root, "boosting");
    /* Version 1 passes over members that it does not know, so a stored file may use these names otherwise. */
    bool second = version_of(root) >= 2;
    const mt_json *members = version_of(root) >= 3 ? mt_json_find(root, "members") : NULL;
    forest->schema.members = mt_json_length(members);
    forest->format = "native";
    MT_TRY(read_input_type(&forest->schema, root));
    if (second)
        MT_TRY(read_options(&forest->schema, root));
    if (trees == NULL || trees->type != MT_JSON_ARRAY)
        return MT_FAIL(MT_BAD_INPUT, "\"trees\" is not an array of one or more trees");
    MT_TRY(boosting != NULL ? start_boosting(forest, root, boosting, second)
                            : start_average(forest, root, trees));
    MT_TRY(read_names(&forest->schema, root));
    if (version_of(root) >= 4) {
        MT_TRY(read_each_feature(&forest->schema, root, "category_kinds", read_kind));
        MT_TRY(read_each_feature(&forest->schema, root, "refuses", read_refusals));
    }
    if (forest->schema.members > 0)
        MT_TRY(read_members(forest, members, mt_json_number(root, "second_lead", 0)));
    if (second && mt_json_find(root, "calibration") != NULL)
        MT_TRY(mt_at(read_calibration(&forest->schema, mt_json_find(root, "calibration")), "calibration"));
    for (size_t i = 0; i < trees->count; i++)
        MT_TRY(mt_at_index(read_tree(forest, &trees->items[i], second), "tree", i));
    for (size_t i = 0; i < trees->count && !forest->schema.float32 && version_of(root) < 4; i++)
        MT_TRY(refuse_rounded_categories(&forest->schema, mt_tree_at(forest, i)));
    return MT_OK;
}
