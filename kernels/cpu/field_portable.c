#include "kernels/field.h"

__extension__ typedef unsigned __int128 wide;

/* Integer products of every fifth bit: at most 13 terms meet in a place, so no carry reaches the next one kept.
 */
static wide carryless(uint64_t x, uint64_t y) {
    const uint64_t comb = 0x1084210842108421;
    const wide wide_comb = (wide)comb << 65 | comb;
    wide product = 0;
    for (int place = 0; place < 5; place++) {
        wide sum = 0;
        for (int i = 0; i < 5; i++)
            sum ^= (wide)(x & comb << i) * (y & comb << (place + 5 - i) % 5);
        product |= sum & wide_comb << place;
    }
    return product;
}

static uint64_t dot(const uint64_t *x, const uint64_t *y, size_t count) {
    wide sum = 0;
    for (size_t i = 0; i < count; i++)
        sum ^= carryless(x[i], y[i]);
    return mt_field_reduce((uint64_t)sum, (uint64_t)(sum >> 64));
}

static void multiply_add(uint64_t *sum, const uint64_t *x, const uint64_t *y, size_t y_step, size_t count) {
    for (size_t i = 0; i < count; i++)
        sum[i] ^= dot(x + i, y + i * y_step, 1);
}

const mt_field mt_field_portable = {dot, multiply_add};
