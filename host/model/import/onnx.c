/* ONNX-ML: TreeEnsembleClassifier and TreeEnsembleRegressor, and opset 5's TreeEnsemble, as ONNX Runtime runs
 * them. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "model/import/formats.h"
#include "model/import/onnx_fold.h"
#include "model/import/onnx_nodes.h"

/* A binary classifier may have one score column: the second class's margin, or its probability. */
typedef enum { AS_GIVEN, ONE_MARGIN, ONE_PROBABILITY } score_form;

/* A tree's vote is stored as a rounded share, such as 0.1f, and five of those exceed a half. So shares are
 * counted in these parts of a vote, the least multiple of 1 to 16, and a tie stays a tie. */
static const double parts_of_a_vote = 720720;

typedef struct {
    mt_forest *forest;
    mt_onnx_graph graph;
    mt_onnx_fold fold;
    /* The ensemble that is being read, and the factor of its leaves. */
    const Onnx__NodeProto *ensemble;
    mt_onnx_nodes nodes;
    double leaf_scale;
    score_form form;
    uint32_t *order; /* the entries that the current tree reaches */
    size_t reached;
    double *values;
    mt_buffer ranges;
} model;

static mt_status reach(model *m, size_t tree, uint32_t place) {
    if (place >= m->nodes.count || m->nodes.entries[place].mode == MT_ONNX_UNKNOWN_MODE)
        return MT_FAIL(MT_BAD_INPUT, "a node is out of range, or of an unknown mode");
    mt_onnx_entry *entry = &m->nodes.entries[place];
    if (entry->visited_by == tree + 1)
        return MT_OK;
    entry->visited_by = (tree + 1) & 0xffffff;
    entry->local = (uint32_t)m->reached;
    m->order[m->reached++] = place;
    return MT_OK;
}

/* Lists the entries that the tree reaches, and numbers them. */
static mt_status gather(model *m, size_t tree) {
    m->reached = 0;
    MT_TRY(reach(m, tree, m->nodes.roots[tree]));
    for (size_t next = 0; next < m->reached; next++) {
        const mt_onnx_entry *entry = &m->nodes.entries[m->order[next]];
        if (entry->mode == MT_ONNX_LEAF)
            continue;
        MT_TRY(reach(m, tree, entry->yes));
        MT_TRY(reach(m, tree, entry->no));
    }
    return MT_OK;
}

/* The one output that all the tree's leaves add to, or -1. */
static double only_output(const model *m) {
    double only = NAN;
    for (size_t i = 0; i < m->reached; i++) {
        const mt_onnx_entry *entry = &m->nodes.entries[m->order[i]];
        for (size_t w = entry->mode == MT_ONNX_LEAF ? entry->first : 0; w != 0;
             w = m->nodes.next_weight[w - 1]) {
            double output = mt_onnx_item(&m->nodes.outputs, w - 1);
            if (!isnan(only) && output != only)
                return -1;
            only = output;
        }
    }
    return isnan(only) ? 0 : only;
}

static mt_status list_ranges(model *m, size_t place) {
    const mt_onnx_entry *entry = &m->nodes.entries[place];
    double threshold = mt_onnx_item(&m->nodes.thresholds, place);
    if (m->graph.float32 && m->graph.columns.count == 0)
        threshold = (float)threshold;
    m->ranges.size = 0;
    if (entry->mode != MT_ONNX_MEMBER) {
        bool up_to = entry->mode == MT_ONNX_LEQ || entry->mode == MT_ONNX_GT;
        bool from = entry->mode == MT_ONNX_GTE || entry->mode == MT_ONNX_LT;
        mt_range range = {up_to ? -INFINITY : threshold, from ? INFINITY : threshold};
        mt_buffer_append(&m->ranges, &range, sizeof range);
        return mt_buffer_status(&m->ranges);
    }
    for (size_t i = (size_t)entry->first - 1; i < m->nodes.members.count; i++) {
        double member = mt_onnx_item(&m->nodes.members, i);
        if (isnan(member))
            break;
        mt_buffer_append(&m->ranges, &(mt_range){member, member}, sizeof(mt_range));
    }
    return mt_buffer_status(&m->ranges);
}

