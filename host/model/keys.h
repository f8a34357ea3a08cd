/* Keys: unsigned numbers that have the same order as the floats which they stand for, with -0 equal to +0. A
 * *narrow* key, of 8 or 16 bits, stands for a whole number, and is that number. */
#ifndef MT_MODEL_KEYS_H
#define MT_MODEL_KEYS_H

#include <stdbool.h>

#include "model/id.h"

static inline bool mt_is_narrow(unsigned key_bits) {
    return key_bits == 8 || key_bits == 16;
}

/* Fails, without quoting it, if a cell is neither missing nor has a key of that width. Only narrow keys can. */
MT_CHECKED mt_status mt_check_cells(const double *cells, size_t count, unsigned key_bits);

/* A batch's rows. Only the feature owner has `cells`, row after row, and with a lookup `ids`. */
typedef struct {
    const double *cells;
    const mt_id *ids;
    size_t count;
    bool float32; /* cells are rounded to that type first */
} mt_batch_cells;

/* Writes each cell as a row of the features' table: its key, and the flag of a missing cell just above. Word w
 * of row i goes to words[w * step + i]. With `float32`, cells are rounded to that type first. */
void mt_features_write(uint64_t *words, size_t step, const double *cells, size_t count, unsigned key_bits,
                       bool float32);

/* The cell that a key stands for. */
double mt_cell_of_key(uint64_t key, unsigned key_bits);

/* Whether every cell is above the threshold, which then has no key. */
static inline bool mt_is_below_all_keys(double threshold, unsigned key_bits) {
    return mt_is_narrow(key_bits) && threshold < 0;
}

/* For any other: a cell is at most the threshold exactly if its key is at most this. */
uint64_t mt_threshold_key(double threshold, unsigned key_bits);

#endif
