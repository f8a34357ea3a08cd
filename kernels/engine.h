/* One track's CPU and, if it has one, its GPU. Large calls go to the GPU, and small ones stay on the CPU.
 *
 * The caller says whether a call is large, by its real size and whether or not there is a GPU. So the time of
 * large calls is what a GPU would take over. */
#ifndef MT_KERNELS_ENGINE_H
#define MT_KERNELS_ENGINE_H

#include "kernels/columns.h"
#include "kernels/gpus.h"

/* Where data is wanted. Without a GPU, it all lies on the host. */
typedef struct {
    bool host, gpu;
} mt_places;

/* The host's copy is the caller's. Tracks on the same GPU share a copy there. */
typedef struct {
    mt_table host;
    uint64_t *on_gpu[MT_MOST_GPUS];
} mt_held_table;

/* Either pointer may be NULL. */
typedef struct {
    mt_keys host;
    mt_block *on_gpu;
    mt_places places;
} mt_held_keys;

/* A selection reads two tables, one for each component. */
enum { MT_COMPONENTS = 2 };

typedef struct {
    mt_backend *cpu, *gpu;
    size_t slot;                            /* of that GPU, among the session's */
    double kernel_seconds;                  /* of CPU time, in large calls */
    mt_held_keys challenges[MT_COMPONENTS]; /* room for their tables */
    mt_held_keys factor;                    /* room on the GPU for that of a matrix product */
} mt_engine;

/* `engine` comes zeroed, and may be closed in that state. Tracks take the GPUs in turn. */
MT_CHECKED mt_status mt_engine_open(mt_engine *engine, const mt_gpus *gpus, size_t track, unsigned threads);
void mt_engine_close(mt_engine *engine);

/* Does nothing without a GPU, or if that has the table. */
MT_CHECKED mt_status mt_engine_copy_table(mt_engine *engine, mt_held_table *table);
void mt_engine_drop_table(mt_engine *engine, mt_held_table *table);

/* Gives `keys`, whose other members are set, its storage. */
MT_CHECKED mt_status mt_engine_create_keys(mt_engine *engine, mt_held_keys *keys);
/* Overwrites keys `first` to `first + count - 1`, which must not wrap, wherever they are held. */
MT_CHECKED mt_status mt_engine_write_keys(mt_engine *engine, const mt_held_keys *keys, size_t first,
                                          size_t count, const mt_block *data);
void mt_engine_destroy_keys(mt_engine *engine, mt_held_keys *keys);

/* See mt_selection. */
typedef struct {
    uint64_t *out;
    const mt_held_table *table;
    const mt_held_keys *keys;
    size_t first, per_group;
    const uint64_t *shifts;
} mt_job;

/* Starts all the jobs, and then waits once. */
MT_CHECKED mt_status mt_engine_select(mt_engine *engine, const mt_job *jobs, size_t count, bool large);

/* Some columns of a matrix of bits, which has one group, times a table on the host. */
typedef struct {
    const mt_held_table *matrix; /* its words */
    mt_table_size size;
    size_t first_column, columns;
    mt_table factor;
} mt_matrix_job;

/* out[w * columns + c] = the XOR of word w of those rows of the factor that column c marks. The matrix is read
 * once, however many words a row has. */
MT_CHECKED mt_status mt_engine_multiply(mt_engine *engine, uint64_t *out, const mt_matrix_job *job, bool large);
/* Makes room on the GPU for a factor of that size, so that a batch need not. */
MT_CHECKED mt_status mt_engine_reserve_factor(mt_engine *engine, size_t bytes);

/* Makes room for the tables of challenge.h, with up to 2^bits rows. */
MT_CHECKED mt_status mt_engine_expect_challenges(mt_engine *engine, unsigned bits, mt_places places);
/* Like mt_engine_select, for jobs without tables and in order of size. Job i reads the table of seed i % 2. */
MT_CHECKED mt_status mt_engine_scan_challenges(mt_engine *engine, mt_job *jobs, size_t count,
                                               const mt_block seeds[MT_COMPONENTS], bool large);

/* The proof's two sums; see backend.h. One with no words or no reads is left as it is. */
MT_CHECKED mt_status mt_engine_sum_on_gpu(mt_engine *engine, uint64_t *row_sums, uint64_t *vector_sums,
                                          const mt_held_table *table, const uint64_t *weights,
                                          const mt_vector_sum *vectors);

/* For large work that a caller does itself. What the first returns goes to the second. */
double mt_engine_start_clock(const mt_engine *engine);
void mt_engine_stop_clock(mt_engine *engine, double start);

#endif
