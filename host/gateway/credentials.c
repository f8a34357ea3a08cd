#include "gateway/credentials.h"

#include <strings.h>

#include "base/clock.h"
#include "base/crypto.h"
#include "base/file.h"
#include "base/private_file.h"
#include "base/text.h"

enum { SHORTEST_TOKEN = 16, LONGEST_CHAIN = 16 };

typedef struct {
    bool has_token;
    uint8_t token_digest[MT_DIGEST_SIZE];
    mt_buffer certificate, key; /* PEM */
} credentials;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static credentials present;

static mt_status read_token(credentials *c, const char *path) {
    MT_BUFFER(contents);
    MT_TRY(mt_private_file_read(&contents, path, "token"));
    const char *token = mt_text_trim((char *)contents.data);
    if (strlen(token) < SHORTEST_TOKEN)
        return MT_FAIL(MT_BAD_INPUT, "%s: a token needs at least %d characters", path, SHORTEST_TOKEN);
    c->has_token = true;
    return mt_sha256(c->token_digest, token, strlen(token));
}

static gnutls_datum_t datum_of(const mt_buffer *buffer) {
    return (gnutls_datum_t){buffer->data, (unsigned)buffer->size};
}

static mt_status read_certificate(credentials *c, const mt_credential_files *files) {
    MT_TRY(mt_file_read(&c->certificate, files->certificate, 1 << 20));
    MT_TRY(mt_at(mt_file_decode(&c->certificate), files->certificate));
    MT_TRY(mt_private_file_read(&c->key, files->key, "private key"));
    gnutls_datum_t certificate = datum_of(&c->certificate), key = datum_of(&c->key);
    gnutls_certificate_credentials_t trial;
    if (gnutls_certificate_allocate_credentials(&trial) < 0)
        return MT_OUT_OF_MEMORY();
    int error = gnutls_certificate_set_x509_key_mem(trial, &certificate, &key, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(trial);
    if (error < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: the certificate or its key is unusable: %s", files->certificate,
                       gnutls_strerror(error));
    return MT_OK;
}

static void free_credentials(credentials *c) {
    mt_buffer_free(&c->certificate);
    mt_buffer_free(&c->key);
}

mt_status mt_credentials_read(const mt_credential_files *files) {
    credentials read = {0};
    mt_status status = files->token != NULL ? read_token(&read, files->token) : MT_OK;
    if (status == MT_OK && files->certificate != NULL)
        status = read_certificate(&read, files);
    MT_LOCKED(&lock);
    free_credentials(status == MT_OK ? &present : &read);
    if (status == MT_OK)
        present = read;
    return status;
}

void mt_credentials_forget(void) {
    MT_LOCKED(&lock);
    free_credentials(&present);
}

/* Digests are compared, so that not even the token's length shows in the time taken. */
bool mt_has_the_token(const char *authorization) {
    static const char scheme[] = "Bearer ";
    uint8_t digest[MT_DIGEST_SIZE];
    bool bearer =
        strncasecmp(authorization, scheme, strlen(scheme)) == 0 &&
        mt_sha256(digest, authorization + strlen(scheme), strlen(authorization) - strlen(scheme)) == MT_OK;
    MT_LOCKED(&lock);
    return present.has_token && bearer && mt_same(digest, present.token_digest, sizeof digest);
}

/* Each handshake gets a copy of its own, which GnuTLS frees, so that the files can be read again at any
 * time. */
int mt_present_certificate(gnutls_session_t session, const struct gnutls_cert_retr_st *request,
                           gnutls_pcert_st **chain, unsigned *length, gnutls_ocsp_data_st **staples,
                           unsigned *staple_count, gnutls_privkey_t *key, unsigned *flags) {
    (void)session, (void)request;
    *staples = NULL;
    *staple_count = 0;
    *flags = GNUTLS_CERT_RETR_DEINIT_ALL;
    *length = LONGEST_CHAIN;
    if (gnutls_privkey_init(key) < 0)
        return -1;
    *chain = gnutls_calloc(LONGEST_CHAIN, sizeof **chain);
    MT_LOCKED(&lock);
    gnutls_datum_t certificate_text = datum_of(&present.certificate), key_text = datum_of(&present.key);
    if (*chain != NULL && gnutls_privkey_import_x509_raw(*key, &key_text, GNUTLS_X509_FMT_PEM, NULL, 0) >= 0 &&
        gnutls_pcert_list_import_x509_raw(*chain, length, &certificate_text, GNUTLS_X509_FMT_PEM, 0) >= 0)
        return 0;
    gnutls_free(*chain);
    gnutls_privkey_deinit(*key);
    return -1;
}
