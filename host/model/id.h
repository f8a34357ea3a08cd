/* The ID by which a row names one of the model owner's records. */
#ifndef MT_MODEL_ID_H
#define MT_MODEL_ID_H

#include "base/crypto.h"

/* The SHA-256 of an ID's text, less the blanks around it. All zeros is the empty ID, which no record has.
 *
 * An ID is hashed in two steps, and this first one has no salt. So a row can be read before its session is
 * known, and a batch takes the same time however long its IDs are. */
typedef struct {
    uint8_t digest[MT_DIGEST_SIZE];
} mt_id;

MT_CHECKED mt_status mt_id_of(mt_id *id, const char *text);
bool mt_id_is_empty(const mt_id *id);

/* From SHA-256(salt, digest). Goes on the wire as it is. */
typedef struct {
    uint64_t bucket; /* a directory uses as many low bits as it needs */
    uint64_t fingerprint;
} mt_id_hash;

MT_CHECKED mt_status mt_hash_id(mt_id_hash *hash, const mt_id *id, const mt_block *salt);

#endif
