/* How long a back end takes over a selection. The figures are rough: they only have to rank plans. */
#ifndef MT_KERNELS_ESTIMATE_H
#define MT_KERNELS_ESTIMATE_H

#include "kernels/backend.h"

typedef struct {
    mt_key_kind kind;
    size_t groups, per_group; /* tables, and the vectors that read each */
    size_t rows, words;       /* of one table */
    bool keys_are_there;      /* a GPU holds them for the session, and is sent the table in their place */
} mt_scan_size;

/* On one core. */
double mt_scan_seconds(const mt_scan_size *size);

/* On a GPU, with its copies. This is counted, not measured. */
double mt_gpu_scan_seconds(const mt_scan_size *size);

/* Whether it is worth a trip to a GPU. */
bool mt_gpu_pays(const mt_scan_size *size);

#endif
