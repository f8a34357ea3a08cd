#include "model/tables/padded.h"

double mt_padded_bytes(const mt_shape *shape) {
    double walk =
        mt_offers(shape, MT_METHOD_WALK) ? mt_padded_trees_bytes(shape, mt_shape_index_bits(shape)) : 0;
    return walk + (mt_offers(shape, MT_METHOD_MATRIX) ? mt_matrix_forest_bytes(shape) : 0);
}

mt_status mt_pad_forest(mt_padded_forest *padded, const mt_forest *forest, const mt_shape *shape) {
    padded->schema = &forest->schema;
    padded->shape = *shape;
    if (mt_offers(shape, MT_METHOD_WALK))
        MT_TRY(mt_pad_trees(&padded->memory, &padded->walk, forest, shape, MT_METHOD_WALK));
    if (mt_offers(shape, MT_METHOD_MATRIX))
        MT_TRY(mt_matrix_forest_make(&padded->memory, &padded->matrix, forest, shape));
    return MT_OK;
}

void mt_padded_free(mt_padded_forest *padded) {
    mt_scope_end(&padded->memory);
}
