/* LightGBM's text form. Cells are doubles and go left when they are at most the threshold. */
#include <math.h>
#include <stdlib.h>

#include "base/text.h"
#include "model/import/formats.h"
#include "model/import/lightgbm_names.h"

enum { MAX_KEYS = 64, CATEGORICAL = 1, DEFAULT_LEFT = 2, MISSING_ZERO = 1, MISSING_NAN = 2 };

static const mt_release tested = {4, 7};

/* LightGBM reads every cell no larger than this as zero. */
static const double zero_limit = 1e-35F;

/* The header, or one tree: its lines of key=value. */
typedef struct {
    const char *keys[MAX_KEYS];
    char *values[MAX_KEYS];
    size_t count;
} section;

static char *find(const section *s, const char *key) {
    for (size_t i = 0; i < s->count; i++)
        if (strcmp(s->keys[i], key) == 0)
            return s->values[i];
    return NULL;
}

static double number(const section *s, const char *key, double otherwise) {
    double value;
    return find(s, key) == NULL ? otherwise : mt_parse_double(&value, find(s, key)) ? value : NAN;
}

static size_t count_words(const char *text) {
    size_t count = 0;
    for (; *(text += strspn(text, " ")) != '\0'; text += strcspn(text, " "))
        count++;
    return count;
}

static mt_status numbers(mt_scope *scope, double **out, const section *s, const char *key, double count) {
    char *text = find(s, key), *rest;
    size_t found = text != NULL ? count_words(text) : 0;
    if ((double)found != count)
        return MT_FAIL(MT_BAD_INPUT, "%s has %zu numbers, where %.15g are expected", key, found, count);
    *out = mt_take(scope, found, sizeof **out);
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < found; i++)
        if (!mt_parse_double(&(*out)[i], strtok_r(i == 0 ? text : NULL, " ", &rest)))
            return MT_FAIL(MT_BAD_INPUT, "%s: item %zu is not a number", key, i);
    return MT_OK;
}

typedef struct {
    size_t splits, nodes, sets;
    double *feature, *threshold, *decision, *left, *right, *values, *set_starts, *set_words;
} arrays;

/* A cell is cut to a whole number, so those between -1 and 0 are category 0. NaN goes right. */
static mt_status read_set(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node,
                          const mt_split *split) {
    if (!(a->threshold[node] >= 0 && a->threshold[node] + 1 <= (double)a->sets))
        return MT_FAIL(MT_BAD_INPUT, "its set of categories is out of range");
    const double *bounds = a->set_starts + (size_t)a->threshold[node];
    if (!(bounds[0] >= 0 && bounds[0] <= bounds[1] && bounds[1] <= a->set_starts[a->sets]))
        return MT_FAIL(MT_BAD_INPUT, "cat_boundaries is out of order");
    MT_BUFFER(ranges);
    for (size_t code = 0; code < 32 * (size_t)(bounds[1] - bounds[0]); code++) {
        double word = a->set_words[(size_t)bounds[0] + code / 32];
        if (!(word >= 1) || ((uint64_t)MT_MIN(word, UINT32_MAX) >> code % 32 & 1) == 0)
            continue;
        mt_range range = mt_category_range((double)code);
        range.low = code == 0 ? nextafter(-1, 0) : range.low;
        mt_buffer_append(&ranges, &range, sizeof range);
    }
    MT_TRY(mt_buffer_status(&ranges));
    return mt_tree_set_ranges(forest, tree, node, a->nodes, split, (mt_range *)ranges.data,
                              ranges.size / sizeof(mt_range));
}

static double child(const arrays *a, double index) {
    return index < 0 ? (double)a->splits - 1 - index : index < (double)a->splits ? index : -1;
}

static mt_status read_split(mt_forest *forest, mt_tree *tree, const arrays *a, size_t node) {
    unsigned decision = (unsigned)fmin(fmax(a->decision[node], 0), 255), missing = decision >> 2 & 3;
    mt_split split = {a->feature[node], child(a, a->left[node]), child(a, a->right[node]), false};
    if (decision & CATEGORICAL)
        return read_set(forest, tree, a, node, &split);
    /* Where no type of missing value is set, NaN counts as zero. */
    double threshold = a->threshold[node], below = nextafter(-zero_limit, -1), above = nextafter(zero_limit, 1);
    bool default_left = (decision & DEFAULT_LEFT) != 0,
         zero_left = missing == MISSING_ZERO ? default_left : 0 <= threshold;
    split.missing_left = missing == MISSING_NAN ? default_left : zero_left;
    mt_range ranges[3] = {{-INFINITY, threshold > below ? below : threshold}};
    size_t count = 1;
    if (zero_left)
        ranges[count++] = (mt_range){-zero_limit, zero_limit};
    if (threshold >= above)
        ranges[count++] = (mt_range){above, threshold};
    return mt_tree_set_ranges(forest, tree, node, a->nodes, &split, ranges, count);
}

