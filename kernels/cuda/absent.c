#include "kernels/cuda/cuda.h"

mt_status mt_cuda_open(mt_backend **backend, int device) {
    (void)backend;
    (void)device;
    return MT_FAIL(MT_FAULT, "this build has no CUDA back end; build again with nvcc on the PATH");
}
