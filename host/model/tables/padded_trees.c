#include "model/tables/padded_trees.h"

#include <math.h>

#include "model/answers.h"
#include "model/keys.h"
#include "model/tables/expanded.h"

typedef struct {
    mt_padded_trees *padded;
    const mt_shape *shape;
    const mt_forest *forest;
    size_t value_step; /* between the words of a leaf */
    double *sums;      /* room for one leaf */
} padding;

double mt_padded_trees_bytes(const mt_shape *shape, unsigned index_bits) {
    size_t row = sizeof(mt_padded_test) + mt_words_for(mt_shape_value_bits(shape)) * sizeof(uint64_t);
    return ldexp(shape->trees, (int)index_bits) * (double)row;
}

static uint32_t address_of(size_t index, bool leaf) {
    return (uint32_t)(index << 1 | leaf);
}

/* Padding rows link up like a complete tree, so that following them goes through memory as real rows do. A tree
 * that only pads a group is its first leaf, under one test. */
static void fill_with_padding(const padding *p) {
    size_t rows = p->padded->rows;
    for (size_t tree = 0; tree < p->shape->trees; tree++)
        for (size_t row = 0; row < rows; row++)
            for (size_t branch = 0; branch < 2; branch++)
                p->padded->tests[tree * rows + row].children[branch] =
                    row == 0 ? address_of(0, true) : address_of((2 * row + 1 + branch) & (rows - 1), false);
}

/* The only tree's leaf is the whole answer. */
static void write_exact_leaf(const padding *p, uint64_t *row, const double *values) {
    const mt_forest *forest = p->forest;
    double total = 0;
    for (size_t i = 0; i < forest->leaf_width; i++) {
        p->sums[i] = values[i] / forest->divisor + forest->base[i];
        total += p->sums[i];
    }
    size_t label = mt_class_of_sums(&forest->schema, p->sums, 0);
    if (mt_shape_opens_label(p->shape)) {
        row[0] = label;
        return;
    }
    /* Weights may be counts of training rows, which are no part of an answer. */
    double scale = forest->schema.link == MT_LINK_NORMALISE && total > 0 ? total : 1;
    for (size_t i = 0; i < forest->leaf_width; i++)
        p->sums[i] /= scale;
    /* Dividing can make two weights equal, and the label would then be the first of them. */
    if (forest->leaf_width > 1 && mt_class_of_sums(&forest->schema, p->sums, 0) != label)
        p->sums[label] = nextafter(p->sums[label], INFINITY);
    for (size_t i = 0; i < forest->leaf_width; i++)
        row[i * p->value_step] = mt_double_bits(p->sums[i]);
}

static void write_leaf(const padding *p, uint64_t *row, const double *values) {
    if (!mt_shape_sums(p->shape)) {
        write_exact_leaf(p, row, values);
        return;
    }
    for (size_t i = 0; i < p->forest->leaf_width; i++)
        row[i * p->value_step] = mt_fixed_point(p->forest, values[i]);
}

/* A bound that is below all keys has no key. It is dropped, and the children change places for it. If none is
 * left, the largest key sends every cell left. */
static mt_padded_test padded_test(const mt_node *node, mt_bounds bounds, const uint32_t *addresses,
                                  unsigned key_bits) {
    size_t dropped = 0;
    while (dropped < bounds.count && mt_is_below_all_keys(bounds.values[dropped], key_bits))
        dropped++;
    bool turned = dropped % 2 != 0;
    double first_bound = dropped < bounds.count ? bounds.values[dropped] : INFINITY;
    return (mt_padded_test){.threshold = mt_threshold_key(first_bound, key_bits),
                            .feature = node->feature,
                            .missing_right = node->missing_left == turned,
                            .children = {addresses[turned ? node->right : node->left],
                                         addresses[turned ? node->left : node->right]}};
}

