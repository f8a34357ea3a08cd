/* The field's loops for any register width. The including file defines:
 *
 *   vec                            a compiler's vector of two, four or eight uint64_t
 *   product_even, product_odd      in each 128-bit lane, the carry-less product of the two even, or odd, words
 *   even_words, odd_words          in each 128-bit lane, the two arguments' even, or odd, words side by side
 *   load_first, store_first        optional: masked moves of a register's first words
 *   FIELD_KERNELS                  the name of the table of loops
 *
 * Products are 128 bits wide. Reducing is linear, so each loop adds its products first and reduces once. */
#include <string.h>

#include "base/inline.h"
#include "kernels/field.h"

#define UNROLL _Pragma("GCC unroll 16")

enum { WORDS = sizeof(vec) / sizeof(uint64_t) };
_Static_assert(MT_PAGE_BLOCK_MULTIPLE % WORDS == 0, "blocks of gates fill whole registers");

#ifndef load_first
MT_INLINE vec load_first(const uint64_t *words, size_t count) {
    vec loaded = {0};
    for (size_t i = 0; i + 1 < WORDS; i++)
        loaded[i] = i < count ? words[i] : 0;
    return loaded;
}

MT_INLINE void store_first(uint64_t *words, vec stored, size_t count) {
    for (size_t i = 0; i < count; i++)
        words[i] = stored[i];
}
#endif

/* `count` is WORDS but at an array's end, where the rest of the register becomes zero. */
MT_INLINE vec load(const uint64_t *words, size_t count) {
    vec loaded = {0};
    if (count == WORDS)
        memcpy(&loaded, words, sizeof loaded);
    else
        loaded = load_first(words, count);
    return loaded;
}

MT_INLINE void store(uint64_t *words, vec stored, size_t count) {
    if (count == WORDS)
        memcpy(words, &stored, sizeof stored);
    else
        store_first(words, stored, count);
}

MT_INLINE vec repeat(uint64_t word) {
    return (vec){0} ^ word;
}

/* x^64 = x^4 + x^3 + x + 1, so the high word comes down times that. The bits that this pushes out come down in
 * the same way, and are added to `high` first. A product's top bit is never set, so the shift by 1 loses
 * none. */
MT_INLINE vec reduce(vec even_products, vec odd_products) {
    vec low = even_words(even_products, odd_products);
    vec high = odd_words(even_products, odd_products);
    high ^= high >> 61 ^ high >> 60;
    /* x^4 + x^3 + x + 1 = (x^3 + 1)(x + 1) */
    high ^= high << 1;
    return low ^ high ^ high << 3;
}

MT_INLINE vec both_products(vec x, vec y) {
    return product_even(x, y) ^ product_odd(x, y);
}

/* The sum of a register's products, as one element. */
MT_INLINE uint64_t total(vec products) {
    vec reduced = reduce(products, products);
    uint64_t sum = 0;
    UNROLL
    for (size_t i = 0; i < WORDS; i += 2)
        sum ^= reduced[i];
    return sum;
}

static uint64_t dot(const uint64_t *x, const uint64_t *y, size_t count) {
    vec sum = repeat(0);
    size_t i = 0;
#pragma GCC unroll 4
    for (; i + WORDS <= count; i += WORDS)
        sum ^= both_products(load(x + i, WORDS), load(y + i, WORDS));
    if (i < count)
        sum ^= both_products(load(x + i, count - i), load(y + i, count - i));
    return total(sum);
}

MT_INLINE void multiply_some(uint64_t *out, const uint64_t *x, const uint64_t *y, size_t y_step, size_t count) {
    vec left = load(x, count);
    vec right = y_step == 0 ? repeat(*y) : load(y, count);
    store(out, reduce(product_even(left, right), product_odd(left, right)), count);
}

static void multiply(uint64_t *out, const uint64_t *x, const uint64_t *y, size_t y_step, size_t count) {
    size_t i = 0;
    for (; i + WORDS <= count; i += WORDS)
        multiply_some(out + i, x + i, y + i * y_step, y_step, WORDS);
    if (i < count)
        multiply_some(out + i, x + i, y + i * y_step, y_step, count - i);
}

MT_INLINE void add_some(uint64_t *restrict sum, const uint64_t *pieces, size_t step, const uint64_t *weights,
                        size_t piece_count, size_t count) {
    vec even = repeat(0), odd = repeat(0);
    for (size_t p = 0; p < piece_count; p++) {
        vec piece = load(pieces + p * step, count);
        even ^= product_even(piece, repeat(weights[p]));
        odd ^= product_odd(piece, repeat(weights[p]));
    }
    store(sum, load(sum, count) ^ reduce(even, odd), count);
}

