/* Rows that a caller hands over in memory. */
#include "api/handles.h"
#include "columns/cell.h"
#include "columns/id.h"

mt_status mt_take_rows_of_caller(mt_scope *scope, mt_batch_cells *rows, const mt_schema *schema,
                                 const double *cells, const char *const *ids, size_t count) {
    MT_TRY(mt_check_rows(NULL, schema, cells, count));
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
        MT_TRY(mt_at_index(
            mt_read_id(&hashed[row],
                       &(mt_value){.type = ids[row] != NULL ? MT_VALUE_TEXT : MT_VALUE_NULL, .text = ids[row]}),
            "row", row));
    rows->ids = hashed;
    return MT_OK;
}
