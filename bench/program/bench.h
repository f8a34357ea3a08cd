/* `mostree bench`. Every result is checked before its time is shown. */
#ifndef MT_BENCH_BENCH_H
#define MT_BENCH_BENCH_H

#include <stdio.h>

#include "api/client.h"
#include "base/crypto.h"

typedef struct {
    const char *program, *cases;
    const mostree_options *options;
    bool json, full;
    const char *series;                 /* which part to run, or what to make; NULL for the default */
    const char *model, *input, *output; /* each may be NULL */
    double seconds;                     /* that a run of `job` should last; 0 to take the rows once */
    unsigned bits;                      /* `make` writes 2^bits nodes or records */
    size_t records;
} mt_bench;

MT_CHECKED mt_status mt_bench_job(mt_bench *bench);
MT_CHECKED mt_status mt_bench_make(const mt_bench *bench);
MT_CHECKED mt_status mt_bench_kernels(mt_bench *bench);
MT_CHECKED mt_status mt_bench_paper(mt_bench *bench);
MT_CHECKED mt_status mt_bench_scale(mt_bench *bench);

/* Says why, if it finds none under `auto`. */
MT_CHECKED mt_status mt_bench_find_gpus(const mt_bench *bench, mt_gpus *gpus);

/* One entry of the JSON list, or one line of the table. A number that is NaN is left out. */
typedef struct {
    const char *name;
    const char *text; /* or NULL for a number */
    double number;
} mt_field_value;

void mt_bench_print(mt_bench *bench, const mt_field_value *fields, size_t count);
void mt_bench_end(const mt_bench *bench);

/* A made-up regression tree, or the model in a file. */
typedef struct {
    const char *path;
    size_t nodes, features;
    unsigned depth;
} mt_bench_model;

/* Made-up cells and thresholds are whole numbers below this. */
enum { MT_BENCH_CELL_RANGE = 1000 };

MT_CHECKED mt_status mt_bench_write_tree(FILE *file, const mt_bench_model *model, mt_aes *random);

typedef struct {
    mt_report report; /* bytes of all three parties */
    double seconds;   /* from starting the servers to their end */
    double peak_mib;  /* of the larger server */
} mt_bench_result;

/* Runs `local` on random rows. `settings` is names and values of options, and ends with NULL. */
MT_CHECKED mt_status mt_bench_run(const mt_bench *bench, mt_bench_result *result, const mt_bench_model *model,
                                  size_t rows, const char *const *settings);

#endif
