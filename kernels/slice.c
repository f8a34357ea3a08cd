/* A square of 64 x 64 bits is transposed in six passes. The pass at distance d swaps the upper right and the
 * lower left d x d corner of every square of side 2d. Passes may come in any order. */
#include "kernels/slice.h"

#include "base/bits.h"
#include "base/inline.h"
#include "base/status.h"
#include "base/verify.h"

/* Four squares side by side, which the compiler turns into AVX2, SSE2 or NEON. */
enum { SQUARES = 4, LANES = 64 * SQUARES };
typedef uint64_t row __attribute__((vector_size(8 * SQUARES)));

#define UNROLL _Pragma("GCC unroll 8")

/* The lower `distance` bits of every 2 * distance. */
MT_INLINE uint64_t lower_halves(unsigned distance) {
    return UINT64_MAX / (((uint64_t)1 << distance) + 1);
}

MT_INLINE void swap_corners(row *upper, row *lower, unsigned distance) {
    row difference = (*upper >> distance ^ *lower) & lower_halves(distance);
    *lower ^= difference;
    *upper ^= difference << distance;
}

/* Three passes, at `unit` times 4, 2 and 1, on eight rows that lie `unit` apart and stay in registers. */
MT_INLINE void three_passes(row *rows, unsigned unit) {
    row eight[8];
    UNROLL
    for (size_t i = 0; i < 8; i++)
        eight[i] = rows[i * unit];
    UNROLL
    for (unsigned apart = 4; apart > 0; apart /= 2) {
        UNROLL
        for (size_t i = 0; i < 8; i++)
            if ((i & apart) == 0)
                swap_corners(&eight[i], &eight[i + apart], apart * unit);
    }
    UNROLL
    for (size_t i = 0; i < 8; i++)
        rows[i * unit] = eight[i];
}

/* The passes at distances 32, 16 and 8 move whole bytes. */
MT_INLINE void transpose_bytes(row rows[64]) {
    for (size_t first = 0; first < 8; first++)
        three_passes(rows + first, 8);
}

/* The other three stay within each eight rows, so those past `width` can be left out. */
MT_INLINE void transpose_within_bytes(row rows[64], unsigned width) {
    for (size_t first = 0; first < width; first += 8)
        three_passes(rows + first, 1);
}

/* GCC has had Clang's spelling since version 12. */
#if !defined(__clang__) && __GNUC__ < 12
#define __builtin_shufflevector(a, b, ...) __builtin_shuffle(a, b, (row){__VA_ARGS__})
#endif

/* Word j of row i changes places with word i of row j. */
MT_INLINE void transpose_words(row four[SQUARES]) {
    row low[] = {__builtin_shufflevector(four[0], four[1], 0, 4, 2, 6),
                 __builtin_shufflevector(four[2], four[3], 0, 4, 2, 6)};
    row high[] = {__builtin_shufflevector(four[0], four[1], 1, 5, 3, 7),
                  __builtin_shufflevector(four[2], four[3], 1, 5, 3, 7)};
    four[0] = __builtin_shufflevector(low[0], low[1], 0, 1, 4, 5);
    four[1] = __builtin_shufflevector(high[0], high[1], 0, 1, 4, 5);
    four[2] = __builtin_shufflevector(low[0], low[1], 2, 3, 6, 7);
    four[3] = __builtin_shufflevector(high[0], high[1], 2, 3, 6, 7);
}

/* These two move LANES numbers, or `words` words of each plane. */
MT_ALSO_FOR_AVX2
static void slice_squares(uint64_t *planes, size_t step, unsigned width, const uint64_t *fields, size_t words) {
    row rows[64];
    for (size_t i = 0; i < 64; i += SQUARES) {
        row four[SQUARES];
        UNROLL
        for (size_t square = 0; square < SQUARES; square++)
            memcpy(&four[square], fields + 64 * square + i, sizeof *rows);
        transpose_words(four);
        UNROLL
        for (size_t k = 0; k < SQUARES; k++)
            rows[i + k] = four[k];
    }
    transpose_bytes(rows);
    transpose_within_bytes(rows, width);
    for (size_t b = 0; words == SQUARES && b < width; b++)
        memcpy(planes + b * step, &rows[b], sizeof *rows);
    for (size_t square = 0; words < SQUARES && square < words; square++)
        for (size_t b = 0; b < width; b++)
            planes[b * step + square] = rows[b][square];
}

MT_ALSO_FOR_AVX2
static void unslice_squares(uint64_t *fields, const uint64_t *planes, size_t step, unsigned width,
                            size_t words) {
    row rows[64];
    size_t whole_rows = words == SQUARES ? width : 0;
    for (size_t b = 0; b < whole_rows; b++)
        memcpy(&rows[b], planes + b * step, sizeof *rows);
    memset(rows + whole_rows, 0, (64 - whole_rows) * sizeof *rows);
    for (size_t square = 0; words < SQUARES && square < words; square++)
        for (size_t b = 0; b < width; b++)
            rows[b][square] = planes[b * step + square];
    transpose_within_bytes(rows, width);
    transpose_bytes(rows);
    for (size_t i = 0; i < 64; i += SQUARES) {
        row four[SQUARES] = {rows[i], rows[i + 1], rows[i + 2], rows[i + 3]};
        transpose_words(four);
        UNROLL
        for (size_t square = 0; square < SQUARES; square++)
            memcpy(fields + 64 * square + i, &four[square], sizeof *rows);
    }
}

void mt_fields_to_planes(uint64_t *planes, size_t step, unsigned width, const uint64_t *fields, size_t count) {
    MT_VERIFY(width >= 1 && width <= 64);
    size_t done = 0;
    for (; done + LANES <= count; done += LANES)
        slice_squares(planes + done / 64, step, width, fields + done, SQUARES);
    if (done < count) {
        uint64_t last[LANES] = {0};
        memcpy(last, fields + done, (count - done) * sizeof *fields);
        slice_squares(planes + done / 64, step, width, last, mt_words_for(count - done));
    }
}

void mt_planes_to_fields(uint64_t *fields, size_t count, const uint64_t *planes, size_t step, unsigned width) {
    MT_VERIFY(width >= 1 && width <= 64);
    size_t done = 0;
    for (; done + LANES <= count; done += LANES)
        unslice_squares(fields + done, planes + done / 64, step, width, SQUARES);
    if (done < count) {
        uint64_t last[LANES];
        unslice_squares(last, planes + done / 64, step, width, mt_words_for(count - done));
        memcpy(fields + done, last, (count - done) * sizeof *fields);
    }
}
