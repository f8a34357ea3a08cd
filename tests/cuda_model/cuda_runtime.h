/* A model of CUDA for tests: it stands in for the toolkit's header, so that the real .cu files run on the CPU.
 *
 * Threads are fibers that run in shuffled order and switch only at barriers and warp operations. Streams do
 * their work only when synchronised. A device's memory can only be touched by that work, on that device. Misuse
 * ends the process. That includes a misaligned access, for which the sources are compiled with a check. */
#ifndef MT_TESTS_CUDA_RUNTIME_H
#define MT_TESTS_CUDA_RUNTIME_H

#include <cstddef>
#include <cstdint>
#include <functional>
#include <tuple>
#include <utility>

extern "C" {
#include "controls.h"
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): these are CUDA's names */
#define __global__
#define __device__
#define __host__
#define __grid_constant__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static /* blocks run one at a time */

struct alignas(16) uint4 {
    uint32_t x, y, z, w;
};

inline uint4 make_uint4(uint32_t x, uint32_t y, uint32_t z, uint32_t w) {
    return {x, y, z, w};
}

struct dim3 {
    unsigned x, y, z;
    constexpr dim3(unsigned width = 1, unsigned height = 1, unsigned depth = 1) noexcept
        : x(width), y(height), z(depth) {}
};

extern dim3 threadIdx, blockIdx, blockDim, gridDim;

#define CUDART_VERSION 12080

uint32_t *model_dynamic_shared();
/* NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define MT_DYNAMIC_SHARED(name) uint32_t *name = model_dynamic_shared()

/* The model needs a kernel's type to copy its arguments. */
#define MT_KERNEL_POINTER(kernel) (kernel)

/* Two calls of the driver, which return 0 for success. */
int cuCtxGetCurrent(void **context);
int cuCtxSetCurrent(void *context);
#define MT_DRIVER_FUNCTION(name) (name)

void model_barrier(int line);
uint64_t model_shuffle(unsigned mask, uint64_t value, unsigned source);

#define __syncthreads() model_barrier(__LINE__)

template <class T> T __shfl_sync(unsigned mask, T value, int lane) {
    return (T)model_shuffle(mask, value, (unsigned)lane % 32);
}

template <class T> T __shfl_xor_sync(unsigned mask, T value, int distance) {
    return (T)model_shuffle(mask, value, (threadIdx.x ^ (unsigned)distance) % 32);
}

inline uint32_t __byte_perm(uint32_t x, uint32_t y, uint32_t selector) {
    uint64_t bytes = (uint64_t)y << 32 | x;
    uint32_t result = 0;
    for (unsigned i = 0; i < 4; i++)
        result |= (uint32_t)(bytes >> 8 * (selector >> 4 * i & 7) & 0xff) << 8 * i;
    return result;
}

inline int __ffs(int value) {
    return __builtin_ffs(value);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Two instructions of PTX, by their definitions. A test chooses whether the device has the first. */
#define MT_HAS_CLMAD (cuda_model.has_clmad != 0)

inline void clmad(uint64_t &low, uint64_t &high, uint64_t x, uint64_t y) {
    for (unsigned bit = 0; bit < 64; bit++) {
        uint64_t added = (y >> bit & 1) * x;
        low ^= added << bit;
        high ^= added >> 1 >> (63 - bit);
    }
}

inline uint64_t mul_wide(uint32_t x, uint32_t y) {
    return (uint64_t)x * y;
}

uint32_t atomicXor(uint32_t *address, uint32_t value);
unsigned long long atomicAnd(unsigned long long *address, unsigned long long value);
unsigned long long atomicXor(unsigned long long *address, unsigned long long value);

enum cudaError_t {
    cudaSuccess,
    cudaErrorMemoryAllocation,
    cudaErrorInsufficientDriver,
    cudaErrorInvalidConfiguration,
    cudaErrorNoDevice,
    cudaErrorDevicesUnavailable,
    cudaErrorIllegalAddress,
    cudaErrorNotReady,
    cudaErrorUnknown
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
enum cudaDeviceAttr { cudaDevAttrMultiProcessorCount, cudaDevAttrMemoryPoolsSupported };
enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize };
enum { cudaStreamNonBlocking = 1, cudaHostAllocPortable = 1 };
enum { cudaEventDefault = 0, cudaEventBlockingSync = 1, cudaEventDisableTiming = 2 };
using cudaEvent_t = struct model_event *;
using cudaStream_t = struct model_stream *;

const char *cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int *count);
cudaError_t cudaDriverGetVersion(int *version);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attribute, int device);
cudaError_t cudaMemGetInfo(size_t *free_bytes, size_t *all_bytes);
cudaError_t cudaMalloc(void **memory, size_t size);
cudaError_t cudaFree(void *memory);
cudaError_t cudaMallocAsync(void **memory, size_t size, cudaStream_t stream);
cudaError_t cudaFreeAsync(void *memory, cudaStream_t stream);
cudaError_t cudaHostAlloc(void **memory, size_t size, unsigned flags);
cudaError_t cudaFreeHost(void *memory);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventSynchronize(cudaEvent_t event);
cudaError_t cudaEventQuery(cudaEvent_t event);
cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t first, cudaEvent_t last);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t size, cudaMemcpyKind kind, cudaStream_t stream);
cudaError_t cudaMemsetAsync(void *memory, int value, size_t size, cudaStream_t stream);

cudaError_t model_allow_shared(const void *kernel, int bytes);

template <class Kernel>
cudaError_t cudaFuncSetAttribute(Kernel *kernel, cudaFuncAttribute /*attribute*/, int bytes) {
    return model_allow_shared(reinterpret_cast<const void *>(kernel), bytes);
}

cudaError_t model_launch(const void *kernel, const std::function<void()> &thread, dim3 grid, dim3 block,
                         size_t shared_bytes, cudaStream_t stream);
/* Runs one launch now. */
void model_run_grid(const std::function<void()> &thread, dim3 grid, dim3 block, size_t shared_bytes);
[[noreturn]] void model_fail(const char *why);

template <class... Parameters, size_t... Index>
std::function<void()> model_bind(void (*kernel)(Parameters...), void **arguments,
                                 std::index_sequence<Index...> /*unused*/) {
    return [kernel, copies = std::make_tuple(*static_cast<Parameters *>(arguments[Index])...)] {
        std::apply(kernel, copies);
    };
}

template <class... Parameters>
cudaError_t cudaLaunchKernel(void (*kernel)(Parameters...), dim3 grid, dim3 block, void **arguments,
                             size_t shared_bytes, cudaStream_t stream) {
    return model_launch(reinterpret_cast<const void *>(kernel),
                        model_bind(kernel, arguments, std::index_sequence_for<Parameters...>()), grid, block,
                        shared_bytes, stream);
}

#endif
