/* Release 0.3 keyed the digest of cut-offs and records by the nonce, so an auditor could have guessed them. Its
 * unfinished jobs hold that digest. The model owner no longer sends it, but will confirm one that it is shown.
 */
#ifndef MT_API_FORMER_TERMS_H
#define MT_API_FORMER_TERMS_H

#include "api/client.h"

/* Sets whether `terms`, in hexadecimal, is that release's digest of this session's terms. The session has been
 * prepared, and may ask once. The model owner logs a wrong digest, and slows repeats down. */
MT_CHECKED mt_status mt_client_had_terms(mostree_session *session, bool *same, const char *terms);

#endif
