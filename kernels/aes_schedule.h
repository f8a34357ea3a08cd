/* AES-128's S-box and round keys, for kernels that run the cipher themselves. OpenSSL gives out neither. */
#ifndef MT_KERNELS_AES_SCHEDULE_H
#define MT_KERNELS_AES_SCHEDULE_H

#include "base/bits.h"

enum { MT_AES_ROUND_KEYS = 11 };

void mt_aes_sbox(uint8_t sbox[256]);
/* It indexes the S-box by the key's bytes, so the key must be no secret. */
void mt_aes_expand_public_key(mt_block round_keys[MT_AES_ROUND_KEYS], const void *key, const uint8_t sbox[256]);

#endif
