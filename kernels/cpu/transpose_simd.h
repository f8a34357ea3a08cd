/* The including file defines the type `vec` and the byte interleaves VEC_LOW and VEC_HIGH. */
#include <stddef.h>

#include "base/inline.h"

#define UNROLL _Pragma("GCC unroll 16")

/* In each 128-bit lane, byte b of in[r] becomes byte r of out[b]: four perfect shuffles. */
MT_INLINE void transpose_bytes(vec out[16], const vec in[16]) {
    vec half[16];
    UNROLL
    for (int pass = 0; pass < 4; pass++) {
        const vec *from = pass == 0 ? in : pass == 2 ? out : half;
        vec *to = pass % 2 == 0 ? half : out;
        UNROLL
        for (size_t i = 0; i < 8; i++) {
            to[2 * i] = VEC_LOW(from[i], from[i + 8]);
            to[2 * i + 1] = VEC_HIGH(from[i], from[i + 8]);
        }
    }
}
