/* Where a job's rows come from. */
#ifndef MT_JOB_SOURCE_H
#define MT_JOB_SOURCE_H

#include "csv/reader.h"

/* Rows that are handed to the answerer together. */
typedef struct {
    mt_read_rows rows;
    bool is_last;
    mt_failure failure; /* that has ended the source after these rows */
    /* A bad cell that has not ended the source, because a peer counts the rows; see mt_reader. `good_rows` of
     * the whole input come before it. */
    mt_failure bad_cell;
    size_t good_rows;
} mt_piece;

typedef struct mt_row_source mt_row_source;

/* A format's own structure starts with this one. One thread at a time calls it, but not always the same. */
struct mt_row_source {
    const char *name;
    bool may_pause;        /* it is a pipe, whose writer may be waiting for answers */
    size_t most_cells;     /* a guess, to reserve memory by */
    size_t texts_in_a_row; /* in mt_read_rows.kept */
    size_t decoys;         /* rows at its start whose answers are dropped; see mt_reader */
    double progress;       /* the share of the input that has been read, or 0 if its size is unknown */
    /* Passes over rows that an earlier run has answered, and sets how many of them there were. */
    mt_status (*pass)(mt_row_source *source, size_t *passed, size_t rows);
    /* Adds rows to the piece until it has `most`, and sets the piece's other members except `failure`. */
    mt_status (*read)(mt_row_source *source, mt_piece *piece, size_t most);
};

#endif
