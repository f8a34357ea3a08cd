/* What the device's functions for steps have in common. */
#ifndef MT_KERNELS_CUDA_WORKER_CUH
#define MT_KERNELS_CUDA_WORKER_CUH

#include "kernels/cuda/launch.cuh"

extern "C" {
#include "kernels/steps.h"
}

constexpr unsigned STEP_THREADS = 512;

/* One thread's place among those that run a step. It takes every `threads`-th item from `thread` on. All
 * threads of a block run the same steps, so a step may have barriers and warp operations. */
struct worker {
    unsigned block, blocks, thread_in_block;

    DEVICE size_t thread() const {
        return (size_t)block * STEP_THREADS + thread_in_block;
    }

    DEVICE size_t threads() const {
        return (size_t)blocks * STEP_THREADS;
    }
};

/* What the host needs to know to launch a step. */
struct step_size {
    size_t items;     /* that threads can take side by side */
    double item_work; /* about as long as moving so many words */
};

__host__ __device__ inline uint64_t *on_gpu(mt_words words) {
    return reinterpret_cast<uint64_t *>(words.address);
}

__host__ __device__ inline size_t words_for(size_t bits) {
    return ceil_div(bits, 64);
}

/* A division takes some 25 instructions, and most steps have one run or one group. */
DEVICE size_t quotient(size_t number, size_t divisor) {
    return number < divisor ? 0 : number / divisor;
}

/* All ones if that bit of the word is set. */
DEVICE uint64_t spread_bit(uint64_t word, size_t bit) {
    return 0 - (word >> bit % 64 & 1);
}

DEVICE unsigned long long *as_atomic(uint64_t *word) {
    return reinterpret_cast<unsigned long long *>(word);
}

/* For device memory only; see folded_elements. */
DEVICE void add_atomically(uint64_t *sum, uint64_t value) {
    atomicXor(as_atomic(sum), value);
}

/* Every thread of the warp must come here, with the same `sum`. */
DEVICE void add_from_warp(uint64_t *sum, uint64_t value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value ^= __shfl_xor_sync(ALL_LANES, value, distance);
    if (threadIdx.x % WARP == 0)
        add_atomically(sum, value);
}

#endif
