/* Reading most rows ahead of their turn, on several threads.
 *
 * A row is *plain* if reading it would change nothing in the reader: it teaches nothing about the file, and
 * draws no message. Threads read the plain rows in the text that lies ahead. The reader still goes through
 * every line in order, and decides what it is. It takes a prepared row only if that came from exactly the bytes
 * of its line, and reads any other row itself. So a thread that starts within quotes does no harm. */
#ifndef MT_CSV_PLAIN_ROWS_H
#define MT_CSV_PLAIN_ROWS_H

#include "csv/reader.h"

/* Comes before each line. It does nothing until the lines of the last call have been passed. */
MT_CHECKED mt_status mt_prepare_plain_rows(mt_reader *reader);

/* If the present line was prepared, this adds its row and returns true. */
bool mt_take_plain_row(mt_reader *reader, mt_read_rows *rows);

#endif
