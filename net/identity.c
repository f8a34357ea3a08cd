#include "net/identity.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <string.h>

#include "base/crypto.h"
#include "base/file.h"
#include "base/private_file.h"
#include "base/wire.h"

static const char prefix[] = "ed25519:";

/* The version of everything that parties say to each other, behind its length. */
static const char protocol[] = "\x09" MT_WIRE_NAME;
_Static_assert(sizeof MT_WIRE_NAME - 1 == 0x09, "ALPN puts the name's length before it");

void mt_public_key_format(char text[MT_PUBLIC_KEY_TEXT], const mt_public_key *key) {
    memcpy(text, prefix, sizeof prefix);
    for (size_t i = 0; i < sizeof key->bytes; i++)
        (void)snprintf(text + strlen(prefix) + 2 * i, 3, "%02x", key->bytes[i]);
}

bool mt_public_key_parse(mt_public_key *key, const char *text) {
    size_t size = 0;
    bool read = strncmp(text, prefix, strlen(prefix)) == 0 &&
                OPENSSL_hexstr2buf_ex(key->bytes, sizeof key->bytes, &size, text + strlen(prefix), '\0') == 1;
    ERR_clear_error();
    return read && size == sizeof key->bytes;
}

static bool public_part(mt_public_key *public_key, const EVP_PKEY *key) {
    size_t size = sizeof public_key->bytes;
    return key != NULL && EVP_PKEY_is_a(key, "ED25519") &&
           EVP_PKEY_get_raw_public_key(key, public_key->bytes, &size) == 1;
}

mt_status mt_identity_create(mt_public_key *public_key, const char *path) {
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
    BIO *pem = BIO_new(BIO_s_secmem());
    mt_status status;
    if (pem != NULL && public_part(public_key, key) &&
        PEM_write_bio_PrivateKey(pem, key, NULL, NULL, 0, NULL, NULL)) {
        char *text;
        long size = BIO_get_mem_data(pem, &text);
        status = mt_file_create(path, text, (size_t)size, 0600);
    } else {
        status = mt_openssl_fault("to make a key");
    }
    BIO_free(pem);
    EVP_PKEY_free(key);
    return status;
}

/* The certificate only carries the key: names, dates and chains play no part. */
static int check_pin(X509_STORE_CTX *store, void *unused) {
    (void)unused;
    SSL *tls = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());
    mt_pin *pin = SSL_get_app_data(tls);
    if (!public_part(&pin->offered, X509_get0_pubkey(X509_STORE_CTX_get0_cert(store))))
        pin->mismatch = true;
    else if (pin->accepts != NULL)
        pin->mismatch = !pin->accepts(pin->context, &pin->offered);
    else
        pin->mismatch = !mt_same(&pin->offered, &pin->expected, sizeof pin->expected);
    X509_STORE_CTX_set_error(store, pin->mismatch ? X509_V_ERR_CERT_REJECTED : X509_V_OK);
    return !pin->mismatch;
}

/* Before any costly step, this turns away a hello that does not ask for our protocol. The extension is a list
 * of names, each behind its length, and we send just one. */
static int check_hello(SSL *tls, int *alert, void *unused) {
    (void)unused;
    enum { LIST_LENGTH = 2, BEFORE_VERSION = sizeof "mostree/" - 1 };
    const uint8_t *names = NULL;
    size_t size = 0;
    (void)SSL_client_hello_get0_ext(tls, TLSEXT_TYPE_application_layer_protocol_negotiation, &names, &size);
    if (size == LIST_LENGTH + strlen(protocol) && memcmp(names + LIST_LENGTH, protocol, strlen(protocol)) == 0)
        return SSL_CLIENT_HELLO_SUCCESS;
    mt_pin *pin = SSL_get_app_data(tls);
    pin->other_version = size > LIST_LENGTH + 1 + BEFORE_VERSION &&
                         memcmp(names + LIST_LENGTH + 1, protocol + 1, BEFORE_VERSION) == 0;
    *alert = SSL_AD_NO_APPLICATION_PROTOCOL;
    return SSL_CLIENT_HELLO_ERROR;
}

