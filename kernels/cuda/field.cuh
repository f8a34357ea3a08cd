/* GF(2^64); see kernels/field.h. Products have no branch and no table.
 *
 * From CUDA 13.3 on, a GPU of sm_80 or later has a carry-less product, `clmad`. Elsewhere it is made from
 * integer products. Either way a sum of products is reduced only once, at its end. */
#ifndef MT_KERNELS_CUDA_FIELD_CUH
#define MT_KERNELS_CUDA_FIELD_CUH

#include "kernels/cuda/launch.cuh"

/* The model of CUDA brings its own definitions of these instructions. */
#ifndef MT_HAS_CLMAD
#if __CUDA_ARCH__ >= 800 && 100 * __CUDACC_VER_MAJOR__ + __CUDACC_VER_MINOR__ >= 1303
#define MT_HAS_CLMAD true
#else
#define MT_HAS_CLMAD false
#endif

/* Adds the carry-less product of x and y to 128 bits. */
DEVICE void clmad([[maybe_unused]] uint64_t &low, [[maybe_unused]] uint64_t &high, [[maybe_unused]] uint64_t x,
                  [[maybe_unused]] uint64_t y) {
#if MT_HAS_CLMAD
    asm("clmad.lo.u64 %0, %1, %2, %0;" : "+l"(low) : "l"(x), "l"(y));
    asm("clmad.hi.u64 %0, %1, %2, %0;" : "+l"(high) : "l"(x), "l"(y));
#endif
}

/* Written in C, the compiler widens the factors first and then needs several instructions. */
DEVICE uint64_t mul_wide(uint32_t x, uint32_t y) {
    uint64_t product;
    asm("mul.wide.u32 %0, %1, %2;" : "=l"(product) : "r"(x), "r"(y));
    return product;
}
#endif

/* A product takes about as long as moving this many words. */
constexpr double PRODUCT_WORK = 12;

/* x^64 = x^4 + x^3 + x + 1 = (x^3 + 1)(x + 1). The bits that this pushes out come down in the same way. */
DEVICE uint64_t reduce(uint64_t low, uint64_t high) {
    high ^= high >> 61 ^ high >> 60;
    high ^= high << 1;
    return low ^ high ^ high << 3;
}

/* A sum of carry-less products of 32 bits by 32, from integer products of every fourth bit of x with every
 * fourth of y. At most 8 terms meet in a place, so no carry reaches the fourth place above it. */
class comb_sum {
  public:
    DEVICE void add(uint32_t x, uint32_t y) {
        constexpr uint32_t comb = 0x11111111;
#pragma unroll
        for (unsigned place = 0; place < 4; place++) {
#pragma unroll
            for (unsigned i = 0; i < 4; i++)
                places[place] ^= mul_wide(x & comb << i, y & comb << (place - i) % 4);
        }
    }

    DEVICE uint64_t value() const {
        constexpr uint64_t comb = 0x1111111111111111;
        return (places[0] & comb) | (places[1] & comb << 1) | (places[2] & comb << 2) | (places[3] & comb << 3);
    }

  private:
    /* Bits p, p + 4, ... of [p] belong to the sum. The bits between them hold carries. */
    uint64_t places[4] = {};
};

class product_sum {
  public:
    DEVICE void add(uint64_t x, uint64_t y) {
        if (MT_HAS_CLMAD) {
            clmad(low, high, x, y);
            return;
        }
        low_halves.add((uint32_t)x, (uint32_t)y);
        high_halves.add((uint32_t)(x >> 32), (uint32_t)(y >> 32));
        both_halves.add((uint32_t)(x ^ x >> 32), (uint32_t)(y ^ y >> 32));
    }

    DEVICE uint64_t value() const {
        if (MT_HAS_CLMAD)
            return reduce(low, high);
        uint64_t of_low = low_halves.value(), of_high = high_halves.value();
        uint64_t middle = both_halves.value() ^ of_low ^ of_high;
        return reduce(of_low ^ middle << 32, of_high ^ middle >> 32);
    }

  private:
    uint64_t low = 0, high = 0;
    /* Without `clmad`: Karatsuba's three products. */
    comb_sum low_halves, high_halves, both_halves;
};

DEVICE uint64_t times(uint64_t x, uint64_t y) {
    product_sum sum;
    sum.add(x, y);
    return sum.value();
}

/* x * t^power, for a power below 64. */
DEVICE uint64_t times_power_of_t(uint64_t x, unsigned power) {
    return reduce(x << power, x >> 1 >> (63 - power));
}

#endif
