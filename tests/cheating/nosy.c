/* Linked into a copy of the program, this makes a model owner log what an open lookup shows it of each row. */
#include <math.h>
#include <stdio.h>

#include "model/keys.h"
#include "records/records.h"
#include "tests/support/support.h"

WRAPPED_AS(uint64_t, mt_records_copy, (uint64_t * record, const mt_records *records, const mt_id_hash *hash)) {
    uint64_t found = REAL(mt_records_copy)(record, records, hash);
    unsigned key_bits = records->for_rows.key_bits;
    double first_cell = found ? mt_cell_of_key(record[0] & mt_low_mask(key_bits), key_bits) : NAN;
    (void)fprintf(stderr, "asked about the record with %g\n", first_cell);
    return found;
}
