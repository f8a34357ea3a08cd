/* The versions that a model owner serves, and what each feature owner may have of them. */
#ifndef MT_SERVICE_CATALOG_H
#define MT_SERVICE_CATALOG_H

#include "service/terms.h"

enum { MT_MOST_VERSIONS = 1024 };

/* A model that this process has found in its folder, whether or not it is served now. */
typedef struct {
    char name[MT_LONGEST_MODEL_NAME + 1];
    uint32_t loads; /* of the models, before it came */
} mt_known_model;

typedef struct {
    mt_served_model *models[MT_MOST_VERSIONS]; /* each is kept */
    size_t count;
    bool has_versions; /* it is a folder. A lone file is always "model", version 1 */
    mt_known_model known[MT_MOST_VERSIONS];
    size_t known_count;
    uint32_t loads; /* of the models so far, with this one */
} mt_catalog;

/* Leaves it empty, and returns the bytes that this has freed. */
double mt_catalog_clear(mt_catalog *catalog);
double mt_catalog_bytes(const mt_catalog *catalog);
/* NULL if it has none of just that name and version. */
mt_served_model *mt_catalog_find(const mt_catalog *catalog, const mt_model_name *name);

/* For a catalog that has its models: takes over what `before` knew, and adds those. */
void mt_catalog_follow(mt_catalog *catalog, const mt_catalog *before);
/* Makes known a model that the next load may bring, so that terms can name it already. */
void mt_catalog_expect(mt_catalog *catalog, const mt_model_name *model);

/* Warns of each version that a feature owner may use, but is refused since its terms do not fit. Then fails if
 * any of those terms is likely a mistake, and not just a limit of that model. */
MT_CHECKED mt_status mt_catalog_check_terms(const mt_catalog *catalog, const mt_cluster *cluster);

/* What one session gets. */
typedef struct {
    mt_served_model *model;
    const mt_padded_forest *forest; /* NULL while those tables are still being loaded */
    mt_served_terms terms;
    mt_edition edition;
    uint8_t former_digest[MT_DIGEST_SIZE]; /* of the terms, as release 0.3 sent it. It is secret */
    uint64_t cutoff_keys[MT_MAX_CUTOFFS];
} mt_offer;

/* The highest version that is `wanted`, among those that this feature owner may use. A failure's text is for
 * that feature owner, and names no model that it may not use. */
MT_CHECKED mt_status mt_catalog_offer(mt_offer *offer, const mt_catalog *catalog,
                                      const mt_member *feature_owner, const mt_model_name *wanted);

/* Whether the version of an earlier offer is still served to this feature owner, and reveals no less. */
bool mt_catalog_upholds(const mt_catalog *catalog, const mt_member *feature_owner, const mt_offer *offer);

#endif
