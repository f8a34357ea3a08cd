/* From a value to a cell, for every source of rows. docs/columns.md has the rules.
 *
 * These functions write only their outputs and the thread's message, so threads may share a column. A failure
 * is a bad cell. Its message gives the cause and the remedy, but no place, and never quotes the value. */
#ifndef MT_COLUMNS_CELL_H
#define MT_COLUMNS_CELL_H

#include "columns/column.h"
#include "columns/value.h"

/* A missing cell is NaN. `is_unseen` says that the value is surely a category which training did not have, and
 * for which the library answers all the same. */
MT_CHECKED mt_status mt_read_cell(double *cell, bool *is_unseen, const mt_column *column,
                                  const mt_value *value);

/* Checks rows of cells that a caller has made, as mt_read_cell checks a number. A NaN among categories may be
 * an unseen one, so it passes. If `is_bad` is not NULL, it gets a flag for each cell, and nothing fails. */
MT_CHECKED mt_status mt_check_rows(uint8_t *is_bad, const mt_schema *schema, const double *cells, size_t rows);

#endif
