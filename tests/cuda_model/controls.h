/* What a test can see and set in the model of CUDA. */
#ifndef MT_TESTS_CUDA_CONTROLS_H
#define MT_TESTS_CUDA_CONTROLS_H

#include <stddef.h>

enum { MODEL_MOST_DEVICES = 2 };

typedef struct {
    size_t bytes_copied, allocations, bytes_in_use, pinned_bytes, unwiped_frees, calls;
    size_t waits, spinning_waits, sleeps, launches[MODEL_MOST_DEVICES];
    size_t bindings;       /* of a context to a thread */
    size_t stalling_frees; /* that would wait for another stream */

    size_t capacity;     /* of each device, in bytes */
    size_t taken;        /* of that, what another process takes after the free memory has been asked for */
    size_t failing_call; /* this call returns an error; 0 for none */
    size_t fatal_launch; /* from this launch on device 0, every call returns one; 0 for none */
    size_t launch_nanoseconds; /* that events show for each launch; 0 for the time that the model takes */
    int processors;            /* of each device */
    int devices, driver;       /* the latter as a version of CUDA; 0 for no driver */
    int has_pools;             /* whether memory can be allocated in a stream's order */
    int has_clmad;             /* whether the kernels take the carry-less product of CUDA 13.3 */
    int is_slow;               /* work is never done when it is polled */
} model_state;

/* The environment may set MODEL_CAPACITY, MODEL_TAKEN, MODEL_FATAL_LAUNCH, MODEL_LAUNCH_NANOSECONDS,
 * MODEL_PROCESSORS, MODEL_DEVICES and MODEL_DRIVER. */
extern model_state cuda_model;

typedef struct {
    int device;
} model_context;

/* The contexts that the runtime binds, one for each device. A caller may bind one of its own, or none. */
extern model_context model_primary_contexts[MODEL_MOST_DEVICES];
model_context **model_current_context(void);

/* How many bytes of all pinned memory have this value. */
size_t model_count_pinned(unsigned char value);

/* Each breaks a rule that the model must catch. The launch returns whether it was refused. */
void misuse_host_access(void);
void misuse_skipped_barrier(void);
void misuse_alignment(void);
void misuse_shared_atomic(void);
int misuse_launch(unsigned grid_y, unsigned threads, size_t shared_bytes);
/* How many threads read a neighbour's value before it was written. */
unsigned count_stale_reads(int with_barrier);

#endif
