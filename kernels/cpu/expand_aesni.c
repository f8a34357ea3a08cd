#include <immintrin.h>

typedef __m128i vec;

#define VEC_BROADCAST(block) _mm_loadu_si128((const __m128i *)(block))
#define VEC_ROUND _mm_aesenc_si128
#define VEC_LAST_ROUND _mm_aesenclast_si128
#define VEC_CONTROL(node) _mm_srai_epi32(_mm_slli_epi32(_mm_shuffle_epi32(node, 0), 31), 31)
#define EXPAND_KERNELS mt_expand_aesni

#include "kernels/cpu/expand_simd.h"
