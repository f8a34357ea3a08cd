/* Rows that a caller hands over in memory. */
#include "api/handles.h"

static mt_status check_cells(const mt_schema *schema, const double *cells, size_t rows) {
    if (schema->features == 0 || mt_check_cells(cells, rows * schema->features, schema->key_bits) == MT_OK)
        return MT_OK;
    size_t bad = 0;
    while (mt_check_cells(cells + bad, 1, schema->key_bits) == MT_OK)
        bad++;
    return MT_FAIL(MT_BAD_INPUT, "row %zu, feature %zu: %s", bad / schema->features, bad % schema->features,
                   mt_error());
}

mt_status mt_take_rows_of_caller(mt_scope *scope, mt_batch_cells *rows, const mt_schema *schema,
                                 const double *cells, const char *const *ids, size_t count) {
    MT_TRY(check_cells(schema, cells, count));
    *rows = (mt_batch_cells){.cells = cells, .count = count};
    if (schema->id == NULL || count == 0)
        return MT_OK;
    /* Taking them all for unknown would give answers that look right. */
    if (ids == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the model owner holds some columns, so each row needs its ID, \"%.80s\"",
                       schema->id_column);
    mt_id *hashed = mt_take(scope, count, sizeof *hashed);
    MT_TRY(mt_scope_status(scope));
    for (size_t row = 0; row < count; row++)
        MT_TRY(mt_id_of(&hashed[row], ids[row] != NULL ? ids[row] : ""));
    rows->ids = hashed;
    return MT_OK;
}
