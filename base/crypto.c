#include "base/crypto.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>
#include <pthread.h>
#include <stdio.h>

#include "base/secret.h"

enum { LARGEST_CALL = 1 << 30 };

/* Looking an algorithm up takes longer than a short message does, so it is done once. */
static struct {
    EVP_MD *sha256;
    EVP_CIPHER *blocks, *stream;
} fetched;

static void fetch_algorithms(void) {
    fetched.sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
    fetched.blocks = EVP_CIPHER_fetch(NULL, "AES-128-ECB", NULL);
    fetched.stream = EVP_CIPHER_fetch(NULL, "AES-128-CTR", NULL);
}

static void fetch_once(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_algorithms);
}

mt_status mt_openssl_fault(const char *doing) {
    const char *reason = ERR_reason_error_string(ERR_peek_last_error());
    ERR_clear_error();
    return MT_FAIL(MT_FAULT, "OpenSSL failed %s: %s", doing, reason != NULL ? reason : "no reason given");
}

mt_status mt_random(void *out, size_t size) {
    return RAND_priv_bytes_ex(NULL, out, size, 128) == 1 ? MT_OK : mt_openssl_fault("to draw random bytes");
}

mt_status mt_sha256(uint8_t digest[MT_DIGEST_SIZE], const void *data, size_t size) {
    fetch_once();
    return EVP_Digest(data, size, digest, NULL, fetched.sha256, NULL) == 1 ? MT_OK
                                                                           : mt_openssl_fault("to hash");
}

mt_status mt_hmac(uint8_t digest[MT_DIGEST_SIZE], const void *key, size_t key_size, const void *data,
                  size_t size) {
    fetch_once();
    bool done = HMAC(fetched.sha256, key, (int)key_size, data, size, digest, NULL) != NULL;
    return done ? MT_OK : mt_openssl_fault("to hash");
}

const char *mt_digest_text(char text[MT_DIGEST_TEXT], const uint8_t digest[MT_DIGEST_SIZE]) {
    for (size_t i = 0; i < MT_DIGEST_SIZE; i++)
        (void)snprintf(text + 2 * i, 3, "%02x", digest[i]);
    return text;
}

bool mt_same(const void *a, const void *b, size_t size) {
    int difference = CRYPTO_memcmp(a, b, size);
    MT_PUBLIC(&difference, sizeof difference);
    return difference == 0;
}

static mt_status open_cipher(mt_aes *aes, const EVP_CIPHER *cipher, const mt_block *key) {
    static const uint8_t first_counter[16];
    aes->context = EVP_CIPHER_CTX_new();
    if (aes->context == NULL ||
        EVP_EncryptInit_ex(aes->context, cipher, NULL, (const uint8_t *)key, first_counter) != 1)
        return mt_openssl_fault("to set an AES key");
    return MT_OK;
}

mt_status mt_aes_open_blocks(mt_aes *aes, const mt_block *key) {
    fetch_once();
    return open_cipher(aes, fetched.blocks, key);
}

mt_status mt_aes_open_stream(mt_aes *aes, const mt_block *key) {
    fetch_once();
    return open_cipher(aes, fetched.stream, key);
}

mt_status mt_aes_seek(mt_aes *aes, uint64_t position) {
    /* The counter is big-endian. */
    mt_block counter = {.low = 0, .high = __builtin_bswap64(position / sizeof counter)};
    if (EVP_EncryptInit_ex(aes->context, NULL, NULL, NULL, (const uint8_t *)&counter) != 1)
        return mt_openssl_fault("to set a counter");
    mt_block skipped;
    mt_status status = mt_aes_draw(aes, &skipped, position % sizeof skipped);
    explicit_bzero(&skipped, sizeof skipped);
    return status;
}

mt_status mt_aes_apply(mt_aes *aes, void *out, const void *in, size_t size) {
    for (size_t done = 0; done < size; done += LARGEST_CALL) {
        int length = (int)MT_MIN(size - done, (size_t)LARGEST_CALL), written;
        if (EVP_EncryptUpdate(aes->context, (uint8_t *)out + done, &written, (const uint8_t *)in + done,
                              length) != 1)
            return mt_openssl_fault("to encrypt");
    }
    return MT_OK;
}

mt_status mt_aes_draw(mt_aes *aes, void *out, size_t size) {
    /* Encrypting from zeros that stay in the cache spares a pass over `out`. */
    static const uint8_t zeros[8 << 10];
    for (size_t done = 0; done < size; done += sizeof zeros)
        MT_TRY(mt_aes_apply(aes, (uint8_t *)out + done, zeros, MT_MIN(size - done, sizeof zeros)));
    return MT_OK;
}

void mt_aes_close(mt_aes *aes) {
    EVP_CIPHER_CTX_free(aes->context);
    aes->context = NULL;
}
