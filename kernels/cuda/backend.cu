/* The GPU behind the back-end interface. Tables and keys stay on the device; a selection sends only shifts up
 * and rows down, through buffers that are allocated once. */
#include "kernels/cuda/select.cuh"

#include <algorithm>
#include <ctime>

extern "C" {
#include "base/clock.h"
#include "base/memory.h"
#include "kernels/cuda/cuda.h"
#include "kernels/dpf.h"
}

#define CUDA_TRY(call, doing) MT_TRY(status_of(call, doing))

namespace {

/* The staging buffers take this share of the free device memory, within these bounds. */
constexpr size_t STAGING_SHARE = 256, LEAST_STAGING = 64 << 10, MOST_STAGING = 16 << 20;

struct gpu_backend {
    mt_backend base;
    int device, processors;
    cudaStream_t stream;
    mt_device_aes *aes;
    size_t staging_size;
    uint8_t *pinned, *staging;
};

mt_status status_of(cudaError_t error, const char *doing) {
    if (error == cudaSuccess)
        return MT_OK;
    (void)cudaGetLastError(); /* so that a later call does not report it again */
    return MT_FAIL(MT_FAULT, "CUDA failed %s: %s", doing, cudaGetErrorString(error));
}

gpu_backend *gpu_of(mt_backend *backend) {
    return reinterpret_cast<gpu_backend *>(backend);
}

/* The current device belongs to a thread, and tracks move between threads. */
mt_status enter(const gpu_backend *gpu) {
    return status_of(cudaSetDevice(gpu->device), "to pick the device");
}

mt_status wait(const gpu_backend *gpu) {
    return status_of(cudaStreamSynchronize(gpu->stream), "while running");
}

mt_status allocate(const gpu_backend *gpu, void **memory, size_t size) {
    MT_TRY(enter(gpu));
    *memory = nullptr;
    cudaError_t error = cudaMalloc(memory, size);
    if (error != cudaErrorMemoryAllocation)
        return status_of(error, "to allocate");
    (void)cudaGetLastError();
    return MT_FAIL(
        MT_FAULT,
        "the GPU is out of memory, asked for %zu MiB; lower --batch or --stride, or use --backend cpu",
        mt_ceil_div(size, 1 << 20));
}

/* Clean-up goes on whatever fails. It keeps the message of the failure that led to it. */
void complain(cudaError_t error, const char *doing) {
    if (error != cudaSuccess)
        mt_log("CUDA failed %s: %s", doing, cudaGetErrorString(error));
}

void release(const gpu_backend *gpu, const void *memory, size_t size) {
    if (memory == nullptr)
        return;
    complain(cudaSetDevice(gpu->device), "to pick the device");
    complain(cudaMemsetAsync(const_cast<void *>(memory), 0, size, gpu->stream), "to wipe");
    complain(cudaStreamSynchronize(gpu->stream), "while wiping");
    complain(cudaFree(const_cast<void *>(memory)), "to free");
}

/* Through our own pinned buffer, so that no share lingers in one of the driver's. */
mt_status upload(const gpu_backend *gpu, void *to, const void *from, size_t size) {
    MT_TRY(enter(gpu));
    for (size_t done = 0; done < size; done += gpu->staging_size) {
        size_t piece = std::min(size - done, gpu->staging_size);
        memcpy(gpu->pinned, static_cast<const uint8_t *>(from) + done, piece);
        CUDA_TRY(cudaMemcpyAsync(static_cast<uint8_t *>(to) + done, gpu->pinned, piece, cudaMemcpyHostToDevice,
                                 gpu->stream),
                 "to copy");
        MT_TRY(wait(gpu));
    }
    return MT_OK;
}

size_t table_size(const mt_table *table) {
    return table->groups * table->rows * table->words * sizeof(uint64_t);
}

size_t key_size(const mt_keys *keys) {
    return mt_key_blocks(keys->kind, keys->bits) * sizeof(mt_block);
}

mt_status load_table(mt_backend *backend, mt_table *table, const mt_table *source) {
    void *memory;
    MT_TRY(allocate(gpu_of(backend), &memory, table_size(source)));
    *table = {source->groups, source->rows, source->words, static_cast<uint64_t *>(memory)};
    return upload(gpu_of(backend), memory, source->data, table_size(source));
}

void unload_table(mt_backend *backend, mt_table *table) {
    release(gpu_of(backend), table->data, table_size(table));
    table->data = nullptr;
}

mt_status create_keys(mt_backend *backend, mt_keys *keys) {
    void *memory;
    MT_TRY(allocate(gpu_of(backend), &memory, keys->capacity * key_size(keys)));
    keys->data = static_cast<mt_block *>(memory);
    return MT_OK;
}

mt_status write_keys(mt_backend *backend, mt_keys *keys, size_t first, size_t count, const mt_block *data) {
    return upload(gpu_of(backend), keys->data + first * mt_key_blocks(keys->kind, keys->bits), data,
                  count * key_size(keys));
}

void destroy_keys(mt_backend *backend, mt_keys *keys) {
    release(gpu_of(backend), keys->data, keys->capacity * key_size(keys));
    keys->data = nullptr;
}

/* Only a benchmark waits between the stages. */
mt_status end_stage(const gpu_backend *gpu, mt_stage_times *times, double mt_stage_times::*stage,
                    double *since) {
    if (times == nullptr)
        return MT_OK;
    MT_TRY(wait(gpu));
    double now = mt_now();
    times->*stage += now - *since;
    *since = now;
    return MT_OK;
}

/* Both staging buffers hold the tile's sums and then its shifts. */
mt_status select_tile(const gpu_backend *gpu, uint64_t *out, const mt_selection *selection, size_t start,
                      size_t count) {
    const mt_table *table = selection->table;
    const mt_keys *keys = selection->keys;
    size_t sums_size = count * table->words * sizeof(uint64_t);
    double since = mt_now();
    uint32_t *shifts = reinterpret_cast<uint32_t *>(gpu->pinned + sums_size);
    for (size_t i = 0; i < count; i++)
        shifts[i] = selection->shifts != nullptr ? (uint32_t)selection->shifts[start + i] : 0;
    CUDA_TRY(cudaMemcpyAsync(gpu->staging + sums_size, shifts, count * sizeof *shifts, cudaMemcpyHostToDevice,
                             gpu->stream),
             "to copy");
    MT_TRY(end_stage(gpu, selection->times, &mt_stage_times::transfer, &since));

    mt_device_job job = {gpu->aes,
                         table->data,
                         table->groups * table->rows,
                         table->rows,
                         std::min(table->rows, (size_t)1 << keys->bits),
                         table->words,
                         reinterpret_cast<const uint4 *>(keys->data),
                         mt_key_blocks(keys->kind, keys->bits),
                         keys->capacity,
                         selection->first + start,
                         mt_key_levels(keys->bits),
                         keys->kind == MT_KEYS_DPF,
                         start,
                         count,
                         selection->per_group,
                         reinterpret_cast<const uint32_t *>(gpu->staging + sums_size),
                         reinterpret_cast<unsigned long long *>(gpu->staging)};
    CUDA_TRY(cudaMemsetAsync(gpu->staging, 0, sums_size, gpu->stream), "to clear");
    CUDA_TRY(mt_launch_select(job, gpu->processors, gpu->stream), "to launch");
    MT_TRY(end_stage(gpu, selection->times, &mt_stage_times::scan, &since));

    CUDA_TRY(cudaMemcpyAsync(gpu->pinned, gpu->staging, sums_size, cudaMemcpyDeviceToHost, gpu->stream),
             "to copy");
    MT_TRY(wait(gpu));
    for (size_t w = 0; w < table->words; w++)
        memcpy(out + w * table->groups * selection->per_group + start, gpu->pinned + w * count * sizeof *out,
               count * sizeof *out);
    return end_stage(gpu, selection->times, &mt_stage_times::transfer, &since);
}

mt_status select_rows(mt_backend *backend, uint64_t *out, const mt_selection *selection) {
    const gpu_backend *gpu = gpu_of(backend);
    size_t vectors = selection->table->groups * selection->per_group;
    size_t tile = gpu->staging_size / (selection->table->words * sizeof(uint64_t) + sizeof(uint32_t));
    if (tile == 0)
        return MT_FAIL(MT_FAULT, "a row does not fit the GPU's staging buffer");
    MT_TRY(enter(gpu));
    for (size_t start = 0; start < vectors; start += tile)
        MT_TRY(select_tile(gpu, out, selection, start, std::min(tile, vectors - start)));
    return MT_OK;
}

void close_backend(mt_backend *backend) {
    gpu_backend *gpu = gpu_of(backend);
    release(gpu, gpu->aes, sizeof *gpu->aes);
    release(gpu, gpu->staging, gpu->staging_size);
    if (gpu->pinned != nullptr) {
        mt_wipe(gpu->pinned, gpu->staging_size);
        complain(cudaFreeHost(gpu->pinned), "to free");
    }
    if (gpu->stream != nullptr)
        complain(cudaStreamDestroy(gpu->stream), "to close a stream");
    mt_free(gpu);
}

mt_status upload_aes(gpu_backend *gpu) {
    const mt_dpf_constants *constants = mt_dpf_tables();
    mt_device_aes aes;
    static_assert(sizeof aes.round_key == sizeof constants->round_key, "both hold three schedules");
    memcpy(aes.round_key, constants->round_key, sizeof aes.round_key);
    for (size_t i = 0; i < MT_COUNT(aes.table); i++) {
        uint32_t once = constants->sbox[i], twice = (once << 1 ^ (once >> 7) * 0x1b) & 0xff;
        aes.table[i] = twice | once << 8 | once << 16 | (once ^ twice) << 24;
    }
    MT_TRY(allocate(gpu, reinterpret_cast<void **>(&gpu->aes), sizeof aes));
    return upload(gpu, gpu->aes, &aes, sizeof aes);
}

mt_status start(gpu_backend *gpu) {
    int devices = 0;
    size_t free_bytes, all_bytes;
    cudaError_t error = cudaGetDeviceCount(&devices);
    if (error == cudaErrorInsufficientDriver)
        return MT_FAIL(MT_FAULT, "no NVIDIA driver is installed, or it is too old for this build's CUDA");
    CUDA_TRY(error, "to find a device");
    if (gpu->device >= devices)
        return MT_FAIL(MT_FAULT, "there is no device %d; CUDA sees %d", gpu->device, devices);
    MT_TRY(enter(gpu));
    CUDA_TRY(cudaDeviceGetAttribute(&gpu->processors, cudaDevAttrMultiProcessorCount, gpu->device),
             "to ask about the device");
    CUDA_TRY(cudaMemGetInfo(&free_bytes, &all_bytes), "to ask about memory");
    CUDA_TRY(cudaStreamCreateWithFlags(&gpu->stream, cudaStreamNonBlocking), "to open a stream");
    gpu->staging_size = std::clamp(free_bytes / STAGING_SHARE, LEAST_STAGING, MOST_STAGING) / 256 * 256;
    CUDA_TRY(cudaMallocHost(reinterpret_cast<void **>(&gpu->pinned), gpu->staging_size), "to pin memory");
    MT_TRY(allocate(gpu, reinterpret_cast<void **>(&gpu->staging), gpu->staging_size));
    return upload_aes(gpu);
}

} // namespace

mt_status mt_cuda_open(mt_backend **backend, int device) {
    static const mt_backend_ops ops = {load_table,   unload_table, create_keys,   write_keys,
                                       destroy_keys, select_rows,  close_backend, true};
    gpu_backend *gpu = static_cast<gpu_backend *>(mt_alloc(1, sizeof *gpu));
    if (gpu == nullptr)
        return MT_OUT_OF_MEMORY();
    gpu->base = {&ops, "cuda"};
    gpu->device = device;
    mt_status status = start(gpu);
    if (status != MT_OK)
        close_backend(&gpu->base);
    else
        *backend = &gpu->base;
    return status;
}
