/* ONNX-ML: TreeEnsembleClassifier and TreeEnsembleRegressor, and opset 5's TreeEnsemble, as ONNX Runtime runs
 * them. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "model/import.h"
#include "model/onnx_graph.h"

enum { LEQ, LT, GTE, GT, EQ, NEQ, MEMBER, LEAF };

/* Both generations of the operator are read into one list of nodes. Leaves are entries too. */
typedef struct {
    double tree, id; /* only in the older operators */
    int mode;
    double feature, threshold, yes, no; /* the children are places in the list */
    bool missing_yes;
    const double *members;
    size_t member_count;
    size_t first_weight;      /* 1 + an index, or 0 */
    size_t visited_by, local; /* 1 + the tree that last reached it, and its node there */
} entry;

typedef struct {
    double output, value;
    size_t next;
} weight;

typedef struct {
    mt_onnx_ensemble onnx;
    entry *entries;
    weight *weights;
    double *roots;
    size_t count, weight_count, trees;
} model;

static int by_id(const void *a, const void *b) {
    const entry *x = *(entry *const *)a, *y = *(entry *const *)b;
    return x->tree != y->tree ? (x->tree > y->tree) - (x->tree < y->tree) : (x->id > y->id) - (x->id < y->id);
}

static double place_of(const model *m, entry *const *sorted, double tree, double id) {
    const entry *key = &(entry){.tree = tree, .id = id};
    entry *const *found = bsearch(&key, sorted, m->count, sizeof(entry *), by_id);
    return found != NULL ? (double)(*found - m->entries) : -1;
}

static mt_status read_columns(model *m, double **columns, const char *const *names, size_t *count) {
    for (size_t i = 0; names[i] != NULL; i++)
        MT_TRY(mt_onnx_numbers(&m->onnx, &columns[i], count, names[i], strstr(names[i], "missing") != NULL));
    return MT_OK;
}

static mt_status take_lists(model *m) {
    m->entries = mt_take(m->onnx.scope, m->count, sizeof(entry));
    m->weights = mt_take(m->onnx.scope, m->weight_count, sizeof(weight));
    return mt_scope_status(m->onnx.scope);
}

static mt_status read_older(model *m, bool classifier) {
    static const char *const modes[] = {"BRANCH_LEQ", "BRANCH_LT",     "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ",
                                        "BRANCH_NEQ", "BRANCH_MEMBER", "LEAF",       NULL};
    static const char *const node_names[] = {"nodes_treeids",
                                             "nodes_nodeids",
                                             "nodes_featureids",
                                             "nodes_values",
                                             "nodes_truenodeids",
                                             "nodes_falsenodeids",
                                             "nodes_missing_value_tracks_true",
                                             NULL};
    static const char *const leaf_names[2][5] = {
        {"target_treeids", "target_nodeids", "target_ids", "target_weights", NULL},
        {"class_treeids", "class_nodeids", "class_ids", "class_weights", NULL}};
    double *n[7], *w[4];
    MT_TRY(read_columns(m, n, node_names, &m->count));
    MT_TRY(read_columns(m, w, leaf_names[classifier], &m->weight_count));
    const Onnx__AttributeProto *mode = mt_onnx_attribute(&m->onnx, "nodes_modes");
    if (mode == NULL || mode->n_strings != m->count)
        return MT_FAIL(MT_BAD_INPUT, "nodes_modes is not as long as nodes_treeids");
    entry **sorted = mt_take(m->onnx.scope, m->count, sizeof(entry *));
    m->roots = mt_take(m->onnx.scope, m->count, sizeof *m->roots);
    MT_TRY(take_lists(m));
    for (size_t i = 0; i < m->count; i++) {
        m->entries[i] = (entry){.tree = n[0][i],
                                .id = n[1][i],
                                .mode = mt_onnx_word(modes, mode->strings[i]),
                                .feature = n[2][i],
                                .threshold = n[3][i],
                                .missing_yes = n[6][i] != 0};
        sorted[i] = &m->entries[i];
        if (i == 0 || n[0][i] != n[0][i - 1])
            m->roots[m->trees++] = (double)i;
    }
    qsort(sorted, m->count, sizeof(entry *), by_id);
    for (size_t i = 0; i < m->count; i++) {
        m->entries[i].yes = place_of(m, sorted, n[0][i], n[4][i]);
        m->entries[i].no = place_of(m, sorted, n[0][i], n[5][i]);
    }
    for (size_t i = 0; i < m->weight_count; i++) {
        double place = place_of(m, sorted, w[0][i], w[1][i]);
        if (place < 0)
            return MT_FAIL(MT_BAD_INPUT, "weight %zu belongs to no node", i);
        m->weights[i] = (weight){w[2][i], w[3][i], m->entries[(size_t)place].first_weight};
        m->entries[(size_t)place].first_weight = i + 1;
    }
    return MT_OK;
}

