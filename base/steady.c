#include "base/steady.h"

#include "base/bits.h"
#include "base/clock.h"

/* mantissa * 2^exponent, with the mantissa's top bit set. */
typedef struct {
    uint64_t mantissa;
    int64_t exponent;
} wide_float;

/* 10^-512, and 10^(2^i), each rounded to the nearest. */
enum { LEAST_POWER = -512, POWER_BITS = 10 };
static const wide_float least_power = {0x9049ee32db23d21c, -1764};
static const wide_float powers_of_ten[POWER_BITS] = {
    {0xa000000000000000, -60}, {0xc800000000000000, -57}, {0x9c40000000000000, -50}, {0xbebc200000000000, -37},
    {0x8e1bc9bf04000000, -10}, {0x9dc5ada82b70b59e, 43},  {0xc2781f49ffcfa6d5, 149}, {0x93ba47c980e98ce0, 362},
    {0xaa7eebfb9df9de8e, 787}, {0xe319a0aea60e91c7, 1637}};

enum { DIGITS = 18, EXPONENT_DIGITS = 3 };
static const uint64_t least_of_18_digits = 100000000000000000;

static wide_float choose_float(uint64_t mask, wide_float chosen, wide_float other) {
    return (wide_float){mt_choose(mask, chosen.mantissa, other.mantissa),
                        (int64_t)mt_choose(mask, (uint64_t)chosen.exponent, (uint64_t)other.exponent)};
}

/* Cut to 64 bits, which loses less than 2^-63 of it. */
static wide_float multiply(wide_float x, wide_float y) {
    unsigned __int128 product = (unsigned __int128)x.mantissa * y.mantissa;
    wide_float high = {(uint64_t)(product >> 64), x.exponent + y.exponent + 64};
    wide_float lower = {(uint64_t)(product >> 63), high.exponent - 1};
    return choose_float(mt_spread(high.mantissa >> 63), high, lower);
}

/* Of a double's size. Zero keeps a mantissa of zero. */
static wide_float widen(uint64_t bits) {
    uint64_t biased = bits >> 52 & 0x7ff, is_subnormal = mt_equal_mask(biased, 0) & 1;
    wide_float x = {(bits & mt_low_mask(52)) | (is_subnormal ^ 1) << 52,
                    (int64_t)(biased + is_subnormal) - 1075};
    for (int shift = 32; shift > 0; shift /= 2) {
        wide_float shifted = {x.mantissa << shift, x.exponent - shift};
        x = choose_float(mt_equal_mask(x.mantissa >> (64 - shift), 0), shifted, x);
    }
    return x;
}

/* x * 10^power to the nearest whole number, which must lie from 2^53 to 2^58. */
static uint64_t scale_and_round(wide_float x, int64_t power) {
    x = multiply(x, least_power);
    for (int bit = 0; bit < POWER_BITS; bit++) {
        uint64_t wanted = mt_spread((uint64_t)(power - LEAST_POWER) >> bit);
        x = choose_float(wanted, multiply(x, powers_of_ten[bit]), x);
    }
    uint64_t halves = x.mantissa >> ((uint64_t)(-x.exponent - 1) & 63);
    return (halves + 1) / 2;
}

static void write_digits(char *out, int count, uint64_t number) {
    for (int place = count - 1; place >= 0; place--) {
        out[place] = (char)('0' + number % 10);
        number /= 10;
    }
}

/* 17 digits are off by at most 5e-17 of the value, and eleven products with rounded factors by 2e-18 more. That
 * is less than 2^-54, so no other double is nearer. */
void mt_format_steadily(char out[MT_STEADY_NUMBER_SIZE], double value) {
    static const char null[MT_STEADY_NUMBER_SIZE + 1] = "null                     ";
    uint64_t bits = mt_double_bits(value);
    wide_float x = widen(bits);
    /* 78913 / 2^18 is log10(2). So the value is from 10^tens up to 20 * 10^tens. */
    int64_t tens = (x.exponent + 63) * 78913 >> 18;
    uint64_t digits = scale_and_round(x, 16 - tens);
    uint64_t has_17_digits = mt_spread((digits - least_of_18_digits) >> 63);
    digits = mt_choose(has_17_digits, 10 * digits, digits);
    uint64_t exponent = ((uint64_t)tens + 1 + has_17_digits) & ~mt_equal_mask(x.mantissa, 0);
    uint64_t is_small = mt_spread(exponent >> 63);

    out[0] = (char)mt_choose(mt_spread(bits >> 63), '-', ' ');
    write_digits(out + 2, DIGITS, digits);
    out[1] = out[2];
    out[2] = '.';
    out[2 + DIGITS] = 'e';
    out[3 + DIGITS] = (char)mt_choose(is_small, '-', '+');
    write_digits(out + 4 + DIGITS, EXPONENT_DIGITS, mt_choose(is_small, 0 - exponent, exponent));
    uint64_t is_null = mt_equal_mask(bits >> 52 & 0x7ff, 0x7ff);
    for (int i = 0; i < MT_STEADY_NUMBER_SIZE; i++)
        out[i] = (char)mt_choose(is_null, (uint64_t)null[i], (uint64_t)out[i]);
}

/* A sleep is too coarse for the last stretch. */
void mt_steady_until(double deadline) {
    const double spun = 200e-6;
    while (mt_now() < deadline)
        if (deadline - mt_now() > spun)
            mt_sleep(deadline - mt_now() - spun / 2);
}
