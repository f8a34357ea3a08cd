/* Loading a model owner's versions, and on a reload only those whose files have changed. */
#ifndef MT_API_LOADER_H
#define MT_API_LOADER_H

#include "api/options.h"
#include "service/catalog.h"

typedef struct {
    const mostree_options *options;
    const char *model_path; /* or NULL, for the folder that the options name */
    SSL_CTX *identity;      /* see mt_nonce_derive */
    double memory;          /* for all models and sessions */
    mt_buffer stamps;       /* what the files of each loaded version looked like. Starts as zero */
    const char *state;      /* the server's folder, or NULL */
    bool writes_state;
} mt_loader;

/* Fills `catalog`, which comes empty, and must be cleared whatever the outcome. A version that is bad keeps
 * what it was in `present`, or is left out, and the first such failure is returned. If the folder cannot be
 * read, `catalog` stays all zeros. One thread at a time. */
MT_CHECKED mt_status mt_load_catalog(mt_catalog *catalog, mt_loader *loader, const mt_catalog *present,
                                     const mt_cluster *cluster);

#endif
