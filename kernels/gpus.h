/* Which GPUs a session may use. Any thread may call. */
#ifndef MT_KERNELS_GPUS_H
#define MT_KERNELS_GPUS_H

#include "kernels/check/pace.h"

enum { MT_MOST_GPUS = 16 };

typedef enum { MT_BACKEND_AUTO, MT_BACKEND_CPU, MT_BACKEND_CUDA } mt_backend_choice;

typedef struct {
    size_t count;
    int numbers[MT_MOST_GPUS];
} mt_devices;

/* The user's settings. */
typedef struct {
    mt_backend_choice choice;
    mt_devices devices; /* none stands for device 0 */
    bool all_devices;
    unsigned threads;
    bool quiet;
} mt_backend_request;

typedef struct {
    mt_devices usable;
    double free_bytes; /* on the fullest of them */
    /* Only `auto` has a choice to make, and so times the slowest of them and this CPU. */
    mt_pace pace, cpu_pace;
} mt_gpus;

/* Under `auto`, GPUs are only looked for if they are `wanted`. Each is tested against the CPU before its first
 * use. Every call starts its list at the next one, so that sessions spread over them. Fails only under
 * `cuda`. */
MT_CHECKED mt_status mt_find_gpus(mt_gpus *gpus, const mt_backend_request *request, bool wanted);

/* The seconds that looking for GPUs would take now. CUDA starts only once in a process. */
double mt_seconds_to_find_gpus(void);

/* Whether this host has an NVIDIA driver, and the request allows its use. Asking does not start CUDA. */
bool mt_may_have_gpus(const mt_backend_request *request);

/* The GPUs cannot serve a session, for the cause in this thread's error. This fails under `cuda`, and under
 * `auto` takes them off the list. */
MT_CHECKED mt_status mt_give_up_gpus(mt_gpus *gpus, const mt_backend_request *request);

/* For a track. They take the GPUs in turn, or the CPU if there are none. */
MT_CHECKED mt_status mt_open_back_end(mt_backend **backend, const mt_gpus *gpus, size_t track,
                                      unsigned threads);

/* Fails once a GPU has met an error that only a restart of the process clears. */
MT_CHECKED mt_status mt_gpu_health(void);

#endif
