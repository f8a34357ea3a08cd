/* The GPU behind the back-end interface. Work of any size goes in tiles through one workspace, which is
 * allocated once. The stream keeps its order, so a tile may reuse the workspace without a wait. */
#include <algorithm>
#include <ctime>

#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/queue.cuh"

extern "C" {
#include "base/clock.h"
#include "base/memory.h"
}

namespace {

/* The workspace's unit is this share of the free device memory, within these bounds. */
constexpr size_t UNIT_SHARE = 1024, LEAST_UNIT = 64 << 10, MOST_UNIT = 8 << 20;
/* The workspace is a unit of inputs, one of sums, and several of vectors' bits. */
constexpr size_t BIT_UNITS = 4, ALL_UNITS = 2 + BIT_UNITS;
/* A tile has all of a vector's leaves, or a multiple of this many. */
constexpr size_t LEAST_LEAVES = 32;

struct gpu_backend {
    mt_backend base;
    int device;
    mt_cuda_queue queue;
    mt_launcher launcher;
    size_t unit_words;
    uint64_t *inputs, *sums;
    uint32_t *bits;
};

size_t workspace_bytes(const gpu_backend *gpu) {
    return ALL_UNITS * gpu->unit_words * sizeof(uint64_t);
}

/* Every call of the interface goes through here. */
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

mt_status allocate(mt_backend *backend, void **memory, size_t size) {
    return on_device(backend, [&](gpu_backend *) {
        cudaError_t error = cudaMalloc(memory, size);
        mt_status status = mt_cuda_status(error, "to allocate");
        if (status != MT_OK)
            *memory = nullptr;
        if (error != cudaErrorMemoryAllocation)
            return status;
        return MT_FAIL(
            MT_FAULT,
            "the GPU is out of memory, asked for %zu MiB; lower --batch or --stride, or use --backend cpu",
            mt_ceil_div(size, 1 << 20));
    });
}

void release(mt_backend *backend, void *memory, size_t size) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    gpu->queue.release(memory, size);
}

mt_status write_memory(mt_backend *backend, void *to, const void *from, size_t size) {
    return on_device(backend, [&](gpu_backend *gpu) { return gpu->queue.upload(to, from, size); });
}

mt_status finish(mt_backend *backend) {
    return on_device(backend, [](gpu_backend *gpu) { return gpu->queue.finish(); });
}

mt_status clear_sums(gpu_backend *gpu, size_t count) {
    return mt_cuda_status(cudaMemsetAsync(gpu->sums, 0, count * sizeof *gpu->sums, gpu->queue.stream),
                          "to clear");
}

/* Vectors `first` to `first + count - 1` of a selection. */
struct some_vectors {
    gpu_backend *gpu;
    const mt_selection *selection;
    size_t first, count;
    double since;

    /* Only a benchmark waits between the stages. */
    mt_status end_stage(double mt_stage_times::*stage) {
        if (selection->times == nullptr)
            return MT_OK;
        MT_TRY(gpu->queue.finish());
        selection->times->*stage += mt_now() - since;
        since = mt_now();
        return MT_OK;
    }
};

size_t rows_read(const mt_selection *selection) {
    return std::min(selection->table->rows, (size_t)1 << selection->keys->bits);
}

size_t leaves_of_room(const gpu_backend *gpu) {
    return BIT_UNITS * gpu->unit_words * sizeof(uint64_t) / sizeof(mt_block);
}

