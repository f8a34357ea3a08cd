/* CatBoost's JSON. An answer is link(scale * the sum of the leaves + bias). */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "model/import/catboost_columns.h"

enum { MOST_LEVELS = 16 };

static const mt_release tested = {1, 2};

typedef enum { NUMBERS, TWO_CLASSES, CLASSES, LABELS } answer_kind;

static const struct loss {
    const char *name;
    answer_kind kind;
    mt_link_function link;
} losses[] = {{"Logloss", TWO_CLASSES, MT_LINK_SIGMOID},
              {"CrossEntropy", TWO_CLASSES, MT_LINK_SIGMOID},
              {"Focal", TWO_CLASSES, MT_LINK_SIGMOID},
              {"MultiClass", CLASSES, MT_LINK_SOFTMAX},
              {"MultiClassOneVsAll", CLASSES, MT_LINK_SIGMOID},
              {"MultiLogloss", LABELS, MT_LINK_SIGMOID},
              {"MultiCrossEntropy", LABELS, MT_LINK_SIGMOID},
              {"Poisson", NUMBERS, MT_LINK_EXP},
              {"Tweedie", NUMBERS, MT_LINK_EXP},
              {"RMSEWithUncertainty", NUMBERS, MT_LINK_MEAN_VARIANCE}};

static const char *const plain_losses[] = {"RMSE",
                                           "MAE",
                                           "MAPE",
                                           "Quantile",
                                           "MultiQuantile",
                                           "Expectile",
                                           "Huber",
                                           "Lq",
                                           "LogCosh",
                                           "LogLinQuantile",
                                           "MultiRMSE",
                                           "Cox",
                                           "SurvivalAft",
                                           "YetiRank",
                                           "MultiRMSEWithMissingValues",
                                           "PairLogit",
                                           "QueryRMSE",
                                           "QuerySoftMax",
                                           "LambdaMart",
                                           "YetiRankPairwise",
                                           "StochasticRank",
                                           "GroupQuantile",
                                           "PairLogitPairwise",
                                           "StochasticFilter",
                                           NULL};

typedef struct {
    mt_forest *forest;
    mt_catboost_columns columns;
    mt_catboost_counters counters;
    unsigned choices;
    double scale;
    mt_tree *tree;
    size_t nodes, next_node;
} model;

