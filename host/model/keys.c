#include "model/keys.h"

#include <math.h>

/* An unsigned number of `bits` bits in the same order as `value`, which is a float32 if `bits` is 32. */
static uint64_t key_of(double value, unsigned bits) {
    /* Adding zero turns -0 into +0. */
    float narrow = (float)value + 0.0F;
    uint32_t narrow_bits;
    memcpy(&narrow_bits, &narrow, sizeof narrow_bits);
    uint64_t raw = bits == 32 ? narrow_bits : mt_double_bits(value + 0.0);
    /* A negative number has all its bits turned over, and any other just its sign. */
    uint64_t sign = (uint64_t)1 << (bits - 1);
    return (raw ^ ((0 - (raw >> (bits - 1))) | sign)) & mt_low_mask(bits);
}

/* Added to 2^52, a smaller whole number becomes the lowest bits of the double, and any other is rounded. */
static uint64_t narrow_key_of(double cell, unsigned bits) {
    return mt_double_bits(cell + 0x1p52) & mt_low_mask(bits);
}

MT_ALSO_FOR_AVX2
static bool have_narrow_keys(const double *cells, size_t count, unsigned bits) {
    uint64_t misfits = 0;
    for (size_t i = 0; i < count; i++) {
        double kept = mt_bits_double(mt_double_bits(0x1p52) | narrow_key_of(cells[i], bits)) - 0x1p52;
        misfits |= (uint64_t)(kept != cells[i]) & (uint64_t)(isnan(cells[i]) == 0);
    }
    return misfits == 0;
}

mt_status mt_check_cells(const double *cells, size_t count, unsigned key_bits) {
    if (!mt_is_narrow(key_bits) || have_narrow_keys(cells, count, key_bits))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "with --key-bits %u a cell must be a whole number from 0 to %u, or missing",
                   key_bits, (unsigned)mt_low_mask(key_bits));
}

MT_ALSO_FOR_AVX2
void mt_features_write(uint64_t *words, size_t step, const double *cells, size_t count, unsigned key_bits,
                       bool float32) {
    if (mt_is_narrow(key_bits)) {
        for (size_t i = 0; i < count; i++)
            words[i] = narrow_key_of(cells[i], key_bits) | (uint64_t)(isnan(cells[i]) != 0) << key_bits;
        return;
    }
    if (key_bits == 32) {
        for (size_t i = 0; i < count; i++)
            words[i] = key_of(cells[i], 32) | (uint64_t)(isnan(cells[i]) != 0) << 32;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        words[i] = key_of(float32 ? (float)cells[i] : cells[i], 64);
        words[step + i] = isnan(cells[i]) != 0;
    }
}

double mt_cell_of_key(uint64_t key, unsigned key_bits) {
    if (mt_is_narrow(key_bits))
        return (double)key;
    uint64_t sign = (uint64_t)1 << (key_bits - 1);
    uint64_t raw = (key & sign) != 0 ? key ^ sign : ~key;
    if (key_bits == 64)
        return mt_bits_double(raw);
    float narrow;
    memcpy(&narrow, &(uint32_t){(uint32_t)raw}, sizeof narrow);
    return narrow;
}

/* A float32 is at most the threshold exactly when it is at most the threshold rounded down. */
uint64_t mt_threshold_key(double threshold, unsigned key_bits) {
    if (mt_is_narrow(key_bits))
        return (uint64_t)fmin(threshold, (double)mt_low_mask(key_bits));
    if (key_bits == 64)
        return key_of(threshold, 64);
    float nearest = (float)threshold;
    return key_of(nearest > threshold ? nextafterf(nearest, -INFINITY) : nearest, 32);
}