static mt_status read_tree(mt_forest *forest, const section *s, double weight) {
    MT_SCOPE(scope);
    double leaves = number(s, "num_leaves", 0), sets = number(s, "num_cat", 0);
    arrays a = {0};
    if (number(s, "is_linear", 0) != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "it has linear leaves, which cannot be evaluated; train with linear_tree=False");
    MT_TRY(numbers(&scope, &a.values, s, "leaf_value", leaves));
    MT_TRY(numbers(&scope, &a.feature, s, "split_feature", leaves - 1));
    MT_TRY(numbers(&scope, &a.threshold, s, "threshold", leaves - 1));
    MT_TRY(numbers(&scope, &a.decision, s, "decision_type", leaves - 1));
    MT_TRY(numbers(&scope, &a.left, s, "left_child", leaves - 1));
    MT_TRY(numbers(&scope, &a.right, s, "right_child", leaves - 1));
    if (sets > 0) {
        MT_TRY(numbers(&scope, &a.set_starts, s, "cat_boundaries", sets + 1));
        a.sets = (size_t)sets;
        MT_TRY(numbers(&scope, &a.set_words, s, "cat_threshold", a.set_starts[a.sets]));
    }
    a.splits = (size_t)leaves - 1;
    a.nodes = 2 * a.splits + 1;
    mt_tree *tree;
    MT_TRY(
        mt_forest_add_tree(forest, &tree, a.nodes, (double)(mt_tree_count(forest) % forest->schema.outputs)));
    for (size_t node = 0; node < a.nodes; node++)
        MT_TRY(mt_at_index(node < a.splits
                               ? read_split(forest, tree, &a, node)
                               : mt_tree_set_leaf(forest, tree, node, &a.values[node - a.splits], weight),
                           "node", node));
    return MT_OK;
}

/* `weight` becomes the sigmoid's steepness, which is folded into the leaves. */
static mt_status read_objective(mt_schema *schema, double *weight, char *line) {
    static const char *const plain[] = {"regression", "regression_l1", "huber",  "fair", "quantile", "mape",
                                        "lambdarank", "rank_xendcg",   "custom", "none", NULL};
    static const char *const others[] = {
        "binary",        "multiclass", "multiclassova",        "poisson",    "gamma", "tweedie",
        "cross_entropy", "xentropy",   "cross_entropy_lambda", "xentlambda", NULL};
    static const mt_link_function links[] = {
        MT_LINK_SIGMOID, MT_LINK_SOFTMAX, MT_LINK_SIGMOID, MT_LINK_EXP,      MT_LINK_EXP,
        MT_LINK_EXP,     MT_LINK_SIGMOID, MT_LINK_SIGMOID, MT_LINK_SOFTPLUS, MT_LINK_SOFTPLUS};
    enum { CLASSIFIERS = 3 };
    const char *name = strsep(&line, " ");
    int index = mt_text_find(others, name);
    if (index < 0 && mt_text_find(plain, name) < 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "the objective \"%.60s\" is unknown; train with one that docs/models.md lists", name);
    schema->link = index < 0 ? MT_LINK_IDENTITY : links[index];
    for (const char *word; (word = strsep(&line, " ")) != NULL;) {
        if (strcmp(word, "sqrt") == 0 && index < 0)
            schema->link = MT_LINK_SIGNED_SQUARE;
        if (strncmp(word, "sigmoid:", 8) == 0 && !mt_parse_double(weight, word + 8))
            return MT_FAIL(MT_BAD_INPUT, "the objective's sigmoid is not a number");
    }
    return index >= 0 && index < CLASSIFIERS
               ? mt_schema_number_classes(schema, MT_MAX(schema->outputs, (size_t)2))
               : MT_OK;
}