static bool configure(SSL_CTX *context, EVP_PKEY *key, X509 *certificate) {
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    SSL_CTX_set_cert_verify_callback(context, check_pin, NULL);
    SSL_CTX_set_client_hello_cb(context, check_hello, NULL);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT);
    X509_NAME *name = X509_get_subject_name(certificate);
    return X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, (const uint8_t *)"mostree", -1, -1, 0) &&
           X509_set_issuer_name(certificate, name) && X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
           X509_gmtime_adj(X509_getm_notAfter(certificate), 0) && X509_set_pubkey(certificate, key) &&
           X509_sign(certificate, key, NULL) && SSL_CTX_use_certificate(context, certificate) &&
           SSL_CTX_use_PrivateKey(context, key) && SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) &&
           SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256") && SSL_CTX_set_num_tickets(context, 0) &&
           SSL_CTX_set_alpn_protos(context, (const uint8_t *)protocol, (unsigned)strlen(protocol)) == 0;
}

mt_status mt_identity_load(SSL_CTX **context, mt_public_key *public_key, const char *path) {
    MT_BUFFER(text);
    MT_TRY(mt_private_file_read(&text, path, "private key"));
    BIO *pem = BIO_new_mem_buf(text.data, (int)text.size);
    static char no_password[] = "";
    EVP_PKEY *key = pem != NULL ? PEM_read_bio_PrivateKey(pem, NULL, NULL, no_password) : NULL;
    X509 *certificate = X509_new();
    *context = SSL_CTX_new(TLS_method());
    mt_status status = MT_OK;
    if (!public_part(public_key, key))
        status = MT_FAIL(MT_BAD_INPUT,
                         "%s: not an unencrypted Ed25519 private key in PEM; `mostree keygen` makes one", path);
    else if (*context == NULL || certificate == NULL || !configure(*context, key, certificate))
        status = mt_openssl_fault("to set up TLS");
    ERR_clear_error();
    X509_free(certificate);
    EVP_PKEY_free(key);
    BIO_free(pem);
    return status;
}

mt_status mt_identity_derive(uint8_t secret[MT_DIGEST_SIZE], SSL_CTX *context, const char *purpose) {
    uint8_t key[MT_PUBLIC_KEY_SIZE];
    size_t size = sizeof key;
    if (EVP_PKEY_get_raw_private_key(SSL_CTX_get0_privatekey(context), key, &size) != 1)
        return mt_openssl_fault("to read our key");
    mt_status status = mt_hmac(secret, key, size, purpose, strlen(purpose));
    mt_wipe(key, sizeof key);
    return status;
}

mt_status mt_identity_open_tls(SSL **tls, SSL_CTX *context, mt_pin *pin, bool dialling) {
    *tls = SSL_new(context);
    if (*tls == NULL || !SSL_set_app_data(*tls, pin))
        return mt_openssl_fault("to start a connection");
    if (dialling)
        SSL_set_connect_state(*tls);
    else
        SSL_set_accept_state(*tls);
    return MT_OK;
}

mt_status mt_identity_explain(const mt_pin *pin, bool *refused) {
    unsigned long error = ERR_peek_last_error();
    const char *reason = ERR_reason_error_string(error);
    ERR_clear_error();
    char offered[MT_PUBLIC_KEY_TEXT], expected[MT_PUBLIC_KEY_TEXT];
    mt_public_key_format(offered, &pin->offered);
    mt_public_key_format(expected, &pin->expected);
    *refused = true;
    if (pin->mismatch && pin->accepts != NULL)
        return MT_FAIL(MT_PEER, "offered the key %s, which the cluster file gives to no party that dials us",
                       offered);
    if (pin->mismatch)
        return MT_FAIL(MT_PEER, "offered the key %s, but the cluster file pins %s", offered, expected);
    if (ERR_GET_REASON(error) == SSL_R_SSLV3_ALERT_BAD_CERTIFICATE)
        return MT_FAIL(MT_PEER, "refused our key; its cluster file lacks it");
    if (pin->other_version || ERR_GET_REASON(error) == SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL)
        return MT_FAIL(MT_PEER, "speaks another protocol than %s; upgrade all three parties", protocol + 1);
    *refused = false;
    return MT_FAIL(MT_PEER, "sent what TLS cannot accept: %s", reason != NULL ? reason : "no reason given");
}

/* Release 0.1 ran over nanomsg, which opens each connection with these bytes in both directions. */
mt_status mt_identity_check_opening(bool *refused, const void *bytes, size_t size) {
    if (size < 4 || memcmp(bytes, "\0SP\0", 4) != 0)
        return MT_OK;
    *refused = true;
    return MT_FAIL(MT_PEER, "speaks the protocol of Mostree 0.1; upgrade all three parties");
}
