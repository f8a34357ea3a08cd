/* The steps that run AES under a key which lies on the device. The host never expands such a key: each thread
 * derives the round keys as it goes. */
#ifndef MT_KERNELS_CUDA_DRAWS_CUH
#define MT_KERNELS_CUDA_DRAWS_CUH

#include "kernels/cuda/aes.cuh"
#include "kernels/cuda/field.cuh"
#include "kernels/cuda/worker.cuh"

extern "C" {
#include "kernels/challenge.h"
#include "kernels/dpf.h"
}

/* A block of AES takes about as long as moving this many words. */
constexpr double AES_WORK = 40;

/* As in aes.cuh, a thread reads only its lane's bank, so no lookup conflicts whatever the key and the data.
 * This table is half as large, which leaves room for other steps' shared memory. */
struct keyed_aes {
    uint32_t *entries; /* T[x] for lane l is at x * WARP + l */

    /* Every thread of the block must come here. */
    DEVICE void fill(const aes_box &box) const {
        for (unsigned i = threadIdx.x; i < 256 * WARP; i += STEP_THREADS)
            entries[i] = mixed_column(box.of[i / WARP]);
        __syncthreads(); /* barrier: keyed AES table */
    }

    DEVICE uint32_t look_up(uint32_t column, unsigned byte) const {
        /* In bytes, an entry's offset takes one shift and one logical operation. */
        uint32_t shifted = byte == 0 ? column << 7 : column >> (8 * byte - 7);
        uint32_t offset = (shifted & 0xff << 7) | 4 * (threadIdx.x % WARP);
        return *reinterpret_cast<const uint32_t *>(reinterpret_cast<const uint8_t *>(entries) + offset);
    }

    DEVICE uint32_t mix(uint32_t a, uint32_t b, uint32_t c, uint32_t d) const {
        return look_up(a, 0) ^ rotate_left(look_up(b, 1), 8) ^ rotate_left(look_up(c, 2), 16) ^
               rotate_left(look_up(d, 3), 24);
    }

    /* The plain S-box is bytes 1 and 2 of T. */
    DEVICE uint32_t substitute(uint32_t a, uint32_t b, uint32_t c, uint32_t d) const {
        return (look_up(a, 0) >> 8 & 0xff) | (look_up(b, 1) & 0xff00) | (look_up(c, 2) & 0xff0000) |
               (look_up(d, 3) << 8 & 0xff000000);
    }

    /* FIPS 197, section 5.2. */
    DEVICE uint4 next_round_key(uint4 key, uint32_t round_constant) const {
        key.x ^= rotate_left(substitute(key.w, key.w, key.w, key.w), 24) ^ round_constant;
        key.y ^= key.x;
        key.z ^= key.y;
        key.w ^= key.z;
        return key;
    }

    /* The blocks share the work on the round keys. */
    template <unsigned COUNT> DEVICE void encrypt(uint4 key, uint4 (&blocks)[COUNT]) const {
        uint32_t round_constant = 1;
#pragma unroll
        for (uint4 &s : blocks)
            s = s ^ key;
#pragma unroll 1
        for (unsigned round = 1; round < AES_ROUNDS; round++) {
            key = next_round_key(key, round_constant);
            round_constant = times_x(round_constant);
#pragma unroll
            for (uint4 &s : blocks)
                s = key ^ make_uint4(mix(s.x, s.y, s.z, s.w), mix(s.y, s.z, s.w, s.x), mix(s.z, s.w, s.x, s.y),
                                     mix(s.w, s.x, s.y, s.z));
        }
        key = next_round_key(key, round_constant);
#pragma unroll
        for (uint4 &s : blocks)
            s = key ^ make_uint4(substitute(s.x, s.y, s.z, s.w), substitute(s.y, s.z, s.w, s.x),
                                 substitute(s.z, s.w, s.x, s.y), substitute(s.w, s.x, s.y, s.z));
    }

    DEVICE uint4 encrypt(uint4 key, uint4 block) const {
        uint4 blocks[] = {block};
        encrypt(key, blocks);
        return blocks[0];
    }
};

/* Words need not be aligned as a block is. */
DEVICE uint4 block_of(const uint64_t *words) {
    return make_uint4((uint32_t)words[0], (uint32_t)(words[0] >> 32), (uint32_t)words[1],
                      (uint32_t)(words[1] >> 32));
}

DEVICE uint64_t half_of(uint4 block, size_t half) {
    return half == 0 ? block.x | (uint64_t)block.y << 32 : block.z | (uint64_t)block.w << 32;
}

DEVICE uint32_t reverse_bytes(uint32_t word) {
    return __byte_perm(word, 0, 0x0123);
}

