#include <immintrin.h>

#include "kernels/field.h"

static __m128i product(uint64_t x, uint64_t y) {
    return _mm_clmulepi64_si128(_mm_cvtsi64_si128((long long)x), _mm_cvtsi64_si128((long long)y), 0);
}

static uint64_t dot(const uint64_t *x, const uint64_t *y, size_t count) {
    __m128i sum = _mm_setzero_si128();
    for (size_t i = 0; i < count; i++)
        sum ^= product(x[i], y[i]);
    return mt_field_reduce((uint64_t)_mm_cvtsi128_si64(sum), (uint64_t)_mm_extract_epi64(sum, 1));
}

static void multiply_add(uint64_t *sum, const uint64_t *x, const uint64_t *y, size_t y_step, size_t count) {
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        __m128i p[4];
        for (size_t k = 0; k < 4; k++)
            p[k] = product(x[i + k], y[(i + k) * y_step]);
        __m256i even = _mm256_set_m128i(p[2], p[0]), odd = _mm256_set_m128i(p[3], p[1]);
        __m256i low = _mm256_unpacklo_epi64(even, odd), high = _mm256_unpackhi_epi64(even, odd);
        /* mt_field_reduce on four products; a product's top bit is never set. */
        high ^= _mm256_srli_epi64(high, 61) ^ _mm256_srli_epi64(high, 60);
        low ^= high ^ _mm256_slli_epi64(high, 1) ^ _mm256_slli_epi64(high, 3) ^ _mm256_slli_epi64(high, 4);
        _mm256_storeu_si256((__m256i *)(sum + i), _mm256_loadu_si256((const __m256i *)(sum + i)) ^ low);
    }
    for (; i < count; i++)
        sum[i] ^= dot(x + i, y + i * y_step, 1);
}

const mt_field mt_field_clmul = {dot, multiply_add};
