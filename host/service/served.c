#include "service/served.h"

#include <math.h>

mt_status mt_served_create(mt_served_model **model, mt_forest *forest, mt_records *records,
                           const mt_shape *shape, double memory) {
    double bytes = mt_padded_bytes(shape);
    if (records->count > 0)
        bytes += mt_records_bytes(records->cells.rows, records->cells.width);
    if (bytes > memory)
        return MT_FAIL(MT_BAD_INPUT, "padded, the model takes %.0f MiB, which is more than --memory allows",
                       ceil(ldexp(bytes, -20)));
    mt_served_model *m = mt_alloc(1, sizeof *m);
    if (m == NULL)
        return MT_OUT_OF_MEMORY();
    m->users = 1;
    m->forest = *forest;
    m->records = *records;
    m->bytes = bytes;
    *forest = (mt_forest){0};
    *records = (mt_records){0};
    mt_status status = mt_pad_forest(&m->padded, &m->forest, shape);
    mt_forest_free_trees(&m->forest);
    if (status != MT_OK)
        mt_served_release(m);
    else
        *model = m;
    return status;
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
    mt_padded_free(&model->padded);
    mt_forest_free(&model->forest);
    mt_free(model);
    return bytes;
}

static bool have_equal_schemas(const mt_served_model *a, const mt_served_model *b) {
    MT_BUFFER(first);
    MT_BUFFER(second);
    mt_schema_encode(&first, &a->forest.schema);
    mt_schema_encode(&second, &b->forest.schema);
    return !first.failed && !second.failed && first.size == second.size &&
           memcmp(first.data, second.data, first.size) == 0;
}

bool mt_served_equal(const mt_served_model *a, const mt_served_model *b) {
    return mt_padded_equal(&a->padded, &b->padded) && have_equal_schemas(a, b) &&
           mt_same(a->records.digest, b->records.digest, sizeof a->records.digest);
}
