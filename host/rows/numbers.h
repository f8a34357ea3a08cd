/* The numbers of a file, whose decimal mark must be learnt from the columns that are read. */
#ifndef MT_ROWS_NUMBERS_H
#define MT_ROWS_NUMBERS_H

#include "rows/reader.h"

/* The cell of `feature` in the reader's present line, which has been split. */
MT_CHECKED mt_status mt_read_number_cell(mt_reader *reader, double *value, size_t feature);

/* The same for a cell that can teach the reader nothing. False for any other. */
bool mt_read_settled_number(const mt_reader *reader, double *value, const char *cell, size_t feature);

/* Whether a point is the decimal mark for the rest of the file. */
bool mt_takes_points(const mt_reader *reader);

#endif
