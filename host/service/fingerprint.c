#include "service/fingerprint.h"

#include <stdio.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"

void mt_secret_path(char path[PATH_MAX], const char *model_path, const char *name) {
    const char *slash = strrchr(model_path, '/'), *file = slash != NULL ? slash + 1 : model_path;
    (void)snprintf(path, PATH_MAX, "%s.%s", model_path, name);
    if (mt_is_absent(path) && strncmp(file, "model.", strlen("model.")) == 0)
        (void)snprintf(path, PATH_MAX, "%.*s%s", (int)(file - model_path), model_path, name);
}

static mt_status read_secret(mt_nonce *nonce, const char *model_path, const char *name) {
    MT_BUFFER(contents);
    char path[PATH_MAX];
    mt_secret_path(path, model_path, name);
    *nonce = (mt_nonce){""};
    if (mt_is_absent(path))
        return MT_OK;
    MT_TRY(mt_file_read(&contents, path, 1 << 12));
    MT_TRY(mt_at(mt_file_decode(&contents), path));
    bool is_text = strlen((char *)contents.data) == contents.size;
    const char *text = mt_text_trim((char *)contents.data);
    size_t length = strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789+/=_-");
    if (!is_text || text[length] != '\0' || length < MT_SHORTEST_NONCE || length > MT_LONGEST_NONCE)
        return MT_FAIL(
            MT_BAD_INPUT,
            "%s: a %s is one word of %d to %d random letters and digits, as from `openssl rand -hex 32`", path,
            name, MT_SHORTEST_NONCE, MT_LONGEST_NONCE);
    memcpy(nonce->text, text, length);
    return MT_OK;
}

mt_status mt_nonce_read(mt_nonce *nonce, const char *model_path) {
    return read_secret(nonce, model_path, MT_NONCE_FILE);
}

mt_status mt_terms_secret(uint8_t secret[MT_DIGEST_SIZE], SSL_CTX *identity, const char *model_path) {
    MT_SCOPE(scope);
    mt_nonce *key = mt_take(&scope, 1, sizeof *key), *nonce = mt_take(&scope, 1, sizeof *nonce);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(read_secret(key, model_path, MT_TERMS_KEY_FILE));
    MT_TRY(mt_nonce_read(nonce, model_path));
    memset(secret, 0, MT_DIGEST_SIZE);
    if (*key->text == '\0')
        return identity != NULL ? mt_identity_derive(secret, identity, "mostree-terms-key-1") : MT_OK;
    if (strcmp(key->text, nonce->text) == 0)
        return MT_FAIL(MT_BAD_INPUT, "%s: its terms-key is its nonce, which auditors get; draw another",
                       model_path);
    return mt_sha256(secret, key->text, strlen(key->text));
}

mt_status mt_nonce_derive(mt_nonce *nonce, SSL_CTX *identity, const uint8_t file_digest[MT_DIGEST_SIZE]) {
    uint8_t secret[MT_DIGEST_SIZE] = {0};
    uint8_t derived[MT_DIGEST_SIZE] = {0};
    if (identity != NULL)
        MT_TRY(mt_identity_derive(secret, identity, "mostree-nonce-1")); /* check: a secret nonce */
    mt_status status = mt_hmac(derived, secret, sizeof secret, file_digest, MT_DIGEST_SIZE);
    (void)mt_digest_text(nonce->text, derived);
    mt_wipe(secret, sizeof secret);
    mt_wipe(derived, sizeof derived);
    return status;
}

mt_status mt_fingerprint(uint8_t fingerprint[MT_DIGEST_SIZE], const mt_nonce *nonce,
                         const uint8_t file_digest[MT_DIGEST_SIZE]) {
    MT_BUFFER(text);
    char digest[MT_DIGEST_TEXT];
    mt_buffer_printf(&text, "mostree-fingerprint-1 %s %s", nonce->text, mt_digest_text(digest, file_digest));
    MT_TRY(mt_buffer_status(&text));
    return mt_sha256(fingerprint, text.data, text.size);
}
