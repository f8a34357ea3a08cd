/* What a server tells a caller that only watches: the versions that it may use, at once and whenever they
 * change. The helper's list is empty, and only shows that it is there. */
#ifndef MT_SERVICE_LISTING_H
#define MT_SERVICE_LISTING_H

#include "net/mesh.h"
#include "service/catalog.h"

/* Goes on the wire as it is, up to its last version. */
typedef struct {
    uint32_t count, has_versions; /* see mt_catalog */
    mt_model_name versions[MT_MOST_VERSIONS];
} mt_listing;

void mt_listing_make(mt_listing *listing, const mt_catalog *catalog, const mt_member *watcher);
bool mt_listings_equal(const mt_listing *a, const mt_listing *b);
MT_CHECKED mt_status mt_listing_send(mt_mesh *mesh, int watcher, const mt_listing *listing);

/* Dials a server once, and hears its first listing. The mesh must be closed whatever the outcome. */
MT_CHECKED mt_status mt_start_watching(mt_mesh *mesh, mt_listing *listing, mt_endpoint *endpoint, int server);
/* Waits for the next, until the server goes or the endpoint is interrupted. */
MT_CHECKED mt_status mt_listing_receive(mt_mesh *mesh, int server, mt_listing *listing);

/* Whether any of its versions is one that `wanted` stands for. */
bool mt_listing_has(const mt_listing *listing, const mt_model_name *wanted);

#endif