MT_INLINE void add_all(uint64_t *restrict sum, const uint64_t *pieces, size_t step, const uint64_t *weights,
                       size_t piece_count, size_t count) {
    size_t i = 0;
    for (; i + WORDS <= count; i += WORDS)
        add_some(sum + i, pieces + i, step, weights, piece_count, WORDS);
    if (i < count)
        add_some(sum + i, pieces + i, step, weights, piece_count, count - i);
}

/* Three pieces at a time keep their weights in registers, and the streams from memory few. */
static void add_weighted(uint64_t *sum, const uint64_t *pieces, size_t step, const uint64_t *weights,
                         size_t piece_count, size_t count) {
    size_t p = 0;
    for (; p + 3 <= piece_count; p += 3)
        add_all(sum, pieces + p * step, step, weights + p, 3, count);
    for (; p < piece_count; p++)
        add_all(sum, pieces + p * step, step, weights + p, 1, count);
}

/* Karatsuba: (a0 + a1 X)(b0 + b1 X) follows from a0 b0, a1 b1 and (a0 + a1)(b0 + b1). */
MT_INLINE void add_karatsuba(vec products[3], vec a0, vec a1, vec b0, vec b1) {
    products[0] ^= both_products(a0, b0);
    products[1] ^= both_products(a0 ^ a1, b0 ^ b1);
    products[2] ^= both_products(a1, b1);
}

/* The same once more, on halves of two coefficients: the low halves, the halves' sums, and the high halves. */
MT_INLINE void convolve_some(vec products[3][3], const uint64_t *left, const uint64_t *right, size_t step,
                             size_t count) {
    vec a[4], b[4];
    UNROLL
    for (size_t power = 0; power < 4; power++) {
        a[power] = load(left + power * step, count);
        b[power] = load(right + (3 - power) * step, count);
    }
    add_karatsuba(products[0], a[0], a[1], b[0], b[1]);
    add_karatsuba(products[1], a[0] ^ a[2], a[1] ^ a[3], b[0] ^ b[2], b[1] ^ b[3]);
    add_karatsuba(products[2], a[2], a[3], b[2], b[3]);
}

static void convolve_four(uint64_t out[7], const uint64_t *left, const uint64_t *right, size_t count) {
    vec products[3][3] = {{{0}}};
    size_t i = 0;
    for (; i + WORDS <= count; i += WORDS)
        convolve_some(products, left + i, right + i, count, WORDS);
    if (i < count)
        convolve_some(products, left + i, right + i, count, count - i);
    uint64_t halves[3][3];
    UNROLL
    for (size_t half = 0; half < 3; half++) {
        halves[half][0] = total(products[half][0]);
        halves[half][2] = total(products[half][2]);
        halves[half][1] = total(products[half][1]) ^ halves[half][0] ^ halves[half][2];
    }
    memset(out, 0, 7 * sizeof *out);
    for (size_t power = 0; power < 3; power++) {
        out[power] ^= halves[0][power];
        out[power + 2] ^= halves[1][power] ^ halves[0][power] ^ halves[2][power];
        out[power + 4] ^= halves[2][power];
    }
}

/* One load of place p serves this many places q. */
enum { PLACES_AT_ONCE = 8 };

MT_INLINE void cross_places(uint64_t *sums, const mt_gate_blocks *gates, size_t p, size_t first_q) {
    size_t blocks = gates->blocks;
    vec products[PLACES_AT_ONCE] = {{0}};
    for (size_t i = 0; i < blocks; i += WORDS) {
        vec x = load(gates->x_next + p * blocks + i, WORDS);
        vec y = load(gates->y_next + p * blocks + i, WORDS);
        vec gamma = load(gates->gamma + i, WORDS);
        UNROLL
        for (size_t k = 0; k < PLACES_AT_ONCE; k++) {
            size_t at = (first_q + k) * blocks + i;
            vec crossed = (x & load(gates->y_previous + at, WORDS)) ^ (y & load(gates->x_previous + at, WORDS));
            products[k] ^= both_products(crossed, gamma);
        }
    }
    UNROLL
    for (size_t k = 0; k < PLACES_AT_ONCE; k++)
        sums[p * MT_GATE_BLOCK + first_q + k] ^= total(products[k]);
}

static void cross_gates(uint64_t *sums, const mt_gate_blocks *gates) {
    for (size_t q = 0; q < MT_GATE_BLOCK; q += PLACES_AT_ONCE)
        for (size_t p = 0; p < MT_GATE_BLOCK; p++)
            cross_places(sums, gates, p, q);
}

const mt_field_kernels FIELD_KERNELS = {dot, multiply, add_weighted, convolve_four, cross_gates};
