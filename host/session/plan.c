#include "session/plan.h"

#include "session/query.h"

/* The back end's scratch, the links' buffers, and threads. */
static const double memory_of_a_track = 4e6;

static bool is_within(uint32_t value, uint32_t most) {
    return value >= 1 && value <= most;
}

bool mt_plan_is_valid(const mt_plan *plan, const mt_shape *shape) {
    if (!is_within(plan->stride, MT_MAX_STRIDE) || !is_within(plan->batch, MT_MAX_BATCH) ||
        !is_within(plan->tracks, MT_MAX_TRACKS) || plan->route.ripple > 1)
        return false;
    mt_layout layout = mt_layout_of(shape, plan->stride);
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(&layout, table, 1);
        if (use.reads > 0 &&
            !mt_access_is_valid(plan->route.accesses[table], &use.shape, (mt_source)shape->source))
            return false;
    }
    return true;
}

mt_estimate mt_estimate_of(const mt_plan *plan, const mt_shape *shape, bool gpu) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    mt_estimate estimate = {0};
    mt_share_model_cost(&estimate.setup, &layout, &plan->route);
    mt_query_cost(&estimate.batch, &layout, &plan->route, plan->batch);
    const mt_cost *batch = &estimate.batch;
    /* The longest messages are those that make vectors. One may wait to leave while another has arrived. */
    double in_transit = 2 * batch->offline_bits / 8;
    estimate.track_memory = memory_of_a_track + batch->kept + batch->offline_fixed +
                            fmax(batch->scratch, batch->offline_scratch) + in_transit;
    if (gpu)
        estimate.track_memory -= batch->off_host;
    estimate.gpu_bytes = mt_model_gpu_bytes(&layout, &plan->route, plan->batch) +
                         plan->tracks * (batch->gpu_bytes + batch->offline_fixed);
    /* Parties move in lock step, so a whole batch is a generous limit. The costs are averages, and the features
     * all go over one link. */
    double features = (double)plan->batch * shape->features * (shape->key_bits + 1);
    estimate.link_bytes = (batch->bits + batch->offline_bits + features) / 8;
    /* The set-up's scratch is given back before the first batch. */
    double tracks = plan->tracks * (estimate.track_memory + MT_SIDES * estimate.link_bytes);
    estimate.memory = estimate.setup.kept + fmax(estimate.setup.scratch, tracks);
    return estimate;
}

mt_selector_settings mt_plan_selector(const mt_plan *plan, const mt_shape *shape) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    mt_selector_settings settings = {.source = (mt_source)shape->source,
                                     .rows = plan->batch,
                                     .kept_bytes = (size_t)mt_estimate_of(plan, shape, false).track_memory};
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(&layout, table, 1);
        if (use.reads == 0)
            continue;
        mt_cut cut = mt_cut_of(plan->route.accesses[table], &use.shape);
        mt_demand_add(&settings.per_row, &cut, use.reads * use.lanes);
        mt_places places = mt_places_for(&cut, plan->batch * use.lanes),
                  *of_size = &settings.dealt_places[cut.block_bits];
        settings.pick_room += places.gpu ? use.reads * mt_pick_room(&cut, plan->batch * use.lanes) : 0;
        if (!mt_is_dealt(&cut))
            continue;
        *of_size = (mt_places){of_size->host || places.host, of_size->gpu || places.gpu};
        settings.alpha_words = MT_MAX(settings.alpha_words, mt_words_for(mt_block_width(&cut)));
    }
    return settings;
}
