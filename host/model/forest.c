#include "model/forest.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "model/answers.h"

static bool is_index(double value, size_t count) {
    return value >= 0 && value < (double)count && value == floor(value);
}

mt_status mt_forest_start(mt_forest *forest, double features, double outputs, bool wide_leaves) {
    if (!is_index(features - 1, MT_MAX_FEATURES))
        return MT_FAIL(MT_BAD_INPUT, "%.15g features; the limit is 1 to %d", features, MT_MAX_FEATURES);
    if (!is_index(outputs - 1, MT_MAX_OUTPUTS))
        return MT_FAIL(MT_BAD_INPUT, "%.15g classes or outputs; the limit is 1 to %d", outputs, MT_MAX_OUTPUTS);
    forest->schema.features = (size_t)features;
    forest->schema.outputs = (size_t)outputs;
    forest->leaf_width = wide_leaves ? forest->schema.outputs : 1;
    forest->divisor = 1;
    forest->base = mt_take(&forest->schema.memory, forest->schema.outputs, sizeof(double));
    return mt_scope_status(&forest->schema.memory);
}

void mt_forest_warn(mt_forest *forest, const char *format, ...) {
    char text[MT_ERROR_SIZE], safe[MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mt_text_printable(safe, sizeof safe, text);
    mt_buffer_printf(&forest->warnings, "%s\n", safe);
}

mt_status mt_forest_add_tree(mt_forest *forest, mt_tree **tree, size_t nodes, double output) {
    if (nodes == 0 || nodes > MT_MAX_NODES)
        return MT_FAIL(MT_BAD_INPUT, "%zu nodes; the limit is 1 to %d", nodes, MT_MAX_NODES);
    if (mt_tree_count(forest) == MT_MAX_TREES)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d trees", MT_MAX_TREES);
    if (!is_index(output, forest->schema.outputs / forest->leaf_width))
        return MT_FAIL(MT_BAD_INPUT, "output %.15g is out of range", output);
    *tree = mt_buffer_extend(&forest->trees, sizeof **tree);
    MT_TRY(mt_buffer_status(&forest->trees));
    **tree = (mt_tree){.output = (size_t)output};
    mt_buffer_extend(&(*tree)->nodes, nodes * sizeof(mt_node));
    return mt_buffer_status(&(*tree)->nodes);
}

mt_status mt_tree_set_leaf(const mt_forest *forest, mt_tree *tree, size_t node, const double *values,
                           double weight) {
    size_t size = forest->leaf_width * sizeof(double);
    *mt_node_at(tree, node) =
        (mt_node){.left = MT_LEAF, .right = MT_LEAF, .leaf = (uint32_t)(tree->values.size / size)};
    double *stored = mt_buffer_extend(&tree->values, size);
    MT_TRY(mt_buffer_status(&tree->values));
    for (size_t i = 0; i < forest->leaf_width; i++)
        if (!isfinite(stored[i] = values[i] * weight))
            return MT_FAIL(MT_BAD_INPUT, "a leaf's value is not a finite number");
    return MT_OK;
}

static int by_low_end(const void *a, const void *b) {
    double x = ((const mt_range *)a)->low, y = ((const mt_range *)b)->low;
    return (x > y) - (x < y);
}

static mt_status check_split(const mt_forest *forest, size_t nodes, const mt_split *split) {
    if (!is_index(split->left, nodes) || !is_index(split->right, nodes))
        return MT_FAIL(MT_BAD_INPUT, "child %.15g is out of range; the tree has %zu nodes",
                       is_index(split->left, nodes) ? split->right : split->left, nodes);
    if (!is_index(split->feature, forest->schema.features))
        return MT_FAIL(MT_BAD_INPUT, "feature %.15g is out of range; the model has %zu", split->feature,
                       forest->schema.features);
    return MT_OK;
}

/* The ends of sorted ranges, with those that touch joined: just below each one's start, and at its end. Nothing
 * is below minus infinity, so a range from there has no bound at its start. Returns how many there are. */
static size_t find_bounds(double *bounds, const mt_range *ranges, size_t count) {
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        double below = nextafter(ranges[i].low, -INFINITY);
        if (found > 0 && below <= bounds[found - 1]) {
            bounds[found - 1] = fmax(bounds[found - 1], ranges[i].high);
            continue;
        }
        if (ranges[i].low > -INFINITY)
            bounds[found++] = below;
        bounds[found++] = ranges[i].high;
    }
    /* No cell is above infinity. A test that sends all cells one way still needs a bound, for a missing one. */
    if (found > 1 && bounds[found - 1] == INFINITY)
        found--;
    if (found == 0)
        bounds[found++] = INFINITY;
    return found;
}

