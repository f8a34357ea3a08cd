/* GF(2^64) modulo x^64 + x^4 + x^3 + x + 1, in constant time, on the host. */
#ifndef MT_KERNELS_FIELD_H
#define MT_KERNELS_FIELD_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    /* The sum of x[i] * y[i]. */
    uint64_t (*dot)(const uint64_t *x, const uint64_t *y, size_t count);
    /* sum[i] += x[i] * y[i * y_step]. A step of 0 makes y a scalar. */
    void (*multiply_add)(uint64_t *sum, const uint64_t *x, const uint64_t *y, size_t y_step, size_t count);
} mt_field;

extern const mt_field mt_field_portable, mt_field_clmul;

/* The fastest that this CPU runs. */
const mt_field *mt_field_best(void);

static inline uint64_t mt_field_reduce(uint64_t low, uint64_t high) {
    high ^= high >> 63 ^ high >> 61 ^ high >> 60;
    return low ^ high ^ high << 1 ^ high << 3 ^ high << 4;
}

#endif
