/* A version's fingerprint: the SHA-256 of the text
 *
 *     mostree-fingerprint-1 NONCE DIGEST
 *
 * where DIGEST is the SHA-256 of the model's file, in hexadecimal. The nonce is secret, so the fingerprint
 * confirms no guess at the model. An auditor who is given the nonce and the file can work it out. */
#ifndef MT_SERVICE_FINGERPRINT_H
#define MT_SERVICE_FINGERPRINT_H

#include <limits.h>

#include "net/identity.h"

enum { MT_SHORTEST_NONCE = 32, MT_LONGEST_NONCE = 256 };

typedef struct {
    char text[MT_LONGEST_NONCE + 1];
} mt_nonce;

/* The names of the two secrets that may lie beside a model. */
#define MT_NONCE_FILE "nonce"
#define MT_TERMS_KEY_FILE "terms-key"

/* MODEL.NAME; or else, beside a file called model.*, the file NAME. It need not exist. */
void mt_secret_path(char path[PATH_MAX], const char *model_path, const char *name);

/* Leaves it empty if there is no such file. */
MT_CHECKED mt_status mt_nonce_read(mt_nonce *nonce, const char *model_path);

/* For a model without one. It differs from file to file, so opening one fingerprint opens no other. Without an
 * `identity` it is no secret, which does for a trial. */
MT_CHECKED mt_status mt_nonce_derive(mt_nonce *nonce, SSL_CTX *identity,
                                     const uint8_t file_digest[MT_DIGEST_SIZE]);

/* What keys the digest of terms that hold cut-offs or records. No auditor gets it. It follows from the model's
 * terms-key, which servers with different keys can share, or else from the `identity`, as a nonce does. */
MT_CHECKED mt_status mt_terms_secret(uint8_t secret[MT_DIGEST_SIZE], SSL_CTX *identity, const char *model_path);

MT_CHECKED mt_status mt_fingerprint(uint8_t fingerprint[MT_DIGEST_SIZE], const mt_nonce *nonce,
                                    const uint8_t file_digest[MT_DIGEST_SIZE]);

#endif