mt_status mt_tree_set_ranges(const mt_forest *forest, mt_tree *tree, size_t node, size_t nodes,
                             const mt_split *split, mt_range *ranges, size_t count) {
    MT_SCOPE(scope);
    double *bounds = mt_take(&scope, 2 * count + 1, sizeof *bounds);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++)
        if (isnan(ranges[i].low) || isnan(ranges[i].high))
            return MT_FAIL(MT_BAD_INPUT, "a threshold or a category is not a number");
    if (count > 1)
        qsort(ranges, count, sizeof *ranges, by_low_end);
    size_t found = find_bounds(bounds, ranges, count), first = tree->bounds.size / sizeof *bounds;
    /* A test sends the lowest cells left. If no range has them, the children change places. */
    mt_split turned = {.feature = split->feature,
                       .left = split->right,
                       .right = split->left,
                       .missing_left = !split->missing_left};
    bool has_lowest = count > 0 && ranges[0].low == -INFINITY;
    MT_TRY(mt_tree_set_test(forest, tree, node, nodes, has_lowest ? split : &turned, bounds[0]));
    if (found == 1)
        return MT_OK;
    if (first + found > INT32_MAX)
        return MT_FAIL(MT_BAD_INPUT, "its tree's sets have over the limit of %d bounds", INT32_MAX);
    mt_node *test = mt_node_at(tree, node);
    test->is_set = true;
    test->set.first = (uint32_t)first;
    test->set.count = (uint32_t)found;
    mt_buffer_append(&tree->bounds, bounds, found * sizeof *bounds);
    return mt_buffer_status(&tree->bounds);
}

mt_status mt_tree_set_test(const mt_forest *forest, mt_tree *tree, size_t node, size_t nodes,
                           const mt_split *split, double threshold) {
    MT_TRY(check_split(forest, nodes, split));
    if (isnan(threshold))
        return MT_FAIL(MT_BAD_INPUT, "the threshold is not a number");
    *mt_node_at(tree, node) = (mt_node){.left = (int32_t)split->left,
                                        .right = (int32_t)split->right,
                                        .feature = (uint32_t)split->feature,
                                        .missing_left = split->missing_left,
                                        .threshold = threshold};
    return MT_OK;
}

enum { UNSEEN = 0, ON_PATH = UINT16_MAX };

/* Depth first. heights[n] becomes one more than the longest path down from n. */
static mt_status measure(const mt_tree *tree, uint16_t *heights, size_t index, unsigned depth) {
    const mt_node *node = mt_node_at(tree, index);
    if (heights[index] == ON_PATH)
        return MT_FAIL(MT_BAD_INPUT, "node %zu: a cycle leads back to it", index);
    if (depth + MT_MAX(heights[index], 1U) > MT_MAX_DEPTH + 1)
        return MT_FAIL(MT_BAD_INPUT, "node %zu: deeper than the limit of %d", index, MT_MAX_DEPTH);
    if (heights[index] != UNSEEN)
        return MT_OK;
    heights[index] = ON_PATH;
    unsigned below = 0;
    for (int branch = 0; branch < 2 && node->left != MT_LEAF; branch++) {
        size_t child = (size_t)(branch ? node->right : node->left);
        MT_TRY(measure(tree, heights, child, depth + 1));
        below = MT_MAX(below, heights[child]);
    }
    heights[index] = (uint16_t)(below + 1);
    return MT_OK;
}

mt_status mt_order_nodes(mt_buffer *nodes) {
    MT_SCOPE(scope);
    MT_BUFFER(ordered);
    const mt_node *given = (const mt_node *)nodes->data;
    size_t count = nodes->size / sizeof *given, reached = 1;
    int32_t *places = mt_take(&scope, count, sizeof *places);
    mt_node *queue = mt_buffer_extend(&ordered, count * sizeof *queue);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_buffer_status(&ordered));
    queue[0] = given[0];
    for (size_t next = 0; next < reached; next++) {
        for (int branch = 0; branch < 2 && queue[next].left != MT_LEAF; branch++) {
            int32_t *child = branch ? &queue[next].right : &queue[next].left;
            if (places[*child] == 0) {
                places[*child] = (int32_t)reached;
                queue[reached++] = given[*child];
            }
            *child = places[*child];
        }
    }
    ordered.size = reached * sizeof *queue;
    mt_buffer unordered = *nodes;
    *nodes = ordered;
    ordered = unordered;
    return MT_OK;
}

static mt_status finish_tree(mt_forest *forest, mt_tree *tree) {
    MT_SCOPE(scope);
    uint16_t *heights = mt_take(&scope, mt_node_count(tree), sizeof *heights);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(measure(tree, heights, 0, 0));
    MT_TRY(mt_order_nodes(&tree->nodes));
    mt_tree_size own = {.nodes = mt_node_count(tree), .depth = heights[0] - 1U};
    for (size_t n = 0; n < own.nodes; n++)
        own.leaves += mt_node_at(tree, n)->left == MT_LEAF;
    own.tests = own.nodes - own.leaves;
    forest->size = mt_larger_size(forest->size, own);
    return MT_OK;
}

