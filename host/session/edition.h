/* Which model answers, by its owner's word. */
#ifndef MT_SESSION_EDITION_H
#define MT_SESSION_EDITION_H

#include "base/crypto.h"
#include "net/model_name.h"

/* Goes on the wire as it is, to the feature owner alone. */
typedef struct {
    mt_model_name model;
    uint8_t fingerprint[MT_DIGEST_SIZE];
    /* A keyed digest of all that decides an answer: the file, the records, and what is revealed. */
    uint8_t terms[MT_DIGEST_SIZE];
} mt_edition;

/* For a log: `before`, and then the name, the version and the fingerprint. Empty for one of zeros. */
enum { MT_EDITION_WORDS = MT_MODEL_NAME_TEXT + MT_DIGEST_TEXT + 32 };
const char *mt_edition_words(char text[MT_EDITION_WORDS], const char *before, const mt_edition *edition);

#endif
