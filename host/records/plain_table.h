/* A table in the clear, as the model owner keeps it. It lies in pages, so that it grows without being copied.
 */
#ifndef MT_RECORDS_PLAIN_TABLE_H
#define MT_RECORDS_PLAIN_TABLE_H

#include "base/bits.h"
#include "base/memory.h"

/* A table with just its `width` set is empty. Each row starts at a whole word. */
typedef struct {
    size_t width; /* bits in a row */
    size_t rows;
    mt_buffer pages; /* of uint64_t * */
} mt_plain_table;

static inline double mt_plain_table_bytes(size_t rows, size_t width) {
    return (double)rows * (double)(mt_words_for(width) * sizeof(uint64_t));
}

/* Adds rows of zeros, until there are `rows`. */
MT_CHECKED mt_status mt_plain_table_grow(mt_plain_table *table, size_t rows);
uint64_t *mt_plain_row(const mt_plain_table *table, size_t row);

/* Replaces `digest` with one of itself and all rows. */
MT_CHECKED mt_status mt_plain_table_digest(uint8_t *digest, const mt_plain_table *table);

/* Leaves it empty. */
void mt_plain_table_free(mt_plain_table *table);

#endif
