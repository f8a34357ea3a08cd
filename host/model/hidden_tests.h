/* Turning a forest's tests on the codes of hidden columns into tests on their hashes. */
#ifndef MT_MODEL_HIDDEN_TESTS_H
#define MT_MODEL_HIDDEN_TESTS_H

#include "model/forest.h"

typedef struct {
    double below, cell; /* the two bounds that single the cell out */
    double code;        /* what the cell stands for; NaN for a missing value */
} mt_hidden_key;

typedef struct {
    mt_hidden_key *keys; /* rising; NULL for a column whose tests stay as they are */
    size_t count;
} mt_hidden_keys;

/* `lists` has an item for each feature. Afterwards the cells between keys go left in every test on such a
 * column, and that is where an unseen category went. The new sets may take up to `memory` bytes. */
MT_CHECKED mt_status mt_rewrite_hidden_tests(mt_forest *forest, const mt_hidden_keys *lists, double memory);

/* Makes a float32 model one of doubles, with the same answer for every row. Rounding would cut a hash short. */
void mt_stop_rounding_cells(mt_forest *forest);

#endif
