/* A number as people write it, or a missing value. */
#ifndef MT_ROWS_CELLS_H
#define MT_ROWS_CELLS_H

#include "model/schema.h"

/* `decimal` is '.' or ','; the other may group thousands. A missing value is NaN. */
bool mt_cell_number(double *value, const char *cell, char decimal);

#endif
