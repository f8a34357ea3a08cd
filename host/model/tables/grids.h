/* Each feature's *grid*: the distinct keys of all bounds that the forest tests it against, in rising order. */
#ifndef MT_MODEL_TABLES_GRIDS_H
#define MT_MODEL_TABLES_GRIDS_H

#include "model/forest.h"

typedef struct {
    mt_buffer keys; /* of uint64_t */
    size_t sorted;  /* while it is being made, only so many are in order and distinct */
    bool has_sets;
} mt_grid;

typedef struct {
    mt_grid *of; /* each feature */
    size_t features;
} mt_grids;

#define MT_GRIDS(name) mt_grids name __attribute__((cleanup(mt_grids_free))) = {NULL, 0}

/* A bound that is below all keys is left out. */
MT_CHECKED mt_status mt_grids_make(mt_grids *grids, const mt_forest *forest, unsigned key_bits);
void mt_grids_free(mt_grids *grids);

/* How many of the grid's keys are less than `key`. */
size_t mt_grid_rank(const mt_grid *grid, uint64_t key);

#endif
