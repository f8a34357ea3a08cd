/* The numbers of a file, whose decimal mark must be learnt from the columns that are read. */
#ifndef MT_ROWS_NUMBERS_H
#define MT_ROWS_NUMBERS_H

#include "rows/reader.h"

/* The cell of `feature` in the reader's present line, which has been split. */
MT_CHECKED mt_status mt_read_number_cell(mt_reader *reader, double *value, size_t feature);

/* Most lines are nothing but plain numbers, which need no splitting. False for any other line. */
bool mt_read_plain_row(const mt_reader *reader, double *values, const char *line);

#endif
