#include "model/shape.h"

const char *const mt_method_names[MT_METHODS] = {"auto", "walk", "matrix"};
const char *const mt_lookup_names[MT_LOOKUPS] = {"none", "hidden", "open"};

static bool is_within(uint32_t value, uint32_t least, uint32_t most) {
    return value >= least && value <= most;
}

static bool sizes_are_in_range(const mt_shape *shape) {
    return is_within(shape->trees, 1, MT_MAX_TREES) && is_within(shape->node_bits, 2, MT_MAX_INDEX_BITS + 1) &&
           is_within(shape->depth, 1, MT_MAX_DEPTH) && is_within(shape->features, 1, MT_MAX_FEATURES) &&
           is_within(shape->outputs, 1, MT_MAX_OUTPUTS) && is_within(shape->key_bits, 8, 64) &&
           __builtin_popcount(shape->key_bits) == 1 && shape->classifier <= 1 && shape->scores <= 1 &&
           shape->outputs % mt_shape_targets(shape) == 0;
}

static bool bands_are_in_range(const mt_shape *shape) {
    return shape->cutoffs == 0 || (shape->cutoffs <= MT_MAX_CUTOFFS && shape->outputs <= 2 &&
                                   shape->targets <= 1 && !mt_shape_opens_label(shape));
}

/* A leaf holds every output, or the trees take turns with one each. */
static bool trees_cover_outputs(const mt_shape *shape) {
    return shape->leaf_width == shape->outputs ||
           (shape->leaf_width == 1 && shape->trees % shape->outputs == 0);
}

static size_t count_category_columns(const mt_shape *shape) {
    size_t count = 0;
    for (unsigned bits = 1; bits <= MT_MAX_RANK_BITS; bits++)
        count += shape->matrix.category_columns[bits];
    return count;
}

size_t mt_ordinary_features(const mt_shape *shape) {
    return shape->features - count_category_columns(shape);
}

static bool offer_is_in_range(const mt_shape *shape) {
    const mt_matrix_shape *matrix = &shape->matrix;
    if (!mt_offers(shape, MT_METHOD_MATRIX))
        return shape->method == MT_METHOD_WALK;
    return is_within(matrix->node_bits, 2, MT_MAX_MATRIX_INDEX_BITS + 1) &&
           is_within(matrix->depth, 1, MT_MAX_DEPTH) && is_within(matrix->rank_bits, 1, MT_MAX_RANK_BITS) &&
           matrix->symmetric <= 1 && count_category_columns(shape) <= shape->features;
}

static bool record_columns_fit(const mt_shape *shape) {
    const mt_matrix_shape *matrix = &shape->matrix;
    bool fit = matrix->record_columns[0] <= mt_ordinary_features(shape);
    size_t count = matrix->record_columns[0];
    for (unsigned bits = 1; bits <= MT_MAX_RANK_BITS; bits++) {
        fit &= matrix->record_columns[bits] <= matrix->category_columns[bits];
        count += matrix->record_columns[bits];
    }
    return fit && count == shape->lookup.columns;
}

static bool lookup_is_in_range(const mt_shape *shape) {
    const mt_lookup_shape *lookup = &shape->lookup;
    if (mt_offers(shape, MT_METHOD_MATRIX) && !record_columns_fit(shape))
        return false;
    if (lookup->kind == MT_LOOKUP_NONE)
        return lookup->columns == 0 && lookup->record_bits == 0 && lookup->reveals_found == 0 &&
               lookup->answers_unknown == 0;
    if (!is_within(lookup->columns, 1, shape->features) || lookup->reveals_found > 1 ||
        lookup->answers_unknown > 1)
        return false;
    if (lookup->kind == MT_LOOKUP_OPEN)
        return lookup->record_bits == 0;
    return lookup->kind == MT_LOOKUP_HIDDEN && is_within(lookup->record_bits, 1, MT_MAX_RECORD_BITS);
}

void mt_offer_only(mt_shape *shape, mt_method method) {
    shape->method = method;
    if (method == MT_METHOD_WALK) {
        shape->matrix = (mt_matrix_shape){0};
        return;
    }
    shape->node_bits = shape->matrix.node_bits;
    shape->depth = shape->matrix.depth;
}

mt_status mt_shape_check(const mt_shape *shape) {
    if (!sizes_are_in_range(shape) || !trees_cover_outputs(shape) || !offer_is_in_range(shape) ||
        !lookup_is_in_range(shape) || !bands_are_in_range(shape))
        return MT_FAIL(MT_BAD_INPUT, "the model's sizes are out of range");
    return MT_OK;
}

void mt_schema_take_lookup(mt_schema *schema, const mt_shape *shape) {
    schema->found = mt_shape_opens_found(shape);
    schema->reveals_found = shape->lookup.reveals_found;
    schema->answers_unknown = shape->lookup.answers_unknown;
}

mt_layout mt_layout_of(const mt_shape *shape, unsigned stride) {
    mt_layout layout = {.shape = *shape, .stride = stride, .tests = ((size_t)1 << stride) - 1};
    layout.steps = (unsigned)mt_ceil_div(shape->depth, stride);
    layout.feature_bits = MT_MAX(mt_ceil_log2(shape->features), 1U);
    layout.test_bits = shape->key_bits + layout.feature_bits + 1;
    layout.address_bits = 1 + mt_shape_index_bits(shape);
    layout.walk_bits = mt_layout_end_offset(&layout, layout.tests + 1);
    return layout;
}
