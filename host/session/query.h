/* One batch online, from the feature owner's rows to its checked results. A lane is one query in one tree. */
#ifndef MT_SESSION_QUERY_H
#define MT_SESSION_QUERY_H

#include "model/shape.h"
#include "select/selector.h"

/* A model after set-up. Every track reads it. */
typedef struct {
    mt_layout layout;
    mt_shared_table walk, values;
    mt_rows roots; /* row 0 of each tree's walk table */
} mt_shared_model;

/* Only the feature owner has these: `count` rows of cells in, and for each the shape's result words out, word w
 * of row i at [w * count + i]. */
typedef struct {
    const double *cells;
    bool float32;
    uint64_t *results;
} mt_query_io;

MT_CHECKED mt_status mt_query_run(mt_selector *selector, const mt_shared_model *model, const mt_query_io *io,
                                  size_t count);

/* The AND gates of one query, and their rounds, found by running the circuits without a network. */
MT_CHECKED mt_status mt_query_count_gates(size_t *gates, size_t *rounds, const mt_layout *layout);

#endif
