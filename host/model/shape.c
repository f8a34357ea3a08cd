#include "model/shape.h"

mt_status mt_shape_check(const mt_shape *shape) {
    bool in_range = shape->trees - 1 < MT_MAX_TREES && shape->node_bits - 1 < mt_ceil_log2(MT_MAX_NODES) &&
                    shape->depth - 1 < MT_MAX_DEPTH && shape->features - 1 < MT_MAX_FEATURES &&
                    shape->outputs - 1 < MT_MAX_OUTPUTS && (shape->key_bits == 32 || shape->key_bits == 64) &&
                    shape->classifier <= 1 && shape->scores <= 1;
    if (!in_range ||
        (shape->leaf_width != shape->outputs && (shape->leaf_width != 1 || shape->trees % shape->outputs != 0)))
        return MT_FAIL(MT_BAD_INPUT, "the model's sizes are out of range");
    return MT_OK;
}

mt_layout mt_layout_of(const mt_shape *shape, unsigned stride) {
    mt_layout layout = {.shape = *shape, .stride = stride, .tests = ((size_t)1 << stride) - 1};
    layout.steps = (unsigned)mt_ceil_div(shape->depth, stride);
    layout.feature_bits = MT_MAX(mt_ceil_log2(shape->features), 1U);
    layout.test_bits = shape->key_bits + layout.feature_bits + 1;
    layout.walk_bytes = mt_ceil_div(mt_layout_end_offset(&layout, layout.tests + 1), 8);
    layout.value_bytes =
        !mt_shape_sums(shape) && mt_shape_opens_label(shape) ? MT_LABEL_BYTES : 8 * (size_t)shape->leaf_width;
    layout.feature_bytes = shape->key_bits / 8 + 1;
    return layout;
}
