#include "base/bits.h"

void mt_xor_words(uint64_t *sum, const uint64_t *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        sum[i] ^= words[i];
}

void mt_pack(uint64_t *packed, const uint64_t *fields, size_t count, unsigned width) {
    if (width == 64) {
        memcpy(packed, fields, count * sizeof *fields);
        return;
    }
    uint64_t mask = mt_low_mask(width), word = 0;
    unsigned used = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t field = fields[i] & mask;
        word |= field << used;
        used += width;
        if (used >= 64) {
            *packed++ = word;
            used -= 64;
            word = field >> (width - used);
        }
    }
    if (used > 0)
        *packed = word;
}

void mt_unpack(uint64_t *fields, const uint64_t *packed, size_t count, unsigned width) {
    if (width == 64) {
        memcpy(fields, packed, count * sizeof *fields);
        return;
    }
    uint64_t mask = mt_low_mask(width);
    for (size_t i = 0, at = 0; i < count; i++, at += width) {
        unsigned offset = at % 64;
        uint64_t field = packed[at / 64] >> offset;
        if (offset + width > 64)
            field |= packed[at / 64 + 1] << (64 - offset);
        fields[i] = field & mask;
    }
}
