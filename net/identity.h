/* A party's Ed25519 key, and the TLS 1.3 settings under which only pinned keys get in. */
#ifndef MT_NET_IDENTITY_H
#define MT_NET_IDENTITY_H

#include <openssl/types.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/status.h"

enum { MT_PUBLIC_KEY_SIZE = 32, MT_PUBLIC_KEY_TEXT = 8 + 2 * MT_PUBLIC_KEY_SIZE + 1 };

typedef struct {
    uint8_t bytes[MT_PUBLIC_KEY_SIZE];
} mt_public_key;

/* "ed25519:" and 64 hexadecimal digits. */
void mt_public_key_format(char text[MT_PUBLIC_KEY_TEXT], const mt_public_key *key);
bool mt_public_key_parse(mt_public_key *key, const char *text);

/* Writes a new private key as PEM, readable by its owner only. Never replaces a file. */
MT_CHECKED mt_status mt_identity_create(mt_public_key *public_key, const char *path);
MT_CHECKED mt_status mt_identity_load(SSL_CTX **context, mt_public_key *public_key, const char *path);

typedef struct {
    mt_public_key expected, offered;
    bool mismatch;
} mt_pin;

/* A TLS end on memory buffers that accepts only `pin->expected`. `pin` must outlive it. */
MT_CHECKED mt_status mt_identity_open_tls(SSL **tls, SSL_CTX *context, mt_pin *pin, bool dialling);

#endif
