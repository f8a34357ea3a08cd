#include "model/tables/expanded.h"

/* A set's n bounds cut the cells into n + 1 *stretches*. The even ones go left, and the odd ones right. This is
 * a run of them, which a search halves. */
typedef struct {
    size_t first, count;
} stretches;

static stretches half_of(stretches all, int branch) {
    size_t lower = all.count / 2;
    return branch == 0 ? (stretches){all.first, lower} : (stretches){all.first + lower, all.count - lower};
}

/* The longest path through the search, given those below the left and the right child. */
static unsigned search_depth(stretches all, const unsigned below[2]) {
    if (all.count == 1)
        return below[all.first % 2];
    unsigned lower = search_depth(half_of(all, 0), below), upper = search_depth(half_of(all, 1), below);
    return 1 + MT_MAX(lower, upper);
}

/* `depths` remembers the answer for each test that has been visited. */
static unsigned depth_below(const mt_tree *tree, unsigned *depths, size_t index) {
    const mt_node *node = mt_node_at(tree, index);
    if (node->left == MT_LEAF || depths[index] != 0)
        return depths[index];
    unsigned below[] = {depth_below(tree, depths, (size_t)node->left),
                        depth_below(tree, depths, (size_t)node->right)};
    depths[index] = search_depth((stretches){0, mt_bounds_of(tree, node).count + 1}, below);
    return depths[index];
}

static mt_status measure_tree(mt_tree_size *size, const mt_tree *tree) {
    MT_SCOPE(scope);
    unsigned *depths = mt_take(&scope, mt_node_count(tree), sizeof *depths);
    MT_TRY(mt_scope_status(&scope));
    mt_tree_size own = {.depth = depth_below(tree, depths, 0)};
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        if (node->left == MT_LEAF)
            own.leaves++;
        else
            own.tests += mt_bounds_of(tree, node).count;
    }
    own.nodes = own.tests + own.leaves;
    *size = mt_larger_size(*size, own);
    return MT_OK;
}

mt_status mt_measure_expanded(mt_tree_size *size, const mt_forest *forest) {
    *size = forest->size;
    for (size_t t = 0; t < mt_tree_count(forest); t++)
        if (mt_has_sets(mt_tree_at(forest, t)))
            MT_TRY(measure_tree(size, mt_tree_at(forest, t)));
    return MT_OK;
}

typedef struct {
    mt_buffer *nodes;
    mt_node set;
    const double *bounds;
} search;

/* Makes node `index` tell two or more stretches apart. A missing cell goes the way of stretch 0 or 1. */
static mt_status write_search(const search *s, size_t index, stretches all) {
    int32_t children[2];
    for (int branch = 0; branch < 2; branch++) {
        stretches half = half_of(all, branch);
        if (half.count == 1) {
            children[branch] = half.first % 2 == 0 ? s->set.left : s->set.right;
            continue;
        }
        children[branch] = (int32_t)(s->nodes->size / sizeof(mt_node));
        mt_buffer_extend(s->nodes, sizeof(mt_node));
        MT_TRY(mt_buffer_status(s->nodes));
        MT_TRY(write_search(s, (size_t)children[branch], half));
    }
    size_t first_upper = half_of(all, 1).first, of_missing = s->set.missing_left ? 0 : 1;
    ((mt_node *)s->nodes->data)[index] = (mt_node){.left = children[0],
                                                   .right = children[1],
                                                   .feature = s->set.feature,
                                                   .missing_left = of_missing < first_upper,
                                                   .threshold = s->bounds[first_upper - 1]};
    return MT_OK;
}

mt_status mt_expand_tree(mt_buffer *nodes, const mt_tree *tree) {
    mt_buffer_append(nodes, tree->nodes.data, tree->nodes.size);
    MT_TRY(mt_buffer_status(nodes));
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        if (!node->is_set)
            continue;
        mt_bounds bounds = mt_bounds_of(tree, node);
        MT_TRY(write_search(&(search){nodes, *node, bounds.values}, n, (stretches){0, bounds.count + 1}));
    }
    return mt_order_nodes(nodes);
}
