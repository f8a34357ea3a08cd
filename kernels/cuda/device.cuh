/* CUDA's errors as ours, and the thread's current device. */
#ifndef MT_KERNELS_CUDA_DEVICE_CUH
#define MT_KERNELS_CUDA_DEVICE_CUH

#include <cuda_runtime.h>

extern "C" {
#include "kernels/cuda/cuda.h"
}

/* Also notes an error that sticks. */
MT_CHECKED mt_status mt_cuda_status(cudaError_t error, const char *doing);
#define MT_CUDA_TRY(call, doing) MT_TRY(mt_cuda_status(call, doing))

/* For clean-up, which goes on whatever fails, and keeps the message of the failure that led to it. */
void mt_cuda_complain(cudaError_t error, const char *doing);

/* Makes a device the current one while it lives. That belongs to a thread, and the thread may be a caller's. */
class mt_device_visit {
  public:
    explicit mt_device_visit(int device);
    ~mt_device_visit();
    mt_device_visit(const mt_device_visit &) = delete;
    mt_device_visit &operator=(const mt_device_visit &) = delete;

    cudaError_t error = cudaSuccess;

  private:
    void *before = nullptr; /* the thread's context */
    bool goes_back = false;
};

#endif
