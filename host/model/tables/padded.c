#include "model/tables/padded.h"

#include <math.h>

#include "model/answers.h"
#include "model/keys.h"
#include "model/tables/expanded.h"

typedef struct {
    mt_padded_forest *padded;
    const mt_forest *forest;
    size_t value_step; /* between the words of a leaf */
    double unit;       /* of a fixed-point value */
    double *sums;      /* room for one leaf */
} padding;

static size_t rows_of(const mt_shape *shape) {
    return (size_t)1 << mt_shape_index_bits(shape);
}

double mt_padded_bytes(const mt_shape *shape) {
    size_t row = sizeof(mt_padded_test) + mt_words_for(mt_shape_value_bits(shape)) * sizeof(uint64_t);
    return (double)shape->trees * (double)rows_of(shape) * (double)row;
}

static uint32_t address_of(size_t index, bool leaf) {
    return (uint32_t)(index << 1 | leaf);
}

/* Padding rows link up like a complete tree, so that following them goes through memory as real rows do. */
static void fill_with_padding(mt_padded_forest *padded) {
    for (size_t tree = 0; tree < padded->shape.trees; tree++)
        for (size_t row = 0; row < padded->rows; row++)
            for (size_t side = 0; side < 2; side++)
                padded->tests[tree * padded->rows + row].children[side] =
                    address_of((2 * row + 1 + side) & (padded->rows - 1), false);
}

static uint64_t fixed_point(double value, double unit) {
    return (uint64_t)llrint(value / unit);
}

/* The only tree's leaf is the whole answer. */
static void write_exact_leaf(const padding *p, uint64_t *row, const double *values) {
    const mt_forest *forest = p->forest;
    double total = 0;
    for (size_t i = 0; i < forest->leaf_width; i++) {
        p->sums[i] = values[i] / forest->divisor + forest->base[i];
        total += p->sums[i];
    }
    if (mt_shape_opens_label(&p->padded->shape)) {
        row[0] = mt_class_of_sums(&forest->schema, p->sums, 0);
        return;
    }
    /* Weights may be counts of training rows, which are no part of an answer. */
    double scale = forest->schema.link == MT_LINK_NORMALISE && total > 0 ? total : 1;
    for (size_t i = 0; i < forest->leaf_width; i++)
        row[i * p->value_step] = mt_double_bits(p->sums[i] / scale);
}

static void write_leaf(const padding *p, uint64_t *row, const double *values) {
    if (!mt_shape_sums(&p->padded->shape)) {
        write_exact_leaf(p, row, values);
        return;
    }
    for (size_t i = 0; i < p->forest->leaf_width; i++)
        row[i * p->value_step] = fixed_point(values[i], p->unit);
}

/* Where every cell goes right, the children change places and the largest key sends every cell left. */
static mt_padded_test padded_test(const mt_node *node, const uint32_t *addresses, unsigned key_bits) {
    bool turned = mt_is_below_all_keys(node->threshold, key_bits);
    return (mt_padded_test){.threshold = mt_threshold_key(turned ? INFINITY : node->threshold, key_bits),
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
            tests[index] = padded_test(node, addresses, p->padded->shape.key_bits);
    }
    /* A walk starts at a test, so a lone leaf gets one above it. */
    if (test_count == 0)
        tests[0] = (mt_padded_test){.children = {addresses[0], addresses[0]}};
    return MT_OK;
}

static mt_status write_expanded(const padding *p, size_t place, const mt_tree *tree) {
    if (!mt_has_sets(tree))
        return write_tree(p, place, tree);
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
        uint64_t base = fixed_point(forest->base[output] * forest->divisor, p->unit);
        base -= mt_shape_opens_sign(&p->padded->shape);
        for (size_t row = 0; row < p->padded->rows; row++)
            p->padded->values[output * apart + row] += base;
    }
}

mt_status mt_pad_forest(mt_padded_forest *padded, const mt_forest *forest, const mt_shape *shape) {
    MT_SCOPE(scope);
    size_t groups = mt_group_count(forest), all_rows = shape->trees * rows_of(shape);
    size_t value_words = all_rows * mt_words_for(mt_shape_value_bits(shape));
    padded->schema = &forest->schema;
    padded->shape = *shape;
    padded->rows = rows_of(shape);
    padded->tests = mt_take(&padded->memory, all_rows, sizeof *padded->tests);
    padded->values = mt_take(&padded->memory, value_words, sizeof *padded->values);
    size_t *in_group = mt_take(&scope, groups, sizeof *in_group);
    /* Before dividing, the unit is an exact power of two. */
    double unit = exp2(rint(log2(forest->schema.unit * forest->divisor)));
    padding p = {padded, forest, all_rows, unit, mt_take(&scope, forest->leaf_width, sizeof(double))};
    MT_TRY(mt_scope_status(&padded->memory));
    MT_TRY(mt_scope_status(&scope));
    fill_with_padding(padded);
    /* A page that was never written would be quicker to read than a real one. */
    mt_wipe(padded->values, value_words * sizeof *padded->values);
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        const mt_tree *tree = mt_tree_at(forest, t);
        MT_TRY(write_expanded(&p, in_group[tree->output]++ * groups + tree->output, tree));
    }
    if (mt_shape_sums(shape))
        add_base(&p);
    return MT_OK;
}

void mt_padded_free(mt_padded_forest *padded) {
    mt_scope_end(&padded->memory);
}