/* Both kinds keep the nodes' order, which is by distance from the root. */
static mt_status write_tree(const padding *p, size_t place, const mt_tree *tree) {
    MT_SCOPE(scope);
    uint32_t *addresses = mt_take(&scope, mt_node_count(tree), sizeof *addresses);
    MT_TRY(mt_scope_status(&scope));
    size_t leaf_count = 0, test_count = 0;
    for (size_t n = 0; n < mt_node_count(tree); n++)
        addresses[n] = mt_node_at(tree, n)->left == MT_LEAF ? address_of(leaf_count++, true)
                                                            : address_of(test_count++, false);
    mt_padded_test *tests = p->padded->tests + place * p->padded->rows;
    uint64_t *values = p->padded->values + place * p->padded->rows;
    for (size_t n = 0; n < mt_node_count(tree); n++) {
        const mt_node *node = mt_node_at(tree, n);
        size_t index = addresses[n] >> 1;
        if (node->left == MT_LEAF)
            write_leaf(p, values + index, mt_leaf_values(p->forest, tree, node));
        else
            tests[index] = padded_test(node, mt_bounds_of(tree, node), addresses, p->shape->key_bits);
    }
    /* A lone leaf keeps the padding test above it, since a walk starts at a test. */
    return MT_OK;
}

static mt_status write_expanded(const padding *p, size_t place, const mt_tree *tree) {
    MT_BUFFER(nodes);
    MT_TRY(mt_expand_tree(&nodes, tree));
    return write_tree(p, place, &(mt_tree){.nodes = nodes, .values = tree->values});
}

/* Each group's first tree carries the base, in every row. A tree that only pads a group has zeros in every
 * row. */
static void add_base(const padding *p) {
    const mt_forest *forest = p->forest;
    size_t apart = mt_group_count(forest) > 1 ? p->padded->rows : p->value_step;
    for (size_t output = 0; output < forest->schema.outputs; output++) {
        uint64_t base = mt_fixed_point(forest, forest->base[output] * forest->divisor);
        base -= mt_shape_opens_sign(p->shape);
        for (size_t row = 0; row < p->padded->rows; row++)
            p->padded->values[output * apart + row] += base;
    }
}

mt_status mt_order_trees(size_t *order, const mt_forest *forest) {
    MT_SCOPE(scope);
    size_t groups = mt_group_count(forest);
    size_t *in_group = mt_take(&scope, groups, sizeof *in_group);
    MT_TRY(mt_scope_status(&scope));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        size_t output = mt_tree_at(forest, t)->output;
        order[t] = in_group[output]++ * groups + output;
    }
    return MT_OK;
}

static size_t count_value_words(const mt_padded_trees *trees, const mt_shape *shape) {
    return shape->trees * trees->rows * mt_words_for(mt_shape_value_bits(shape));
}

mt_status mt_pad_trees(mt_scope *memory, mt_padded_trees *trees, const mt_forest *forest, const mt_shape *shape,
                       mt_method method) {
    MT_SCOPE(scope);
    trees->rows =
        (size_t)1 << (method == MT_METHOD_WALK ? mt_shape_index_bits(shape) : mt_matrix_index_bits(shape));
    trees->tests = mt_take(memory, shape->trees * trees->rows, sizeof *trees->tests);
    trees->values = mt_take(memory, count_value_words(trees, shape), sizeof *trees->values);
    size_t *order = mt_take(&scope, mt_tree_count(forest), sizeof *order);
    padding p = {.padded = trees,
                 .shape = shape,
                 .forest = forest,
                 .value_step = shape->trees * trees->rows,
                 .sums = mt_take(&scope, forest->leaf_width, sizeof(double))};
    MT_TRY(mt_scope_status(memory));
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_order_trees(order, forest));
    fill_with_padding(&p);
    /* A page that was never written would be quicker to read than a real one. */
    mt_wipe(trees->values, count_value_words(trees, shape) * sizeof *trees->values);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        bool expands = method == MT_METHOD_WALK && mt_has_sets(tree);
        MT_TRY(expands ? write_expanded(&p, order[t], tree) : write_tree(&p, order[t], tree));
    }
    if (mt_shape_sums(shape))
        add_base(&p);
    return MT_OK;
}
