#include "session/plan.h"

static bool is_within(uint32_t value, uint32_t most) {
    return value >= 1 && value <= most;
}

static bool is_read_validly(mt_table_use use, mt_access access, const mt_shape *shape) {
    return use.reads == 0 || mt_access_is_valid(access, &use.shape, (mt_source)shape->source);
}

static bool route_is_valid(const mt_plan *plan, const mt_shape *shape) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    for (unsigned table = 0; table < MT_TABLES; table++)
        if (!is_read_validly(mt_use_of(&layout, table, 1), plan->route.accesses[table], shape))
            return false;
    return true;
}

static bool lookup_is_valid(const mt_plan *plan, const mt_shape *shape) {
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++)
        if (!is_read_validly(mt_lookup_use(shape, table, 1), plan->lookup.accesses[table], shape))
            return false;
    return true;
}

bool mt_plan_is_valid(const mt_plan *plan, const mt_shape *shape) {
    if (!is_within(plan->stride, MT_MAX_STRIDE) || !is_within(plan->batch, MT_MAX_BATCH) ||
        !is_within(plan->tracks, MT_MAX_TRACKS) || plan->usual_rows > plan->batch ||
        !mt_offers(shape, (mt_method)plan->method))
        return false;
    if (!lookup_is_valid(plan, shape))
        return false; /* check: the lookup's route */
    if (plan->method == MT_METHOD_MATRIX)
        return mt_matrix_choices_are_valid(plan->matrix, shape);
    return plan->method == MT_METHOD_WALK && route_is_valid(plan, shape);
}
