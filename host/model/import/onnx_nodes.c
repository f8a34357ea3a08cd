#include "model/import/onnx_nodes.h"

#include <math.h>
#include <stdlib.h>

#include "model/schema.h"

typedef struct {
    const Onnx__NodeProto *ensemble;
    size_t count; /* SIZE_MAX until the first list sets it */
} equal_lists;

static mt_status read_list(equal_lists *lists, mt_onnx_list *list, const char *name) {
    *list = mt_onnx_list_of(lists->ensemble, name);
    if (lists->count == SIZE_MAX)
        lists->count = list->count;
    if (list->count >= INT32_MAX)
        return MT_FAIL(MT_BAD_INPUT, "%s has over 2^31 items", name);
    if (list->count == lists->count || (list->count == 0 && strstr(name, "missing") != NULL))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%s has %zu numbers, where %zu are expected", name, list->count, lists->count);
}

static mt_status make_room(mt_scope *scope, mt_onnx_nodes *nodes) {
    if (nodes->trees > MT_MAX_TREES)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d trees", MT_MAX_TREES);
    nodes->entries = mt_take(scope, nodes->count, sizeof *nodes->entries);
    nodes->next_weight = mt_take(scope, nodes->weights.count, sizeof *nodes->next_weight);
    nodes->roots = mt_take(scope, nodes->trees, sizeof *nodes->roots);
    return mt_scope_status(scope);
}

/* The older operators name a node by its tree's number and its own. */
typedef struct {
    mt_onnx_list trees, ids;
    uint32_t *sorted;
} node_names;

static int compare_with(const node_names *names, uint32_t place, double tree, double id) {
    double own_tree = mt_onnx_item(&names->trees, place), own_id = mt_onnx_item(&names->ids, place);
    if (own_tree != tree)
        return own_tree < tree ? -1 : 1;
    return (own_id > id) - (own_id < id);
}

static int by_name(const void *a, const void *b, void *context) {
    const node_names *names = context;
    uint32_t other = *(const uint32_t *)b;
    return compare_with(names, *(const uint32_t *)a, mt_onnx_item(&names->trees, other),
                        mt_onnx_item(&names->ids, other));
}

