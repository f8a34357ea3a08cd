#include "model/tables.h"

#include <math.h>

/* An unsigned number of `bits` bits in the same order as `value`, which is a float32 if `bits` is 32. */
static uint64_t key_of(double value, unsigned bits) {
    /* Adding zero turns -0 into +0. */
    float narrow = (float)value + 0.0F;
    uint32_t narrow_bits;
    memcpy(&narrow_bits, &narrow, sizeof narrow_bits);
    uint64_t raw = bits == 32 ? narrow_bits : mt_double_bits(value + 0.0), sign = (uint64_t)1 << (bits - 1);
    return (raw ^ (mt_spread(raw >> (bits - 1)) | sign)) & mt_low_mask(bits);
}

void mt_features_write(uint64_t *words, size_t step, const double *cells, size_t count, unsigned key_bits,
                       bool float32) {
    if (key_bits == 32) {
        for (size_t i = 0; i < count; i++)
            words[i] = key_of(cells[i], 32) | (uint64_t)(isnan(cells[i]) != 0) << 32;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        words[i] = key_of(float32 ? (float)cells[i] : cells[i], 64);
        words[step + i] = isnan(cells[i]) != 0;
    }
}

/* A float32 is at most the threshold exactly when it is at most the threshold rounded down. */
static uint64_t threshold_key(double threshold, unsigned bits) {
    float narrow = (float)threshold;
    return key_of(bits == 64 ? threshold : narrow > threshold ? nextafterf(narrow, -INFINITY) : narrow, bits);
}

static size_t group_count(const mt_forest *forest) {
    return forest->schema.outputs / forest->leaf_width;
}

static double largest_sum(const mt_forest *forest) {
    double bound = 0;
    for (size_t i = 0; i < forest->schema.outputs; i++)
        bound = fmax(bound, fabs(forest->base[i]) * forest->divisor);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_buffer *values = &mt_tree_at(forest, t)->values;
        double largest = 0;
        for (size_t i = 0; i < values->size / sizeof(double); i++)
            largest = fmax(largest, fabs(((const double *)values->data)[i]));
        bound += largest;
    }
    return bound;
}

/* The unit makes the largest possible sum fit in 62 bits. Leaves so far apart in size that rounding would show
 * are refused. */
static mt_status choose_unit(mt_forest *forest, size_t trees) {
    double bound = largest_sum(forest);
    if (!isfinite(bound))
        return MT_FAIL(MT_BAD_INPUT, "the leaves' sum can overflow");
    double step = ldexp(1, MT_MAX(bound > 0 ? ilogb(bound) + 1 : 0, -900) - 62);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_buffer *values = &mt_tree_at(forest, t)->values;
        for (size_t i = 0; i < values->size / sizeof(double); i++) {
            double value = ((const double *)values->data)[i];
            if (!(fabs(remainder(value, step)) * (double)trees <= 1e-6 * fmax(forest->divisor, fabs(value))))
                return MT_FAIL(MT_BAD_INPUT,
                               "tree %zu: the leaves span too many powers of ten to be added in 64 bits; scale "
                               "the targets",
                               t);
        }
    }
    forest->schema.unit = step / forest->divisor;
    return MT_OK;
}

mt_status mt_tables_plan(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    mt_schema *schema = &forest->schema;
    if (disclosure->pad_depth != 0 && disclosure->pad_depth < forest->depth)
        return MT_FAIL(MT_BAD_INPUT, "--pad-depth %u is less than the model's depth, %u", disclosure->pad_depth,
                       forest->depth);
    if (disclosure->pad_nodes != 0 && disclosure->pad_nodes < forest->most_nodes)
        return MT_FAIL(MT_BAD_INPUT, "--pad-nodes %zu is less than the model's %zu nodes",
                       disclosure->pad_nodes, forest->most_nodes);
    MT_SCOPE(scope);
    size_t *in_group = mt_take(&scope, group_count(forest), sizeof *in_group), longest = 0;
    MT_TRY(mt_scope_status(&scope));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        size_t count = ++in_group[mt_tree_at(forest, t)->output];
        longest = MT_MAX(longest, count);
    }
    schema->scores = disclosure->scores && schema->classes.count > 0;
    schema->unit = 1;
    *shape =
        (mt_shape){.trees = (uint32_t)(longest * group_count(forest)),
                   .node_bits = MT_MAX(mt_ceil_log2(MT_MAX(forest->most_nodes, disclosure->pad_nodes)), 1U),
                   .depth = MT_MAX(MT_MAX(forest->depth, disclosure->pad_depth), 1U),
                   .features = (uint32_t)schema->features,
                   .outputs = (uint32_t)schema->outputs,
                   .leaf_width = (uint32_t)forest->leaf_width,
                   .key_bits = disclosure->key_bits != 0 ? disclosure->key_bits
                               : schema->float32         ? 32
                                                         : 64,
                   .classifier = schema->classes.count > 0,
                   .scores = schema->scores,
                   .source = disclosure->source};
    MT_TRY(mt_shape_check(shape));
    return mt_shape_sums(shape) ? choose_unit(forest, shape->trees) : MT_OK;
}