/* Here leaves are numbered apart from the nodes; they follow them in the list. */
static mt_status read_opset5(model *m) {
    static const char *const node_names[] = {"nodes_modes",
                                             "nodes_featureids",
                                             "nodes_splits",
                                             "nodes_truenodeids",
                                             "nodes_trueleafs",
                                             "nodes_falsenodeids",
                                             "nodes_falseleafs",
                                             "nodes_missing_value_tracks_true",
                                             NULL};
    static const char *const leaf_names[] = {"leaf_targetids", "leaf_weights", NULL};
    double *n[8], *w[2], *members;
    size_t nodes = SIZE_MAX, member_count = SIZE_MAX, used = 0;
    m->trees = SIZE_MAX;
    MT_TRY(read_columns(m, n, node_names, &nodes));
    MT_TRY(read_columns(m, w, leaf_names, &m->weight_count));
    MT_TRY(mt_onnx_numbers(&m->onnx, &m->roots, &m->trees, "tree_roots", false));
    MT_TRY(mt_onnx_numbers(&m->onnx, &members, &member_count, "membership_values", true));
    m->count = nodes + m->weight_count;
    MT_TRY(take_lists(m));
    for (size_t i = 0; i < nodes; i++) {
        entry *e = &m->entries[i];
        *e = (entry){.mode = n[0][i] >= 0 && n[0][i] <= MEMBER ? (int)n[0][i] : -1,
                     .feature = n[1][i],
                     .threshold = n[2][i],
                     .missing_yes = n[7][i] != 0,
                     .yes = n[3][i] + (n[4][i] != 0 ? (double)nodes : 0),
                     .no = n[5][i] + (n[6][i] != 0 ? (double)nodes : 0),
                     .members = members + used};
        for (; e->mode == MEMBER && used < member_count && !isnan(members[used++]);)
            e->member_count++;
    }
    for (size_t i = 0; i < m->weight_count; i++) {
        m->entries[nodes + i] = (entry){.mode = LEAF, .first_weight = i + 1};
        m->weights[i] = (weight){w[0][i], w[1][i], 0};
    }
    return MT_OK;
}

/* Lists in `order` the entries that the tree reaches, and numbers them. */
static mt_status gather(model *m, size_t tree, size_t *order, size_t *reached) {
    *reached = 0;
    for (size_t next = 0; next <= 2 * *reached; next++) {
        const entry *parent = next > 0 ? &m->entries[order[(next - 1) / 2]] : NULL;
        if (parent != NULL && parent->mode == LEAF)
            continue;
        double place = parent == NULL ? m->roots[tree] : next % 2 ? parent->yes : parent->no;
        if (!(place >= 0 && place < (double)m->count) || m->entries[(size_t)place].mode < 0)
            return MT_FAIL(MT_BAD_INPUT, "a node is out of range, or of an unknown mode");
        entry *e = &m->entries[(size_t)place];
        if (e->visited_by != tree + 1) {
            e->visited_by = tree + 1;
            order[e->local = (*reached)++] = (size_t)place;
        }
    }
    return MT_OK;
}

/* The one output that all the tree's leaves add to, or -1. */
static double only_output(const model *m, const size_t *order, size_t reached) {
    double output = NAN;
    for (size_t i = 0; i < reached; i++)
        for (size_t w = m->entries[order[i]].first_weight; w != 0; w = m->weights[w - 1].next)
            output = isnan(output) || output == m->weights[w - 1].output ? m->weights[w - 1].output : -1;
    return isnan(output) ? 0 : output;
}

