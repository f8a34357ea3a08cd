#include "model/hidden_tests.h"

#include <math.h>

/* The last test that was rewritten. All tests in a level of a symmetric tree are the same, and keep sharing one
 * set. */
typedef struct {
    bool exists, swaps;
    mt_node before, after;
} rewritten;

static bool goes_right(const mt_tree *tree, const mt_node *test, double code) {
    if (isnan(code))
        return !test->missing_left;
    return mt_bounds_below(mt_bounds_of(tree, test), code) % 2 != 0;
}

static bool is_same_test(const mt_node *a, const mt_node *b) {
    if (a->feature != b->feature || a->missing_left != b->missing_left || a->is_set != b->is_set)
        return false;
    return a->is_set ? a->set.first == b->set.first : a->threshold == b->threshold;
}

/* The set holds the keys that go the other way than an unseen category. */
static mt_status rewrite_test(rewritten *last, mt_tree *tree, const mt_node *test, const mt_hidden_keys *list,
                              double unseen) {
    size_t first = tree->bounds.size / sizeof(double);
    bool swaps = goes_right(tree, test, unseen);
    for (const mt_hidden_key *key = list->keys; key < list->keys + list->count; key++) {
        if (goes_right(tree, test, key->code) == swaps)
            continue;
        mt_buffer_append(&tree->bounds, (double[]){key->below, key->cell}, 2 * sizeof(double));
        MT_TRY(mt_buffer_status(&tree->bounds));
    }
    size_t end = tree->bounds.size / sizeof(double);
    if (end > INT32_MAX)
        return MT_FAIL(MT_BAD_INPUT, "a tree's sets have over the limit of %d bounds", INT32_MAX);
    mt_node after = {.feature = test->feature, .missing_left = test->missing_left != swaps};
    after.is_set = end > first;
    if (after.is_set) {
        after.set.first = (uint32_t)first;
        after.set.count = (uint32_t)(end - first);
    } else {
        after.threshold = INFINITY;
    }
    *last = (rewritten){.exists = true, .swaps = swaps, .before = *test, .after = after};
    return MT_OK;
}

static mt_status rewrite_tree(mt_tree *tree, const mt_hidden_keys *lists, double unseen, double memory) {
    rewritten last = {0};
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        mt_node *node = mt_node_at(tree, n);
        if (node->left == MT_LEAF || lists[node->feature].keys == NULL)
            continue;
        if (!last.exists || !is_same_test(&last.before, node))
            MT_TRY(rewrite_test(&last, tree, node, &lists[node->feature], unseen));
        if ((double)tree->bounds.size > memory)
            return MT_FAIL(MT_BAD_INPUT,
                           "the sets of its hidden categories need more than --memory allows; raise "
                           "it, or send a long column's names with --reveal-categories");
        mt_node test = last.after;
        test.left = last.swaps ? node->right : node->left;
        test.right = last.swaps ? node->left : node->right;
        *node = test;
    }
    return MT_OK;
}

mt_status mt_rewrite_hidden_tests(mt_forest *forest, const mt_hidden_keys *lists, double memory) {
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        mt_tree *tree = mt_tree_at(forest, t);
        MT_TRY(rewrite_tree(tree, lists, mt_unseen_cell(&forest->schema), memory));
        memory -= (double)tree->bounds.size;
    }
    return MT_OK;
}

/* In rounding to float32, an infinity behaves as 2^128. */
static double finite_value(float value) {
    return isinf(value) ? copysign(0x1p128, value) : value;
}

/* The greatest double whose float32 is at most `bound`. */
static double unrounded_bound(double bound) {
    if (bound == INFINITY)
        return bound;
    float below = (float)bound > bound ? nextafterf((float)bound, -INFINITY) : (float)bound;
    double middle = (finite_value(below) + finite_value(nextafterf(below, INFINITY))) / 2;
    return (float)middle <= below ? middle : nextafter(middle, -INFINITY);
}

void mt_stop_rounding_cells(mt_forest *forest) {
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        double *bounds = (double *)tree->bounds.data;
        for (size_t i = 0; i < tree->bounds.size / sizeof *bounds; i++)
            bounds[i] = unrounded_bound(bounds[i]);
        for (size_t n = 0; n < mt_node_count(tree); n++) {
            mt_node *node = mt_node_at(tree, n);
            if (node->left != MT_LEAF && !node->is_set)
                node->threshold = unrounded_bound(node->threshold);
        }
    }
    forest->schema.float32 = false;
}
