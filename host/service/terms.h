/* A feature owner's terms: which versions it may use, and what their answers hold. They come from its section
 * of the cluster file, and else from the version's options. They are taken exactly, or the version is refused.
 */
#ifndef MT_SERVICE_TERMS_H
#define MT_SERVICE_TERMS_H

#include "net/cluster.h"
#include "service/served.h"

/* Whose cut-offs a session uses. The last two kinds of list were not written for any one model. */
typedef enum { MT_CUTOFFS_OF_MODEL, MT_CUTOFFS_OF_SECTION, MT_CUTOFFS_OF_COMMAND_LINE } mt_cutoff_source;

typedef struct {
    mt_reveal reveal; /* a regression's number counts as scores */
    mt_cutoffs cutoffs;
    mt_cutoff_source source;
    bool has_records, opens_found, blanks_unknown;
} mt_served_terms;

/* Checks the cut-offs in a model owner's cluster file. */
MT_CHECKED mt_status mt_check_permissions(const mt_cluster *cluster);

bool mt_may_use(const mt_member *feature_owner, const mt_served_model *model);

/* Sets `reveal` even if it fails. A failure's text is for the operator. */
MT_CHECKED mt_status mt_find_terms(mt_served_terms *terms, const mt_member *feature_owner,
                                   const mt_served_model *model);

/* Whether all that an answer holds under `former` could be worked out from one under `present`. */
bool mt_terms_cover(const mt_served_terms *present, const mt_served_terms *former);

/* Whether a cut-off means the same for both versions. */
bool mt_have_one_scale(const mt_served_model *a, const mt_served_model *b);

/* A bit for each kind of tables that somebody needs. */
unsigned mt_kinds_needed(const mt_served_model *model, const mt_cluster *cluster);

/* Whether a private session can reveal just that much of this model. */
MT_CHECKED mt_status mt_check_reveal(const mt_schema *schema, mt_reveal reveal);

#endif