/* Each leaf is expanded once, however many words a row has. */
mt_status expand_and_scan(some_vectors &v) {
    gpu_backend *gpu = v.gpu;
    const mt_table *table = v.selection->table;
    const mt_keys *keys = v.selection->keys;
    mt_key_ring ring = {reinterpret_cast<const uint4 *>(keys->data),
                        mt_key_step(keys),
                        keys->capacity,
                        v.selection->first + v.first,
                        mt_key_levels(keys->bits),
                        keys->kind == MT_KEYS_DPF,
                        v.selection->shifts != nullptr ? gpu->inputs : nullptr};
    mt_scanned_table scanned = {table->data,  table->groups * table->rows,
                                table->rows,  rows_read(v.selection),
                                table->words, v.selection->per_group,
                                v.first,      reinterpret_cast<unsigned long long *>(gpu->sums)};
    size_t leaves = ceil_div(scanned.rows, LEAF_ROWS), room = leaves_of_room(gpu) / v.count;
    size_t at_once = room >= leaves ? leaves : room / LEAST_LEAVES * LEAST_LEAVES;
    for (size_t leaf = 0; leaf < leaves; leaf += at_once) {
        mt_vector_tile tile = {gpu->bits, v.count, leaf, std::min(at_once, leaves - leaf)};
        MT_CUDA_TRY(mt_launch_expand(gpu->launcher, tile, ring), "to launch");
        MT_TRY(v.end_stage(&mt_stage_times::expand));
        MT_CUDA_TRY(mt_launch_scan(gpu->launcher, tile, scanned), "to launch");
        MT_TRY(v.end_stage(&mt_stage_times::scan));
    }
    return MT_OK;
}

mt_status select_some(some_vectors v, uint64_t *out) {
    gpu_backend *gpu = v.gpu;
    size_t words = v.selection->table->words, all = v.selection->table->groups * v.selection->per_group;
    if (v.selection->shifts != nullptr)
        MT_TRY(gpu->queue.upload(gpu->inputs, v.selection->shifts + v.first, v.count * sizeof *gpu->inputs));
    MT_TRY(clear_sums(gpu, v.count * words));
    MT_TRY(v.end_stage(&mt_stage_times::transfer));
    MT_TRY(expand_and_scan(v));
    size_t words_at_once = v.count == all ? words : 1;
    for (size_t w = 0; w < words; w += words_at_once)
        MT_TRY(gpu->queue.download(out + w * all + v.first, gpu->sums + w * v.count,
                                   words_at_once * v.count * sizeof *out));
    return v.end_stage(&mt_stage_times::transfer);
}

mt_status select_rows(mt_backend *backend, uint64_t *out, const mt_selection *selection) {
    return on_device(backend, [&](gpu_backend *gpu) {
        size_t vectors = selection->table->groups * selection->per_group;
        size_t leaves = std::min(ceil_div(rows_read(selection), LEAF_ROWS), LEAST_LEAVES);
        size_t at_once = std::min(gpu->unit_words / selection->table->words, leaves_of_room(gpu) / leaves);
        if (at_once == 0)
            return MT_FAIL(MT_FAULT, "a row does not fit the GPU's workspace; use --backend cpu");
        for (size_t first = 0; first < vectors; first += at_once)
            MT_TRY(select_some({gpu, selection, first, std::min(at_once, vectors - first), mt_now()}, out));
        return MT_OK;
    });
}

mt_status make_challenge(mt_backend *backend, uint64_t *table, size_t rows, const mt_block *seed) {
    return on_device(backend, [&](gpu_backend *gpu) {
        return mt_cuda_status(mt_launch_challenge(gpu->launcher, table, rows, seed), "to launch");
    });
}

/* Calls `add` for each tile of rows, and brings its sums down. */
template <class Add> mt_status sum_in_tiles(mt_backend *backend, uint64_t *out, size_t rows, Add add) {
    return on_device(backend, [&](gpu_backend *gpu) {
        for (size_t first = 0; first < rows; first += gpu->unit_words) {
            size_t count = std::min(gpu->unit_words, rows - first);
            MT_TRY(clear_sums(gpu, count));
            MT_TRY(add(gpu, first, count));
            MT_TRY(gpu->queue.download(out + first, gpu->sums, count * sizeof *out));
        }
        return MT_OK;
    });
}

/* Calls `launch` with each run of weights that the workspace holds at once. */
template <class Launch>
mt_status with_weights(gpu_backend *gpu, const uint64_t *weights, size_t all, Launch launch) {
    for (size_t first = 0; first < all; first += gpu->unit_words) {
        size_t count = std::min(gpu->unit_words, all - first);
        MT_TRY(gpu->queue.upload(gpu->inputs, weights + first, count * sizeof *weights));
        MT_CUDA_TRY(launch(first, count), "to launch");
    }
    return MT_OK;
}

