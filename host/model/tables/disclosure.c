#include "model/tables/disclosure.h"

#include <math.h>

#include "model/keys.h"
#include "model/tables/expanded.h"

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

/* Each of the two tables has half the announced nodes in rows. Where nodes share children there are more tests
 * than leaves, and the tests set the count. */
static unsigned node_bits(const mt_tree_size *size, size_t pad_nodes) {
    size_t most_of_a_kind = MT_MAX(MT_MAX(size->tests, size->leaves), (size_t)2);
    return mt_ceil_log2(MT_MAX(2 * most_of_a_kind, pad_nodes));
}

static mt_status check_size(const mt_tree_size *size, const mt_disclosure *disclosure) {
    if (size->nodes > MT_MAX_NODES || size->depth > MT_MAX_DEPTH)
        return MT_FAIL(MT_BAD_INPUT,
                       "over the limit of %d nodes or depth %d, once sets of categories are written as tests",
                       MT_MAX_NODES, MT_MAX_DEPTH);
    if (disclosure->pad_depth != 0 && disclosure->pad_depth < size->depth)
        return MT_FAIL(MT_BAD_INPUT, "--pad-depth %u is less than the model's depth, %u", disclosure->pad_depth,
                       size->depth);
    if (disclosure->pad_nodes != 0 && disclosure->pad_nodes < size->nodes)
        return MT_FAIL(MT_BAD_INPUT, "--pad-nodes %zu is less than the model's %zu nodes",
                       disclosure->pad_nodes, size->nodes);
    return MT_OK;
}

static mt_status check_codes(const mt_schema *schema) {
    for (size_t i = 0; mt_is_narrow(schema->key_bits) && i < schema->features; i++)
        if (mt_categories_of(schema, i)->count > (size_t)1 << schema->key_bits)
            return MT_FAIL(MT_BAD_INPUT, "feature %zu has more categories than --key-bits %u can number", i,
                           schema->key_bits);
    return MT_OK;
}

mt_status mt_disclose(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    mt_schema *schema = &forest->schema;
    mt_tree_size expanded;
    MT_TRY(mt_measure_expanded(&expanded, forest));
    MT_TRY(check_size(&expanded, disclosure));
    MT_SCOPE(scope);
    size_t *in_group = mt_take(&scope, mt_group_count(forest), sizeof *in_group), longest = 0;
    MT_TRY(mt_scope_status(&scope));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        size_t count = ++in_group[mt_tree_at(forest, t)->output];
        longest = MT_MAX(longest, count);
    }
    schema->scores = disclosure->scores && schema->classes.count > 0;
    schema->unit = 1;
    *shape = (mt_shape){.trees = (uint32_t)(longest * mt_group_count(forest)),
                        .node_bits = node_bits(&expanded, disclosure->pad_nodes),
                        .depth = MT_MAX(MT_MAX(expanded.depth, disclosure->pad_depth), 1U),
                        .features = (uint32_t)schema->features,
                        .outputs = (uint32_t)schema->outputs,
                        .leaf_width = (uint32_t)forest->leaf_width,
                        .key_bits = disclosure->key_bits != 0 ? disclosure->key_bits
                                    : schema->float32         ? 32
                                                              : 64,
                        .classifier = schema->classes.count > 0,
                        .scores = schema->scores,
                        .source = disclosure->source,
                        .targets = (uint32_t)schema->targets};
    schema->key_bits = shape->key_bits;
    MT_TRY(mt_shape_check(shape));
    MT_TRY(check_codes(schema));
    return mt_shape_sums(shape) ? choose_unit(forest, shape->trees) : MT_OK;
}