static uint32_t place_of(const node_names *names, double tree, double id) {
    for (size_t low = 0, high = names->ids.count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = compare_with(names, names->sorted[middle], tree, id);
        if (order == 0)
            return names->sorted[middle];
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return UINT32_MAX;
}

static bool starts_tree(const node_names *names, size_t place) {
    return place == 0 || mt_onnx_item(&names->trees, place) != mt_onnx_item(&names->trees, place - 1);
}

static mt_status attach_weights(mt_onnx_nodes *nodes, const node_names *names, const mt_onnx_list *trees,
                                const mt_onnx_list *ids) {
    for (size_t i = 0; i < nodes->weights.count; i++) {
        uint32_t place = place_of(names, mt_onnx_item(trees, i), mt_onnx_item(ids, i));
        if (place == UINT32_MAX)
            return MT_FAIL(MT_BAD_INPUT, "weight %zu belongs to no node", i);
        if (nodes->entries[place].mode != MT_ONNX_LEAF)
            continue;
        nodes->next_weight[i] = nodes->entries[place].first;
        nodes->entries[place].first = (uint32_t)i + 1;
    }
    return MT_OK;
}

static mt_status read_older(mt_scope *scope, mt_onnx_nodes *nodes, const Onnx__NodeProto *ensemble) {
    static const char *const mode_names[] = {"BRANCH_LEQ",    "BRANCH_LT", "BRANCH_GTE",
                                             "BRANCH_GT",     "BRANCH_EQ", "BRANCH_NEQ",
                                             "BRANCH_MEMBER", "LEAF",      NULL};
    MT_SCOPE(scratch);
    bool classes = mt_onnx_is(ensemble, "TreeEnsembleClassifier");
    equal_lists of_nodes = {ensemble, SIZE_MAX}, of_weights = of_nodes;
    node_names names;
    mt_onnx_list yes, no, modes, leaf_trees, leaf_ids;
    MT_TRY(read_list(&of_nodes, &names.trees, "nodes_treeids"));
    MT_TRY(read_list(&of_nodes, &names.ids, "nodes_nodeids"));
    MT_TRY(read_list(&of_nodes, &nodes->features, "nodes_featureids"));
    MT_TRY(read_list(&of_nodes, &nodes->thresholds, "nodes_values"));
    MT_TRY(read_list(&of_nodes, &yes, "nodes_truenodeids"));
    MT_TRY(read_list(&of_nodes, &no, "nodes_falsenodeids"));
    MT_TRY(read_list(&of_nodes, &nodes->missing_yes, "nodes_missing_value_tracks_true"));
    MT_TRY(read_list(&of_nodes, &modes, "nodes_modes"));
    MT_TRY(read_list(&of_weights, &leaf_trees, classes ? "class_treeids" : "target_treeids"));
    MT_TRY(read_list(&of_weights, &leaf_ids, classes ? "class_nodeids" : "target_nodeids"));
    MT_TRY(read_list(&of_weights, &nodes->outputs, classes ? "class_ids" : "target_ids"));
    MT_TRY(read_list(&of_weights, &nodes->weights, classes ? "class_weights" : "target_weights"));
    nodes->count = of_nodes.count;
    names.sorted = mt_take(&scratch, nodes->count, sizeof *names.sorted);
    MT_TRY(mt_scope_status(&scratch));
    for (size_t i = 0; i < nodes->count; i++) {
        names.sorted[i] = (uint32_t)i;
        nodes->trees += starts_tree(&names, i);
    }
    MT_TRY(make_room(scope, nodes));
    qsort_r(names.sorted, nodes->count, sizeof *names.sorted, by_name, &names);
    for (size_t i = 0, trees = 0; i < nodes->count; i++) {
        int mode = modes.texts != NULL ? mt_onnx_word(mode_names, modes.texts[i]) : -1;
        double tree = mt_onnx_item(&names.trees, i);
        nodes->entries[i] = (mt_onnx_entry){.yes = place_of(&names, tree, mt_onnx_item(&yes, i)),
                                            .no = place_of(&names, tree, mt_onnx_item(&no, i)),
                                            .mode = mode >= 0 ? (uint8_t)mode : MT_ONNX_UNKNOWN_MODE};
        if (starts_tree(&names, i))
            nodes->roots[trees++] = (uint32_t)i;
    }
    return attach_weights(nodes, &names, &leaf_trees, &leaf_ids);
}

static uint32_t checked_place(const mt_onnx_nodes *nodes, double place) {
    return place >= 0 && place < (double)nodes->count ? (uint32_t)place : UINT32_MAX;
}

/* Here leaves are numbered apart from the tests; they follow them in the list. */
static mt_status read_opset5(mt_scope *scope, mt_onnx_nodes *nodes, const Onnx__NodeProto *ensemble) {
    equal_lists of_tests = {ensemble, SIZE_MAX}, of_leaves = of_tests;
    mt_onnx_list modes, yes, yes_leaf, no, no_leaf, roots = mt_onnx_list_of(ensemble, "tree_roots");
    MT_TRY(read_list(&of_tests, &modes, "nodes_modes"));
    MT_TRY(read_list(&of_tests, &nodes->features, "nodes_featureids"));
    MT_TRY(read_list(&of_tests, &nodes->thresholds, "nodes_splits"));
    MT_TRY(read_list(&of_tests, &yes, "nodes_truenodeids"));
    MT_TRY(read_list(&of_tests, &yes_leaf, "nodes_trueleafs"));
    MT_TRY(read_list(&of_tests, &no, "nodes_falsenodeids"));
    MT_TRY(read_list(&of_tests, &no_leaf, "nodes_falseleafs"));
    MT_TRY(read_list(&of_tests, &nodes->missing_yes, "nodes_missing_value_tracks_true"));
    MT_TRY(read_list(&of_leaves, &nodes->outputs, "leaf_targetids"));
    MT_TRY(read_list(&of_leaves, &nodes->weights, "leaf_weights"));
    nodes->members = mt_onnx_list_of(ensemble, "membership_values");
    nodes->count = of_tests.count + of_leaves.count;
    nodes->trees = roots.count;
    MT_TRY(make_room(scope, nodes));
    double tests = (double)of_tests.count;
    for (size_t i = 0, member = 0; i < of_tests.count; i++) {
        double mode = mt_onnx_item(&modes, i);
        nodes->entries[i] = (mt_onnx_entry){
            .yes = checked_place(nodes, mt_onnx_item(&yes, i) + (mt_onnx_item(&yes_leaf, i) != 0 ? tests : 0)),
            .no = checked_place(nodes, mt_onnx_item(&no, i) + (mt_onnx_item(&no_leaf, i) != 0 ? tests : 0)),
            .first = (uint32_t)member + 1,
            .mode = mode >= 0 && mode <= MT_ONNX_MEMBER ? (uint8_t)mode : MT_ONNX_UNKNOWN_MODE};
        bool in_set = mode == MT_ONNX_MEMBER;
        while (in_set && member < nodes->members.count)
            in_set = !isnan(mt_onnx_item(&nodes->members, member++));
    }
    for (size_t i = 0; i < of_leaves.count; i++)
        nodes->entries[of_tests.count + i] = (mt_onnx_entry){.first = (uint32_t)i + 1, .mode = MT_ONNX_LEAF};
    for (size_t i = 0; i < nodes->trees; i++)
        nodes->roots[i] = checked_place(nodes, mt_onnx_item(&roots, i));
    return MT_OK;
}

mt_status mt_onnx_nodes_read(mt_scope *scope, mt_onnx_nodes *nodes, const Onnx__NodeProto *ensemble) {
    *nodes = (mt_onnx_nodes){0};
    return mt_onnx_is(ensemble, "TreeEnsemble") ? read_opset5(scope, nodes, ensemble)
                                                : read_older(scope, nodes, ensemble);
}
