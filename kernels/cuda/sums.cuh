/* The steps that add up products in GF(2^64). */
#ifndef MT_KERNELS_CUDA_SUMS_CUH
#define MT_KERNELS_CUDA_SUMS_CUH

#include "kernels/cuda/field.cuh"
#include "kernels/cuda/worker.cuh"

inline step_size size_of(const mt_combine_step &s) {
    return {s.words, PRODUCT_WORK * (double)s.piece_count};
}

DEVICE void run(const mt_combine_step &s, worker w) {
    for (size_t i = w.thread(); i < s.words; i += w.threads()) {
        product_sum sum;
#pragma unroll 1
        for (size_t p = 0; p < s.piece_count; p++)
            sum.add(on_gpu(s.weights)[p], on_gpu(s.pieces)[p * s.piece_step + i]);
        on_gpu(s.out)[i] = sum.value() ^ (s.adds ? on_gpu(s.out)[i] : 0);
    }
}

/* A warp takes this many words of one pair of pieces. */
constexpr size_t DOT_SPAN = 1024;

inline step_size size_of(const mt_dots_step &s) {
    size_t warps = s.left_count * s.right_count * ceil_div(s.words, DOT_SPAN);
    return {warps * WARP, PRODUCT_WORK * (double)ceil_div(smaller(s.words, DOT_SPAN), WARP)};
}

DEVICE void run(const mt_dots_step &s, worker w) {
    size_t pairs = s.left_count * s.right_count;
    for (size_t task = w.thread() / WARP; task < pairs * ceil_div(s.words, DOT_SPAN);
         task += w.threads() / WARP) {
        size_t p = task % pairs / s.right_count, q = task % s.right_count, first = task / pairs * DOT_SPAN;
        const uint64_t *left = on_gpu(s.left) + p * s.piece_step, *right = on_gpu(s.right) + q * s.piece_step;
        product_sum sum;
#pragma unroll 2
        for (size_t i = first + threadIdx.x % WARP; i < smaller(first + DOT_SPAN, s.words); i += WARP)
            sum.add(left[i], right[i]);
        add_from_warp(on_gpu(s.out) + p + s.right_count - 1 - q, sum.value());
    }
}

/* A thread takes this many words that have the same two inner weights. */
constexpr size_t OUTER_SPAN = 16;

__host__ __device__ inline size_t weighted_spans(const mt_weighted_sum_step &s) {
    return ceil_div(s.counts[0], OUTER_SPAN) * s.counts[1] * s.counts[2];
}

inline step_size size_of(const mt_weighted_sum_step &s) {
    return {weighted_spans(s), PRODUCT_WORK * (double)(2 + smaller(s.counts[0], OUTER_SPAN))};
}

DEVICE void run(const mt_weighted_sum_step &s, worker w) {
    size_t size = s.counts[1] * s.counts[2];
    uint64_t total = 0;
    for (size_t item = w.thread(); item < weighted_spans(s); item += w.threads()) {
        size_t place = item % size, first = item / size * OUTER_SPAN;
        product_sum outer;
#pragma unroll 2
        for (size_t a = first; a < smaller(first + OUTER_SPAN, s.counts[0]); a++)
            outer.add(on_gpu(s.weights[0])[a], on_gpu(s.words)[a * size + place]);
        uint64_t sum = times(outer.value(), on_gpu(s.weights[1])[place / s.counts[2]]);
        total ^= times(sum, on_gpu(s.weights[2])[place % s.counts[2]]);
    }
    add_from_warp(on_gpu(s.out), total);
}

/* A thread takes this many places of one block, which share its gamma. */
constexpr size_t CLAIM_SPAN = 8, CLAIM_SPANS = MT_GATE_BLOCK / CLAIM_SPAN;

inline step_size size_of(const mt_gate_claim_step &s) {
    return {s.pages * s.blocks * CLAIM_SPANS, (CLAIM_SPAN + 1) * PRODUCT_WORK};
}

DEVICE void run(const mt_gate_claim_step &s, worker w) {
    uint64_t total = 0;
    for (size_t item = w.thread(); item < s.pages * s.blocks * CLAIM_SPANS; item += w.threads()) {
        size_t span = item / s.blocks, block = item - span * s.blocks;
        const uint64_t *lambda = on_gpu(s.lambda) + span % CLAIM_SPANS * CLAIM_SPAN;
        product_sum sum;
#pragma unroll 2
        for (size_t p = 0; p < CLAIM_SPAN; p++) {
            size_t at = (span * CLAIM_SPAN + p) * s.blocks + block;
            uint64_t owed = on_gpu(s.evidence)[at];
            if (on_gpu(s.x) != nullptr)
                owed ^= on_gpu(s.x)[at] & on_gpu(s.y)[at];
            sum.add(owed, lambda[p]);
        }
        total ^= times(sum.value(), on_gpu(s.gamma)[span / CLAIM_SPANS * s.blocks + block]);
    }
    add_from_warp(on_gpu(s.out), total);
}

/* For two places, neighbouring threads take the blocks in turn, so that together they read whole sectors of
 * memory. Each goes through a span of pages before it reduces its sum and adds it. */
constexpr size_t CROSS_LANES = 4, CROSS_PAGES = 8, CROSS_THREADS = CROSS_LANES * MT_GATE_BLOCK * MT_GATE_BLOCK;

inline step_size size_of(const mt_cross_step &s) {
    size_t products = smaller(s.pages, CROSS_PAGES) * s.blocks / CROSS_LANES;
    return {ceil_div(s.pages, CROSS_PAGES) * CROSS_THREADS, PRODUCT_WORK * (double)products};
}

DEVICE void run(const mt_cross_step &s, worker w) {
    constexpr size_t C = MT_GATE_BLOCK;
    for (size_t item = w.thread(); item < ceil_div(s.pages, CROSS_PAGES) * CROSS_THREADS; item += w.threads()) {
        size_t q = item / CROSS_LANES % C, p = item / CROSS_LANES / C % C;
        size_t first_page = item / CROSS_THREADS * CROSS_PAGES;
        product_sum sum;
        for (size_t page = first_page; page < smaller(first_page + CROSS_PAGES, s.pages); page++) {
            size_t at_p = (page * C + p) * s.blocks, at_q = (page * C + q) * s.blocks;
            const uint64_t *x_p = on_gpu(s.x[0]) + at_p, *y_p = on_gpu(s.y[0]) + at_p;
            const uint64_t *x_q = on_gpu(s.x[1]) + at_q, *y_q = on_gpu(s.y[1]) + at_q;
            const uint64_t *gamma = on_gpu(s.gamma) + page * s.blocks;
#pragma unroll 1
            for (size_t first = item % CROSS_LANES; first < s.blocks; first += MT_PAGE_BLOCK_MULTIPLE) {
#pragma unroll
                for (size_t turn = 0; turn < MT_PAGE_BLOCK_MULTIPLE; turn += CROSS_LANES) {
                    size_t i = first + turn;
                    sum.add((x_p[i] & y_q[i]) ^ (y_p[i] & x_q[i]), gamma[i]);
                }
            }
        }
        add_atomically(on_gpu(s.sums) + p * MT_CROSS_ROW + p + C - 1 - q, sum.value());
    }
}

#endif
