/* XGBoost's JSON and UBJSON, from release 1.4 on. Cells are float32 and go left when they are below the
 * threshold. */
#include <math.h>

#include "model/import.h"

typedef enum { AS_IT_IS, LOGIT, LOGARITHM } base_transform;

static const struct objective {
    const char *name;
    mt_link_function link;
    base_transform base;
    bool classifies;
} objectives[] = {
    {"reg:squarederror", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:linear", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:squaredlogerror", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:pseudohubererror", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:absoluteerror", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:quantileerror", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"rank:pairwise", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"rank:ndcg", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"rank:map", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"binary:logitraw", MT_LINK_IDENTITY, AS_IT_IS, false},
    {"reg:logistic", MT_LINK_SIGMOID, LOGIT, false},
    {"binary:logistic", MT_LINK_SIGMOID, LOGIT, true},
    {"binary:hinge", MT_LINK_STEP, AS_IT_IS, true},
    {"multi:softprob", MT_LINK_SOFTMAX, AS_IT_IS, true},
    {"multi:softmax", MT_LINK_SOFTMAX, AS_IT_IS, true},
    {"count:poisson", MT_LINK_EXP, LOGARITHM, false},
    {"reg:gamma", MT_LINK_EXP, LOGARITHM, false},
    {"reg:tweedie", MT_LINK_EXP, LOGARITHM, false},
    {"survival:cox", MT_LINK_EXP, LOGARITHM, false},
    {"survival:aft", MT_LINK_EXP, LOGARITHM, false},
};

typedef struct {
    size_t nodes, width, set_count, category_count;
    const double *left, *right, *feature, *condition, *default_left, *vectors;
    const double *set_nodes, *set_starts, *set_sizes, *categories;
    bool vectors_by_leaf; /* a leaf's right child is then its place among them */
    size_t vector_count;
    double weight;
} arrays;

static mt_status read_arrays(arrays *a, const mt_json *tree) {
    a->nodes = a->category_count = a->vector_count = MT_ANY_COUNT;
    MT_TRY(mt_json_numbers(&a->left, &a->nodes, tree, "left_children"));
    MT_TRY(mt_json_numbers(&a->right, &a->nodes, tree, "right_children"));
    MT_TRY(mt_json_numbers(&a->feature, &a->nodes, tree, "split_indices"));
    MT_TRY(mt_json_numbers(&a->condition, &a->nodes, tree, "split_conditions"));
    MT_TRY(mt_json_numbers(&a->default_left, &a->nodes, tree, "default_left"));
    a->vectors_by_leaf = mt_json_find(tree, "leaf_weights") != NULL;
    if (a->width > 1)
        MT_TRY(mt_json_numbers(&a->vectors, &a->vector_count, tree,
                               a->vectors_by_leaf ? "leaf_weights" : "base_weights"));
    if ((a->set_count = mt_json_length(mt_json_find(tree, "categories_nodes"))) == 0)
        return MT_OK;
    MT_TRY(mt_json_numbers(&a->set_nodes, &a->set_count, tree, "categories_nodes"));
    MT_TRY(mt_json_numbers(&a->set_starts, &a->set_count, tree, "categories_segments"));
    MT_TRY(mt_json_numbers(&a->set_sizes, &a->set_count, tree, "categories_sizes"));
    return mt_json_numbers(&a->categories, &a->category_count, tree, "categories");
}

static mt_status read_leaf(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node) {
    double place = a->width == 1 ? 0 : a->vectors_by_leaf ? a->right[node] : (double)node;
    if (a->width > 1 && !(place >= 0 && (place + 1) * (double)a->width <= (double)a->vector_count))
        return MT_FAIL(MT_BAD_INPUT, "the leaf's weights are out of range");
    return mt_tree_set_leaf(forest, tree, node,
                            a->width == 1 ? &a->condition[node] : a->vectors + (size_t)place * a->width,
                            a->weight);
}

/* A listed category goes right, so the children change places. */
static mt_status read_set(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node, size_t set) {
    if (!(a->set_starts[set] >= 0 && a->set_sizes[set] >= 0 &&
          a->set_starts[set] + a->set_sizes[set] <= (double)a->category_count))
        return MT_FAIL(MT_BAD_INPUT, "its categories are out of range");
    MT_SCOPE(scope);
    size_t count = (size_t)a->set_sizes[set];
    mt_range *ranges = mt_take(&scope, count, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++)
        ranges[i] = mt_category_range(a->categories[(size_t)a->set_starts[set] + i]);
    return mt_tree_set_ranges(
        forest, tree, node, a->nodes,
        &(mt_split){a->feature[node], a->right[node], a->left[node], a->default_left[node] == 0}, ranges,
        count);
}

static mt_status read_node(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node, size_t *set) {
    bool has_set = *set < a->set_count && a->set_nodes[*set] == (double)node;
    *set += has_set;
    /* A deleted node has the largest feature index, and nothing leads to it. */
    if (a->left[node] == MT_LEAF || a->feature[node] >= INT32_MAX)
        return read_leaf(forest, tree, a, node);
    if (has_set)
        return read_set(forest, tree, a, node, *set - 1);
    mt_split split = {a->feature[node], a->left[node], a->right[node], a->default_left[node] != 0};
    float threshold = (float)a->condition[node];
    return mt_tree_set_ranges(forest, tree, node, a->nodes, &split,
                              &(mt_range){-INFINITY, nextafterf(threshold, -INFINITY)}, threshold != -INFINITY);
}

static mt_status read_tree(mt_forest *forest, const mt_json *json, double output, double weight) {
    arrays a = {.width = forest->leaf_width, .weight = weight};
    mt_tree *tree;
    if (fmax(mt_json_number(json, "tree_param.size_leaf_vector", 1), 1) != (double)a.width)
        return MT_FAIL(MT_BAD_INPUT, "its leaves are not as wide as the first tree's");
    MT_TRY(read_arrays(&a, json));
    MT_TRY(mt_forest_add_tree(forest, &tree, a.nodes, output));
    size_t set = 0;
    for (size_t node = 0; node < a.nodes; node++)
        MT_TRY(mt_at_index(read_node(forest, tree, &a, node, &set), "node", node));
    return set == a.set_count ? MT_OK : MT_FAIL(MT_BAD_INPUT, "\"categories_nodes\" is out of order or range");
}

/* A number, or since 3.1 a bracketed list; either way as text, and on the far side of the link. */
static mt_status read_base(mt_forest *forest, const char *text, base_transform transform) {
    MT_SCOPE(scope);
    mt_json base;
    MT_TRY(mt_json_parse(&scope, &base, text, strlen(text)));
    if (base.type != MT_JSON_NUMBER &&
        (base.type != MT_JSON_NUMBERS || (base.count != 1 && base.count != forest->schema.outputs)))
        return MT_FAIL(MT_BAD_INPUT, "neither a number nor one for each output");
    for (size_t i = 0; i < forest->schema.outputs; i++) {
        double score = (float)(base.type == MT_JSON_NUMBER ? base.number : base.numbers[i % base.count]);
        forest->base[i] = transform == LOGIT       ? -log(1 / score - 1)
                          : transform == LOGARITHM ? log(score)
                                                   : score;
    }
    return MT_OK;
}

/* Texts are stored as Arrow does it: one array of bytes, and offsets into it. */
static mt_status read_category_names(mt_schema *schema, size_t feature, const mt_json *column) {
    const mt_json *values = mt_json_find(column, "values"), *offsets = mt_json_find(column, "offsets");
    size_t count = offsets != NULL ? MT_MAX(mt_json_length(offsets), (size_t)1) - 1 : mt_json_length(values);
    if (count == 0)
        return MT_OK;
    MT_TRY(mt_schema_add_categories(schema, feature, count));
    if (offsets == NULL)
        return mt_import_names(schema, &schema->categories[feature], values);
    if (offsets->type != MT_JSON_NUMBERS || values == NULL || values->type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "not two arrays of numbers");
    for (size_t i = 0; i < count; i++) {
        char name[MT_MAX_NAME];
        double start = offsets->numbers[i], length = offsets->numbers[i + 1] - start;
        if (!(start >= 0 && length >= 0 && length <= MT_MAX_NAME && start + length <= values->count))
            return MT_FAIL(MT_BAD_INPUT, "offset %zu is out of range", i);
        for (size_t k = 0; k < (size_t)length; k++) {
            double byte = values->numbers[(size_t)start + k];
            /* XGBoost 3.2 counts offsets in characters and cuts the bytes short, so such names are lost. */
            if (!(byte > 0 && byte < 128))
                return MT_FAIL(
                    MT_BAD_INPUT,
                    "XGBoost does not save category names outside ASCII whole; rename them and train again");
            name[k] = (char)byte;
        }
        MT_TRY(mt_names_set(schema, &schema->categories[feature], i, name, (size_t)length));
    }
    return MT_OK;
}

/* Releases before 2.0 keep the labels that their scikit-learn wrapper encoded. */
static mt_status read_classes(mt_schema *schema, const mt_json *learner) {
    MT_SCOPE(scope);
    const char *wrapper = mt_json_text(learner, "attributes.scikit_learn", "{}");
    mt_json root;
    MT_TRY(mt_schema_number_classes(schema, MT_MAX(schema->outputs, (size_t)2)));
    MT_TRY(mt_at(mt_json_parse(&scope, &root, wrapper, strlen(wrapper)), "attributes.scikit_learn"));
    const mt_json *labels = mt_json_find(&root, "classes_");
    return mt_json_length(labels) == schema->classes.count ? mt_import_names(schema, &schema->classes, labels)
                                                           : MT_OK;
}

static mt_status read_schema(mt_forest *forest, const mt_json *learner, const mt_json *model,
                             bool wide_leaves) {
    const char *name = mt_json_text(learner, "objective.name", "reg:squarederror");
    const struct objective *objective = objectives;
    while (objective < objectives + MT_COUNT(objectives) && strcmp(objective->name, name) != 0)
        objective++;
    if (objective == objectives + MT_COUNT(objectives))
        return MT_FAIL(MT_BAD_INPUT,
                       "the objective \"%.60s\" is unknown; train with one that docs/models.md lists", name);
    const mt_json *sizes = mt_json_find(learner, "learner_model_param"),
                  *columns = mt_json_find(model, "cats.enc");
    double outputs = fmax(mt_json_number(sizes, "num_class", 0), mt_json_number(sizes, "num_target", 1));
    MT_TRY(mt_forest_start(forest, mt_json_number(sizes, "num_feature", 0), outputs, wide_leaves));
    mt_schema *schema = &forest->schema;
    forest->format = "XGBoost";
    schema->float32 = true;
    schema->link = objective->link;
    MT_TRY(mt_at(read_base(forest, mt_json_text(sizes, "base_score", "0.5"), objective->base), "base_score"));
    MT_TRY(mt_import_feature_names(schema, mt_json_find(learner, "feature_names")));
    for (size_t i = 0; i < mt_json_length(columns); i++) {
        mt_json column = mt_json_item(columns, i);
        MT_TRY(mt_at_index(read_category_names(schema, i, &column), "cats, feature", i));
    }
    /* Several binary targets are not one choice among classes; each gives its probability. */
    return objective->classifies && (schema->outputs == 1 || objective->link == MT_LINK_SOFTMAX)
               ? read_classes(schema, learner)
               : MT_OK;
}

/* As the scikit-learn wrapper does. */
static size_t trees_to_best_iteration(const mt_forest *forest, const mt_json *learner, const mt_json *model,
                                      size_t count) {
    double rounds = mt_json_number(learner, "attributes.best_iteration", INFINITY) + 1;
    const mt_json *starts = mt_json_find(model, "iteration_indptr");
    size_t groups = forest->schema.outputs / forest->leaf_width;
    double trees = rounds * (double)groups * mt_json_number(model, "gbtree_model_param.num_parallel_tree", 1);
    if (starts == NULL && mt_json_find(model, "gbtree_model_param.num_parallel_tree") == NULL)
        trees = mt_json_number(learner, "attributes.best_ntree_limit", rounds) * (double)groups;
    if (starts != NULL && starts->type == MT_JSON_NUMBERS && rounds >= 1 && rounds < starts->count)
        trees = starts->numbers[(size_t)rounds];
    return rounds < INFINITY && trees >= 1 && trees < (double)count ? (size_t)trees : count;
}

mt_status mt_import_xgboost(mt_forest *forest, const mt_json *root, bool all_trees) {
    const mt_json *learner = mt_json_find(root, "learner"),
                  *booster = mt_json_find(learner, "gradient_booster");
    const mt_json *model =
                      mt_json_find(booster, mt_json_find(booster, "gbtree") != NULL ? "gbtree.model" : "model"),
                  *trees = mt_json_find(model, "trees");
    if (strcmp(mt_json_text(booster, "name", ""), "gblinear") == 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "the booster gblinear is a linear model, not trees; train with booster=\"gbtree\"");
    if (trees == NULL || trees->type != MT_JSON_ARRAY)
        return MT_FAIL(MT_BAD_INPUT, "learner.gradient_booster has no trees");
    MT_TRY(read_schema(forest, learner, model,
                       mt_json_number(&trees->items[0], "tree_param.size_leaf_vector", 1) > 1));
    size_t count = trees->count;
    const double *outputs, *weights = NULL;
    const mt_json *dart = mt_json_find(booster, "weight_drop") != NULL ? booster : model;
    MT_TRY(mt_json_numbers(&outputs, &count, model, "tree_info"));
    if (mt_json_length(mt_json_find(dart, "weight_drop")) > 0)
        MT_TRY(mt_json_numbers(&weights, &count, dart, "weight_drop"));
    if (!all_trees)
        count = trees_to_best_iteration(forest, learner, model, count);
    for (size_t i = 0; i < count; i++)
        MT_TRY(mt_at_index(read_tree(forest, &trees->items[i], outputs[i], weights != NULL ? weights[i] : 1),
                           "tree", i));
    return MT_OK;
}
