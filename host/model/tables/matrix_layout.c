#include "model/tables/matrix_layout.h"

bool mt_matrix_choices_are_valid(mt_matrix_choices choices, const mt_shape *shape) {
    unsigned most_digits = mt_ordinary_features(shape) > 0 ? shape->matrix.rank_bits : 1;
    if (choices.digits < 1 || choices.digits > MT_MIN(most_digits, (unsigned)MT_MOST_DIGITS))
        return false;
    if (choices.slots == MT_COMPLETE)
        return shape->matrix.depth <= MT_DEEPEST_COMPLETE;
    return __builtin_popcount(choices.slots) == 1 && choices.slots < 1 << MT_SLOT_CHOICES;
}

static size_t rows_of_digit(const mt_feature_kind *kind, unsigned digit) {
    return kind->count << mt_digit_bits(kind, digit);
}

/* Each kind starts at a whole word, so a feature's rows are whole words or lie within one. */
static size_t row_after(const mt_feature_kind *kind) {
    return kind->first_row + 64 * mt_words_for(rows_of_digit(kind, 0));
}

size_t mt_feature_kinds(mt_feature_kind *kinds, const mt_shape *shape, unsigned digits) {
    size_t count = 0;
    if (mt_ordinary_features(shape) > 0)
        kinds[count++] = (mt_feature_kind){
            .count = mt_ordinary_features(shape), .rank_bits = shape->matrix.rank_bits, .digits = digits};
    for (unsigned bits = 1; bits <= MT_MAX_RANK_BITS; bits++)
        if (shape->matrix.category_columns[bits] > 0)
            kinds[count++] = (mt_feature_kind){.count = shape->matrix.category_columns[bits],
                                               .rank_bits = bits,
                                               .digits = 1,
                                               .is_category = true,
                                               .is_folded = bits >= MT_FOLDED_BITS};
    for (size_t k = 1; k < count; k++) {
        kinds[k].first_place = kinds[k - 1].first_place + kinds[k - 1].count;
        kinds[k].first_row = row_after(&kinds[k - 1]);
    }
    return count;
}

mt_search_step mt_search_step_of(const mt_matrix_layout *layout, const mt_feature_kind *kind, unsigned step) {
    unsigned known = 0;
    for (unsigned digit = 0; digit < kind->digits; digit++) {
        unsigned bits = mt_digit_bits(kind, digit) + kind->is_folded;
        unsigned steps = (unsigned)mt_ceil_div(bits, layout->stride);
        if (step < steps)
            return (mt_search_step){.known = known + step * layout->stride,
                                    .height = MT_MIN(bits - step * layout->stride, layout->stride),
                                    .digit = digit,
                                    .known_of_digit = step * layout->stride,
                                    .starts_digit = step == 0,
                                    .ends_digit = step + 1 == steps};
        step -= steps;
        known += bits;
    }
    return (mt_search_step){.known = known};
}

/* A step that is not full takes every test whose parents are placed, and so shortens the longest path that is
 * left. There are at most `depth` such steps, and each holds a test. The others hold `slots` tests each. */
static size_t count_tree_steps(const mt_matrix_layout *layout) {
    size_t depth = layout->shape.matrix.depth;
    if (mt_is_complete(layout))
        return depth;
    size_t tests =
        MT_MIN((size_t)1 << mt_matrix_index_bits(&layout->shape), (size_t)mt_low_mask((unsigned)depth));
    depth = MT_MIN(depth, tests);
    return depth + (tests - depth) / layout->choices.slots;
}

static size_t count_slots(const mt_matrix_layout *layout) {
    size_t doubling_steps = MT_MIN(layout->tree_steps, (size_t)MT_DEEPEST_COMPLETE), slots = 0;
    for (size_t step = 0; step < doubling_steps; step++)
        slots += mt_step_slots(layout, step);
    return slots + (layout->tree_steps - doubling_steps) * layout->choices.slots;
}

mt_matrix_layout mt_matrix_layout_of(const mt_shape *shape, unsigned stride, mt_matrix_choices choices) {
    mt_matrix_layout layout = {.shape = *shape, .choices = choices, .stride = stride};
    layout.kind_count = mt_feature_kinds(layout.kinds, shape, choices.digits);
    for (size_t k = 0; k < layout.kind_count; k++)
        while (mt_search_step_of(&layout, &layout.kinds[k], layout.search_steps).height > 0)
            layout.search_steps++;
    layout.first_missing_row = row_after(&layout.kinds[layout.kind_count - 1]);
    layout.tree_steps = count_tree_steps(&layout);
    layout.slots = count_slots(&layout);
    layout.outcomes = mt_is_complete(&layout) && shape->matrix.symmetric ? layout.tree_steps : layout.slots;
    return layout;
}

mt_table_size mt_threshold_table_size(const mt_matrix_layout *layout, const mt_feature_kind *kind,
                                      mt_search_step step) {
    return (mt_table_size){.groups = kind->count,
                           .rows = (size_t)1 << step.known,
                           .width = mt_low_mask(step.height) * layout->shape.key_bits};
}

mt_table_size mt_outcome_table_size(const mt_matrix_layout *layout, unsigned digit) {
    size_t columns = layout->outcomes * layout->shape.trees;
    return (mt_table_size){.groups = 1,
                           .rows = digit == 0 ? layout->first_missing_row + layout->shape.features
                                              : rows_of_digit(&layout->kinds[0], digit),
                           .width = digit + 1 < layout->choices.digits ? 2 * columns : columns};
}

mt_table_size mt_edge_table_size(const mt_matrix_layout *layout) {
    mt_table_size size = {
        .groups = layout->shape.trees, .rows = layout->slots + 1, .width = mt_shape_value_bits(&layout->shape)};
    if (mt_is_complete(layout))
        return size;
    size.rows = 2 * layout->slots;
    size.width += layout->slots - 1;
    return size;
}
