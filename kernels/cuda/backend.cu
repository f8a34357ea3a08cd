/* The GPU behind the back-end interface. */
#include <algorithm>

#include "kernels/cuda/program.cuh"
#include "kernels/cuda/queue.cuh"
#include "kernels/cuda/selection.cuh"
#include "kernels/cuda/weigh.cuh"

extern "C" {
#include "base/memory.h"
#include "kernels/operands.h"
}

namespace {

/* The room for vectors' bits, and for sums that are weighed ahead, is this share of the free device memory,
 * within these bounds. */
constexpr size_t ROOM_SHARE = 256, LEAST_ROOM = 256 << 10, MOST_ROOM = 32 << 20;

struct gpu_backend {
    mt_backend base;
    int device;
    size_t processors;
    mt_cuda_queue queue;
    mt_words bits;
    size_t bit_words;
};

/* Every call of the interface that can fail goes through here. */
template <class Work> mt_status on_device(mt_backend *backend, Work work) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    mt_status status = mt_cuda_status(visit.error, "to pick the device");
    if (status == MT_OK)
        status = work(gpu);
    if (status != MT_OK)
        gpu->queue.abandon();
    return status;
}

void settle(mt_backend *backend) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    gpu->queue.settle();
}

void wipe(mt_backend *backend, mt_words words, size_t count) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    gpu->queue.wipe_pinned();
    mt_cuda_complain(cudaMemsetAsync(on_gpu(words), 0, count * sizeof(uint64_t), gpu->queue.stream), "to wipe");
}

void release(mt_backend *backend, mt_words words) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    gpu->queue.release(on_gpu(words));
}

mt_status allocate_zeros(gpu_backend *gpu, mt_words *words, size_t count) {
    void *memory;
    size_t size = count * sizeof(uint64_t);
    cudaError_t error = gpu->queue.allocate(&memory, size);
    mt_status status = mt_cuda_status(error, "to allocate");
    if (error == cudaErrorMemoryAllocation)
        return MT_FAIL(
            MT_FAULT,
            "the GPU is out of memory, asked for %zu MiB; lower --batch or --stride, or use --backend cpu",
            mt_ceil_div(size, 1 << 20));
    MT_TRY(status);
    status = mt_cuda_status(cudaMemsetAsync(memory, 0, size, gpu->queue.stream), "to clear");
    if (status == MT_OK)
        *words = mt_words_of(memory, count);
    else
        gpu->queue.release(memory);
    return status;
}

mt_status allocate(mt_backend *backend, mt_words *words, size_t count) {
    return on_device(backend, [&](gpu_backend *gpu) { return allocate_zeros(gpu, words, count); });
}

mt_status write_words(mt_backend *backend, mt_words to, const void *from, size_t size) {
    return on_device(backend, [&](gpu_backend *gpu) { return gpu->queue.upload(on_gpu(to), from, size); });
}

mt_status read_words(mt_backend *backend, void *to, mt_words from, size_t size) {
    return on_device(backend, [&](gpu_backend *gpu) { return gpu->queue.download(to, on_gpu(from), size); });
}

mt_status weigh_and_list(const mt_launcher &launcher, mt_step step, mt_words room) {
    MT_CUDA_TRY(mt_launch_weighing(launcher, &step.terms, room), "to launch");
    return mt_cuda_status(mt_launch_steps(launcher, &step, 1), "to launch");
}

mt_status run_in_order(gpu_backend *gpu, const mt_step *steps, const mt_step *end, mt_step_part part) {
    /* Such a step would raise an error that sticks, and so end every session of the process. */
    if (!std::all_of(steps, end, [](const mt_step &step) { return mt_step_is_aligned(&step); }))
        return MT_FAIL(MT_FAULT, "a step's operand is not aligned as the GPU needs it; use --backend cpu, "
                                 "and report this as a fault of Mostree");
    mt_launcher launcher = {gpu->queue.stream, gpu->processors, &gpu->base.counts.launches};
    mt_gpu_selector selector = {launcher, reinterpret_cast<uint32_t *>(on_gpu(gpu->bits)),
                                gpu->bit_words / MT_BLOCK_WORDS, part};
    auto has_own_kernels = [&](const mt_step &s) {
        return s.kind == MT_SELECT ||
               (s.kind == MT_TERMS && mt_weighs_ahead(launcher, s.terms, gpu->bit_words));
    };
    for (;;) {
        const mt_step *apart = std::find_if(steps, end, has_own_kernels);
        MT_CUDA_TRY(mt_launch_steps(launcher, steps, (size_t)(apart - steps)), "to launch");
        if (apart == end)
            return MT_OK;
        if (apart->kind == MT_SELECT)
            MT_TRY(mt_gpu_select(selector, apart->select));
        else
            MT_TRY(weigh_and_list(launcher, *apart, gpu->bits));
        steps = apart + 1;
    }
}

