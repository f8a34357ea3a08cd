/* DPF expansion for any register width. The including file defines the type `vec`, the macros VEC_BROADCAST (a
 * block to every lane), VEC_ROUND, VEC_LAST_ROUND and VEC_CONTROL (each lane's bit 0 as a mask), and
 * EXPAND_KERNELS. */
#include "base/inline.h"
#include "kernels/cpu/cpu.h"

/* Eight independent chains keep two AES units of latency four busy. */
enum { PER_VEC = sizeof(vec) / sizeof(mt_block), CHAINS = 8 };

#define UNROLL _Pragma("GCC unroll 16")

static const mt_block seed_bits = {~(uint64_t)1, ~(uint64_t)0};

MT_INLINE vec first_round(vec node, vec key) {
    return (node & VEC_BROADCAST(&seed_bits)) ^ key;
}

/* `count` nodes under each of `ciphers` keys, round by round so that all chains overlap. The last round is left
 * to the caller, which merges its key with the feed-forward and the correction. */
MT_INLINE void nine_rounds(vec *state, const vec *nodes, size_t count, const mt_block (*round_keys)[11],
                           size_t ciphers) {
    UNROLL
    for (int round = 0; round < 10; round++) {
        UNROLL
        for (size_t c = 0; c < ciphers; c++) {
            vec key = VEC_BROADCAST(&round_keys[c][round]), *chain = state + c * count;
            UNROLL
            for (size_t k = 0; k < count; k++)
                chain[k] = round == 0 ? first_round(nodes[k], key) : VEC_ROUND(chain[k], key);
        }
    }
}

MT_INLINE vec last_round(vec state, vec node, vec correction, const mt_block *round_key) {
    vec added = (node & VEC_BROADCAST(&seed_bits)) ^ (correction & VEC_CONTROL(node));
    return VEC_LAST_ROUND(state, added ^ VEC_BROADCAST(round_key + 10));
}

MT_INLINE void branch_some(vec *restrict children, const vec *parents, size_t start, size_t count, size_t width,
                           const vec *level, const mt_dpf_constants *constants) {
    vec state[CHAINS];
    nine_rounds(state, parents + start, count, &constants->round_key[MT_DPF_LEFT], 2);
    UNROLL
    for (size_t k = 0; k < count; k++) {
        size_t i = start + k, lane = i & (width - 1);
        vec first = last_round(state[k], parents[i], level[lane], constants->round_key[MT_DPF_LEFT]);
        vec second =
            last_round(state[count + k], parents[i], level[width + lane], constants->round_key[MT_DPF_RIGHT]);
        vec swap = (first ^ second) & level[2 * width + lane];
        children[2 * i - lane] = first ^ swap;
        children[2 * i - lane + width] = second ^ swap;
    }
}

static mt_status branch(mt_dpf *dpf, mt_block *children, const mt_block *parents, size_t nodes, size_t lanes,
                        const mt_block *level) {
    (void)dpf;
    const mt_dpf_constants *constants = mt_dpf_tables();
    size_t width = lanes / PER_VEC, total = nodes * width, i = 0;
    for (; i + CHAINS / 2 <= total; i += CHAINS / 2)
        branch_some((vec *)children, (const vec *)parents, i, CHAINS / 2, width, (const vec *)level, constants);
    for (; i < total; i++)
        branch_some((vec *)children, (const vec *)parents, i, 1, width, (const vec *)level, constants);
    return MT_OK;
}

MT_INLINE void finish_some(vec *restrict leaves, const vec *parents, size_t start, size_t count, size_t width,
                           const vec *corrections, const mt_block (*round_key)[11]) {
    vec state[CHAINS];
    nine_rounds(state, parents + start, count, round_key, 1);
    UNROLL
    for (size_t k = 0; k < count; k++) {
        size_t i = start + k;
        leaves[i] = last_round(state[k], parents[i], corrections[i & (width - 1)], *round_key);
    }
}

static mt_status finish(mt_dpf *dpf, mt_block *leaves, const mt_block *parents, size_t nodes, size_t lanes,
                        const mt_block *corrections) {
    (void)dpf;
    const mt_block(*round_key)[11] = &mt_dpf_tables()->round_key[MT_DPF_LEAF];
    size_t width = lanes / PER_VEC, total = nodes * width, i = 0;
    for (; i + CHAINS <= total; i += CHAINS)
        finish_some((vec *)leaves, (const vec *)parents, i, CHAINS, width, (const vec *)corrections, round_key);
    for (; i < total; i++)
        finish_some((vec *)leaves, (const vec *)parents, i, 1, width, (const vec *)corrections, round_key);
    return MT_OK;
}

const mt_expand_kernels EXPAND_KERNELS = {branch, finish};
