/* From one line to its row. The reader and its threads both call this, so it changes nothing in the reader. */
#ifndef MT_CSV_ROW_H
#define MT_CSV_ROW_H

#include "csv/reader.h"

void mt_row_workspace_free(mt_row_workspace *work);

/* Adds the line's cells, ID and kept cells to `rows`, even if it fails with MT_BAD_INPUT: the cells are then
 * all missing. An empty line has only empty cells. */
MT_CHECKED mt_status mt_read_row(mt_read_rows *rows, mt_row_workspace *work, const mt_reader *reader,
                                 const char *line, size_t length);

/* Takes the row that the workspace has read last away again. */
void mt_drop_row(mt_read_rows *rows, const mt_row_workspace *work, const mt_reader *reader);

#endif
