/* A number as people write it, or a missing value. */
#ifndef MT_ROWS_CELLS_H
#define MT_ROWS_CELLS_H

#include "model/schema.h"

/* `decimal` is '.' or ','; the other may group thousands. A missing value is NaN. */
bool mt_cell_number(double *value, const char *cell, char decimal);

/* 7.0 or 1.2E+11: what pandas and spreadsheets make of a column of whole numbers. */
bool mt_is_spelt_as_a_float(const char *id);

#endif
