#include "session/shared_model.h"

mt_status mt_share_model(mt_shared_model *model, mt_selector *selector, const mt_padded_forest *forest) {
    if (model->plan.method == MT_METHOD_MATRIX) {
        model->matrix.layout = mt_plan_matrix_layout(&model->plan, &model->shape);
        return mt_share_matrix(&model->matrix, selector->party, forest != NULL ? &forest->matrix : NULL);
    }
    model->walk.layout = mt_layout_of(&model->shape, model->plan.stride);
    model->walk.route = model->plan.route;
    return mt_share_walk(&model->walk, selector, forest);
}

void mt_share_model_cost(mt_cost *cost, const mt_shape *shape, const mt_plan *plan) {
    if (plan->method == MT_METHOD_MATRIX) {
        mt_matrix_layout layout = mt_plan_matrix_layout(plan, shape);
        mt_share_matrix_cost(cost, &layout);
        return;
    }
    mt_layout layout = mt_layout_of(shape, plan->stride);
    mt_share_walk_cost(cost, &layout, &plan->route);
}

mt_status mt_copy_model_to(mt_engine *engine, mt_shared_model *model) {
    if (model->plan.method == MT_METHOD_MATRIX)
        return mt_copy_matrix_to(engine, &model->matrix, model->plan.batch);
    return mt_copy_walk_to(engine, &model->walk, model->plan.batch);
}

void mt_drop_model_from(mt_engine *engine, mt_shared_model *model) {
    mt_drop_matrix_from(engine, &model->matrix);
    mt_drop_walk_from(engine, &model->walk);
}

double mt_model_gpu_bytes(const mt_shape *shape, const mt_plan *plan) {
    if (plan->method == MT_METHOD_MATRIX) {
        mt_matrix_layout layout = mt_plan_matrix_layout(plan, shape);
        return mt_matrix_gpu_bytes(&layout, plan->batch);
    }
    mt_layout layout = mt_layout_of(shape, plan->stride);
    return mt_walk_gpu_bytes(&layout, &plan->route, plan->batch);
}

void mt_shared_model_end(mt_shared_model *model) {
    mt_scope_end(&model->matrix.memory);
    mt_scope_end(&model->walk.memory);
}