mt_status run_steps(mt_backend *backend, const mt_step *steps, size_t count) {
    return on_device(backend,
                     [&](gpu_backend *gpu) { return run_in_order(gpu, steps, steps + count, MT_WHOLE_STEP); });
}

/* An event that notes the device's time. */
struct timed_event {
    cudaEvent_t event = nullptr;

    timed_event() = default;
    timed_event(const timed_event &) = delete;
    timed_event &operator=(const timed_event &) = delete;

    ~timed_event() {
        if (event != nullptr)
            mt_cuda_complain(cudaEventDestroy(event), "to drop an event");
    }
};

mt_status time_repeats(gpu_backend *gpu, double *seconds, const mt_step *step, mt_step_part part,
                       size_t repeats) {
    timed_event first, last;
    float milliseconds;
    MT_CUDA_TRY(cudaEventCreateWithFlags(&first.event, cudaEventDefault), "to make an event");
    MT_CUDA_TRY(cudaEventCreateWithFlags(&last.event, cudaEventDefault), "to make an event");
    MT_CUDA_TRY(cudaEventRecord(first.event, gpu->queue.stream), "to note the time");
    for (size_t i = 0; i < repeats; i++)
        MT_TRY(run_in_order(gpu, step, step + 1, part));
    MT_CUDA_TRY(cudaEventRecord(last.event, gpu->queue.stream), "to note the time");
    MT_TRY(gpu->queue.finish());
    MT_CUDA_TRY(cudaEventElapsedTime(&milliseconds, first.event, last.event), "to read the time");
    *seconds = 1e-3 * milliseconds;
    return MT_OK;
}

mt_status finish(mt_backend *backend) {
    return on_device(backend, [](gpu_backend *gpu) { return gpu->queue.finish(); });
}

void close_backend(mt_backend *backend) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    if (mt_has_words(gpu->bits)) {
        wipe(backend, gpu->bits, gpu->bit_words);
        release(backend, gpu->bits);
    }
    gpu->queue.close();
    mt_free(gpu);
}

mt_status start(gpu_backend *gpu) {
    int processors;
    size_t free_bytes;
    MT_CUDA_TRY(cudaDeviceGetAttribute(&processors, cudaDevAttrMultiProcessorCount, gpu->device),
                "to ask about the device");
    gpu->processors = (size_t)processors;
    MT_CUDA_TRY(mt_prepare_aes_kernels(), "to load the kernels");
    MT_TRY(mt_cuda_free_bytes(&free_bytes, gpu->device));
    gpu->bit_words = std::clamp(free_bytes / ROOM_SHARE, LEAST_ROOM, MOST_ROOM) / sizeof(uint64_t);
    MT_TRY(gpu->queue.open(gpu->device, &gpu->base.counts));
    return allocate_zeros(gpu, &gpu->bits, gpu->bit_words);
}

} // namespace

mt_status mt_cuda_open(mt_backend **backend, int device) {
    static const mt_backend_ops ops = {allocate,   settle,    wipe,   release,      write_words,
                                       read_words, run_steps, finish, close_backend};
    auto *gpu = static_cast<gpu_backend *>(mt_alloc(1, sizeof(gpu_backend)));
    if (gpu == nullptr)
        return MT_OUT_OF_MEMORY();
    gpu->base.ops = &ops;
    gpu->base.name = "cuda";
    gpu->device = device;
    mt_status status = on_device(&gpu->base, start);
    if (status != MT_OK)
        close_backend(&gpu->base);
    else
        *backend = &gpu->base;
    return status;
}

mt_status mt_cuda_lend_pinned(mt_backend *backend, void **host, size_t size) {
    return on_device(backend, [&](gpu_backend *gpu) { return gpu->queue.lend(host, size); });
}

void mt_cuda_return_pinned(mt_backend *backend, void *host) {
    reinterpret_cast<gpu_backend *>(backend)->queue.take_back(host);
}

mt_status mt_cuda_time(mt_backend *backend, double *seconds, const mt_step *step, mt_step_part part,
                       size_t repeats) {
    return on_device(backend,
                     [&](gpu_backend *gpu) { return time_repeats(gpu, seconds, step, part, repeats); });
}

void mt_cuda_plan_for_one_processor(mt_backend *backend) {
    reinterpret_cast<gpu_backend *>(backend)->processors = 1;
}