static mt_status write_split(model *m, mt_tree *tree, size_t place) {
    const mt_onnx_entry *entry = &m->nodes.entries[place];
    /* NaN fails every comparison but "not equal". */
    bool missing_yes = mt_onnx_item(&m->nodes.missing_yes, place) != 0 || entry->mode == MT_ONNX_NEQ;
    bool negated = entry->mode == MT_ONNX_GT || entry->mode == MT_ONNX_LT || entry->mode == MT_ONNX_NEQ;
    double yes = m->nodes.entries[entry->yes].local, no = m->nodes.entries[entry->no].local;
    mt_split split = {mt_onnx_item(&m->nodes.features, place), negated ? no : yes, negated ? yes : no,
                      missing_yes != negated};
    MT_TRY(list_ranges(m, place));
    MT_TRY(mt_onnx_fold_split(&m->fold, &split, &m->ranges));
    return mt_tree_set_ranges(m->forest, tree, entry->local, m->reached, &split, (mt_range *)m->ranges.data,
                              m->ranges.size / sizeof(mt_range));
}

/* A whole number of parts, if `share` is that number as a float holds it. */
static double in_parts(double share, size_t trees) {
    double all_parts = parts_of_a_vote * (double)trees;
    double whole = round(share * all_parts);
    return (float)(whole / all_parts) == share ? whole : share * all_parts;
}

static mt_status write_leaf(model *m, mt_tree *tree, size_t place) {
    const mt_onnx_entry *entry = &m->nodes.entries[place];
    size_t width = m->forest->leaf_width;
    memset(m->values, 0, width * sizeof *m->values);
    for (size_t w = entry->first; w != 0; w = m->nodes.next_weight[w - 1]) {
        double output = m->form != AS_GIVEN || width == 1 ? 0 : mt_onnx_item(&m->nodes.outputs, w - 1);
        if (!(output >= 0 && output < (double)width))
            return MT_FAIL(MT_BAD_INPUT, "class or target %.15g is out of range", output);
        m->values[(size_t)output] += mt_onnx_item(&m->nodes.weights, w - 1);
    }
    if (m->form == ONE_PROBABILITY) {
        m->values[1] = in_parts(m->values[0], m->nodes.trees);
        m->values[0] = parts_of_a_vote - m->values[1];
    }
    return mt_tree_set_leaf(m->forest, tree, entry->local, m->values, m->leaf_scale);
}

static mt_status write_tree(model *m, size_t index) {
    mt_tree *tree;
    MT_TRY(gather(m, index));
    bool wide = m->forest->leaf_width == m->forest->schema.outputs;
    MT_TRY(mt_forest_add_tree(m->forest, &tree, m->reached, wide ? 0 : only_output(m)));
    for (size_t i = 0; i < m->reached; i++) {
        size_t place = m->order[i];
        bool leaf = m->nodes.entries[place].mode == MT_ONNX_LEAF;
        MT_TRY(mt_at_index(leaf ? write_leaf(m, tree, place) : write_split(m, tree, place), "node", place));
    }
    return MT_OK;
}

/* The older operators spell a choice as a word, and the newer one as its number. -1 if it is neither. */
static int choice(const model *m, const char *name, const char *const *words, int count, int otherwise) {
    const Onnx__AttributeProto *attribute = mt_onnx_attribute(m->ensemble, name);
    if (attribute == NULL)
        return otherwise;
    if (attribute->has_s)
        return mt_onnx_word(words, attribute->s);
    return attribute->i >= 0 && attribute->i < count ? (int)attribute->i : -1;
}

static mt_status read_labels(mt_schema *schema, const mt_onnx_list *labels) {
    MT_TRY(mt_names_create(schema, &schema->classes, labels->count));
    for (size_t i = 0; i < labels->count; i++) {
        char number[24];
        const char *text = number;
        size_t length;
        if (labels->texts != NULL) {
            text = (const char *)labels->texts[i].data;
            length = labels->texts[i].len;
        } else if (labels->integers != NULL) {
            length = (size_t)snprintf(number, sizeof number, "%" PRId64, labels->integers[i]);
        } else {
            return MT_FAIL(MT_BAD_INPUT, "the class labels are neither texts nor integers");
        }
        MT_TRY(mt_names_set(schema, &schema->classes, i, length > 0 ? text : "", length));
    }
    return MT_OK;
}