/* `row` points at the row's first word. */
static void put_bits(uint64_t *row, size_t step, size_t offset, uint64_t value, unsigned width) {
    row[offset / 64 * step] |= value << offset % 64;
    if (offset % 64 > 0 && offset % 64 + width > 64)
        row[(offset / 64 + 1) * step] |= value >> (64 - offset % 64);
}

/* A leaf's children are itself, so a walk that arrives early stays. */
static void write_walk_row(uint64_t *row, size_t step, const mt_tree *tree, size_t root,
                           const mt_layout *layout) {
    size_t subtree[2 << MT_MAX_STRIDE];
    unsigned key_bits = layout->shape.key_bits;
    subtree[1] = root;
    for (size_t place = 1; place <= layout->tests; place++) {
        const mt_node *node = mt_node_at(tree, subtree[place]);
        size_t offset = (place - 1) * layout->test_bits;
        bool leaf = node->left == MT_LEAF;
        subtree[2 * place] = leaf ? subtree[place] : (size_t)node->left;
        subtree[2 * place + 1] = leaf ? subtree[place] : (size_t)node->right;
        put_bits(row, step, offset, threshold_key(node->threshold, key_bits), key_bits);
        put_bits(row, step, offset + key_bits,
                 node->feature | (uint64_t)!node->missing_left << layout->feature_bits,
                 layout->feature_bits + 1);
    }
    for (size_t end = 0; end <= layout->tests; end++)
        put_bits(row, step, mt_layout_end_offset(layout, end), subtree[layout->tests + 1 + end],
                 layout->shape.node_bits);
}

static void write_exact_leaf(uint64_t *row, size_t step, const mt_forest *forest, const double *values,
                             double *sums, const mt_shape *shape) {
    double total = 0;
    for (size_t i = 0; i < forest->leaf_width; i++)
        total += sums[i] = values[i] / forest->divisor + forest->base[i];
    if (mt_shape_opens_label(shape)) {
        row[0] = mt_schema_class(&forest->schema, sums);
        return;
    }
    /* Weights may be counts of training rows, which are no part of an answer. */
    double scale = forest->schema.link == MT_LINK_NORMALISE && total > 0 ? total : 1;
    for (size_t i = 0; i < forest->leaf_width; i++)
        row[i * step] = mt_double_bits(sums[i] / scale);
}

static uint64_t fixed_point(double value, double unit) {
    return (uint64_t)llrint(value / unit);
}

mt_status mt_tables_write(uint64_t *walk, uint64_t *values, const mt_forest *forest, const mt_layout *layout) {
    const mt_shape *shape = &layout->shape;
    size_t rows = (size_t)1 << shape->node_bits, step = rows * shape->trees, groups = group_count(forest);
    /* Before dividing, the unit is an exact power of two. */
    double unit = exp2(rint(log2(forest->schema.unit * forest->divisor)));
    MT_SCOPE(scope);
    size_t *in_group = mt_take(&scope, groups, sizeof *in_group);
    double *sums = mt_take(&scope, forest->leaf_width, sizeof *sums);
    MT_TRY(mt_scope_status(&scope));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        size_t first = (in_group[tree->output]++ * groups + tree->output) * rows;
        for (size_t n = 0; n < mt_node_count(tree); n++) {
            const mt_node *node = mt_node_at(tree, n);
            write_walk_row(walk + first + n, step, tree, n, layout);
            if (node->left == MT_LEAF && !mt_shape_sums(shape))
                write_exact_leaf(values + first + n, step, forest, mt_leaf_values(forest, tree, node), sums,
                                 shape);
            for (size_t i = 0; node->left == MT_LEAF && mt_shape_sums(shape) && i < forest->leaf_width; i++)
                values[i * step + first + n] = fixed_point(mt_leaf_values(forest, tree, node)[i], unit);
        }
    }
    /* Each group's first tree carries the base. A tree that only pads a group is all zeros, and stays at row 0.
     */
    for (size_t output = 0; mt_shape_sums(shape) && output < shape->outputs; output++) {
        uint64_t base = fixed_point(forest->base[output] * forest->divisor, unit);
        uint64_t *column = values + (groups > 1 ? output * rows : output * step);
        for (size_t n = 0; n < rows; n++)
            column[n] += base;
    }
    return MT_OK;
}
