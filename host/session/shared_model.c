#include "session/shared_model.h"

mt_status mt_share_model(mt_shared_model *model, mt_selector *selector, const mt_padded_forest *forest) {
    model->walk.layout = mt_layout_of(&model->shape, model->plan.stride);
    model->walk.route = model->plan.route;
    return mt_share_walk(&model->walk, selector, forest);
}

void mt_share_model_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    mt_share_walk_cost(cost, &layout, &plan->route);
}

mt_status mt_copy_model_to(mt_engine *engine, mt_shared_model *model) {
    return mt_copy_walk_to(engine, &model->walk, model->plan.batch);
}

void mt_drop_model_from(mt_engine *engine, mt_shared_model *model) {
    mt_drop_walk_from(engine, &model->walk);
}

double mt_model_gpu_bytes(const mt_shape *shape, const mt_plan *plan) {
    mt_layout layout = mt_layout_of(shape, plan->stride);
    return mt_walk_gpu_bytes(&layout, &plan->route, plan->batch);
}

void mt_shared_model_end(mt_shared_model *model) {
    mt_scope_end(&model->walk.memory);
}
