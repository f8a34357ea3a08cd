/* XGBoost's JSON and UBJSON, from release 1.4 on. Cells are float32 and go left when they are below the
 * threshold. */
#include <math.h>

#include "model/import/formats.h"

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
    {"reg:expectileerror", MT_LINK_RISING, AS_IT_IS, false},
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

static const mt_release tested = {3, 4};

/* What the file says beside its trees. */
typedef struct {
    const mt_json *learner, *model;
    unsigned choices;
    mt_json wrapper; /* what the scikit-learn wrapper saved of itself */
    bool from_3_4;   /* that release began to sort quantiles, and to save names outside ASCII whole */
    float missing;   /* a value that counts as missing, as NaN always does */
} document;

typedef struct {
    size_t nodes, width, set_count, category_count;
    const double *left, *right, *feature, *condition, *default_left, *vectors;
    const double *set_nodes, *set_starts, *set_sizes, *categories;
    bool vectors_by_leaf; /* a leaf's right child is then its place among them */
    size_t vector_count;
    double weight;
    float missing;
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

/* Sends the value that stands for a missing cell the way that NaN goes. `ranges` has room for twice `count`
 * and one more. Returns the new count. */
static size_t route_missing_value(mt_range *ranges, size_t count, double missing, bool missing_left) {
    if (isnan(missing))
        return count;
    if (missing_left) {
        ranges[count] = (mt_range){missing, missing};
        return count + 1;
    }
    size_t kept = 0;
    mt_range *given = memmove(ranges + count + 1, ranges, count * sizeof *ranges);
    for (size_t i = 0; i < count; i++) {
        mt_range range = given[i];
        if (range.low < missing)
            ranges[kept++] = (mt_range){range.low, fmin(range.high, nextafter(missing, -INFINITY))};
        if (range.high > missing)
            ranges[kept++] = (mt_range){fmax(range.low, nextafter(missing, INFINITY)), range.high};
    }
    return kept;
}

/* A listed category goes right, so the children change places. */
static mt_status read_set(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node, size_t set) {
    if (!(a->set_starts[set] >= 0 && a->set_sizes[set] >= 0 &&
          a->set_starts[set] + a->set_sizes[set] <= (double)a->category_count))
        return MT_FAIL(MT_BAD_INPUT, "its categories are out of range");
    MT_SCOPE(scope);
    size_t count = (size_t)a->set_sizes[set];
    mt_range *ranges = mt_take(&scope, 2 * count + 1, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++)
        ranges[i] = mt_category_range(a->categories[(size_t)a->set_starts[set] + i]);
    mt_split split = {a->feature[node], a->right[node], a->left[node], a->default_left[node] == 0};
    count = route_missing_value(ranges, count, a->missing, split.missing_left);
    return mt_tree_set_ranges(forest, tree, node, a->nodes, &split, ranges, count);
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
    mt_range ranges[3] = {{-INFINITY, nextafterf(threshold, -INFINITY)}};
    size_t count = route_missing_value(ranges, threshold != -INFINITY, a->missing, split.missing_left);
    return mt_tree_set_ranges(forest, tree, node, a->nodes, &split, ranges, count);
}

static mt_status read_tree(mt_forest *forest, const mt_json *json, double output, double weight,
                           float missing) {
    arrays a = {.width = forest->leaf_width, .weight = weight, .missing = missing};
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
    /* Undoes the rising link: s = log(e^rise - 1). */
    for (size_t i = forest->schema.outputs - 1; i > 0 && forest->schema.link == MT_LINK_RISING; i--) {
        double rise = fmax(forest->base[i] - forest->base[i - 1] - MT_LEAST_RISE, MT_LEAST_RISE);
        forest->base[i] = rise + log(-expm1(-rise));
    }
    return MT_OK;
}

/* Texts are stored as Arrow does it: one array of bytes, and offsets into it. */
static mt_status read_category_names(mt_schema *schema, size_t feature, const mt_json *column,
                                     bool saved_whole) {
    const mt_json *values = mt_json_find(column, "values"), *offsets = mt_json_find(column, "offsets");
    size_t count = offsets != NULL ? MT_MAX(mt_json_length(offsets), (size_t)1) - 1 : mt_json_length(values);
    if (count == 0)
        return MT_OK;
    if (offsets == NULL)
        return mt_import_categories(schema, feature, values);
    MT_TRY(mt_schema_add_categories(schema, feature, count));
    schema->category_kinds[feature] = MT_CATEGORIES_TEXTS;
    if (offsets->type != MT_JSON_NUMBERS || values == NULL || values->type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "not two arrays of numbers");
    for (size_t i = 0; i < count; i++) {
        char name[MT_MAX_NAME];
        double start = offsets->numbers[i], length = offsets->numbers[i + 1] - start;
        if (!(start >= 0 && length >= 0 && length <= MT_MAX_NAME && start + length <= values->count))
            return MT_FAIL(MT_BAD_INPUT, "offset %zu is out of range", i);
        for (size_t k = 0; k < (size_t)length; k++) {
            double byte = values->numbers[(size_t)start + k];
            if (!(byte >= -128 && byte < 256) || byte == 0)
                return MT_FAIL(MT_BAD_INPUT, "name %zu holds something that is no byte of a text", i);
            /* Older releases count offsets in characters and cut the bytes short, so such names are lost. */
            if (!saved_whole && (byte < 0 || byte >= 128))
                return MT_FAIL(MT_BAD_INPUT, "before 3.4, XGBoost does not save category names outside ASCII "
                                             "whole; train again with 3.4 or later, or rename them");
            name[k] = (char)(int)byte;
        }
        MT_TRY(mt_names_set(schema, &schema->categories[feature], i, name, (size_t)length));
    }
    return MT_OK;
}

static mt_status read_origin(mt_forest *forest, document *file, mt_scope *scope, const mt_json *root) {
    const mt_json *version = mt_json_find(root, "version");
    const char *wrapper = mt_json_text(file->learner, "attributes.scikit_learn", "{}");
    forest->format = "XGBoost";
    if (mt_json_length(version) >= 2 && version->type == MT_JSON_NUMBERS) {
        double major = version->numbers[0], minor = version->numbers[1];
        file->from_3_4 = major > 3 || (major == 3 && minor >= 4);
        MT_TRY(mt_check_release(forest->format, (mt_release){major, minor}, tested, file->choices));
    }
    MT_TRY(mt_at(mt_json_parse(scope, &file->wrapper, wrapper, strlen(wrapper)), "attributes.scikit_learn"));
    file->missing = (float)mt_json_number(&file->wrapper, "missing", NAN);
    return MT_OK;
}

/* The wrapper's kind counts for more than the objective: a regressor gives a logistic objective's rate, and a
 * classifier gives a label whatever it was trained for. Several binary targets are not one choice among
 * classes, so each gives its probability. */
static bool gives_labels(const mt_schema *schema, const document *file, const struct objective *objective) {
    const char *kind = mt_json_text(&file->wrapper, "_estimator_type", "");
    bool always_labels = strcmp(objective->name, "multi:softmax") == 0 || objective->link == MT_LINK_STEP;
    if (schema->outputs > 1 && objective->link != MT_LINK_SOFTMAX)
        return false;
    if (strcmp(kind, "regressor") == 0)
        return always_labels;
    return objective->classifies || strcmp(kind, "classifier") == 0;
}

/* Releases before 2.0 keep the labels that their wrapper encoded. */
static mt_status read_classes(mt_forest *forest, const document *file) {
    mt_schema *schema = &forest->schema;
    const mt_json *labels = mt_json_find(&file->wrapper, "classes_");
    MT_TRY(mt_schema_number_classes(schema, MT_MAX(schema->outputs, (size_t)2)));
    /* The wrapper picks the second class above one half, and we pick it above a sum of zero. */
    if (schema->link == MT_LINK_IDENTITY || schema->link == MT_LINK_EXP) {
        double boundary = schema->link == MT_LINK_EXP ? log(0.5) : 0.5;
        forest->base[0] -= boundary;
        schema->calibration = (mt_calibration){.used = true, .scale = 1, .offset = boundary};
    }
    return mt_json_length(labels) == schema->classes.count ? mt_import_names(schema, &schema->classes, labels)
                                                           : MT_OK;
}

/* Before 3.1, XGBoost keeps only the codes of a frame's categories, and a cell that holds a value could be
 * mistaken for a code. A model without names of columns was fitted to an array, which holds the codes. */
static mt_status refuse_bare_codes(const mt_schema *schema, const document *file) {
    const mt_json *types = mt_json_find(file->learner, "feature_types");
    if (schema->feature_names.count == 0 || (file->choices & MT_CATEGORY_CODES) != 0)
        return MT_OK;
    for (size_t i = 0; i < MT_MIN(mt_json_length(types), schema->features); i++) {
        mt_json type = mt_json_item(types, i);
        if (type.type == MT_JSON_TEXT && strcmp(type.text, "c") == 0 && mt_categories_of(schema, i)->count == 0)
            return MT_FAIL(
                MT_BAD_INPUT,
                "column \"%.60s\" is categorical, but the file does not name its categories. Write the "
                "model with mostree.export(model, path, rows=training_frame). Or add "
                "--category-codes, if the rows give codes (in pandas, column.cat.codes)",
                schema->feature_names.items[i]);
    }
    return MT_OK;
}

static mt_status read_columns(mt_forest *forest, const document *file) {
    const mt_json *columns = mt_json_find(file->model, "cats.enc");
    MT_TRY(mt_import_feature_names(&forest->schema, mt_json_find(file->learner, "feature_names")));
    for (size_t i = 0; i < mt_json_length(columns); i++) {
        mt_json column = mt_json_item(columns, i);
        MT_TRY(
            mt_at_index(read_category_names(&forest->schema, i, &column, file->from_3_4), "cats, feature", i));
        if (i < forest->schema.features && mt_categories_of(&forest->schema, i)->count > 0)
            MT_TRY(mt_schema_refuse(&forest->schema, i, MT_REFUSES_UNSEEN));
    }
    return refuse_bare_codes(&forest->schema, file);
}

static mt_status read_schema(mt_forest *forest, const document *file, bool wide_leaves) {
    const char *name = mt_json_text(file->learner, "objective.name", "reg:squarederror");
    const struct objective *objective = objectives;
    while (objective < objectives + MT_COUNT(objectives) && strcmp(objective->name, name) != 0)
        objective++;
    if (objective == objectives + MT_COUNT(objectives))
        return MT_FAIL(MT_BAD_INPUT,
                       "the objective \"%.60s\" is unknown; train with one that docs/models.md lists", name);
    const mt_json *sizes = mt_json_find(file->learner, "learner_model_param");
    double outputs = fmax(mt_json_number(sizes, "num_class", 0), mt_json_number(sizes, "num_target", 1));
    MT_TRY(mt_forest_start(forest, mt_json_number(sizes, "num_feature", 0), outputs, wide_leaves));
    mt_schema *schema = &forest->schema;
    schema->float32 = true;
    schema->link = objective->link;
    if (file->from_3_4 && schema->outputs > 1 && strcmp(name, "reg:quantileerror") == 0)
        schema->link = MT_LINK_SORTED;
    MT_TRY(mt_at(read_base(forest, mt_json_text(sizes, "base_score", "0.5"), objective->base), "base_score"));
    MT_TRY(read_columns(forest, file));
    return gives_labels(schema, file, objective) ? read_classes(forest, file) : MT_OK;
}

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

/* After early stopping, the scikit-learn classes stop at the best iteration, and a Booster uses all trees. Only
 * those classes mark their files, and not when their booster is saved by itself. */
static mt_status choose_trees(size_t *count, const mt_forest *forest, const document *file) {
    size_t best = trees_to_best_iteration(forest, file->learner, file->model, *count);
    bool is_wrapped = mt_json_find(file->learner, "attributes.scikit_learn") != NULL;
    if (best == *count || (file->choices & MT_ALL_TREES) != 0)
        return MT_OK;
    if (!is_wrapped && (file->choices & MT_BEST_ITERATION) == 0)
        return MT_FAIL(
            MT_BAD_INPUT,
            "training stopped early. Booster.predict uses all %zu trees, XGBoost's scikit-learn "
            "classes use the first %zu, and the file does not say which is meant. Add --all-trees or "
            "--best-iteration, or write the model with mostree.export",
            *count, best);
    *count = best;
    return MT_OK;
}

mt_status mt_import_xgboost(mt_forest *forest, const mt_json *root, unsigned choices) {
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
    MT_SCOPE(scope);
    document file = {.learner = learner, .model = model, .choices = choices};
    MT_TRY(read_origin(forest, &file, &scope, root));
    MT_TRY(read_schema(forest, &file, mt_json_number(&trees->items[0], "tree_param.size_leaf_vector", 1) > 1));
    size_t count = trees->count;
    const double *outputs, *weights = NULL;
    const mt_json *dart = mt_json_find(booster, "weight_drop") != NULL ? booster : model;
    MT_TRY(mt_json_numbers(&outputs, &count, model, "tree_info"));
    if (mt_json_length(mt_json_find(dart, "weight_drop")) > 0)
        MT_TRY(mt_json_numbers(&weights, &count, dart, "weight_drop"));
    MT_TRY(choose_trees(&count, forest, &file));
    for (size_t i = 0; i < count; i++)
        MT_TRY(mt_at_index(
            read_tree(forest, &trees->items[i], outputs[i], weights != NULL ? weights[i] : 1, file.missing),
            "tree", i));
    return MT_OK;
}
