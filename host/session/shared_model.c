#include "session/shared_model.h"

static void start_memory(mt_shared_model *model, mt_party *party) {
    mt_scope empty = {.stack = mt_lasting(party)};
    model->memory = model->walk.memory = model->matrix.memory = model->lookup.memory = empty;
}

mt_status mt_start_model(mt_shared_model *model, mt_party *party, size_t alpha_words) {
    start_memory(model, party);
    model->alpha_words = alpha_words;
    model->alpha = mt_take_shares(&model->memory, alpha_words);
    MT_TRY(mt_scope_status(&model->memory));
    mt_share_random(party, model->alpha, alpha_words); /* challenge: tag keys */
    return MT_OK;
}

mt_status mt_share_model(mt_shared_model *model, mt_context *context, const mt_padded_forest *forest) {
    MT_TRY(mt_share_lookup(&model->lookup, context, &model->shape, &model->plan.lookup));
    if (model->plan.method == MT_METHOD_MATRIX) {
        model->matrix.layout = mt_plan_matrix_layout(&model->plan, &model->shape);
        return mt_share_matrix(&model->matrix, context->party, forest != NULL ? &forest->matrix : NULL);
    }
    model->walk.layout = mt_layout_of(&model->shape, model->plan.stride);
    model->walk.route = model->plan.route;
    return mt_share_walk(&model->walk, context, forest);
}

mt_status mt_share_cutoffs(mt_shared_model *model, mt_party *party, const uint64_t *keys) {
    size_t count = model->shape.cutoffs;
    if (count == 0)
        return MT_OK;
    model->cutoffs = mt_take_input_rows(&model->memory, party, count, 64, false, MT_MODEL_OWNER);
    MT_TRY(mt_scope_status(&model->memory));
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(mt_put_words(party->engine, model->cutoffs.shares.part[MT_PREVIOUS], keys, count));
    return mt_share_input(party, &model->cutoffs, MT_MODEL_OWNER);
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

mt_status mt_mirror_model(mt_shared_model *copy, mt_party *party, const mt_shared_model *model,
                          mt_engine *source) {
    *copy = *model;
    start_memory(copy, party);
    MT_TRY(mt_mirror_shares(&copy->memory, &copy->alpha, copy->alpha_words, source));
    MT_TRY(mt_mirror_shares(&copy->memory, &copy->cutoffs.shares, copy->cutoffs.count, source));
    MT_TRY(mt_mirror_lookup(&copy->lookup, source));
    if (copy->plan.method == MT_METHOD_MATRIX)
        return mt_mirror_matrix(&copy->matrix, source);
    return mt_mirror_walk(&copy->walk, source);
}

void mt_shared_model_end(mt_shared_model *model) {
    mt_scope_end(&model->matrix.memory);
    mt_scope_end(&model->walk.memory);
    mt_scope_end(&model->lookup.memory);
    mt_scope_end(&model->memory);
}
