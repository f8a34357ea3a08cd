#include "kernels/cuda/selection.cuh"

#include <algorithm>

#include "kernels/cuda/worker.cuh"

namespace {

/* A tile has all of a vector's leaves, or a multiple of this many. */
constexpr size_t LEAST_LEAVES = 32;

size_t rows_read(const mt_select_step &step) {
    return std::min(step.rows, (size_t)1 << step.ring.bits);
}

/* Vectors `first` to `first + count - 1`. Each leaf is expanded once, however many words a row has. */
mt_status select_some(const mt_gpu_selector &gpu, const mt_select_step &step, size_t first, size_t count) {
    mt_ring_view ring = {};
    ring.keys = reinterpret_cast<const uint4 *>(on_gpu(step.keys));
    ring.key_blocks = mt_key_step(&step.ring);
    ring.capacity = step.ring.capacity;
    ring.first_slot = step.first + first;
    ring.levels = mt_key_levels(step.ring.bits);
    ring.dpf = step.ring.kind == MT_KEYS_DPF;
    ring.shifts = on_gpu(mt_words_at(step.shifts, first));

    mt_scanned_table table = {};
    table.data = on_gpu(step.table);
    table.word_step = step.groups * step.rows;
    table.group_step = step.rows;
    table.rows = rows_read(step);
    table.words = (unsigned)step.words;
    table.per_group = step.per_group;
    table.first_vector = first;
    table.sums = reinterpret_cast<unsigned long long *>(on_gpu(step.out) + first);
    table.sums_step = step.groups * step.per_group;

    size_t leaves = ceil_div(table.rows, LEAF_ROWS), room = gpu.leaves_of_room / count;
    size_t at_once = room >= leaves ? leaves : room / LEAST_LEAVES * LEAST_LEAVES;
    for (size_t leaf = 0; leaf < leaves; leaf += at_once) {
        mt_vector_tile tile = {gpu.bits, count, leaf, std::min(at_once, leaves - leaf)};
        if (gpu.part != MT_SCAN_ALONE)
            MT_CUDA_TRY(mt_launch_expand(gpu.launcher, tile, ring), "to launch");
        if (gpu.part != MT_EXPANSION_ALONE)
            MT_CUDA_TRY(mt_launch_scan(gpu.launcher, tile, table), "to launch");
    }
    return MT_OK;
}

} // namespace

mt_status mt_gpu_select(const mt_gpu_selector &gpu, const mt_select_step &step) {
    size_t vectors = step.groups * step.per_group;
    size_t at_once = gpu.leaves_of_room / std::min(ceil_div(rows_read(step), LEAF_ROWS), LEAST_LEAVES);
    for (size_t first = 0; first < vectors; first += at_once)
        MT_TRY(select_some(gpu, step, first, std::min(at_once, vectors - first)));
    return MT_OK;
}
