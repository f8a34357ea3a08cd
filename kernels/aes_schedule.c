#include "kernels/aes_schedule.h"

#include <string.h>

static uint8_t times_x(uint8_t a) {
    return (uint8_t)(a << 1 ^ (a >> 7) * 0x1b);
}

/* FIPS 197, section 5.1.1: the inverse in GF(2^8), then an affine map. */
void mt_aes_sbox(uint8_t sbox[256]) {
    uint8_t powers[255] = {1};
    for (int i = 1; i < 255; i++)
        powers[i] = powers[i - 1] ^ times_x(powers[i - 1]);
    sbox[0] = 0x63;
    for (int i = 0; i < 255; i++) {
        unsigned inverse = powers[(255 - i) % 255];
        unsigned spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4;
        sbox[powers[i]] = (uint8_t)(spread ^ spread >> 8 ^ 0x63);
    }
}

/* FIPS 197, section 5.2. */
void mt_aes_expand_public_key(mt_block round_keys[MT_AES_ROUND_KEYS], const void *key,
                              const uint8_t sbox[256]) {
    uint8_t *bytes = memcpy(round_keys, key, sizeof *round_keys), round_constant = 1;
    for (int i = 16; i < MT_AES_ROUND_KEYS * 16; i++) {
        uint8_t added = i % 16 < 4 ? sbox[bytes[i / 4 * 4 - 4 + (i + 1) % 4]] : bytes[i - 4];
        if (i % 16 == 0) {
            added ^= round_constant;
            round_constant = times_x(round_constant);
        }
        bytes[i] = bytes[i - 16] ^ added;
    }
}
