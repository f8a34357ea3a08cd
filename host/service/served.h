/* One version of a model, as a server holds it. Sessions keep the one that they began with, so it is counted.
 * It never changes once it is padded. */
#ifndef MT_SERVICE_SERVED_H
#define MT_SERVICE_SERVED_H

#include <limits.h>
#include <stdatomic.h>

#include "model/bands.h"
#include "model/tables/padded.h"
#include "records/records.h"
#include "session/edition.h"

/* A classifier's leaves differ with what is opened. A regression has only the first kind. */
enum { MT_TABLES_FOR_LABELS, MT_TABLES_FOR_SCORES, MT_TABLE_KINDS };

typedef struct {
    atomic_size_t users;
    mt_edition edition;                   /* but for its `terms` */
    uint8_t terms_key[MT_DIGEST_SIZE];    /* a digest of all in them but what is revealed, keyed by the nonce */
    uint8_t terms_secret[MT_DIGEST_SIZE]; /* see mt_terms_secret */
    uint8_t revealed_columns[MT_DIGEST_SIZE];  /* a digest of its --reveal-categories */
    uint8_t revealing_options[MT_DIGEST_SIZE]; /* a digest of all its options that say what is revealed */
    mt_reveal reveal;                          /* to a feature owner whose section does not say */
    mt_cutoffs cutoffs;
    bool shares_cutoffs; /* they are the command line's, which other models may take too */
    mt_score_form score_form;
    mt_shape shape;
    mt_forest forest;   /* once it is padded, only its schema is left */
    mt_records records; /* all zeros if it has none */
    char records_path[PATH_MAX];
    mt_padded_forest padded[MT_TABLE_KINDS]; /* one that nobody needs is all zeros */
    double bytes, session_bytes;             /* its own, and the least of a session with it */
} mt_served_model;

static inline int mt_table_kind(const mt_shape *shape, mt_reveal reveal) {
    return shape->classifier && reveal != MT_REVEAL_LABEL ? MT_TABLES_FOR_SCORES : MT_TABLES_FOR_LABELS;
}

/* A bit for each kind that it has. */
unsigned mt_served_kinds(const mt_served_model *model);

/* Makes the `kinds` of tables, within `memory` bytes. That takes longer for a larger forest, so it is done
 * here, where no peer can time it. */
MT_CHECKED mt_status mt_served_pad(mt_served_model *model, unsigned kinds, double memory);

/* Both take NULL. The second returns the bytes that it has freed. */
mt_served_model *mt_served_keep(mt_served_model *model);
double mt_served_release(mt_served_model *model);

/* Whether no peer could tell the two apart, but for the salt of their IDs. */
bool mt_served_equal(const mt_served_model *a, const mt_served_model *b);

#endif
