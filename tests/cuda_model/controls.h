/* What a test can see and set in the model of CUDA. */
#ifndef MT_TESTS_CUDA_CONTROLS_H
#define MT_TESTS_CUDA_CONTROLS_H

#include <stddef.h>

typedef struct {
    size_t bytes_copied, allocations, bytes_in_use, unwiped_frees, calls;
    size_t capacity;     /* of the device */
    size_t failing_call; /* this call returns an error; 0 for none */
} model_device;

extern model_device cuda_model;

/* Each breaks a rule that the model must catch. The launch returns whether it was refused. */
void misuse_host_access(void);
void misuse_skipped_barrier(void);
int misuse_launch(unsigned grid_y, unsigned threads, size_t shared_bytes);
/* How many threads read a neighbour's value before it was written. */
unsigned count_stale_reads(int with_barrier);

#endif
