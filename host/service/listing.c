#include "service/listing.h"

#include "mpc/party.h"
#include "net/rendezvous.h"

static const size_t heading_size = offsetof(mt_listing, versions);

void mt_listing_make(mt_listing *listing, const mt_catalog *catalog, const mt_member *watcher) {
    listing->count = 0;
    listing->has_versions = catalog->has_versions;
    for (size_t i = 0; i < catalog->count; i++)
        if (mt_may_use(watcher, catalog->models[i]))
            listing->versions[listing->count++] = catalog->models[i]->edition.model;
}

bool mt_listings_equal(const mt_listing *a, const mt_listing *b) {
    return a->count == b->count && memcmp(a, b, heading_size + a->count * sizeof *a->versions) == 0;
}

mt_status mt_listing_send(mt_mesh *mesh, int watcher, const mt_listing *listing) {
    mt_envelope envelope = {.peer = watcher, .kind = MT_MSG_NEWS};
    MT_TRY(mesh->link.send(&mesh->link, &envelope, listing, heading_size));
    return mesh->link.send(&mesh->link, &envelope, listing->versions,
                           listing->count * sizeof *listing->versions);
}

mt_status mt_listing_receive(mt_mesh *mesh, int server, mt_listing *listing) {
    mt_envelope envelope = {.peer = server, .kind = MT_MSG_NEWS, .idle = true};
    MT_TRY(mesh->link.receive(&mesh->link, &envelope, listing, heading_size));
    bool is_valid = listing->count <= MT_MOST_VERSIONS;
    if (is_valid)
        MT_TRY(mesh->link.receive(&mesh->link, &envelope, listing->versions,
                                  listing->count * sizeof *listing->versions));
    for (const mt_model_name *name = listing->versions; is_valid && name < listing->versions + listing->count;
         name++)
        is_valid = mt_model_name_is_valid(name) && *name->name != '\0' && name->version != MT_ANY_VERSION;
    return is_valid ? MT_OK : MT_FAIL(MT_PEER, "the %s sent a malformed list of models", mt_role_name(server));
}

mt_status mt_start_watching(mt_mesh *mesh, mt_listing *listing, mt_endpoint *endpoint, int server) {
    MT_TRY(mt_dial_to_watch(mesh, endpoint, server));
    return mt_listing_receive(mesh, server, listing);
}

bool mt_listing_has(const mt_listing *listing, const mt_model_name *wanted) {
    for (size_t i = 0; i < listing->count; i++)
        if (mt_model_name_covers(wanted, &listing->versions[i]))
            return true;
    return false;
}
