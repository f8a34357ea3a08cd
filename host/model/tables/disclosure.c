#include "model/tables/disclosure.h"

#include "model/keys.h"
#include "model/tables/expanded.h"
#include "model/tables/matrix_offer.h"
#include "model/tables/unit.h"

/* Each of the two tables has half the announced nodes in rows. Where nodes share children there are more tests
 * than leaves, and the tests set the count. */
static unsigned node_bits(const mt_tree_size *size, size_t pad_nodes) {
    size_t most_of_a_kind = MT_MAX(MT_MAX(size->tests, size->leaves), (size_t)2);
    return mt_ceil_log2(MT_MAX(2 * most_of_a_kind, pad_nodes));
}

static unsigned padded_depth(const mt_tree_size *size, const mt_disclosure *disclosure) {
    return MT_MAX(MT_MAX(size->depth, disclosure->pad_depth), 1U);
}

static mt_status check_padding(const mt_tree_size *size, const mt_disclosure *disclosure) {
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

static mt_status describe_matrix(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    shape->matrix.node_bits = node_bits(&forest->size, disclosure->pad_nodes);
    shape->matrix.depth = padded_depth(&forest->size, disclosure);
    if (shape->matrix.node_bits > MT_MAX_MATRIX_INDEX_BITS + 1)
        return MT_FAIL(MT_BAD_INPUT, "its tables would fit no memory for trees of over %d nodes",
                       2 << MT_MAX_MATRIX_INDEX_BITS);
    return mt_describe_for_matrix(&shape->matrix, forest, shape->key_bits, disclosure);
}

static mt_status offer_matrix_alone(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    MT_TRY(check_padding(&forest->size, disclosure));
    MT_TRY(mt_at(describe_matrix(shape, forest, disclosure), "the matrix method"));
    mt_offer_only(shape, MT_METHOD_MATRIX);
    return MT_OK;
}

static mt_status offer_methods(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    /* Only the walk has sources of vectors to choose from. */
    mt_method method = disclosure->source != 0 ? MT_METHOD_WALK : disclosure->method;
    if (disclosure->method == MT_METHOD_MATRIX && method != MT_METHOD_MATRIX)
        mt_forest_warn(forest, "--method matrix is ignored, since --selection asks for the walk");
    mt_tree_size expanded;
    MT_TRY(mt_measure_expanded(&expanded, forest));
    bool can_walk = expanded.nodes <= MT_MAX_NODES && expanded.depth <= MT_MAX_DEPTH;
    if (method == MT_METHOD_WALK && !can_walk)
        return MT_FAIL(
            MT_BAD_INPUT,
            "over the limit of %d nodes or depth %d, once the walk writes sets of categories as tests",
            MT_MAX_NODES, MT_MAX_DEPTH);
    if (method == MT_METHOD_MATRIX || !can_walk)
        return offer_matrix_alone(shape, forest, disclosure);
    MT_TRY(check_padding(&expanded, disclosure));
    shape->node_bits = node_bits(&expanded, disclosure->pad_nodes);
    shape->depth = padded_depth(&expanded, disclosure);
    mt_status of_matrix = method == MT_METHOD_AUTO ? describe_matrix(shape, forest, disclosure) : MT_BAD_INPUT;
    if (of_matrix != MT_BAD_INPUT)
        return of_matrix;
    if (method == MT_METHOD_AUTO && disclosure->pad_thresholds != 0)
        mt_forest_warn(forest, "the matrix method is not offered: %s", mt_error());
    mt_offer_only(shape, MT_METHOD_WALK);
    return MT_OK;
}

/* Keys of 32 bits hold a float32. Rounding a double to one could take it across a threshold, so a model of
 * doubles then answers only the numbers that need no rounding. */
static mt_status take_only_float32(mt_schema *schema) {
    schema->float32 = true;
    for (size_t i = 0; i < schema->features; i++)
        if (mt_categories_of(schema, i)->count == 0)
            MT_TRY(mt_schema_refuse(schema, i, MT_REFUSES_INEXACT));
    return MT_OK;
}

mt_status mt_disclose(mt_shape *shape, mt_forest *forest, const mt_disclosure *disclosure) {
    mt_schema *schema = &forest->schema;
    MT_SCOPE(scope);
    size_t *in_group = mt_take(&scope, mt_group_count(forest), sizeof *in_group), longest = 0;
    MT_TRY(mt_scope_status(&scope));
    for (size_t t = 0; t < mt_tree_count(forest); t++) {
        size_t count = ++in_group[mt_tree_at(forest, t)->output];
        longest = MT_MAX(longest, count);
    }
    if (disclosure->key_bits == 32 && !schema->float32)
        MT_TRY(take_only_float32(schema));
    schema->scores = disclosure->scores && schema->classes.count > 0;
    schema->unit = 1;
    forest->step = 0;
    *shape = (mt_shape){.trees = (uint32_t)(longest * mt_group_count(forest)),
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
    MT_TRY(offer_methods(shape, forest, disclosure));
    MT_TRY(mt_shape_check(shape));
    MT_TRY(check_codes(schema));
    return mt_shape_sums(shape) ? mt_choose_unit(forest, shape->trees) : MT_OK;
}
