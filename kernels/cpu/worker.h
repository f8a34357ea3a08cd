/* One thread's part of a selection. */
#ifndef MT_KERNELS_CPU_WORKER_H
#define MT_KERNELS_CPU_WORKER_H

#include "base/memory.h"
#include "kernels/cpu/cpu.h"

typedef struct {
    const mt_cpu_variant *variant;
    mt_dpf dpf;
    mt_buffer scratch; /* kept between selections */
} mt_worker;

typedef struct {
    size_t first_vector, end_vector, first_tile, end_tile;
} mt_portion;

/* The rows that a selection reads in each group. */
size_t mt_selection_rows(const mt_selection *selection);

/* XORs the portion's results onto `out`. */
MT_CHECKED mt_status mt_worker_run(mt_worker *worker, uint64_t *out, const mt_selection *selection,
                                   const mt_portion *portion);

#endif
