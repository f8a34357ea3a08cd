#include "kernels/cuda/device.cuh"

#include <dlfcn.h>

#include <atomic>
#include <cstdio>

namespace {

std::atomic<const char *> lasting_error;

/* Taking an error from the runtime clears it, unless it sticks. Then even a call that does nothing fails
 * again. */
void note(cudaError_t error) {
    (void)cudaGetLastError();
    bool expected = error == cudaErrorMemoryAllocation || error == cudaErrorInsufficientDriver ||
                    error == cudaErrorNoDevice || error == cudaErrorDevicesUnavailable;
    if (!expected && cudaFree(nullptr) == error)
        lasting_error = cudaGetErrorString(error);
}

#ifndef MT_DRIVER_FUNCTION
void *driver_function(const char *name) {
    static void *library = dlopen("libcuda.so.1", RTLD_NOW);
    return library != nullptr ? dlsym(library, name) : nullptr;
}
#define MT_DRIVER_FUNCTION(name) driver_function(#name)
#endif

/* A thread's current device is that of its context. The runtime cannot put back a context of the caller's own,
 * nor the lack of one, so these two calls of the driver do that. They are null without a driver. */
struct driver_calls {
    int (*get_context)(void **) = reinterpret_cast<int (*)(void **)>(MT_DRIVER_FUNCTION(cuCtxGetCurrent));
    int (*set_context)(void *) = reinterpret_cast<int (*)(void *)>(MT_DRIVER_FUNCTION(cuCtxSetCurrent));
};

const driver_calls &driver() {
    static const driver_calls calls;
    return calls;
}

/* Null if the thread has none, or if the driver has not been started. */
void *current_context() {
    void *context = nullptr;
    return driver().get_context(&context) == 0 ? context : nullptr;
}

/* The device that this thread has bound last, and that device's context. */
thread_local struct {
    int device;
    void *context;
} bound;

thread_local bool is_own_thread;

/* A program runs on any driver of its own major version of CUDA, or a later one. */
int least_driver() {
    return CUDART_VERSION >= 13000 ? 580 : CUDART_VERSION >= 12000 ? 525 : 450;
}

/* The newest CUDA that the driver supports, or 0 without a driver. */
int driver_version() {
    int version = 0;
    return cudaDriverGetVersion(&version) == cudaSuccess ? version : 0;
}

mt_status explain_driver() {
    int supported = driver_version();
    char number[32] = "";
    if (supported == 0)
        return MT_FAIL(MT_FAULT, "no NVIDIA driver is installed; this build needs driver %d or later",
                       least_driver());
    if (FILE *file = fopen("/sys/module/nvidia/version", "re")) {
        *number = ' ';
        if (fscanf(file, "%30s", number + 1) != 1)
            *number = '\0';
        (void)fclose(file);
    }
    return MT_FAIL(
        MT_FAULT,
        "the NVIDIA driver%s supports CUDA %d.%d; this build needs CUDA %d, which is driver %d or later",
        number, supported / 1000, supported % 1000 / 10, CUDART_VERSION / 1000, least_driver());
}

} // namespace

mt_status mt_cuda_status(cudaError_t error, const char *doing) {
    if (error == cudaSuccess)
        return MT_OK;
    note(error);
    return MT_FAIL(MT_FAULT, "CUDA failed %s: %s", doing, cudaGetErrorString(error));
}

void mt_cuda_complain(cudaError_t error, const char *doing) {
    if (error != cudaSuccess && lasting_error == nullptr) {
        note(error);
        mt_log("CUDA failed %s: %s", doing, cudaGetErrorString(error));
    }
}

const char *mt_cuda_lasting_error() {
    return lasting_error;
}

void mt_cuda_own_thread() {
    is_own_thread = true;
}

mt_device_visit::mt_device_visit(int device) {
    if (driver().get_context == nullptr || driver().set_context == nullptr) {
        error = cudaErrorInsufficientDriver;
        return;
    }
    before = current_context();
    if (before != nullptr && before == bound.context && device == bound.device)
        return;
    error = cudaSetDevice(device);
    if (error != cudaSuccess)
        return;
    bound = {device, current_context()};
    /* A thread without a context counts as being on device 0, so it may stay bound to that device. */
    bool is_same_device = before == bound.context || (before == nullptr && device == 0);
    goes_back = !is_same_device && !is_own_thread;
}

mt_device_visit::~mt_device_visit() {
    if (goes_back && driver().set_context(before) != 0)
        mt_log("CUDA failed to go back to the caller's device");
}

bool mt_cuda_has_driver() {
    return driver_version() > 0;
}

/* A failure here says that there is no GPU to lose, so it is never noted as one that sticks. */
mt_status mt_cuda_count_devices(int *count) {
    cudaError_t error = cudaGetDeviceCount(count);
    (void)cudaGetLastError();
    if (error == cudaErrorInsufficientDriver)
        return explain_driver();
    if (error != cudaSuccess || *count == 0)
        return MT_FAIL(MT_FAULT, "CUDA finds no device: %s", cudaGetErrorString(error));
    return MT_OK;
}

mt_status mt_cuda_free_bytes(size_t *bytes, int device) {
    size_t all_bytes;
    mt_device_visit visit(device);
    MT_CUDA_TRY(visit.error, "to pick the device");
    return mt_cuda_status(cudaMemGetInfo(bytes, &all_bytes), "to ask about memory");
}
