#include <immintrin.h>

typedef __m512i vec;

#define VEC_BROADCAST(block) _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)(block)))
#define VEC_ROUND _mm512_aesenc_epi128
#define VEC_LAST_ROUND _mm512_aesenclast_epi128
#define VEC_CONTROL(node) _mm512_srai_epi32(_mm512_slli_epi32(_mm512_shuffle_epi32(node, 0), 31), 31)
#define EXPAND_KERNELS mt_expand_vaes512

#include "kernels/cpu/expand_simd.h"
