/* The versions that a model owner serves, and what each feature owner may have of them. */
#ifndef MT_SERVICE_CATALOG_H
#define MT_SERVICE_CATALOG_H

#include "net/cluster.h"
#include "service/served.h"

enum { MT_MOST_VERSIONS = 1024 };

typedef struct {
    mt_served_model *models[MT_MOST_VERSIONS]; /* each is kept */
    size_t count;
    bool has_versions; /* it is a folder. A lone file is always "model", version 1 */
} mt_catalog;

/* Leaves it empty, and returns the bytes that this has freed. */
double mt_catalog_clear(mt_catalog *catalog);
double mt_catalog_bytes(const mt_catalog *catalog);
/* NULL if it has none of just that name and version. */
mt_served_model *mt_catalog_find(const mt_catalog *catalog, const mt_model_name *name);

/* Checks the cut-offs in a model owner's cluster file. */
MT_CHECKED mt_status mt_check_permissions(const mt_cluster *cluster);

bool mt_may_use(const mt_member *feature_owner, const mt_served_model *model);

/* A bit for each kind of tables that somebody needs. Warns of each feature owner whose bands it cannot have, if
 * `warn` is set. */
unsigned mt_kinds_needed(const mt_served_model *model, const mt_cluster *cluster, bool warn);

/* What one session gets. */
typedef struct {
    mt_served_model *model;
    const mt_padded_forest *forest; /* NULL while those tables are still being loaded */
    mt_edition edition;
    size_t cutoffs;
    uint64_t cutoff_keys[MT_MAX_CUTOFFS];
} mt_offer;

/* The highest version that is `wanted`, among those that this feature owner may use. A failure's text is for
 * that feature owner, and names no model that it may not use. */
MT_CHECKED mt_status mt_catalog_offer(mt_offer *offer, const mt_catalog *catalog,
                                      const mt_member *feature_owner, const mt_model_name *wanted);

/* Whether a private session can reveal just that much of this model. */
MT_CHECKED mt_status mt_check_reveal(const mt_schema *schema, mt_reveal reveal);

#endif
