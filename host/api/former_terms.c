#include "api/former_terms.h"

#include <openssl/crypto.h>

#include "session/commands.h"

mt_status mt_client_had_terms(mostree_session *session, bool *same, const char *terms) {
    uint8_t digest[MT_DIGEST_SIZE];
    size_t size = 0;
    *same = false;
    if (OPENSSL_hexstr2buf_ex(digest, sizeof digest, &size, terms, '\0') != 1 || size != sizeof digest)
        return MT_OK;
    MT_LOCKED(&session->lock);
    MT_TRY(mt_failure_raise(&session->failure));
    if (session->session.plan.tracks == 0)
        return MT_FAIL(MT_BAD_INPUT, "the session is not prepared");
    mt_failure_keep(&session->failure, mt_ask_about_terms(&session->session, same, digest));
    return mt_failure_raise(&session->failure);
}