static mt_status read_header(mt_forest *forest, const section *s, double *weight, unsigned choices) {
    mt_schema *schema = &forest->schema;
    MT_TRY(mt_forest_start(forest, number(s, "max_feature_idx", -1) + 1,
                           number(s, "num_tree_per_iteration", number(s, "num_class", 1)), false));
    forest->format = "LightGBM";
    const char *version = find(s, "version");
    char *objective = find(s, "objective");
    /* The file names only the major release. */
    if (version != NULL && *version == 'v')
        MT_TRY(mt_check_release(forest->format, (mt_release){(double)strtoul(version + 1, NULL, 10), 0}, tested,
                                choices));
    if (objective != NULL)
        MT_TRY(read_objective(schema, weight, objective));
    char *names = find(s, "feature_names"), *rest;
    /* LightGBM makes up Column_0, Column_1, ... for data without names. */
    if (names == NULL || strcmp(names, "Column_0") == 0 || strncmp(names, "Column_0 Column_1", 17) == 0)
        return MT_OK;
    if (count_words(names) != schema->features)
        return MT_FAIL(MT_BAD_INPUT, "feature_names has %zu names for %zu features", count_words(names),
                       schema->features);
    MT_TRY(mt_names_create(schema, &schema->feature_names, schema->features));
    for (size_t i = 0; i < schema->features; i++) {
        const char *name = strtok_r(i == 0 ? names : NULL, " ", &rest);
        MT_TRY(mt_names_set(schema, &schema->feature_names, i, name, strlen(name)));
    }
    return MT_OK;
}

/* LightGBM's file has no labels; mostree.export adds a line with those of the scikit-learn wrapper. The
 * wrapper also picks labels for the objective cross_entropy, which by itself gives a rate. */
static mt_status read_labels(mt_schema *schema, const mt_json *labels) {
    if (schema->classes.count == 0 && schema->outputs == 1 && schema->link == MT_LINK_SIGMOID)
        MT_TRY(mt_schema_number_classes(schema, 2));
    if (mt_json_length(labels) != schema->classes.count)
        return MT_FAIL(MT_BAD_INPUT, "not one label for each class");
    return mt_import_names(schema, &schema->classes, labels);
}

static mt_status read_names(mt_forest *forest, mt_lightgbm_clues clues, const char *added) {
    MT_SCOPE(scope);
    mt_json root;
    MT_TRY(mt_at(mt_json_parse(&scope, &root, added, strlen(added)), "the line \"mostree:\""));
    if (mt_json_find(&root, "classes") != NULL)
        MT_TRY(mt_at(read_labels(&forest->schema, mt_json_find(&root, "classes")), "the line \"mostree:\""));
    clues.certain = mt_json_find(&root, "category_features");
    return clues.lists != NULL ? mt_at(mt_lightgbm_name_categories(forest, &clues), "pandas_categorical")
                               : MT_OK;
}

static const char *after(const char *line, const char *start) {
    return strncmp(line, start, strlen(start)) == 0 ? line + strlen(start) : NULL;
}

mt_status mt_import_lightgbm(mt_forest *forest, char *text, unsigned choices) {
    section header = {0}, tree = {0}, *current = &header;
    const char *declared = NULL, *names = NULL, *added = "{}";
    double weight = 1;
    bool closed = false;
    for (bool last = false; !last;) {
        char *line = strsep(&text, "\r\n");
        last = text == NULL;
        line = mt_text_trim(line);
        bool next_tree = after(line, "Tree=") != NULL;
        bool end = strcmp(line, "end of trees") == 0 || after(line, "feature importances") != NULL ||
                   after(line, "pandas_categorical:") != NULL;
        if (current != NULL && (next_tree || end || last)) {
            size_t index = mt_tree_count(forest);
            MT_TRY(current == &header ? mt_at(read_header(forest, &header, &weight, choices), "header")
                                      : mt_at_index(read_tree(forest, &tree, weight), "tree", index));
            current = next_tree ? &tree : NULL;
            closed = end;
            tree.count = 0;
        } else if (current != NULL && *line != '\0' && current->count < MAX_KEYS) {
            char *equals = line + strcspn(line, "=");
            current->keys[current->count] = line;
            current->values[current->count++] = equals + (*equals == '=');
            *equals = '\0';
        }
        declared =
            after(line, "[categorical_feature: ") != NULL ? after(line, "[categorical_feature: ") : declared;
        names = after(line, "pandas_categorical:") != NULL ? after(line, "pandas_categorical:") : names;
        added = after(line, "mostree:") != NULL ? after(line, "mostree:") : added;
    }
    const char *sizes = find(&header, "tree_sizes");
    if (!closed && (sizes == NULL || count_words(sizes) != mt_tree_count(forest)))
        return MT_FAIL(MT_BAD_INPUT, "the file is cut off after %zu trees", mt_tree_count(forest));
    size_t rounds = mt_tree_count(forest) / forest->schema.outputs;
    if (find(&header, "average_output") != NULL)
        forest->divisor = (double)MT_MAX(rounds, (size_t)1);
    return read_names(
        forest, (mt_lightgbm_clues){names, declared, find(&header, "feature_infos"), NULL, choices}, added);
}
