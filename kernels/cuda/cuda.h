/* The CUDA back end. A build without nvcc links absent.c in its place. Every call leaves the thread's current
 * device as it was. */
#ifndef MT_KERNELS_CUDA_CUDA_H
#define MT_KERNELS_CUDA_CUDA_H

#include "kernels/backend.h"

/* Whether an NVIDIA driver is installed, of any version. This does not start CUDA. */
bool mt_cuda_has_driver(void);

/* Fails, with the cause, unless there is at least one. */
MT_CHECKED mt_status mt_cuda_count_devices(int *count);
MT_CHECKED mt_status mt_cuda_free_bytes(size_t *bytes, int device);
MT_CHECKED mt_status mt_cuda_open(mt_backend **backend, int device);

/* For a thread that the library has started, and that never runs a caller's code. Its current device is then
 * no longer put back after each call, and so is bound only once. */
void mt_cuda_own_thread(void);

/* Lends pinned host memory, which holds anything and stays valid until it is returned. A `read` into it or a
 * `write` from it is one direct copy that the host does not wait for, so the host must not change it between
 * a `write` and the next `finish`. It may be returned at once, since it is not lent again before that. What
 * has been returned is wiped by the back end's next `wipe`, and when the back end closes. */
MT_CHECKED mt_status mt_cuda_lend_pinned(mt_backend *backend, void **host, size_t size);
void mt_cuda_return_pinned(mt_backend *backend, void *host);

typedef enum { MT_WHOLE_STEP, MT_EXPANSION_ALONE, MT_SCAN_ALONE } mt_step_part;

/* Runs a step `repeats` times in a row, and gives the seconds between two events on the device. So neither a
 * wait nor a waking thread is counted. Only a selection has parts, and its result is then useless. */
MT_CHECKED mt_status mt_cuda_time(mt_backend *backend, double *seconds, const mt_step *step, mt_step_part part,
                                  size_t repeats);

/* How long a thread's span of work is depends on the number of multiprocessors. After this, small tests reach
 * the longest spans on any device. */
void mt_cuda_plan_for_one_processor(mt_backend *backend);

/* Leaves that one thread expands. Only a build with CUDA has this. */
uint32_t mt_expansion_span(size_t vectors, size_t leaves, unsigned levels, size_t processors);

/* The text of an error that sticks to the process, or NULL. */
const char *mt_cuda_lasting_error(void);

#endif
