/* The CUDA back end. A build without nvcc links absent.c in its place. */
#ifndef MT_KERNELS_CUDA_CUDA_H
#define MT_KERNELS_CUDA_CUDA_H

#include "kernels/backend.h"

MT_CHECKED mt_status mt_cuda_open(mt_backend **backend, int device);

#endif
