#include "model/id.h"

#include "base/memory.h"
#include "base/text.h"

mt_status mt_id_of(mt_id *id, const char *text) {
    size_t length = mt_text_bare(&text);
    *id = (mt_id){{0}};
    return length > 0 ? mt_sha256(id->digest, text, length) : MT_OK;
}

bool mt_id_is_empty(const mt_id *id) {
    return mt_same(id, &(mt_id){{0}}, sizeof *id);
}

mt_status mt_hash_id(mt_id_hash *hash, const mt_id *id, const mt_block *salt) {
    struct {
        mt_block salt;
        mt_id id;
    } salted = {*salt, *id};
    uint8_t digest[MT_DIGEST_SIZE];
    mt_status status = mt_sha256(digest, &salted, sizeof salted);
    memcpy(hash, digest, sizeof *hash);
    mt_wipe(&salted, sizeof salted);
    mt_wipe(digest, sizeof digest);
    return status;
}
