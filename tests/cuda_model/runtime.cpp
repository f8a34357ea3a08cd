/* Memory, streams and launch limits. */
#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "cuda_runtime.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, size) ((void)0)
#endif

/* See end(3). */
extern char etext, end;

struct model_stream {
    int device;
    std::vector<std::function<void()>> pending;
    double seconds; /* that its launches have taken */
};

struct model_event {
    bool blocking, timed;
    cudaStream_t stream;
    std::shared_ptr<double> seconds; /* of its stream; negative until the stream gets there */
};

namespace {

using ranges = std::map<const char *, size_t>;
/* Addresses are never reused, and a gap follows each allocation. */
constexpr size_t ARENA_SIZE = (size_t)1 << 40, GAP = 1 << 16, HUGE_PAGE = 2 << 20;

std::mutex lock;
ranges device_memory[MODEL_MOST_DEVICES], pinned_memory;
std::map<const void *, size_t> shared_allowed[MODEL_MOST_DEVICES];
thread_local model_context *context;
size_t open_streams;
char *arena;
size_t arena_used;

/* A thread without a context counts as being on device 0. */
int current_device() {
    return context != nullptr ? context->device : 0;
}

size_t setting(const char *name, size_t otherwise) noexcept {
    const char *text = getenv(name);
    return text != nullptr ? strtoul(text, nullptr, 10) : otherwise;
}

model_state first_state() noexcept {
    model_state state = {};
    state.capacity = setting("MODEL_CAPACITY", 1 << 30);
    state.fatal_launch = setting("MODEL_FATAL_LAUNCH", 0);
    state.taken = setting("MODEL_TAKEN", 0);
    state.launch_nanoseconds = setting("MODEL_LAUNCH_NANOSECONDS", 0);
    state.has_pools = 1;
    state.devices = (int)setting("MODEL_DEVICES", 1);
    state.processors = (int)setting("MODEL_PROCESSORS", 1);
    state.driver = (int)setting("MODEL_DRIVER", 12000);
    return state;
}

bool within(const ranges &known, const void *memory, size_t size) {
    auto after = known.upper_bound(static_cast<const char *>(memory));
    return after != known.begin() &&
           static_cast<const char *>(memory) + size <= std::prev(after)->first + std::prev(after)->second;
}

size_t free_bytes_here() {
    size_t bytes = cuda_model.capacity;
    for (const auto &[start, size] : device_memory[current_device()])
        bytes -= std::min(size, bytes);
    return bytes;
}

/* Every wait changes the rights to all memory, which is far quicker for huge pages. */
size_t mapped_size(size_t size) {
    return size < HUGE_PAGE / 4 ? size : (size + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
}

void protect(const char *start, size_t size, int rights) {
    mprotect(const_cast<char *>(start), mapped_size(size), rights);
}

void open_device_memory(bool open) {
    for (const auto &[start, size] : device_memory[current_device()])
        protect(start, size, open ? PROT_READ | PROT_WRITE : PROT_NONE);
}

/* One call of the API, which a test may have asked to fail. */
template <class Work> cudaError_t call(Work work) {
    std::lock_guard<std::mutex> held(lock);
    if (cuda_model.driver / 1000 < CUDART_VERSION / 1000)
        return cudaErrorInsufficientDriver;
    if (cuda_model.fatal_launch != 0 && cuda_model.launches[0] >= cuda_model.fatal_launch)
        return cudaErrorIllegalAddress;
    return ++cuda_model.calls == cuda_model.failing_call ? cudaErrorUnknown : work();
}

void require_current(cudaStream_t stream) {
    if (stream == nullptr || context != &model_primary_contexts[stream->device])
        model_fail("the default stream, or one of another context");
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
    require_current(stream);
    stream->pending.push_back(std::move(work));
    return cudaSuccess;
}

cudaError_t drain(cudaStream_t stream, bool spinning) {
    require_current(stream);
    cuda_model.waits++;
    cuda_model.spinning_waits += spinning;
    open_device_memory(true);
    for (const auto &work : stream->pending)
        work();
    stream->pending.clear();
    open_device_memory(false);
    return cudaSuccess;
}

/* Gives whole pages back, so that a large device takes only as much of the host's memory as is used of it. */
void clear(char *start, size_t size) {
    size_t lead = std::min(size, -reinterpret_cast<uintptr_t>(start) % HUGE_PAGE);
    size_t pages = (size - lead) / HUGE_PAGE * HUGE_PAGE;
    memset(start, 0, lead);
    madvise(start + lead, pages, MADV_DONTNEED);
    memset(start + lead + pages, 0, size - lead - pages);
}

bool is_zero(const char *start, size_t size) {
    return size == 0 || (*start == 0 && memcmp(start, start + 1, size - 1) == 0);
}

cudaError_t allocate(void **memory, size_t size) {
    constexpr size_t SPOILED_BYTES = 32 << 20;
    if (arena == nullptr)
        arena = static_cast<char *>(
            mmap(nullptr, ARENA_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
    if (arena == MAP_FAILED || size + cuda_model.taken > free_bytes_here() ||
        arena_used + size + 4 * HUGE_PAGE > ARENA_SIZE)
        return cudaErrorMemoryAllocation;
    if (size >= HUGE_PAGE / 4)
        arena_used += -reinterpret_cast<uintptr_t>(arena + arena_used) % HUGE_PAGE;
    char *start = arena + arena_used;
    arena_used += (mapped_size(size) / GAP + 2) * GAP;
    madvise(start, mapped_size(size), MADV_HUGEPAGE);
    protect(start, size, PROT_READ | PROT_WRITE);
    memset(start, 0xa5, std::min(size, SPOILED_BYTES)); /* CUDA does not clear it either */
    protect(start, size, PROT_NONE);
    ASAN_POISON_MEMORY_REGION(start + size, GAP);
    device_memory[current_device()][start] = size;
    cuda_model.allocations++;
    cuda_model.bytes_in_use += size;
    *memory = start;
    return cudaSuccess;
}

void release(char *start) {
    if (device_memory[current_device()].count(start) == 0)
        model_fail("freeing memory that is not allocated on this device");
    size_t size = device_memory[current_device()][start];
    protect(start, size, PROT_READ);
    cuda_model.unwiped_frees += !is_zero(start, size);
    protect(start, size, PROT_NONE);
    madvise(start, mapped_size(size), MADV_DONTNEED);
    device_memory[current_device()].erase(start);
    cuda_model.bytes_in_use -= size;
}

/* The caller's own stream is one of those that are open. */
void note_stalling_free() {
    cuda_model.stalling_frees += open_streams > 1;
}

double seconds_to_run(const std::function<void()> &thread, dim3 grid, dim3 block, size_t shared_bytes) {
    auto start = std::chrono::steady_clock::now();
    model_run_grid(thread, grid, block, shared_bytes);
    std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    return cuda_model.launch_nanoseconds != 0 ? 1e-9 * (double)cuda_model.launch_nanoseconds : taken.count();
}

/* Shared memory is static here, and so lies among the program's own data. */
template <class Number> void require_atomic_place(const Number *address) {
    const char *place = reinterpret_cast<const char *>(address);
    bool is_shared = place >= &etext && place < &end;
    if (is_shared && sizeof *address > sizeof(uint32_t))
        model_fail("a 64-bit atomic in shared memory is a loop that retries on its values");
    if (!is_shared && !within(device_memory[current_device()], address, sizeof *address))
        model_fail("an atomic outside device memory and shared memory");
}

} // namespace

model_state cuda_model = first_state();

model_context model_primary_contexts[MODEL_MOST_DEVICES] = {{0}, {1}};

model_context **model_current_context() {
    return &context;
}

size_t model_count_pinned(unsigned char value) {
    std::lock_guard<std::mutex> held(lock);
    size_t count = 0;
    for (const auto &[start, size] : pinned_memory)
        count += (size_t)std::count(start, start + size, (char)value);
    return count;
}

const char *cudaGetErrorString(cudaError_t error) {
    return error == cudaErrorIllegalAddress ? "an illegal memory access was encountered"
                                            : "an error of the model";
}

cudaError_t cudaGetLastError() {
    return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int *version) {
    return *version = cuda_model.driver, cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
    return call([&] { return *count = cuda_model.devices, cudaSuccess; });
}

/* These three only touch the thread, so they are never made to fail. */
int cuCtxGetCurrent(void **found) {
    return *found = context, 0;
}

int cuCtxSetCurrent(void *wanted) {
    std::lock_guard<std::mutex> held(lock);
    cuda_model.bindings++;
    context = static_cast<model_context *>(wanted);
    return 0;
}

cudaError_t cudaSetDevice(int device) {
    if (device >= cuda_model.devices)
        return cudaErrorUnknown;
    return cuCtxSetCurrent(&model_primary_contexts[device]), cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attribute, int /*device*/) {
    return call([&] {
        *value = attribute == cudaDevAttrMultiProcessorCount ? cuda_model.processors : cuda_model.has_pools;
        return cudaSuccess;
    });
}

cudaError_t cudaMemGetInfo(size_t *free_bytes, size_t *all_bytes) {
    return call([&] { return *all_bytes = cuda_model.capacity, *free_bytes = free_bytes_here(), cudaSuccess; });
}

cudaError_t cudaMalloc(void **memory, size_t size) {
    return call([&] { return allocate(memory, size); });
}

cudaError_t cudaFree(void *memory) {
    return call([&] {
        if (memory != nullptr) {
            note_stalling_free();
            release(static_cast<char *>(memory));
        }
        return cudaSuccess;
    });
}

cudaError_t cudaMallocAsync(void **memory, size_t size, cudaStream_t stream) {
    return call([&] {
        require_current(stream);
        return cuda_model.has_pools != 0 ? allocate(memory, size) : cudaErrorUnknown;
    });
}

cudaError_t cudaFreeAsync(void *memory, cudaStream_t stream) {
    return call([&] { return enqueue(stream, [=] { release(static_cast<char *>(memory)); }); });
}

cudaError_t cudaHostAlloc(void **memory, size_t size, unsigned /*flags*/) {
    return call([&] {
        *memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (*memory == MAP_FAILED)
            return cudaErrorMemoryAllocation;
        pinned_memory[static_cast<char *>(*memory)] = size;
        cuda_model.allocations++;
        cuda_model.pinned_bytes += size;
        return cudaSuccess;
    });
}

cudaError_t cudaFreeHost(void *memory) {
    return call([&] {
        size_t size = pinned_memory.at(static_cast<char *>(memory));
        note_stalling_free();
        cuda_model.unwiped_frees += !is_zero(static_cast<char *>(memory), size);
        cuda_model.pinned_bytes -= size;
        pinned_memory.erase(static_cast<char *>(memory));
        munmap(memory, size);
        return cudaSuccess;
    });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned /*flags*/) {
    return call([&] {
        return open_streams++, *stream = new model_stream{current_device(), {}, 0}, cudaSuccess;
    });
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
    return call([&] { return drain(stream, true); });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags) {
    return call([&] {
        *event = new model_event{(flags & cudaEventBlockingSync) != 0, (flags & cudaEventDisableTiming) == 0,
                                 nullptr, nullptr};
        return cudaSuccess;
    });
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
    return call([&] {
        event->stream = stream;
        event->seconds = std::make_shared<double>(-1);
        return enqueue(stream, [stream, seconds = event->seconds] { *seconds = stream->seconds; });
    });
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
    return call([&] { return cuda_model.sleeps++, drain(event->stream, !event->blocking); });
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
    return call([&] { return cuda_model.is_slow != 0 ? cudaErrorNotReady : drain(event->stream, false); });
}

cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t first, cudaEvent_t last) {
    return call([&] {
        for (const model_event *event : {first, last})
            if (!event->timed || event->seconds == nullptr || *event->seconds < 0)
                model_fail("the time of an event that has none");
        *milliseconds = (float)(1e3 * (*last->seconds - *first->seconds));
        return cudaSuccess;
    });
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
    return call([&] { return delete event, cudaSuccess; });
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
    return call([&] { return open_streams--, delete stream, cudaSuccess; });
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t size, cudaMemcpyKind kind, cudaStream_t stream) {
    return call([&] {
        bool up = kind == cudaMemcpyHostToDevice;
        if (!within(device_memory[current_device()], up ? to : from, size) ||
            !within(pinned_memory, up ? from : to, size))
            model_fail("a copy is not between device memory and pinned memory");
        cuda_model.bytes_copied += size;
        return enqueue(stream, [=] { memcpy(to, from, size); });
    });
}

cudaError_t cudaMemsetAsync(void *memory, int value, size_t size, cudaStream_t stream) {
    return call([&] {
        if (!within(device_memory[current_device()], memory, size))
            model_fail("cudaMemsetAsync outside device memory");
        if (value != 0)
            model_fail("only clearing is modelled");
        return enqueue(stream, [=] { clear(static_cast<char *>(memory), size); });
    });
}

uint32_t atomicXor(uint32_t *address, uint32_t value) {
    require_atomic_place(address);
    return std::exchange(*address, *address ^ value);
}

unsigned long long atomicAnd(unsigned long long *address, unsigned long long value) {
    require_atomic_place(address);
    return std::exchange(*address, *address & value);
}

unsigned long long atomicXor(unsigned long long *address, unsigned long long value) {
    require_atomic_place(address);
    return std::exchange(*address, *address ^ value);
}

/* The limits are those of the programming guide's table of compute capabilities, for the oldest GPU we serve.
 */
cudaError_t model_allow_shared(const void *kernel, int bytes) {
    return call([&] {
        if (bytes > 64 << 10)
            return cudaErrorInvalidConfiguration;
        shared_allowed[current_device()][kernel] = (size_t)bytes;
        return cudaSuccess;
    });
}

cudaError_t model_launch(const void *kernel, const std::function<void()> &thread, dim3 grid, dim3 block,
                         size_t shared_bytes, cudaStream_t stream) {
    return call([&] {
        size_t threads = (size_t)block.x * block.y * block.z;
        size_t most_shared = std::max(shared_allowed[current_device()][kernel], (size_t)48 << 10);
        if (threads - 1 >= 1024 || block.z > 64 || grid.x - 1 >= 0x7fffffffU || grid.y - 1 >= 65535 ||
            grid.z - 1 >= 65535 || shared_bytes > most_shared)
            return cudaErrorInvalidConfiguration;
        cuda_model.launches[current_device()]++;
        return enqueue(stream, [=] { stream->seconds += seconds_to_run(thread, grid, block, shared_bytes); });
    });
}
