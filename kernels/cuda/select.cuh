/* Between the CUDA back end's host code and its kernels. */
#ifndef MT_KERNELS_CUDA_SELECT_CUH
#define MT_KERNELS_CUDA_SELECT_CUH

#include <cuda_runtime.h>

#include <cstddef>
#include <cstdint>

/* AES under the DPF's three fixed keys, as 32-bit columns. Kernels read it from device memory. */
struct mt_device_aes {
    uint32_t table[256];
    uint32_t round_key[3][44];
};

/* Vectors `start` to `start + count - 1` of a selection. Pointers are the device's. */
struct mt_device_job {
    const mt_device_aes *aes;
    const uint64_t *table;
    size_t word_step, group_step, rows; /* `rows` are read in each group */
    unsigned words;
    const uint4 *keys;
    size_t key_blocks, capacity, first_slot; /* the slot is that of vector `start` */
    unsigned levels;
    bool dpf;
    size_t start, count, per_group;
    const uint32_t *shifts;   /* one for each of the `count` vectors */
    unsigned long long *sums; /* zeroed; word w of vector i is at [w * count + i] */
};

/* Expands, shifts and scans in one kernel, shaped to fill a device of `processors` multiprocessors. */
cudaError_t mt_launch_select(const mt_device_job &job, int processors, cudaStream_t stream);

#endif