static mt_status write_split(mt_forest *forest, mt_tree *tree, const model *m, const entry *e, size_t nodes) {
    MT_SCOPE(scope);
    size_t count = e->mode == MEMBER ? e->member_count : 1;
    mt_range *ranges = mt_take(&scope, count + 1, sizeof *ranges);
    MT_TRY(mt_scope_status(&scope));
    double t = forest->schema.float32 ? (float)e->threshold : e->threshold;
    ranges[0] = e->mode == LEQ || e->mode == GT   ? (mt_range){-INFINITY, t}
                : e->mode == GTE || e->mode == LT ? (mt_range){t, INFINITY}
                                                  : (mt_range){t, t};
    for (size_t i = 0; e->mode == MEMBER && i < count; i++)
        ranges[i] = (mt_range){e->members[i], e->members[i]};
    /* NaN fails every comparison but "not equal". */
    bool negated = e->mode == GT || e->mode == LT || e->mode == NEQ,
         missing_yes = e->missing_yes || e->mode == NEQ;
    double yes = (double)m->entries[(size_t)e->yes].local, no = (double)m->entries[(size_t)e->no].local;
    return mt_tree_set_ranges(
        forest, tree, e->local, nodes,
        &(mt_split){e->feature, negated ? no : yes, negated ? yes : no, missing_yes != negated}, ranges, count);
}

typedef enum { AS_GIVEN, ONE_MARGIN, ONE_PROBABILITY } score_form;

static mt_status write_leaf(mt_forest *forest, mt_tree *tree, const model *m, const entry *e, double *values,
                            score_form form) {
    memset(values, 0, forest->leaf_width * sizeof *values);
    for (size_t w = e->first_weight; w != 0; w = m->weights[w - 1].next) {
        double output = form != AS_GIVEN || forest->leaf_width == 1 ? 0 : m->weights[w - 1].output;
        if (!(output >= 0 && output < (double)forest->leaf_width))
            return MT_FAIL(MT_BAD_INPUT, "class or target %.15g is out of range", output);
        values[(size_t)output + (form == ONE_PROBABILITY)] += m->weights[w - 1].value;
    }
    if (form == ONE_PROBABILITY)
        values[0] = -values[1];
    return mt_tree_set_leaf(forest, tree, e->local, values, 1);
}

static mt_status write_tree(mt_forest *forest, model *m, size_t index, size_t *order, double *values,
                            score_form form) {
    size_t reached;
    mt_tree *tree;
    MT_TRY(gather(m, index, order, &reached));
    MT_TRY(
        mt_forest_add_tree(forest, &tree, reached,
                           forest->leaf_width == forest->schema.outputs ? 0 : only_output(m, order, reached)));
    for (size_t i = 0; i < reached; i++) {
        const entry *e = &m->entries[order[i]];
        MT_TRY(mt_at_index(e->mode == LEAF ? write_leaf(forest, tree, m, e, values, form)
                                           : write_split(forest, tree, m, e, reached),
                           "node", order[i]));
    }
    return MT_OK;
}

static int choice(const model *m, const char *name, const char *const *words, int otherwise) {
    const Onnx__AttributeProto *a = mt_onnx_attribute(&m->onnx, name);
    return a == NULL ? otherwise : a->has_s ? mt_onnx_word(words, a->s) : (int)MT_MIN((uint64_t)a->i, 9U);
}

static mt_status read_labels(mt_schema *schema, const Onnx__AttributeProto *labels) {
    MT_TRY(mt_names_create(schema, &schema->classes, MT_MAX(labels->n_strings, labels->n_ints)));
    for (size_t i = 0; i < schema->classes.count; i++) {
        char number[24];
        if (i < labels->n_strings)
            MT_TRY(mt_names_set(schema, &schema->classes, i, (const char *)labels->strings[i].data,
                                labels->strings[i].len));
        else
            MT_TRY(mt_names_set(schema, &schema->classes, i, number,
                                (size_t)snprintf(number, sizeof number, "%" PRId64, labels->ints[i])));
    }
    return MT_OK;
}

static mt_status read_base(mt_forest *forest, const model *m, score_form form) {
    double *base;
    size_t count = SIZE_MAX;
    MT_TRY(mt_onnx_numbers(&m->onnx, &base, &count, "base_values", true));
    if (count != 0 && count != (form == AS_GIVEN ? forest->schema.outputs : MT_MIN(count, (size_t)2)))
        return MT_FAIL(MT_BAD_INPUT, "base_values has %zu numbers, which does not fit the outputs", count);
    if (form == AS_GIVEN)
        memcpy(forest->base, base, count * sizeof *base);
    else
        forest->base[form == ONE_PROBABILITY] = base[count == 2];
    if (form == ONE_PROBABILITY)
        forest->base[0] = 1 - forest->base[1];
    return MT_OK;
}

