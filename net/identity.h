/* A party's Ed25519 key, and the TLS 1.3 settings under which only pinned keys get in. */
#ifndef MT_NET_IDENTITY_H
#define MT_NET_IDENTITY_H

#include <openssl/types.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/crypto.h"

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

/* A secret that follows from the private key and `purpose`, and shows nothing of the key. */
MT_CHECKED mt_status mt_identity_derive(uint8_t secret[MT_DIGEST_SIZE], SSL_CTX *context, const char *purpose);

/* Whom a TLS end accepts, and what it found. The end that dials expects one key; the other asks `accepts`. */
typedef struct {
    mt_public_key expected;
    bool (*accepts)(void *context, const mt_public_key *key);
    void *context;
    mt_public_key offered;
    bool mismatch, other_version;
} mt_pin;

/* A TLS end that has no buffers yet. `pin` must outlive it. */
MT_CHECKED mt_status mt_identity_open_tls(SSL **tls, SSL_CTX *context, mt_pin *pin, bool dialling);

/* These say what is wrong with the peer, without its name: after a TLS call has failed, and given the first
 * bytes that it sent. `refused` is set if it is a matter of keys or versions. */
MT_CHECKED mt_status mt_identity_explain(const mt_pin *pin, bool *refused);
MT_CHECKED mt_status mt_identity_check_opening(bool *refused, const void *bytes, size_t size);

#endif
