/* The one plain form that every importer yields: graphs of tests, whose leaves are added up.
 *
 * A test has one or more rising *bounds*, and a cell goes right if an odd number of them is below it. One bound
 * is a threshold. Several are a set of ranges, such as of categories. */
#ifndef MT_MODEL_FOREST_H
#define MT_MODEL_FOREST_H

#include "base/crypto.h"
#include "model/schema.h"

enum { MT_LEAF = -1 };

typedef struct {
    int32_t left, right; /* MT_LEAF in a leaf */
    union {
        uint32_t feature;
        uint32_t leaf; /* its number among the tree's leaves */
    };
    bool missing_left, is_set;
    union {
        double threshold;
        struct {
            uint32_t first, count; /* among the tree's bounds */
        } set;
    };
} mt_node;

typedef struct {
    mt_buffer nodes;  /* of mt_node. Node 0 is the root, and nodes may share children */
    mt_buffer values; /* of double, `leaf_width` to a leaf */
    mt_buffer bounds; /* of double, for its sets */
    size_t output;    /* the first output that its leaves add to */
} mt_tree;

typedef struct {
    size_t nodes, tests, leaves;
    unsigned depth;
} mt_tree_size;

static inline mt_tree_size mt_larger_size(mt_tree_size a, mt_tree_size b) {
    return (mt_tree_size){.nodes = MT_MAX(a.nodes, b.nodes),
                          .tests = MT_MAX(a.tests, b.tests),
                          .leaves = MT_MAX(a.leaves, b.leaves),
                          .depth = MT_MAX(a.depth, b.depth)};
}

typedef struct {
    const char *format;
    uint8_t file_digest[MT_DIGEST_SIZE]; /* SHA-256 of the bytes that it was read from. It is secret */
    mt_schema schema;
    size_t leaf_width; /* all the outputs, or 1 */
    double *base;      /* one for each output, added after dividing */
    double divisor;
    double step;     /* what 1 stands for in a fixed-point leaf, or 0 if nothing is added. Set by mt_disclose */
    mt_buffer trees; /* of mt_tree */
    mt_buffer warnings; /* lines for the model owner. None of them bears on an answer */
    mt_tree_size size;  /* the largest of each, with a set as one test. Set by mt_forest_finish */
    /* Set by mt_disclose for the matrix method, in the schema's memory: each category column's rank bits, and 0
     * for any other feature. */
    uint8_t *category_bits;
} mt_forest;

static inline size_t mt_tree_count(const mt_forest *forest) {
    return forest->trees.size / sizeof(mt_tree);
}

/* Each tree adds to one group of `leaf_width` outputs. */
static inline size_t mt_group_count(const mt_forest *forest) {
    return forest->schema.outputs / forest->leaf_width;
}

static inline mt_tree *mt_tree_at(const mt_forest *forest, size_t index) {
    return (mt_tree *)forest->trees.data + index;
}

static inline size_t mt_node_count(const mt_tree *tree) {
    return tree->nodes.size / sizeof(mt_node);
}

static inline mt_node *mt_node_at(const mt_tree *tree, size_t index) {
    return (mt_node *)tree->nodes.data + index;
}

static inline bool mt_has_sets(const mt_tree *tree) {
    return tree->bounds.size > 0;
}

typedef struct {
    const double *values;
    size_t count;
} mt_bounds;

static inline mt_bounds mt_bounds_of(const mt_tree *tree, const mt_node *test) {
    if (!test->is_set)
        return (mt_bounds){&test->threshold, 1};
    return (mt_bounds){(const double *)tree->bounds.data + test->set.first, test->set.count};
}

/* How many of the bounds are less than `cell`. */
size_t mt_bounds_below(mt_bounds bounds, double cell);

static inline double *mt_leaf_values(const mt_forest *forest, const mt_tree *tree, const mt_node *leaf) {
    return (double *)tree->values.data + leaf->leaf * forest->leaf_width;
}

/* For importers. Counts and indices come as the doubles that a file holds, and are checked here. */
MT_CHECKED mt_status mt_forest_start(mt_forest *forest, double features, double outputs, bool wide_leaves);
void mt_forest_warn(mt_forest *forest, const char *format, ...) MT_PRINTF(2, 3);
/* Adds a tree of `nodes` nodes, all to be set. The pointer holds until the next tree is added. */
MT_CHECKED mt_status mt_forest_add_tree(mt_forest *forest, mt_tree **tree, size_t nodes, double output);
MT_CHECKED mt_status mt_tree_set_leaf(const mt_forest *forest, mt_tree *tree, size_t node, const double *values,
                                      double weight);

typedef struct {
    double feature, left, right;
    bool missing_left;
} mt_split;

/* Cells from `low` to `high`, both included. */
typedef struct {
    double low, high;
} mt_range;

/* Makes `node` send cells in `ranges` to the split's left child, and all others to its right one. The ranges
 * may come in any order, and are overwritten. `nodes` is how many nodes the file gave the tree. */
MT_CHECKED mt_status mt_tree_set_ranges(const mt_forest *forest, mt_tree *tree, size_t node, size_t nodes,
                                        const mt_split *split, mt_range *ranges, size_t count);
/* The same for the one range up to `threshold`. */
MT_CHECKED mt_status mt_tree_set_test(const mt_forest *forest, mt_tree *tree, size_t node, size_t nodes,
                                      const mt_split *split, double threshold);

/* Refuses cycles, drops unreachable nodes, and orders the rest by their distance from the root. */
MT_CHECKED mt_status mt_forest_finish(mt_forest *forest);
/* That ordering alone, for a buffer of mt_node without a cycle. */
MT_CHECKED mt_status mt_order_nodes(mt_buffer *nodes);
/* The copy has trees of its own, borrows the schema's names, and must be freed whatever the outcome. */
MT_CHECKED mt_status mt_forest_copy(mt_forest *copy, const mt_forest *forest);
/* The first leaves the schema. */
void mt_forest_free_trees(mt_forest *forest);
void mt_forest_free(mt_forest *forest);

/* The fixed-point form of a leaf's value, or of the base times the divisor. */
uint64_t mt_fixed_point(const mt_forest *forest, double value);

/* A plain walk, which adds the same integers as a session does. `sums` has room for the outputs. */
void mt_forest_predict(const mt_forest *forest, double *answer, double *sums, const double *row);

#endif
