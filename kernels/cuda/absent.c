#include "kernels/cuda/cuda.h"

#ifndef MT_REASON_FOR_NO_CUDA
#define MT_REASON_FOR_NO_CUDA "it was left out"
#endif

static mt_status absent(void) {
    return MT_FAIL(MT_FAULT, "this build has no CUDA back end: %s", MT_REASON_FOR_NO_CUDA);
}

bool mt_cuda_has_driver(void) {
    return false;
}

mt_status mt_cuda_count_devices(int *count) {
    *count = 0;
    return absent();
}

mt_status mt_cuda_free_bytes(size_t *bytes, int device) {
    (void)device;
    *bytes = 0;
    return absent();
}

mt_status mt_cuda_open(mt_backend **backend, int device) {
    (void)backend, (void)device;
    return absent();
}

void mt_cuda_own_thread(void) {}

mt_status mt_cuda_lend_pinned(mt_backend *backend, void **host, size_t size) {
    (void)backend, (void)host, (void)size;
    return absent();
}

void mt_cuda_return_pinned(mt_backend *backend, void *host) {
    (void)backend, (void)host;
}

mt_status mt_cuda_time(mt_backend *backend, double *seconds, const mt_step *step, mt_step_part part,
                       size_t repeats) {
    (void)backend, (void)step, (void)part, (void)repeats;
    *seconds = 0;
    return absent();
}

void mt_cuda_plan_for_one_processor(mt_backend *backend) {
    (void)backend;
}

const char *mt_cuda_lasting_error(void) {
    return NULL;
}
