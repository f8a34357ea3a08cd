/* The model owner's own columns, ready to be looked up. They never change once read, and any thread may look.
 */
#ifndef MT_RECORDS_RECORDS_H
#define MT_RECORDS_RECORDS_H

#include "model/shape.h"
#include "records/directory.h"

typedef struct {
    size_t count;
    mt_plain_table cells; /* see mt_record_width. For a hidden lookup it is padded */
    mt_directory directory;
    uint8_t digest[MT_DIGEST_SIZE]; /* of the IDs and the cells, in the file's order. It is secret */
    mt_names names;                 /* of its columns. They are the forest's, and secret */
    mt_schema for_rows;             /* what the feature owner is told. Its names are the forest's */
} mt_records;

/* Of the cells and the directory. `rows` counts any padding. */
double mt_records_bytes(size_t rows, size_t width);

/* Copies the record that `hash` names, and returns 1. For an unknown ID it copies another, and returns 0. So
 * the time is the same either way. */
uint64_t mt_records_copy(uint64_t *record, const mt_records *records, const mt_id_hash *hash);

/* In the clear: sets the record's cells, which are all missing for an unknown ID. */
MT_CHECKED mt_status mt_records_join(double *cells, bool *found, const mt_records *records, const mt_id *id);

/* `records` may be all zeros. */
void mt_records_free(mt_records *records);

#endif
