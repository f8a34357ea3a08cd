/* OpenSSL's primitives in the shapes that we use. */
#ifndef MT_BASE_CRYPTO_H
#define MT_BASE_CRYPTO_H

#include <openssl/types.h>
#include <stdbool.h>

#include "base/bits.h"
#include "base/status.h"

enum { MT_DIGEST_SIZE = 32 };

/* A fault that carries OpenSSL's reason. */
MT_CHECKED mt_status mt_openssl_fault(const char *doing);

MT_CHECKED mt_status mt_random(void *out, size_t size);
MT_CHECKED mt_status mt_sha256(uint8_t digest[MT_DIGEST_SIZE], const void *data, size_t size);

MT_CHECKED mt_status mt_hmac(uint8_t digest[MT_DIGEST_SIZE], const void *key, size_t key_size, const void *data,
                             size_t size);

/* In lower case. */
enum { MT_DIGEST_TEXT = 2 * MT_DIGEST_SIZE + 1 };
const char *mt_digest_text(char text[MT_DIGEST_TEXT], const uint8_t digest[MT_DIGEST_SIZE]);

/* Takes the same time whatever the bytes are. The answer is public. */
MT_CHECKED bool mt_same(const void *a, const void *b, size_t size);

/* AES-128 under one key: single blocks, or a stream in counter mode that never repeats a position. */
typedef struct {
    EVP_CIPHER_CTX *context;
} mt_aes;

#define MT_AES(name) mt_aes name __attribute__((cleanup(mt_aes_close))) = {NULL}

MT_CHECKED mt_status mt_aes_open_blocks(mt_aes *aes, const mt_block *key);
MT_CHECKED mt_status mt_aes_open_stream(mt_aes *aes, const mt_block *key);
/* Makes the stream go on from this byte. */
MT_CHECKED mt_status mt_aes_seek(mt_aes *aes, uint64_t position);
/* Encrypts blocks, or XORs the stream onto bytes. `out` may be `in`. */
MT_CHECKED mt_status mt_aes_apply(mt_aes *aes, void *out, const void *in, size_t size);
/* The stream's next bytes. */
MT_CHECKED mt_status mt_aes_draw(mt_aes *aes, void *out, size_t size);
void mt_aes_close(mt_aes *aes);

#endif