/* The set holds the categories that go the other way than an unseen one. */
static mt_status write_counter_split(model *m, size_t node, const mt_json *json, size_t no, size_t yes) {
    const mt_catboost_counter *counter = mt_catboost_counter_of(&m->counters, json);
    if (counter == NULL)
        return MT_FAIL(MT_BAD_INPUT, "a split's index and border are those of no counter");
    MT_SCOPE(scope);
    const mt_catboost_column *column = mt_catboost_column_at(&m->columns, false, (double)counter->column);
    if (column == NULL)
        return MT_FAIL(MT_BAD_INPUT, "a counter is on no column of categories");
    mt_range *ranges = mt_take(&scope, counter->count, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    float border = (float)mt_json_number(json, "border", NAN);
    bool unseen_is_above = counter->of_unseen > border;
    size_t count = 0;
    for (size_t i = 0; i < counter->count; i++)
        if ((counter->values[i] > border) != unseen_is_above)
            ranges[count++] = mt_category_range((double)mt_catboost_code(column, counter->hashes[i]));
    mt_split split = {.feature = (double)column->feature,
                      .left = (double)(unseen_is_above ? no : yes),
                      .right = (double)(unseen_is_above ? yes : no)};
    return mt_tree_set_ranges(m->forest, m->tree, node, m->nodes, &split, ranges, count);
}

/* `no` and `yes` are the children for a split that is false and true. */
static mt_status write_split(model *m, size_t node, const mt_json *json, size_t no, size_t yes) {
    const char *type = mt_json_text(json, "split_type", "");
    if (strcmp(type, "OnlineCtr") == 0)
        return write_counter_split(m, node, json, no, yes);
    bool on_number = strcmp(type, "FloatFeature") == 0;
    if (!on_number && strcmp(type, "OneHotFeature") != 0)
        return MT_FAIL(MT_BAD_INPUT, "a split of type \"%.40s\" cannot be evaluated", type);
    double index = mt_json_number(json, on_number ? "float_feature_index" : "cat_feature_index", -1);
    const mt_catboost_column *column = mt_catboost_column_at(&m->columns, on_number, index);
    if (column == NULL)
        return MT_FAIL(MT_BAD_INPUT, "feature %.15g is out of range", index);
    if (on_number) {
        mt_split split = {(double)column->feature, (double)no, (double)yes, !column->missing_above};
        return mt_tree_set_test(m->forest, m->tree, node, m->nodes, &split,
                                (float)mt_json_number(json, "border", NAN));
    }
    long code = mt_catboost_code(column, mt_json_number(json, "value", 0));
    if (code < 0)
        return MT_FAIL(MT_BAD_INPUT, "a split's category is not among its feature's \"values\"");
    mt_range range = mt_category_range((double)code);
    mt_split split = {(double)column->feature, (double)yes, (double)no, false};
    return mt_tree_set_ranges(m->forest, m->tree, node, m->nodes, &split, &range, 1);
}

/* Split d gives bit d of the leaf's number, so the last one is the root's. Node n has the children 2n + 1 and
 * 2n + 2, and the leaves then come in order. */
static mt_status read_symmetric_tree(model *m, const mt_json *json) {
    const mt_json *splits = mt_json_find(json, "splits");
    size_t levels = mt_json_length(splits), width = m->forest->leaf_width;
    if (levels > MOST_LEVELS)
        return MT_FAIL(MT_BAD_INPUT, "%zu levels; CatBoost's limit is %d", levels, MOST_LEVELS);
    size_t leaves = (size_t)1 << levels, count = leaves * width;
    const double *values;
    MT_TRY(mt_json_numbers(&values, &count, json, "leaf_values"));
    m->nodes = 2 * leaves - 1;
    MT_TRY(mt_forest_add_tree(m->forest, &m->tree, m->nodes, 0));
    size_t node = 0;
    for (size_t level = 0; level < levels; level++) {
        mt_json split = mt_json_item(splits, levels - 1 - level);
        MT_TRY(write_split(m, node, &split, 2 * node + 1, 2 * node + 2));
        /* The level's other tests share the first one's bounds, of which a set may have thousands. */
        mt_node test = *mt_node_at(m->tree, node);
        for (size_t i = 0; i < (size_t)1 << level; i++, test.left += 2, test.right += 2)
            *mt_node_at(m->tree, node++) = test;
    }
    for (size_t leaf = 0; leaf < leaves; leaf++)
        MT_TRY(mt_tree_set_leaf(m->forest, m->tree, node + leaf, values + leaf * width, m->scale));
    return MT_OK;
}

static size_t count_nodes(const mt_json *json) {
    if (mt_json_find(json, "split") == NULL)
        return 1;
    return 1 + count_nodes(mt_json_find(json, "left")) + count_nodes(mt_json_find(json, "right"));
}

static mt_status read_nested_node(model *m, size_t node, const mt_json *json) {
    const mt_json *split = mt_json_find(json, "split"), *value = mt_json_find(json, "value");
    size_t width = m->forest->leaf_width;
    if (split == NULL && value != NULL && value->type == MT_JSON_NUMBER && width == 1)
        return mt_tree_set_leaf(m->forest, m->tree, node, &value->number, m->scale);
    if (split == NULL) {
        const double *values;
        MT_TRY(mt_json_numbers(&values, &width, json, "value"));
        return mt_tree_set_leaf(m->forest, m->tree, node, values, m->scale);
    }
    size_t left = m->next_node++, right = m->next_node++;
    MT_TRY(write_split(m, node, split, left, right));
    MT_TRY(read_nested_node(m, left, mt_json_find(json, "left")));
    return read_nested_node(m, right, mt_json_find(json, "right"));
}

static mt_status read_nested_tree(model *m, const mt_json *json) {
    m->nodes = count_nodes(json);
    m->next_node = 1;
    MT_TRY(mt_forest_add_tree(m->forest, &m->tree, m->nodes, 0));
    return read_nested_node(m, 0, json);
}

static mt_status refuse_computed_features(const mt_json *info) {
    if (mt_json_length(mt_json_find(info, "text_features")) > 0 ||
        mt_json_length(mt_json_find(info, "embedding_features")) > 0)
        return MT_FAIL(MT_BAD_INPUT, "it has text or embedding features; train without them");
    return MT_OK;
}

/* A sum of models has no "params", and keeps its loss as JSON within a text. */
static const char *name_of_loss(mt_scope *scope, const mt_json *about) {
    const char *within = mt_json_text(about, "loss_function", "");
    mt_json loss;
    if (*within == '{' && mt_json_parse(scope, &loss, within, strlen(within)) == MT_OK)
        return mt_json_text(&loss, "type", "missing");
    return mt_json_text(about, "params.loss_function.type",
                        mt_json_text(about, "loss_function.type", "missing"));
}

/* A classifier with a loss of the user's own has no "class_params". */
static const mt_json *class_names(const mt_json *about) {
    if (mt_json_find(about, "class_params") != NULL)
        return mt_json_find(about, "class_params.class_names");
    return mt_json_find(about, "params.data_processing_options.class_names");
}

/* With a loss of the user's own, CatBoost's classifier answers as with Logloss or MultiClass, and its regressor
 * gives the sums. */
static mt_status find_loss(struct loss *found, const model *m, const mt_json *about, const char *name) {
    bool is_own = strncmp(name, "PythonUserDefined", strlen("PythonUserDefined")) == 0;
    if (is_own && mt_json_length(class_names(about)) > 0)
        name = m->forest->schema.outputs == 1 ? "Logloss" : "MultiClass";
    *found = (struct loss){name, NUMBERS, MT_LINK_IDENTITY};
    for (size_t i = 0; i < MT_COUNT(losses); i++) {
        if (strcmp(name, losses[i].name) == 0) {
            *found = losses[i];
            return MT_OK;
        }
    }
    if (is_own || mt_text_find(plain_losses, name) >= 0 || (m->choices & MT_RAW_SCORES) != 0)
        return MT_OK;
    return MT_FAIL(
        MT_BAD_INPUT,
        "the loss is %.40s, so it is unknown what CatBoost makes of the trees' sums. Add --raw-scores "
        "to answer with those sums, or write the model with mostree.export",
        name);
}

static mt_status read_classes(mt_schema *schema, const mt_json *about, answer_kind kind) {
    const mt_json *names = class_names(about);
    const mt_json *labels = mt_json_find(about, "class_params.class_to_label");
    size_t count = kind == CLASSES ? schema->outputs : 2;
    schema->targets = kind == LABELS && schema->outputs > 1 ? schema->outputs : 0;
    if (!mt_classes_fit(schema, count))
        return MT_FAIL(MT_BAD_INPUT, "%zu outputs do not fit the loss", schema->outputs);
    /* With classes_count, classes that the training data lacked have no output. */
    if (kind == CLASSES && mt_json_length(labels) == count && mt_json_length(names) != count)
        names = mt_json_length(names) == 0 ? labels : names;
    if (kind == LABELS || mt_json_length(names) == 0)
        return mt_schema_number_classes(schema, count);
    if (mt_json_length(names) != count)
        return MT_FAIL(MT_BAD_INPUT,
                       "%zu classes are named, but the trees have %zu; train on rows of every class",
                       mt_json_length(names), count);
    MT_TRY(mt_names_create(schema, &schema->classes, count));
    return mt_import_names(schema, &schema->classes, names);
}

/* set_probability_threshold moves the label's boundary, and leaves the probabilities. */
static mt_status move_boundary(mt_forest *forest, const mt_json *about) {
    double threshold = mt_json_number(about, "binclass_probability_threshold", 0.5);
    if (threshold == 0.5)
        return MT_OK;
    if (!(threshold > 0 && threshold < 1))
        return MT_FAIL(MT_BAD_INPUT, "binclass_probability_threshold is not between 0 and 1");
    double margin = log(threshold / (1 - threshold));
    for (size_t i = 0; i < forest->schema.outputs; i++)
        forest->base[i] -= margin;
    forest->schema.calibration = (mt_calibration){.used = true, .scale = 1, .offset = margin};
    return MT_OK;
}

static mt_status check_version(const mt_json *about, unsigned choices) {
    const char *tag = strstr(mt_json_text(about, "catboost_version_info", ""), "tags/v");
    if (tag == NULL)
        return MT_OK;
    char *end;
    long major = strtol(tag + strlen("tags/v"), &end, 10);
    long minor = *end == '.' ? strtol(end + 1, NULL, 10) : 0;
    return mt_check_release("CatBoost", (mt_release){(double)major, (double)minor}, tested, choices);
}

static mt_status start_forest(model *m, mt_scope *scope, const mt_json *root) {
    const mt_json *info = mt_json_find(root, "features_info"), *about = mt_json_find(root, "model_info");
    const mt_json *line = mt_json_find(root, "scale_and_bias");
    mt_forest *forest = m->forest;
    MT_TRY(refuse_computed_features(info));
    if (mt_json_length(line) != 2)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"scale_and_bias\" is not a pair; load the model in CatBoost and save it again");
    mt_json scale = mt_json_item(line, 0), bias = mt_json_item(line, 1);
    if (scale.type != MT_JSON_NUMBER || (bias.type != MT_JSON_NUMBER && bias.type != MT_JSON_NUMBERS))
        return MT_FAIL(MT_BAD_INPUT, "\"scale_and_bias\" is not made of numbers");
    size_t outputs = bias.type == MT_JSON_NUMBER ? 1 : bias.count;
    MT_TRY(mt_forest_start(forest, mt_catboost_count_features(info), (double)outputs, true));
    memcpy(forest->base, bias.type == MT_JSON_NUMBER ? &bias.number : bias.numbers, outputs * sizeof(double));
    m->scale = scale.number;
    forest->format = "CatBoost";
    forest->schema.float32 = true;
    MT_TRY(check_version(about, m->choices));
    struct loss loss;
    MT_TRY(find_loss(&loss, m, about, name_of_loss(scope, about)));
    forest->schema.link = loss.link;
    if (loss.kind != NUMBERS)
        MT_TRY(mt_at(read_classes(&forest->schema, about, loss.kind), "class_params"));
    if ((loss.kind == TWO_CLASSES && outputs == 1) || loss.kind == LABELS)
        MT_TRY(move_boundary(forest, about));
    MT_TRY(mt_catboost_counters_read(scope, &m->counters, root));
    return mt_catboost_columns_read(scope, &m->columns, &forest->schema, info, &m->counters);
}

mt_status mt_import_catboost(mt_forest *forest, const mt_json *root, unsigned choices) {
    MT_SCOPE(scope);
    model m = {.forest = forest, .choices = choices};
    MT_TRY(start_forest(&m, &scope, root));
    const mt_json *symmetric = mt_json_find(root, "oblivious_trees");
    const mt_json *trees = symmetric != NULL ? symmetric : mt_json_find(root, "trees");
    for (size_t i = 0; i < mt_json_length(trees); i++) {
        mt_json tree = mt_json_item(trees, i);
        MT_TRY(mt_at_index(symmetric != NULL ? read_symmetric_tree(&m, &tree) : read_nested_tree(&m, &tree),
                           "tree", i));
    }
    return MT_OK;
}
