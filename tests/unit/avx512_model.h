/* Put before the AVX-512 kernels, this makes them run on any x86-64 with AES-NI and AVX2, through SIMDe. */
#include <immintrin.h>
#include <string.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <simde/x86/gfni.h>

/* SIMDe lacks these. Each works on the four 128-bit lanes alike. */
#define BY_LANE(name, expression)                      \
    static inline __m512i name(__m512i a, __m512i b) { \
        __m128i x[4], y[4];                            \
        memcpy(x, &a, sizeof x);                       \
        memcpy(y, &b, sizeof y);                       \
        for (int i = 0; i < 4; i++)                    \
            x[i] = expression;                         \
        memcpy(&a, x, sizeof x);                       \
        return a;                                      \
    }
BY_LANE(model_round, _mm_aesenc_si128(x[i], y[i]))
BY_LANE(model_last_round, _mm_aesenclast_si128(x[i], y[i]))
BY_LANE(model_first_of_lane, _mm_shuffle_epi32(x[i], 0))
BY_LANE(model_sign, _mm_srai_epi32(x[i], 31))

#undef _mm512_shuffle_epi32
#undef _mm512_srai_epi32
#define _mm512_aesenc_epi128 model_round
#define _mm512_aesenclast_epi128 model_last_round
#define _mm512_shuffle_epi32(a, zero) model_first_of_lane(a, a)
#define _mm512_srai_epi32(a, thirty_one) model_sign(a, a)

#define mt_expand_vaes512 modelled_expand
#define mt_matrix_gfni modelled_matrix
#define mt_permute_gfni modelled_permute
