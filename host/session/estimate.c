#include "session/estimate.h"

#include "session/query.h"
#include "walk/steps.h"

/* The back end's scratch, the links' buffers, and threads. */
static const double memory_of_a_track = 4e6;

/* Returns the cost of a batch of `rows` rows, and raises the estimate's limits to what that needs. */
static mt_cost allow_for(mt_estimate *estimate, const mt_plan *plan, const mt_shape *shape, size_t rows,
                         bool gpu) {
    mt_cost batch = {0};
    mt_query_cost(&batch, shape, plan, rows);
    /* The longest messages are those that make vectors. One may wait to leave while another has arrived. */
    double in_transit = 2 * batch.offline_bits / 8;
    double memory = memory_of_a_track + batch.kept + batch.offline_fixed +
                    fmax(batch.scratch, batch.offline_scratch) + in_transit - (gpu ? batch.off_host : 0);
    estimate->track_memory = fmax(estimate->track_memory, memory);
    /* Parties move in lock step, so a whole batch is a generous limit. The costs are averages, and the features
     * all go over one link. */
    double features = (double)rows * shape->features * (shape->key_bits + 1);
    estimate->link_bytes = fmax(estimate->link_bytes, (batch.bits + batch.offline_bits + features) / 8);
    return batch;
}

mt_estimate mt_estimate_of(const mt_plan *plan, const mt_shape *shape, bool gpu) {
    mt_estimate estimate = {0};
    mt_share_model_cost(&estimate.setup, shape, plan);
    estimate.batch = allow_for(&estimate, plan, shape, plan->batch, gpu);
    /* The largest batch without a ripple has more gates for each row. */
    if (plan->ripple_from > 1 && plan->ripple_from <= plan->batch)
        (void)allow_for(&estimate, plan, shape, plan->ripple_from - 1, gpu);
    estimate.gpu_bytes = mt_model_gpu_bytes(shape, plan) +
                         plan->tracks * (estimate.batch.gpu_bytes + estimate.batch.offline_fixed);
    /* The set-up's scratch is given back before the first batch. */
    double tracks = plan->tracks * (estimate.track_memory + MT_SIDES * estimate.link_bytes);
    estimate.memory = estimate.setup.kept + fmax(estimate.setup.scratch, tracks);
    return estimate;
}

mt_selector_settings mt_plan_selector(const mt_plan *plan, const mt_shape *shape) {
    mt_selector_settings settings = {.rows = plan->batch};
    if (plan->method == MT_METHOD_WALK) {
        mt_layout layout = mt_layout_of(shape, plan->stride);
        settings = mt_walk_selector(&layout, &plan->route, plan->batch);
    }
    settings.kept_bytes = (size_t)mt_estimate_of(plan, shape, false).track_memory;
    return settings;
}
