/* `usage`, `unbar` and `fingerprint`. */
#include <openssl/ssl.h>
#include <stdio.h>

#include "base/file.h"
#include "cli/cli.h"
#include "service/accounts.h"
#include "service/fingerprint.h"
#include "service/journal.h"
#include "service/state_folder.h"

static mt_status find_state(char folder[PATH_MAX], const mt_arguments *arguments) {
    const char *key_path = arguments->flag[MT_FLAG_KEY];
    if (key_path == NULL)
        return mt_find_state(folder, arguments->options->state, NULL);
    SSL_CTX *identity = NULL;
    mt_public_key key;
    mt_status status = mt_identity_load(&identity, &key, key_path);
    SSL_CTX_free(identity);
    MT_TRY(status);
    return mt_find_state(folder, arguments->options->state, &key);
}

mt_status mt_cli_usage(const mt_arguments *arguments) {
    MT_BUFFER(out);
    char folder[PATH_MAX];
    MT_TRY(find_state(folder, arguments));
    mt_status status = mt_journal_sum(&out, folder);
    if (out.size > 0 && !out.failed)
        (void)fputs((const char *)out.data, stdout);
    return status;
}

mt_status mt_cli_unbar(const mt_arguments *arguments) {
    char folder[PATH_MAX];
    bool was_barred;
    MT_TRY(find_state(folder, arguments));
    MT_TRY(mt_unbar(&was_barred, folder, arguments->operand));
    if (was_barred)
        printf("%s is let back in once the server has had SIGHUP, or starts\n", arguments->operand);
    else
        printf("%s is not barred\n", arguments->operand);
    return MT_OK;
}

static mt_status derive_nonce(mt_nonce *nonce, const char *key, const uint8_t file_digest[MT_DIGEST_SIZE]) {
    SSL_CTX *identity = NULL;
    if (key == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the model has no nonce of its own, so give the model owner's --key");
    mt_status status = mt_identity_load(&identity, &(mt_public_key){{0}}, key);
    if (status == MT_OK)
        status = mt_nonce_derive(nonce, identity, file_digest);
    SSL_CTX_free(identity);
    return status;
}

mt_status mt_cli_fingerprint(const mt_arguments *arguments) {
    const char *path = arguments->flag[MT_FLAG_MODEL];
    uint8_t file_digest[MT_DIGEST_SIZE], fingerprint[MT_DIGEST_SIZE];
    char text[MT_DIGEST_TEXT];
    mt_nonce nonce;
    MT_TRY(mt_file_digest(file_digest, path));
    MT_TRY(mt_nonce_read(&nonce, path));
    if (*nonce.text == '\0')
        MT_TRY(derive_nonce(&nonce, arguments->flag[MT_FLAG_KEY], file_digest));
    MT_TRY(mt_fingerprint(fingerprint, &nonce, file_digest));
    printf("fingerprint %s\n", mt_digest_text(text, fingerprint));
    printf("file %s\n", mt_digest_text(text, file_digest));
    printf("nonce %s\n", nonce.text);
    return MT_OK;
}
