#include "records/records.h"

#include <math.h>

#include "model/keys.h"

double mt_records_bytes(size_t rows, size_t width) {
    mt_directory_size directory = mt_directory_size_of(MT_MAX(mt_ceil_log2(rows), 1U));
    return mt_plain_table_bytes(rows, width) +
           mt_plain_table_bytes((size_t)1 << directory.bucket_bits, directory.width);
}

uint64_t mt_records_copy(uint64_t *record, const mt_records *records, const mt_id_hash *hash) {
    unsigned record_bits = records->directory.size.record_bits;
    uint64_t pointer = mt_directory_find(&records->directory, hash), found = pointer >> record_bits;
    /* One fixed record would stay in the cache, and so be quicker to copy than a real one. */
    uint64_t stand_in = hash->fingerprint % records->count;
    uint64_t number = mt_choose(mt_spread(found), pointer & mt_low_mask(record_bits), stand_in);
    memcpy(record, mt_plain_row(&records->cells, number), mt_words_for(records->cells.width) * sizeof *record);
    return found;
}

mt_status mt_records_join(double *cells, bool *found, const mt_records *records, const mt_id *id) {
    unsigned key_bits = records->for_rows.key_bits, record_bits = records->directory.size.record_bits;
    mt_id_hash hash;
    MT_TRY(mt_hash_id(&hash, id, &records->directory.salt));
    uint64_t pointer = mt_directory_find(&records->directory, &hash);
    const uint64_t *record = mt_plain_row(&records->cells, pointer & mt_low_mask(record_bits));
    *found = pointer != 0;
    for (size_t column = 0; column < records->cells.width / (key_bits + 1); column++) {
        uint64_t key = 0, missing = 0;
        mt_copy_bits(&key, 0, record, column * (key_bits + 1), key_bits);
        mt_copy_bits(&missing, 0, record, column * (key_bits + 1) + key_bits, 1);
        cells[column] = *found && missing == 0 ? mt_cell_of_key(key, key_bits) : NAN;
    }
    return MT_OK;
}

void mt_records_free(mt_records *records) {
    mt_plain_table_free(&records->cells);
    mt_plain_table_free(&records->directory.buckets);
    mt_scope_end(&records->for_rows.memory);
    mt_wipe(records, sizeof *records);
}
