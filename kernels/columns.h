/* How a table of bits lies in memory when it is stored by columns. A column of one group is a string of `rows`
 * bits, padded to whole words. */
#ifndef MT_KERNELS_COLUMNS_H
#define MT_KERNELS_COLUMNS_H

#include "base/bits.h"

typedef struct {
    size_t groups, rows, width;
} mt_table_size;

/* A back end may read the columns of a single group, and it takes them in blocks of two words. */
static inline size_t mt_column_words(const mt_table_size *size) {
    return size->groups == 1 ? 2 * mt_ceil_div(size->rows, 128) : mt_words_for(size->rows);
}

/* The same column of all groups lies end to end. */
static inline size_t mt_column_start(const mt_table_size *size, size_t column, size_t group) {
    return (column * size->groups + group) * mt_column_words(size);
}

/* As a double, since a peer may announce sizes whose product no integer holds. */
static inline double mt_table_size_bytes(const mt_table_size *size) {
    return (double)size->width * (double)size->groups * (double)mt_column_words(size) * sizeof(uint64_t);
}

#endif
