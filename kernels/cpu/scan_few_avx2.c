/* A masked XOR of rows, for vectors too few to pay for a matrix product. Memory sets the pace, so one pass over
 * the table serves several vectors. */
#include <immintrin.h>

#include "base/inline.h"
#include "kernels/cpu/cpu.h"

#define UNROLL _Pragma("GCC unroll 4")

/* The sums of a pass stay in registers. */
enum { MOST_VECTORS = 4, MOST_WORDS = 2, STEP_ROWS = 16, PREFETCHED_ROWS = 256 };

typedef struct {
    uint64_t *sums;
    const mt_columns *columns;
    const uint64_t *first;
    const mt_block *leaves;
    size_t lanes;
} pass;

/* A vector's bits for STEP_ROWS rows. */
MT_INLINE uint16_t choices(const pass *p, size_t vector, size_t row) {
    uint16_t bits;
    memcpy(&bits,
           (const uint8_t *)(p->leaves + row / MT_LEAF_ROWS * p->lanes + vector) + row % MT_LEAF_ROWS / 8,
           sizeof bits);
    return bits;
}

/* vpsignd keeps a number where its other operand is positive and clears it where that is zero, so a bit need
 * not be widened to a mask. */
MT_INLINE void add_step(__m256i total[MOST_VECTORS][MOST_WORDS], const pass *p, size_t row, size_t vectors,
                        size_t words) {
    const __m256i lowest = _mm256_setr_epi32(1, 1, 2, 2, 4, 4, 8, 8);
    UNROLL
    for (size_t v = 0; v < vectors; v++) {
        __m256i bits = _mm256_set1_epi16((short)choices(p, v, row));
        UNROLL
        for (int four = 0; four < STEP_ROWS; four += 4) {
            __m256i picked = bits & _mm256_slli_epi32(lowest, four);
            UNROLL
            for (size_t w = 0; w < words; w++) {
                const uint64_t *cells = p->first + w * p->columns->step + row + four;
                total[v][w] ^= _mm256_sign_epi32(_mm256_loadu_si256((const __m256i *)cells), picked);
            }
        }
    }
}

MT_INLINE void run_pass(const pass *p, size_t vectors, size_t words) {
    __m256i total[MOST_VECTORS][MOST_WORDS] = {{{0}}};
    size_t step = p->columns->step, rows = p->columns->rows, whole = rows - rows % STEP_ROWS;
    for (size_t row = 0; row < whole; row += STEP_ROWS) {
        /* The hardware stops prefetching at each page, and a table of features is hardly longer than one. */
        UNROLL
        for (size_t line = 0; line < 2 * words; line++)
            __builtin_prefetch(p->first + line / 2 * step + row + PREFETCHED_ROWS + line % 2 * 8);
        add_step(total, p, row, vectors, words);
    }
    UNROLL
    for (size_t v = 0; v < vectors; v++) {
        UNROLL
        for (size_t w = 0; w < words; w++) {
            __m256i four = total[v][w];
            uint64_t sum = (uint64_t)(four[0] ^ four[1] ^ four[2] ^ four[3]);
            for (size_t row = whole; row < rows; row++)
                sum ^= p->first[w * step + row] & mt_spread((uint64_t)choices(p, v, whole) >> (row - whole));
            p->sums[v * p->columns->words + w] ^= sum;
        }
    }
}

MT_INLINE void run_words(const pass *p, size_t vectors, size_t words) {
    if (vectors == 1)
        run_pass(p, 1, words);
    else if (vectors == 2)
        run_pass(p, 2, words);
    else if (vectors == 3)
        run_pass(p, 3, words);
    else
        run_pass(p, MOST_VECTORS, words);
}

void mt_scan_avx2(uint64_t *sums, const mt_columns *columns, const mt_block *leaves, size_t lanes,
                  size_t vectors) {
    for (size_t w = 0; w < columns->words; w += MOST_WORDS) {
        for (size_t v = 0; v < vectors; v += MOST_VECTORS) {
            pass p = {NULL, columns, columns->first + w * columns->step, leaves + v, lanes};
            p.sums = sums + v * columns->words + w;
            if (columns->words - w == 1)
                run_words(&p, vectors - v, 1);
            else
                run_words(&p, vectors - v, MOST_WORDS);
        }
    }
}