static mt_status add_base(const model *m, double scale) {
    mt_forest *forest = m->forest;
    mt_onnx_list base = mt_onnx_list_of(m->ensemble, "base_values");
    bool fits = m->form == AS_GIVEN ? base.count == forest->schema.outputs : base.count <= 2;
    if (base.count != 0 && !fits)
        return MT_FAIL(MT_BAD_INPUT, "base_values has %zu numbers, which does not fit the outputs", base.count);
    for (size_t i = 0; i < forest->schema.outputs; i++)
        forest->base[i] += scale * mt_onnx_item(&base, m->form == AS_GIVEN ? i : base.count == 2);
    if (m->form == ONE_PROBABILITY)
        forest->base[0] = -forest->base[1];
    return MT_OK;
}

static score_form form_of_two_classes(const model *m, mt_link_function link) {
    bool probabilities = link == MT_LINK_IDENTITY;
    for (size_t i = 0; i < m->nodes.weights.count; i++) {
        if (mt_onnx_item(&m->nodes.outputs, i) != mt_onnx_item(&m->nodes.outputs, 0))
            return AS_GIVEN;
        probabilities &= mt_onnx_item(&m->nodes.weights, i) >= 0;
    }
    return probabilities ? ONE_PROBABILITY : ONE_MARGIN;
}

/* Finds whether some tree adds to several outputs, and how many features there are if the file does not say. */
static mt_status survey(model *m, bool *wide, double *features) {
    size_t total = 0;
    for (size_t tree = 0; tree < m->nodes.trees; tree++) {
        MT_TRY(mt_at_index(gather(m, tree), "tree", tree));
        *wide |= only_output(m) < 0;
        /* Trees that share their nodes could make a small file into a huge forest. */
        total += m->reached;
        if (total > 2 * m->nodes.count + MT_MAX_NODES)
            return MT_FAIL(MT_BAD_INPUT, "the trees share over %d nodes", MT_MAX_NODES);
    }
    for (size_t i = 0; i < m->nodes.count; i++) {
        m->nodes.entries[i].visited_by = 0;
        if (!(m->graph.features > 0))
            *features = fmax(*features, mt_onnx_item(&m->nodes.features, i) + 1);
    }
    return MT_OK;
}

static mt_status read_link(const model *m, mt_link_function *link) {
    static const char *const transforms[] = {"NONE", "SOFTMAX", "LOGISTIC", NULL};
    static const mt_link_function links[] = {MT_LINK_IDENTITY, MT_LINK_SOFTMAX, MT_LINK_SIGMOID};
    int transform = choice(m, "post_transform", transforms, MT_COUNT(links), 0);
    if (transform < 0)
        return MT_FAIL(MT_BAD_INPUT, "this post_transform cannot be evaluated; use NONE, SOFTMAX or LOGISTIC");
    if (transform > 0 && (m->graph.link != MT_LINK_IDENTITY || m->graph.scale != 1 || m->graph.offset != 0))
        return MT_FAIL(MT_BAD_INPUT, "both a post_transform and another function follow the trees");
    *link = transform > 0 ? links[transform] : m->graph.link;
    return MT_OK;
}

static mt_status start_forest(model *m, bool wide, double features) {
    const Onnx__NodeProto *ensemble = m->ensemble;
    mt_forest *forest = m->forest;
    mt_link_function link = MT_LINK_IDENTITY;
    MT_TRY(read_link(m, &link));
    bool classifier = mt_onnx_is(ensemble, "TreeEnsembleClassifier");
    mt_onnx_list labels = mt_onnx_list_of(ensemble, "classlabels_strings");
    if (labels.count == 0)
        labels = mt_onnx_list_of(ensemble, "classlabels_int64s");
    double outputs = classifier ? (double)labels.count : mt_onnx_number(ensemble, "n_targets", 1);
    m->form = classifier && outputs == 2 ? form_of_two_classes(m, link) : AS_GIVEN;
    if (m->form == ONE_MARGIN && link != MT_LINK_SIGMOID)
        return MT_FAIL(MT_BAD_INPUT, "a binary classifier with one column of raw scores needs post_transform "
                                     "LOGISTIC; convert it without raw_scores");
    MT_TRY(mt_forest_start(forest, features, m->form == ONE_MARGIN ? 1 : outputs, wide || m->form != AS_GIVEN));
    forest->format = "ONNX";
    forest->schema.float32 = m->graph.float32;
    forest->schema.link = link;
    for (size_t i = 0; i < forest->schema.outputs; i++)
        forest->base[i] = m->graph.offset;
    if (m->form == ONE_PROBABILITY)
        forest->divisor = parts_of_a_vote * (double)m->nodes.trees;
    return classifier ? read_labels(&forest->schema, &labels) : MT_OK;
}