__host__ __device__ inline size_t blocks_drawn(const mt_draw_step &s) {
    return ceil_div(s.position % 2 + s.runs * s.words, 2);
}

/* A thread draws this many blocks, which lie as far apart as the step has threads. */
constexpr unsigned THREAD_BLOCKS = 4;

inline step_size size_of(const mt_draw_step &s) {
    return {ceil_div(blocks_drawn(s), THREAD_BLOCKS), THREAD_BLOCKS * AES_WORK};
}

DEVICE void place_drawn(const mt_draw_step &s, uint64_t position, uint64_t word) {
    /* A word before the step's position wraps round, and so is left out too. */
    size_t index = position - s.position;
    if (index >= s.runs * s.words)
        return;
    size_t at = index + quotient(index, s.words) * (s.step - s.words);
    on_gpu(s.out)[at] = word;
    if (on_gpu(s.added_to) != nullptr)
        add_atomically(on_gpu(s.added_to) + at, word);
}

DEVICE void run(const mt_draw_step &s, worker w, keyed_aes aes) {
    size_t apart = ceil_div(blocks_drawn(s), THREAD_BLOCKS);
    for (size_t item = w.thread(); item < apart; item += w.threads()) {
        uint4 blocks[THREAD_BLOCKS];
#pragma unroll
        for (unsigned k = 0; k < THREAD_BLOCKS; k++) {
            /* The counter is big-endian. */
            uint64_t counter = s.position / 2 + item + k * apart;
            blocks[k] =
                make_uint4(0, 0, reverse_bytes((uint32_t)(counter >> 32)), reverse_bytes((uint32_t)counter));
        }
        aes.encrypt(block_of(on_gpu(s.key)), blocks);
#pragma unroll
        for (unsigned k = 0; k < THREAD_BLOCKS; k++) {
            uint64_t counter = s.position / 2 + item + k * apart;
            place_drawn(s, 2 * counter, half_of(blocks[k], 0));
            place_drawn(s, 2 * counter + 1, half_of(blocks[k], 1));
        }
    }
}

inline step_size size_of(const mt_challenge_step &s) {
    return {ceil_div(s.rows, 2), AES_WORK + 2 * PRODUCT_WORK};
}

/* One block of AES gives two rows. */
DEVICE void run(const mt_challenge_step &s, worker w, keyed_aes aes) {
    uint64_t *table = on_gpu(s.table);
    for (size_t pair = w.thread(); 2 * pair < s.rows; pair += w.threads()) {
        uint4 block = aes.encrypt(block_of(on_gpu(s.seed)), make_uint4((uint32_t)pair, 0, 0, 0));
        for (size_t row = 2 * pair; row < smaller(2 * pair + 2, s.rows); row++) {
            uint64_t weight = half_of(block, row % 2);
            table[MT_WEIGHT * s.rows + row] = weight;
            table[MT_WEIGHTED_ADDRESS * s.rows + row] = times(weight, row);
            table[MT_PARITY * s.rows + row] = 1;
        }
    }
}

/* The DPF's public keys for a node's two children. */
struct child_keys {
    uint4 left, right;
};

inline step_size size_of(const mt_expand_step &s) {
    return {s.count << s.levels, AES_WORK * (double)s.levels};
}

/* A thread goes from the root to one node. That repeats work, but the host takes far longer to hash the node.
 */
DEVICE void run(const mt_expand_step &s, worker w, keyed_aes aes, const child_keys &keys) {
    for (size_t item = w.thread(); item < s.count << s.levels; item += w.threads()) {
        const uint64_t *key = on_gpu(s.keys) + (item >> s.levels) * s.key_step;
        uint32_t right_controls = block_of(key + MT_BLOCK_WORDS * MT_DPF_CONTROLS).w;
        uint4 node = block_of(key + MT_BLOCK_WORDS * MT_DPF_ROOT);
        for (size_t level = 0; level < s.levels; level++) {
            bool goes_right = (item >> (s.levels - 1 - level) & 1) != 0;
            uint4 correction = block_of(key + MT_BLOCK_WORDS * (MT_DPF_LEVELS + level));
            if (goes_right)
                correction.x ^= (correction.x ^ right_controls >> level) & 1;
            uint4 seed = seed_of(node);
            node = aes.encrypt(goes_right ? keys.right : keys.left, seed) ^ seed ^ when(node.x, correction);
        }
        on_gpu(s.nodes)[MT_BLOCK_WORDS * item] = half_of(node, 0);
        on_gpu(s.nodes)[MT_BLOCK_WORDS * item + 1] = half_of(node, 1);
    }
}

#endif
