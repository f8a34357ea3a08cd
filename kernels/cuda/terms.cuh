/* Listing a proof's terms, with a thread for each item of each group. */
#ifndef MT_KERNELS_CUDA_TERMS_CUH
#define MT_KERNELS_CUDA_TERMS_CUH

#include "kernels/cuda/field.cuh"
#include "kernels/cuda/weigh.cuh"

inline step_size size_of(const mt_terms_step &s) {
    double work = 3 * PRODUCT_WORK;
    for (const mt_term_source &source : s.sources)
        work += (double)source.count * (source.are_bits ? 0.25 : PRODUCT_WORK);
    return {item_slots(s.groups, s.items).count(), work};
}

DEVICE uint64_t sum_directly(const mt_term_source &source, const item_place &place) {
    const uint64_t *strings = on_gpu(source.strings), *weights = on_gpu(source.weights);
    size_t entry = place.group * source.groups_apart + place.item * source.items_apart;
    /* mt_launch_weighing has made this source. */
    if (weights == nullptr && source.count == 1)
        return strings[entry];
    if (source.are_bits) {
        uint64_t sum = 0;
        for (size_t p = 0; p < source.count; p++)
            sum ^= weights[p] & spread_bit(strings[p * source.step + entry / 64], entry);
        return sum;
    }
    product_sum sum;
#pragma unroll 1
    for (size_t p = 0; p < source.count; p++)
        sum.add(weights[p], strings[p * source.step + entry]);
    return sum.value();
}

/* Every thread of the block must come here. */
DEVICE uint64_t sum_source(const mt_term_source &source, const item_slots &slots, size_t tile,
                           const item_place &place) {
    if (slots.suit_tables(source))
        return weigh_tile(source, slots, tile, 0, source.count);
    return place.exists ? sum_directly(source, place) : 0;
}

DEVICE uint64_t scaled(const mt_terms_step &s, uint64_t sum, const item_place &place) {
    if (on_gpu(s.scale) == nullptr)
        return sum;
    const uint64_t *scale = on_gpu(s.scale) + place.group * s.scale_step;
    return times(sum, s.scales_lanes ? times_power_of_t(scale[place.item / 64], place.item % 64) : *scale);
}

/* The block's own sums for a verifier's elements. They are kept in halves, since shared memory adds 64 bits by
 * a loop of compare-and-swap, whose number of turns depends on the values. */
struct folded_elements {
    uint32_t low[MT_MOST_PIECES], high[MT_MOST_PIECES];
};

DEVICE void list_term(const mt_terms_step &s, folded_elements &folded, size_t number, uint64_t term) {
    if (on_gpu(s.run_weights) == nullptr) {
        on_gpu(s.elements)[number] = term;
        return;
    }
    size_t run = number / s.run_length, element = number - run * s.run_length;
    uint64_t weighted = times(term, on_gpu(s.run_weights)[run]);
    atomicXor(&folded.low[element], (uint32_t)weighted);
    atomicXor(&folded.high[element], (uint32_t)(weighted >> 32));
}

/* Returns the item's product. Every thread of the block must come here. */
DEVICE uint64_t list_item(const mt_terms_step &s, folded_elements &folded, const item_slots &slots,
                          size_t tile) {
    item_place place(slots, tile * STEP_THREADS + threadIdx.x);
    size_t listed = (size_t)s.sources[0].is_listed + (size_t)s.sources[1].is_listed;
    size_t number = s.first + place.group * listed * s.items + place.item;
    uint64_t first_scaled = 0, second = 0;
#pragma unroll 1
    for (unsigned i = 0; i < 2; i++) {
        if (!reads_source(s, i))
            continue;
        uint64_t sum = sum_source(s.sources[i], slots, tile, place);
        if (!place.exists)
            continue;
        uint64_t term = i == 0 || s.sources[i].is_listed ? scaled(s, sum, place) : 0;
        if (i == 0)
            first_scaled = term;
        else
            second = sum;
        if (s.sources[i].is_listed) {
            list_term(s, folded, number, term);
            number += s.items;
        }
    }
    return on_gpu(s.products) != nullptr ? times(first_scaled, second) : 0;
}

DEVICE void run(const mt_terms_step &s, worker w) {
    __shared__ folded_elements folded;
    item_slots slots(s.groups, s.items);
    bool keeps_an_element = on_gpu(s.run_weights) != nullptr && threadIdx.x < s.run_length;
    if (keeps_an_element)
        folded.low[threadIdx.x] = folded.high[threadIdx.x] = 0;
    __syncthreads(); /* barrier: elements cleared */
    uint64_t products = 0;
    for (size_t tile = w.block; tile < slots.tiles(); tile += w.blocks)
        products ^= list_item(s, folded, slots, tile);
    __syncthreads(); /* barrier: terms folded */
    if (keeps_an_element)
        add_atomically(on_gpu(s.elements) + threadIdx.x,
                       folded.low[threadIdx.x] | (uint64_t)folded.high[threadIdx.x] << 32);
    if (on_gpu(s.products) != nullptr)
        add_from_warp(on_gpu(s.products), products);
}

#endif
