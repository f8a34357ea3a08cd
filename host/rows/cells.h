/* A number as people write it, or a missing value. */
#ifndef MT_ROWS_CELLS_H
#define MT_ROWS_CELLS_H

#include "columns/number.h"
#include "model/schema.h"

/* 7.0 or 1.2E+11: what pandas and spreadsheets make of a column of whole numbers. */
bool mt_is_spelt_as_a_float(const char *id);

#endif
