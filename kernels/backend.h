/* What the CPU and a GPU both offer: memory, and running steps on it. The protocol reaches it through engine.h.
 *
 * A back end serves one thread at a time, and its calls take effect in order. Back ends on the same device may
 * read each other's memory, once its writer has finished. */
#ifndef MT_KERNELS_BACKEND_H
#define MT_KERNELS_BACKEND_H

#include "base/status.h"
#include "kernels/steps.h"

/* Seconds that selections spent, for benchmarks. */
typedef struct {
    double expand, scan;
} mt_stage_times;

/* What the host has asked of a GPU. Goes on the wire as it is. */
typedef struct {
    uint64_t launches, waits, bytes_up, bytes_down;
} mt_device_counts;

/* `sign` is 1 or -1. */
static inline void mt_add_device_counts(mt_device_counts *sum, const mt_device_counts *added, int sign) {
    sum->launches += sign * added->launches;
    sum->waits += sign * added->waits;
    sum->bytes_up += sign * added->bytes_up;
    sum->bytes_down += sign * added->bytes_down;
}

typedef struct mt_backend mt_backend;

/* No entry is null. */
typedef struct {
    /* The words are zero. */
    mt_status (*allocate)(mt_backend *backend, mt_words *words, size_t count);
    /* These three are for cleaning up, so they go on after any failure. The first waits, but completes no
     * `read`, and may free scratch. Words are wiped before their release. */
    void (*settle)(mt_backend *backend);
    void (*wipe)(mt_backend *backend, mt_words words, size_t count);
    void (*release)(mt_backend *backend, mt_words words);
    /* `write` has read the host's memory when it returns, unless that is lent; see cuda/cuda.h. `read` has
     * written it by the end of the next `finish`. The places of two reads before one `finish` do not overlap.
     */
    mt_status (*write)(mt_backend *backend, mt_words to, const void *from, size_t size);
    mt_status (*read)(mt_backend *backend, void *to, mt_words from, size_t size);
    mt_status (*run)(mt_backend *backend, const mt_step *steps, size_t count);
    /* Waits until all that was asked has been done. */
    mt_status (*finish)(mt_backend *backend);
    void (*close)(mt_backend *backend);
} mt_backend_ops;

struct mt_backend {
    const mt_backend_ops *ops;
    const char *name;
    bool is_host; /* its words are host memory, and each call is done when it returns */
    mt_device_counts counts;
    double helper_seconds; /* of CPU time, on threads other than the caller's */
    mt_stage_times *times; /* a benchmark of the CPU may set it */
};

static inline void mt_backend_close(mt_backend *backend) {
    if (backend != NULL)
        backend->ops->close(backend);
}

#endif
