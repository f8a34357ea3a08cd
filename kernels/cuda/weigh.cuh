/* Weighing strings of bits: each item gets the sum of the weights of the strings in which its bit is set.
 *
 * A block takes a *tile* of items, with a thread for each. It goes through the strings by the method of four
 * Russians, as the scan does. For each four strings, a *quad*, it makes the table of the 16 sums of their
 * weights, and an item's four bits then pick one. A table spans the banks once and a warp reads one table at a
 * time, so no lookup conflicts, whatever the bits. */
#ifndef MT_KERNELS_CUDA_WEIGH_CUH
#define MT_KERNELS_CUDA_WEIGH_CUH

#include "kernels/cuda/worker.cuh"

constexpr unsigned TILE_WARPS = STEP_THREADS / WARP;
/* A block holds the tables of this many quads at once, so that each thread makes one entry. */
constexpr unsigned HELD_QUADS = STEP_THREADS / 16, HELD_STRINGS = 4 * HELD_QUADS;

/* The items of all groups in a row, each in a *slot*. A long group is padded to whole warps, so that a warp's
 * bits of a string are one half of a word. */
struct item_slots {
    size_t groups, items, for_a_group;

    __host__ __device__ item_slots(size_t group_count, size_t item_count)
        : groups(group_count), items(item_count),
          for_a_group(item_count < WARP ? item_count : ceil_div(item_count, WARP) * WARP) {}

    __host__ __device__ size_t count() const {
        return groups * for_a_group;
    }

    __host__ __device__ size_t tiles() const {
        return ceil_div(count(), STEP_THREADS);
    }

    /* Tables do not pay for a few strings, and do not fit short groups. */
    __host__ __device__ bool suit_tables(const mt_term_source &source) const {
        return source.are_bits && source.count >= 8 && items >= WARP && source.groups_apart % WARP == 0;
    }
};

struct item_place {
    size_t group, item;
    bool exists;

    DEVICE item_place(const item_slots &slots, size_t slot)
        : group(slot / slots.for_a_group), item(slot - group * slots.for_a_group),
          exists(group < slots.groups && item < slots.items) {}
};

/* Exchanges the bits of `low` that are `distance` above those of the mask with the mask's bits of `high`. */
DEVICE void exchange_bits(uint32_t &low, uint32_t &high, unsigned distance, uint32_t mask) {
    uint32_t difference = (low >> distance ^ high) & mask;
    high ^= difference;
    low ^= difference << distance;
}

/* Takes 32 bits of four strings. Afterwards, nibble k of words[j] has their four bits at place 4 k + j. */
DEVICE void gather_nibbles(uint32_t (&words)[4]) {
    exchange_bits(words[0], words[1], 1, 0x55555555);
    exchange_bits(words[2], words[3], 1, 0x55555555);
    exchange_bits(words[0], words[2], 2, 0x33333333);
    exchange_bits(words[1], words[3], 2, 0x33333333);
}

/* Half of a word, at a bit that is a multiple of 32. */
DEVICE uint32_t half_word_at(const uint64_t *string, size_t bit) {
    return (uint32_t)(string[bit / 64] >> bit % 64);
}

/* The sum over strings `first` to `end - 1`, for slot threadIdx.x of the tile. The source suits tables. Every
 * thread of the block must come here. */
DEVICE uint64_t weigh_tile(const mt_term_source &source, const item_slots &slots, size_t tile, size_t first,
                           size_t end) {
    __shared__ uint64_t tables[HELD_QUADS][16];
    alignas(16) __shared__ uint32_t nibbles[HELD_QUADS][TILE_WARPS][4];
    static_assert(TILE_WARPS == 16, "a thread makes one entry of a quad's table, and one warp's nibbles");
    unsigned own_quad = threadIdx.x / 16, own_part = threadIdx.x % 16, lane = threadIdx.x % WARP;
    item_place served(slots, tile * STEP_THREADS + own_part * WARP);
    size_t served_bit = served.group * source.groups_apart + served.item;
    uint64_t sum = 0;
#pragma unroll 1
    for (; first < end; first += HELD_STRINGS) {
        uint64_t entry = 0;
        uint32_t words[4] = {};
#pragma unroll
        for (unsigned i = 0; i < 4; i++) {
            size_t string = first + 4 * own_quad + i;
            if (string < end)
                entry ^= on_gpu(source.weights)[string] & spread_bit(own_part, i);
            if (string < end && served.exists)
                words[i] = half_word_at(on_gpu(source.strings) + string * source.step, served_bit);
        }
        gather_nibbles(words);
        tables[own_quad][own_part] = entry;
#pragma unroll
        for (unsigned j = 0; j < 4; j++)
            nibbles[own_quad][own_part][j] = words[j];
        __syncthreads(); /* barrier: weights tabulated */
        /* The tables after the last string are zero, so the quads may be taken eight at a time. */
        unsigned quads = (unsigned)ceil_div(smaller(end - first, HELD_STRINGS), 4);
#pragma unroll 1
        for (unsigned quad = 0; quad < quads; quad += 8) {
#pragma unroll
            for (unsigned i = 0; i < 8; i++) {
                unsigned q = quad + i;
                uint32_t word = nibbles[q][threadIdx.x / WARP][lane % 4];
                sum ^= tables[q][word >> lane / 4 * 4 & 15];
            }
        }
        __syncthreads(); /* barrier: weights read */
    }
    return sum;
}

/* Whether the step reads its source with that index. */
__host__ __device__ inline bool reads_source(const mt_terms_step &s, size_t index) {
    return s.sources[index].is_listed || on_gpu(s.products) != nullptr;
}

/* A step with few items and very many strings would leave most of the device idle. Such a source is weighed
 * beforehand by a kernel of its own, whose blocks share the strings out. */
bool mt_weighs_ahead(const mt_launcher &to, const mt_terms_step &step, size_t room_words);

/* Leaves the sums in `room`, and changes the step to read them there as one string without weights. */
cudaError_t mt_launch_weighing(const mt_launcher &to, mt_terms_step *step, mt_words room);

#endif
