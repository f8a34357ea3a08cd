#include "service/served.h"

#include <math.h>

static mt_shape shape_of_kind(const mt_served_model *model, int kind) {
    mt_shape shape = model->shape;
    shape.scores = kind == MT_TABLES_FOR_SCORES;
    shape.cutoffs = 0;
    return shape;
}

unsigned mt_served_kinds(const mt_served_model *model) {
    unsigned kinds = 0;
    for (int kind = 0; kind < MT_TABLE_KINDS; kind++)
        kinds |= (unsigned)(model->padded[kind].schema != NULL) << kind;
    return kinds;
}

mt_status mt_served_pad(mt_served_model *model, unsigned kinds, double memory) {
    const mt_records *records = &model->records;
    mt_shape shapes[MT_TABLE_KINDS];
    model->bytes = records->count > 0 ? mt_records_bytes(records->cells.rows, records->cells.width) : 0;
    for (int kind = 0; kind < MT_TABLE_KINDS; kind++) {
        shapes[kind] = shape_of_kind(model, kind);
        model->bytes += (kinds >> kind & 1) != 0 ? mt_padded_bytes(&shapes[kind]) : 0;
    }
    if (model->bytes > memory)
        return MT_FAIL(MT_BAD_INPUT, "padded, the model takes %.0f MiB, which is more than --memory allows",
                       ceil(ldexp(model->bytes, -20)));
    for (int kind = 0; kind < MT_TABLE_KINDS; kind++)
        if ((kinds >> kind & 1) != 0)
            MT_TRY(mt_pad_forest(&model->padded[kind], &model->forest, &shapes[kind]));
    mt_forest_free_trees(&model->forest);
    return MT_OK;
}

mt_served_model *mt_served_keep(mt_served_model *model) {
    if (model != NULL)
        model->users++;
    return model;
}

double mt_served_release(mt_served_model *model) {
    if (model == NULL || --model->users > 0)
        return 0;
    double bytes = model->bytes;
    mt_records_free(&model->records);
    for (int kind = 0; kind < MT_TABLE_KINDS; kind++)
        mt_padded_free(&model->padded[kind]);
    mt_forest_free(&model->forest);
    mt_free(model);
    return bytes;
}

bool mt_served_equal(const mt_served_model *a, const mt_served_model *b) {
    return mt_same(a->terms_key, b->terms_key, sizeof a->terms_key) &&
           mt_same(a->terms_secret, b->terms_secret, sizeof a->terms_secret) &&
           mt_same(a->revealed_columns, b->revealed_columns, sizeof a->revealed_columns) &&
           a->shares_cutoffs == b->shares_cutoffs && memcmp(&a->shape, &b->shape, sizeof a->shape) == 0 &&
           a->reveal == b->reveal && mt_same(&a->cutoffs, &b->cutoffs, sizeof a->cutoffs) &&
           mt_served_kinds(a) == mt_served_kinds(b);
}