mt_status mt_forest_finish(mt_forest *forest) {
    if (mt_tree_count(forest) == 0)
        return MT_FAIL(MT_BAD_INPUT, "the model has no trees");
    for (size_t i = 0; i < forest->schema.outputs; i++)
        if (!isfinite(forest->base[i]))
            return MT_FAIL(MT_BAD_INPUT, "the base score is not a finite number");
    for (size_t i = 0; i < mt_tree_count(forest); i++)
        MT_TRY(mt_at_index(finish_tree(forest, mt_tree_at(forest, i)), "tree", i));
    return mt_buffer_status(&forest->warnings);
}

static mt_status copy_buffer(mt_buffer *copy, const mt_buffer *buffer) {
    mt_buffer_append(copy, buffer->data, buffer->size);
    return mt_buffer_status(copy);
}

mt_status mt_forest_copy(mt_forest *copy, const mt_forest *forest) {
    *copy = *forest;
    copy->schema = mt_schema_view(&forest->schema);
    copy->trees = copy->warnings = (mt_buffer){0};
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *from = mt_tree_at(forest, t);
        mt_tree *tree = mt_buffer_extend(&copy->trees, sizeof *tree);
        MT_TRY(mt_buffer_status(&copy->trees));
        *tree = (mt_tree){.output = from->output};
        MT_TRY(copy_buffer(&tree->nodes, &from->nodes));
        MT_TRY(copy_buffer(&tree->values, &from->values));
        MT_TRY(copy_buffer(&tree->bounds, &from->bounds));
    }
    return MT_OK;
}

void mt_forest_free_trees(mt_forest *forest) {
    for (size_t i = 0; i < mt_tree_count(forest); i++) {
        mt_buffer_free(&mt_tree_at(forest, i)->nodes);
        mt_buffer_free(&mt_tree_at(forest, i)->values);
        mt_buffer_free(&mt_tree_at(forest, i)->bounds);
    }
    mt_buffer_free(&forest->trees);
}

void mt_forest_free(mt_forest *forest) {
    mt_buffer_free(&forest->warnings);
    mt_forest_free_trees(forest);
    mt_scope_end(&forest->schema.memory);
}

size_t mt_bounds_below(mt_bounds bounds, double cell) {
    size_t below = 0, not_below = bounds.count;
    while (below < not_below) {
        size_t middle = (below + not_below) / 2;
        if (bounds.values[middle] < cell)
            below = middle + 1;
        else
            not_below = middle;
    }
    return below;
}

uint64_t mt_fixed_point(const mt_forest *forest, double value) {
    return (uint64_t)llrint(value / forest->step);
}

static const double *reach_leaf(const mt_forest *forest, const mt_tree *tree, const double *row) {
    const mt_node *node = mt_node_at(tree, 0);
    while (node->left != MT_LEAF) {
        double cell = forest->schema.float32 ? (float)row[node->feature] : row[node->feature];
        bool left = isnan(cell) ? node->missing_left : mt_bounds_below(mt_bounds_of(tree, node), cell) % 2 == 0;
        node = mt_node_at(tree, (size_t)(left ? node->left : node->right));
    }
    return mt_leaf_values(forest, tree, node);
}

static void predict_in_fixed_point(const mt_forest *forest, double *answer, const double *row) {
    uint64_t sums[MT_MAX_OUTPUTS];
    for (size_t i = 0; i < forest->schema.outputs; i++)
        sums[i] = mt_fixed_point(forest, forest->base[i] * forest->divisor);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        const double *values = reach_leaf(forest, tree, row);
        for (size_t i = 0; i < forest->leaf_width; i++)
            sums[tree->output + i] += mt_fixed_point(forest, values[i]);
    }
    mt_answer_of_fixed_sums(&forest->schema, answer, sums);
}

void mt_forest_predict(const mt_forest *forest, double *answer, double *sums, const double *row) {
    if (forest->step > 0) {
        predict_in_fixed_point(forest, answer, row);
        return;
    }
    memset(sums, 0, forest->schema.outputs * sizeof *sums);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        const double *values = reach_leaf(forest, tree, row);
        for (size_t i = 0; i < forest->leaf_width; i++)
            sums[tree->output + i] += values[i];
    }
    for (size_t i = 0; i < forest->schema.outputs; i++)
        sums[i] = sums[i] / forest->divisor + forest->base[i];
    mt_answer_of_sums(&forest->schema, answer, sums);
}
