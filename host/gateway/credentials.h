/* An HTTP server's bearer token and its certificate. They can be read again while it runs. A process has one
 * set, since the callback through which TLS asks for a certificate carries no context. */
#ifndef MT_GATEWAY_CREDENTIALS_H
#define MT_GATEWAY_CREDENTIALS_H

#include <gnutls/abstract.h>
#include <stdbool.h>

#include "base/status.h"

/* Paths, or NULL. The last two go together. */
typedef struct {
    const char *token, *certificate, *key;
} mt_credential_files;

/* If any file is bad, nothing changes. */
MT_CHECKED mt_status mt_credentials_read(const mt_credential_files *files);
void mt_credentials_forget(void);

/* Whether the value of an Authorization header holds the token. */
bool mt_has_the_token(const char *authorization);

gnutls_certificate_retrieve_function3 mt_present_certificate;

#endif
