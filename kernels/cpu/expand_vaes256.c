#include <immintrin.h>

typedef __m256i vec;

#define VEC_BROADCAST(block) _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(block)))
#define VEC_ROUND _mm256_aesenc_epi128
#define VEC_LAST_ROUND _mm256_aesenclast_epi128
#define VEC_CONTROL(node) _mm256_srai_epi32(_mm256_slli_epi32(_mm256_shuffle_epi32(node, 0), 31), 31)
#define EXPAND_KERNELS mt_expand_vaes256

#include "kernels/cpu/expand_simd.h"
