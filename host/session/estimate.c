#include "session/estimate.h"

#include "session/query.h"
#include "walk/steps.h"

/* The back end's scratch, the links' buffers, and threads. */
static const double memory_of_a_track = 4e6;

/* A GPU's room for vectors' bits. */
static const double own_memory_of_a_gpu = 34e6;

/* The costs are rough, and a workspace that is too small makes a batch allocate. Unused room costs the CPU
 * nothing. */
static const double workspace_margin = 1.5;

/* Returns the cost of a batch of `rows` rows, and raises the estimate's limits to what that needs. */
static mt_cost allow_for(mt_estimate *estimate, const mt_plan *plan, const mt_shape *shape, size_t rows,
                         bool gpu) {
    mt_cost batch = {0};
    mt_query_cost(&batch, shape, plan, rows);
    /* The longest messages are those that make vectors. One may wait to leave while another has arrived. */
    double in_transit = 2 * batch.offline_bits / 8;
    double held =
        memory_of_a_track + batch.kept + batch.offline_fixed + fmax(batch.scratch, batch.offline_scratch);
    /* Parties move in lock step, so a whole batch is a generous limit. The costs are averages, and the features
     * all go over one link. */
    double cells = (double)rows * shape->features;
    double link_bytes = (batch.bits + batch.offline_bits + cells * (shape->key_bits + 1)) / 8;
    if (shape->lookup.kind != MT_LOOKUP_NONE)
        link_bytes += (double)(rows * sizeof(mt_id_hash));
    /* Beside a GPU, the host has the cells in up to four forms, the dealing, and each message. */
    double beside_a_gpu = memory_of_a_track + MT_HOST_BYTES_OF_A_GPU + 4 * cells * sizeof(double) +
                          batch.offline_fixed + batch.offline_scratch + link_bytes;
    estimate->workspace = fmax(estimate->workspace, workspace_margin * held);
    estimate->track_memory = fmax(estimate->track_memory, (gpu ? beside_a_gpu : held) + in_transit);
    estimate->link_bytes = fmax(estimate->link_bytes, link_bytes);
    return batch;
}

mt_estimate mt_estimate_of(const mt_plan *plan, const mt_shape *shape, bool gpu) {
    mt_estimate estimate = {0};
    mt_share_model_cost(&estimate.setup, shape, plan);
    mt_share_lookup_cost(&estimate.setup, shape, &plan->lookup);
    estimate.batch = allow_for(&estimate, plan, shape, plan->batch, gpu);
    /* The largest batch without a ripple has more gates for each row. */
    if (plan->ripple_from > 1 && plan->ripple_from <= plan->batch)
        (void)allow_for(&estimate, plan, shape, plan->ripple_from - 1, gpu);
    estimate.gpu_bytes = estimate.setup.kept + estimate.setup.scratch +
                         plan->tracks * (estimate.workspace + own_memory_of_a_gpu);
    /* The set-up's scratch is given back before the first batch. */
    double tracks = plan->tracks * (estimate.track_memory + MT_SIDES * estimate.link_bytes);
    estimate.memory = estimate.setup.kept + fmax(estimate.setup.scratch, tracks);
    return estimate;
}

mt_context_settings mt_plan_context(const mt_plan *plan, const mt_shape *shape) {
    mt_context_settings settings = {.source = (mt_source)shape->source};
    if (plan->method == MT_METHOD_WALK) {
        mt_layout layout = mt_layout_of(shape, plan->stride);
        mt_walk_needs(&settings, &layout, &plan->route);
    }
    mt_lookup_needs(&settings, shape, &plan->lookup);
    settings.kept_bytes = (size_t)mt_estimate_of(plan, shape, false).track_memory;
    return settings;
}
