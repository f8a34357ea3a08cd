/* Memory, streams and launch limits. */
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <vector>

#include "cuda_runtime.h"
extern "C" {
#include "controls.h"
}

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, size) ((void)0)
#endif

model_device cuda_model = {0, 0, 0, 0, 0, 1 << 30, 0};

struct model_stream {
    std::vector<std::function<void()>> pending;
};

namespace {

using ranges = std::map<const char *, size_t>;
/* Addresses are never reused, and a gap follows each allocation. */
constexpr size_t ARENA_SIZE = (size_t)1 << 36, GAP = 1 << 16;

std::mutex lock;
ranges device_memory, pinned_memory;
char *arena;
size_t arena_used;

bool within(const ranges &known, const void *memory, size_t size) {
    auto after = known.upper_bound(static_cast<const char *>(memory));
    return after != known.begin() &&
           static_cast<const char *>(memory) + size <= std::prev(after)->first + std::prev(after)->second;
}

void open_device_memory(bool open) {
    for (const auto &[start, size] : device_memory)
        mprotect(const_cast<char *>(start), size, open ? PROT_READ | PROT_WRITE : PROT_NONE);
}

/* One call of the API, which a test may have asked to fail. */
template <class Work> cudaError_t call(Work work) {
    std::lock_guard<std::mutex> held(lock);
    return ++cuda_model.calls == cuda_model.failing_call ? cudaErrorUnknown : work();
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
    if (stream == nullptr)
        model_fail("the default stream is not modelled");
    stream->pending.push_back(std::move(work));
    return cudaSuccess;
}

} // namespace

const char *cudaGetErrorString(cudaError_t /*error*/) {
    return "an error of the model";
}

cudaError_t cudaGetLastError() {
    return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
    return call([&] { return *count = 1, cudaSuccess; });
}

cudaError_t cudaSetDevice(int device) {
    return call([&] { return device == 0 ? cudaSuccess : cudaErrorUnknown; });
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr /*attribute*/, int /*device*/) {
    return call([&] { return *value = 1, cudaSuccess; });
}

cudaError_t cudaMemGetInfo(size_t *free_bytes, size_t *all_bytes) {
    return call([&] {
        return *all_bytes = cuda_model.capacity, *free_bytes = *all_bytes - cuda_model.bytes_in_use,
               cudaSuccess;
    });
}

cudaError_t cudaMalloc(void **memory, size_t size) {
    return call([&] {
        if (arena == nullptr)
            arena = static_cast<char *>(
                mmap(nullptr, ARENA_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
        if (arena == MAP_FAILED || cuda_model.bytes_in_use + size > cuda_model.capacity ||
            arena_used + size + 2 * GAP > ARENA_SIZE)
            return cudaErrorMemoryAllocation;
        char *start = arena + arena_used;
        arena_used += (size / GAP + 2) * GAP;
        mprotect(start, size, PROT_READ | PROT_WRITE);
        memset(start, 0xa5, size); /* CUDA does not clear it either */
        mprotect(start, size, PROT_NONE);
        ASAN_POISON_MEMORY_REGION(start + size, GAP);
        device_memory[start] = size;
        cuda_model.allocations++;
        cuda_model.bytes_in_use += size;
        *memory = start;
        return cudaSuccess;
    });
}

cudaError_t cudaFree(void *memory) {
    return call([&] {
        char *start = static_cast<char *>(memory);
        if (device_memory.count(start) == 0)
            model_fail("cudaFree of memory that is not allocated");
        size_t size = device_memory[start];
        mprotect(start, size, PROT_READ);
        cuda_model.unwiped_frees += std::any_of(start, start + size, [](char byte) { return byte != 0; });
        mprotect(start, size, PROT_NONE);
        madvise(start, size, MADV_DONTNEED);
        device_memory.erase(start);
        cuda_model.bytes_in_use -= size;
        return cudaSuccess;
    });
}

cudaError_t cudaMallocHost(void **memory, size_t size) {
    return call([&] { return pinned_memory[static_cast<char *>(*memory = malloc(size))] = size, cudaSuccess; });
}

cudaError_t cudaFreeHost(void *memory) {
    return call([&] { return pinned_memory.erase(static_cast<char *>(memory)), free(memory), cudaSuccess; });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned /*flags*/) {
    return call([&] { return *stream = new model_stream, cudaSuccess; });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    return call([&] {
        open_device_memory(true);
        for (const auto &work : stream->pending)
            work();
        stream->pending.clear();
        open_device_memory(false);
        return cudaSuccess;
    });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    return call([&] { return delete stream, cudaSuccess; });
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t size, cudaMemcpyKind kind, cudaStream_t stream) {
    return call([&] {
        bool up = kind == cudaMemcpyHostToDevice;
        if (!within(device_memory, up ? to : from, size) || !within(pinned_memory, up ? from : to, size))
            model_fail("a copy is not between device memory and pinned memory");
        cuda_model.bytes_copied += size;
        return enqueue(stream, [=] { memcpy(to, from, size); });
    });
}

cudaError_t cudaMemsetAsync(void *memory, int value, size_t size, cudaStream_t stream) {
    return call([&] {
        if (!within(device_memory, memory, size))
            model_fail("cudaMemsetAsync outside device memory");
        return enqueue(stream, [=] { memset(memory, value, size); });
    });
}

unsigned long long atomicXor(unsigned long long *address, unsigned long long value) {
    if (!within(device_memory, address, sizeof *address))
        model_fail("an atomic outside device memory");
    return (*address ^= value) ^ value;
}

/* The limits are those of the programming guide's table of compute capabilities. */
cudaError_t model_launch(const std::function<void()> &thread, dim3 grid, dim3 block, size_t shared_bytes,
                         cudaStream_t stream) {
    return call([&] {
        size_t threads = (size_t)block.x * block.y * block.z;
        if (threads - 1 >= 1024 || block.z > 64 || grid.x - 1 >= 0x7fffffffU || grid.y - 1 >= 65535 ||
            grid.z - 1 >= 65535 || shared_bytes > 48 << 10)
            return cudaErrorInvalidConfiguration;
        return enqueue(stream, [=] { model_run_grid(thread, grid, block); });
    });
}