static mt_status start_forest(mt_forest *forest, model *m, size_t *order, score_form *form, bool classifier) {
    static const char *const transforms[] = {"NONE", "SOFTMAX", "LOGISTIC", NULL}, *const aggregates[] = {
                                                                                       "AVERAGE", "SUM", NULL};
    static const mt_link_function links[] = {MT_LINK_IDENTITY, MT_LINK_SOFTMAX, MT_LINK_SIGMOID};
    int transform = choice(m, "post_transform", transforms, 0),
        aggregate = choice(m, "aggregate_function", aggregates, 1);
    if (transform < 0 || transform > 2 || aggregate < 0 || aggregate > 1)
        return MT_FAIL(MT_BAD_INPUT, "this %s cannot be evaluated; use %s",
                       aggregate == 0 || aggregate == 1 ? "post_transform" : "aggregate_function",
                       aggregate == 0 || aggregate == 1 ? "NONE, SOFTMAX or LOGISTIC" : "SUM or AVERAGE");
    const Onnx__AttributeProto *labels = mt_onnx_attribute(&m->onnx, "classlabels_strings"),
                               *targets = mt_onnx_attribute(&m->onnx, "n_targets");
    labels =
        labels != NULL && labels->n_strings > 0 ? labels : mt_onnx_attribute(&m->onnx, "classlabels_int64s");
    double outputs = classifier ? (labels != NULL ? (double)MT_MAX(labels->n_strings, labels->n_ints) : 0)
                     : targets != NULL ? (double)targets->i
                                       : 1;
    bool wide = false, one_column = true;
    double features = m->onnx.features;
    for (size_t tree = 0, reached; tree < m->trees; tree++) {
        MT_TRY(mt_at_index(gather(m, tree, order, &reached), "tree", tree));
        wide |= only_output(m, order, reached) < 0;
    }
    for (size_t i = 0; i < m->count; i++) {
        m->entries[i].visited_by = 0;
        features = m->onnx.features > 0 ? features : fmax(features, m->entries[i].feature + 1);
    }
    bool probabilities = transform == 0;
    for (size_t i = 0; i < m->weight_count; i++) {
        one_column &= m->weights[i].output == m->weights[0].output;
        probabilities &= m->weights[i].value >= 0;
    }
    /* A binary classifier may have one score column: the second class's probability, or its margin. */
    *form = !(classifier && outputs == 2 && one_column) ? AS_GIVEN
            : probabilities                             ? ONE_PROBABILITY
                                                        : ONE_MARGIN;
    if (*form == ONE_MARGIN && links[transform] != MT_LINK_SIGMOID)
        return MT_FAIL(MT_BAD_INPUT, "a binary classifier with one column of raw scores needs post_transform "
                                     "LOGISTIC; convert it without raw_scores");
    MT_TRY(mt_forest_start(forest, features, *form == ONE_MARGIN ? 1 : outputs, wide || *form != AS_GIVEN));
    forest->format = "ONNX";
    forest->schema.float32 = m->onnx.float32;
    forest->schema.link = links[transform];
    forest->divisor = aggregate == 0 ? (double)m->trees : 1;
    MT_TRY(read_base(forest, m, *form));
    return classifier && labels != NULL ? read_labels(&forest->schema, labels) : MT_OK;
}

mt_status mt_import_onnx(mt_forest *forest, const uint8_t *data, size_t size) {
    MT_SCOPE(scope);
    model m = {.count = SIZE_MAX, .weight_count = SIZE_MAX};
    MT_TRY(mt_onnx_find_ensemble(&scope, &m.onnx, data, size));
    bool classifier = strcmp(m.onnx.node->op_type, "TreeEnsembleClassifier") == 0;
    MT_TRY(strcmp(m.onnx.node->op_type, "TreeEnsemble") == 0 ? read_opset5(&m) : read_older(&m, classifier));
    size_t *order = mt_take(&scope, m.count, sizeof *order);
    double *values = mt_take(&scope, MT_MAX_OUTPUTS, sizeof *values);
    MT_TRY(mt_scope_status(&scope));
    score_form form;
    MT_TRY(start_forest(forest, &m, order, &form, classifier));
    for (size_t tree = 0; tree < m.trees; tree++)
        MT_TRY(mt_at_index(write_tree(forest, &m, tree, order, values, form), "tree", tree));
    return MT_OK;
}
