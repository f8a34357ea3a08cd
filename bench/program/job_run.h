/* One run of `bench job`. It starts CUDA and takes standard output over, so it needs a process of its own. */
#ifndef MT_BENCH_JOB_RUN_H
#define MT_BENCH_JOB_RUN_H

#include "bench/program/bench.h"

typedef struct {
    const mt_bench *bench;
    mt_buffer text;  /* of the input, if its rows are to be repeated */
    mt_buffer plain; /* the answers of a plain walk */
    size_t rows;
} mt_job_inputs;

typedef struct {
    const char *name;
    const char *own_backend, *servers_backend; /* as --backend spells them */
} mt_job_run;

/* Times are in seconds. */
typedef struct {
    bool lacks_gpu; /* that is why the run failed */
    char backend[32];
    unsigned batch, tracks;
    double cuda_start, self_test; /* in the feature owner */
    double process;               /* the servers start, load the model and meet the feature owner */
    double setup;
    /* Of the timed pass, from reading its first row to writing its last answer. */
    size_t rows;
    double seconds, party_seconds;  /* the latter is the feature owner's processor time */
    uint8_t digest[MT_DIGEST_SIZE]; /* of the answers to one copy of the rows */
} mt_job_timing;

/* Fails unless every answer agrees with the plain one. */
MT_CHECKED mt_status mt_job_time(mt_job_timing *timing, const mt_job_inputs *inputs, const mt_job_run *run);

#endif
