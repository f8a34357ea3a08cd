/* One gf2p8affine multiplies 64 vectors' bits for eight rows by one byte of those rows: 512 row-bytes. */
#include <immintrin.h>

#include "kernels/cpu/cpu.h"

typedef __m512i vec;
#define VEC_LOW _mm512_unpacklo_epi8
#define VEC_HIGH _mm512_unpackhi_epi8
#include "kernels/cpu/transpose_simd.h"

enum { XOR_OF_THREE = 0x96 };

/* As a matrix, the identity. As bytes to multiply, it transposes the matrix. */
static vec identity(void) {
    return _mm512_set1_epi64(0x0102040810204080);
}

void mt_permute_gfni(mt_block *leaves, size_t nodes, size_t lanes, const uint64_t *shifts) {
    const vec counting =
        _mm512_broadcast_i32x4(_mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
    const long long second = 0x0808080808080808;
    const vec to_lanes = _mm512_set_epi64(3 * second, 3 * second, 2 * second, 2 * second, second, second, 0, 0);
    for (size_t lane = 0; lane < lanes; lane += 4) {
        vec shift = _mm512_permutexvar_epi8(
            to_lanes, _mm512_broadcast_i64x4(_mm256_loadu_si256((const __m256i *)(shifts + lane))));
        vec byte_order = counting ^ (_mm512_srli_epi16(shift, 3) & _mm512_set1_epi8(15));
        vec bit_order = _mm512_shuffle_epi8(identity(), counting ^ (shift & _mm512_set1_epi8(7)));
        for (size_t node = 0; node < nodes; node++) {
            vec *four = (vec *)(leaves + node * lanes + lane);
            *four = _mm512_gf2p8affine_epi64_epi8(_mm512_shuffle_epi8(*four, byte_order), bit_order, 0);
        }
    }
}

/* For each eight rows and each byte, an 8 x 8 matrix of bits. */
static void prepare(uint8_t *prepared, const uint64_t *column, size_t rows) {
    const long long first = 0x0008101820283038, next = 0x0101010101010101;
    const vec by_byte = _mm512_set_epi64(first + 7 * next, first + 6 * next, first + 5 * next, first + 4 * next,
                                         first + 3 * next, first + 2 * next, first + next, first);
    for (size_t group = 0; group < rows / 8; group++) {
        vec bytes = _mm512_permutexvar_epi8(by_byte, _mm512_loadu_si512(column + 8 * group));
        ((vec *)prepared)[group] = _mm512_gf2p8affine_epi64_epi8(identity(), bytes, 0);
    }
}

/* For each eight rows, one byte a lane. */
static void transpose(uint8_t *columns, const mt_block *leaves, size_t nodes) {
    for (size_t node = 0; node < nodes; node++) {
        vec bytes[16];
        transpose_bytes(bytes, (const vec *)leaves + 16 * node);
        UNROLL
        for (size_t b = 0; b < 16; b++)
            ((vec *)columns)[16 * node + b] = bytes[b];
    }
}

static vec product(vec choices, long long matrix) {
    vec matrices = _mm512_set1_epi64(matrix);
#if defined(__clang__) && defined(__GFNI__)
    /* Some releases of Clang encode the displacement of a broadcast operand wrongly; keep it in a register. */
    __asm__("" : "+v"(matrices));
#endif
    return _mm512_gf2p8affine_epi64_epi8(choices, matrices, 0);
}

static void multiply(uint8_t *sums, const uint8_t *prepared, const uint8_t *columns, size_t rows) {
    const vec *choices = (const vec *)columns;
    const long long *matrices = (const long long *)prepared;
    vec total[8];
    UNROLL
    for (size_t b = 0; b < 8; b++)
        total[b] = ((vec *)sums)[b];
    for (; rows >= 16; rows -= 16, choices += 2, matrices += 16) {
        UNROLL
        for (size_t b = 0; b < 8; b++)
            total[b] = _mm512_ternarylogic_epi64(total[b], product(choices[0], matrices[b]),
                                                 product(choices[1], matrices[8 + b]), XOR_OF_THREE);
    }
    if (rows > 0) {
        UNROLL
        for (size_t b = 0; b < 8; b++)
            total[b] ^= product(choices[0], matrices[b]);
    }
    UNROLL
    for (size_t b = 0; b < 8; b++)
        ((vec *)sums)[b] = total[b];
}

const mt_matrix_kernels mt_matrix_gfni = {8, (size_t)16 * MT_BUNDLE, 4, 6, prepare, transpose, multiply};