static mt_status write_ensemble(model *m, double weight, bool is_alone) {
    static const char *const aggregates[] = {"AVERAGE", "SUM", NULL};
    int aggregate = choice(m, "aggregate_function", aggregates, 2, 1);
    if (aggregate < 0)
        return MT_FAIL(MT_BAD_INPUT, "this aggregate_function cannot be evaluated; use SUM or AVERAGE");
    m->leaf_scale = m->graph.scale * weight;
    MT_TRY(add_base(m, m->leaf_scale));
    /* Dividing after the sum keeps a tie a tie, but the forest has only one divisor. */
    if (aggregate == 0 && !is_alone)
        m->leaf_scale /= (double)m->nodes.trees;
    else if (aggregate == 0 && m->form != ONE_PROBABILITY)
        m->forest->divisor = (double)m->nodes.trees;
    for (size_t tree = 0; tree < m->nodes.trees; tree++)
        MT_TRY(mt_at_index(write_tree(m, tree), "tree", tree));
    return MT_OK;
}

/* The ensemble's nodes last as long as `scope`. */
static mt_status open_ensemble(model *m, mt_scope *scope, const Onnx__NodeProto *ensemble) {
    m->ensemble = ensemble;
    MT_TRY(mt_onnx_nodes_read(scope, &m->nodes, ensemble));
    m->order = mt_take(scope, m->nodes.count, sizeof *m->order);
    return mt_scope_status(scope);
}

static mt_status import(model *m, mt_scope *scope, const Onnx__GraphProto *proto) {
    MT_TRY(mt_onnx_graph_read(&m->graph, scope, proto));
    const mt_onnx_summand *summands = (const mt_onnx_summand *)m->graph.summands.data;
    size_t count = m->graph.summands.size / sizeof *summands;
    bool wide = false;
    double features = m->graph.features;
    m->values = mt_take(scope, MT_MAX_OUTPUTS, sizeof *m->values);
    MT_TRY(mt_scope_status(scope));
    /* The forest's form depends on all ensembles, so the others are read twice. */
    for (size_t i = 1; i < count; i++) {
        MT_SCOPE(scratch);
        MT_TRY(open_ensemble(m, &scratch, summands[i].node));
        MT_TRY(survey(m, &wide, &features));
    }
    for (size_t i = 0; i < count; i++) {
        MT_SCOPE(scratch);
        MT_TRY(open_ensemble(m, &scratch, summands[i].node));
        if (i == 0) {
            MT_TRY(survey(m, &wide, &features));
            MT_TRY(start_forest(m, wide, features));
            MT_TRY(mt_onnx_fold_start(&m->fold, &m->graph, &m->forest->schema));
        }
        MT_TRY(write_ensemble(m, summands[i].weight, count == 1));
    }
    return MT_OK;
}

mt_status mt_import_onnx(mt_forest *forest, mt_buffer *contents) {
    MT_SCOPE(scope);
    Onnx__ModelProto *proto = mt_onnx_unpack(contents->data, contents->size);
    mt_buffer_free(contents);
    if (proto == NULL)
        return MT_FAIL(MT_BAD_INPUT, "not a whole ONNX model; it may be cut off");
    model m = {.forest = forest};
    mt_status status = import(&m, &scope, proto->graph);
    mt_buffer_free(&m.ranges);
    mt_onnx_fold_free(&m.fold);
    mt_onnx_graph_free(&m.graph);
    mt_onnx_free(proto);
    return status;
}
