/* A piece of wide rows takes hundreds of megabytes. Faulting them in and wiping them would be a large part of
 * a job's work, so several threads share both. */
#ifndef MT_JOB_PIECE_MEMORY_H
#define MT_JOB_PIECE_MEMORY_H

#include "job/source.h"

/* Makes room for `cells` cells in all. Growing by steps would copy, wipe and fault in three times as much. A
 * failure shows in the buffer's status. */
void mt_piece_reserve(mt_piece *piece, size_t cells, unsigned threads);
void mt_piece_free(mt_piece *piece, unsigned threads);

#endif