mt_status sum_rows(mt_backend *backend, uint64_t *out, const mt_table *table, const uint64_t *weights) {
    size_t rows = table->groups * table->rows;
    return sum_in_tiles(backend, out, rows, [&](gpu_backend *gpu, size_t first, size_t count) {
        return with_weights(gpu, weights, table->words, [&](size_t first_word, size_t words) {
            return mt_launch_row_sums(gpu->launcher, {gpu->sums, first, count, table->data + first_word * rows,
                                                      gpu->inputs, rows, words});
        });
    });
}

const uint32_t *quarters_from(const mt_block *keys, size_t block) {
    return keys != nullptr ? reinterpret_cast<const uint32_t *>(keys + block) : nullptr;
}

mt_status sum_vectors(mt_backend *backend, uint64_t *out, const mt_vector_sum *sum) {
    size_t key_step = QUARTERS * sum->key_blocks;
    return sum_in_tiles(
        backend, out, sum->groups * sum->rows, [&](gpu_backend *gpu, size_t first, size_t count) {
            for (const mt_weighed_vectors *read = sum->reads; read < sum->reads + sum->read_count; read++) {
                auto launch = [&](size_t first_member, size_t members) {
                    size_t block = first_member * sum->key_blocks;
                    return mt_launch_vector_sums(gpu->launcher,
                                                 {gpu->sums, first, count, quarters_from(read->keys, block),
                                                  quarters_from(read->added, block), gpu->inputs, members,
                                                  sum->rows, key_step, read->members * key_step});
                };
                MT_TRY(with_weights(gpu, read->weights, read->members, launch));
            }
            return MT_OK;
        });
}

void close_backend(mt_backend *backend) {
    auto *gpu = reinterpret_cast<gpu_backend *>(backend);
    mt_device_visit visit(gpu->device);
    gpu->queue.release(gpu->inputs, workspace_bytes(gpu));
    gpu->queue.close();
    mt_free(gpu);
}

mt_status start(gpu_backend *gpu) {
    int processors;
    size_t free_bytes;
    void *workspace;
    MT_CUDA_TRY(cudaDeviceGetAttribute(&processors, cudaDevAttrMultiProcessorCount, gpu->device),
                "to ask about the device");
    MT_CUDA_TRY(mt_prepare_aes_kernels(), "to load the kernels");
    MT_TRY(mt_cuda_free_bytes(&free_bytes, gpu->device));
    size_t unit = std::clamp(free_bytes / UNIT_SHARE, LEAST_UNIT, MOST_UNIT) / 256 * 256;
    gpu->unit_words = unit / sizeof(uint64_t);
    MT_TRY(gpu->queue.open(2 * unit));
    gpu->launcher = {gpu->queue.stream, (size_t)processors};
    MT_TRY(allocate(&gpu->base, &workspace, workspace_bytes(gpu)));
    gpu->inputs = static_cast<uint64_t *>(workspace);
    gpu->sums = gpu->inputs + gpu->unit_words;
    gpu->bits = reinterpret_cast<uint32_t *>(gpu->sums + gpu->unit_words);
    return MT_OK;
}

} // namespace

mt_status mt_cuda_open(mt_backend **backend, int device) {
    static const mt_backend_ops ops = {allocate, release,     write_memory, select_rows,  make_challenge,
                                       sum_rows, sum_vectors, finish,       close_backend};
    auto *gpu = static_cast<gpu_backend *>(mt_alloc(1, sizeof(gpu_backend)));
    if (gpu == nullptr)
        return MT_OUT_OF_MEMORY();
    gpu->base = {&ops, "cuda", 0};
    gpu->device = device;
    mt_status status = on_device(&gpu->base, start);
    if (status != MT_OK)
        close_backend(&gpu->base);
    else
        *backend = &gpu->base;
    return status;
}
