/* A server's side of listing.h. */
#include "net/rendezvous.h"
#include "service/listing.h"
#include "service/visit.h"

/* Waits up to a tick for a change since the one that was `seen`, and then makes the list if there is one. */
static mt_status look(mt_visit *v, mt_listing *listing, uint64_t *seen) {
    mt_admission *admission = v->admission;
    mt_member member;
    MT_LOCKED(&admission->lock);
    if (*seen == admission->reviews)
        mt_wait_until(&admission->changed, &admission->lock, mt_now() + MT_TICK);
    if (admission->settings.endpoint->interrupted)
        return MT_FAIL(MT_PEER, "it is shutting down");
    if (*seen == admission->reviews)
        return MT_OK;
    *seen = admission->reviews;
    if (!mt_endpoint_find(admission->settings.endpoint, &member, &v->first_caller) ||
        member.role != v->first_role)
        return MT_FAIL(MT_PEER, "that key is no longer in its cluster file");
    mt_listing_make(listing, &admission->catalog, &member);
    return MT_OK;
}

/* A list that is sent only when it changes shows nothing of other feature owners' models. */
mt_status mt_serve_watcher(mt_visit *visit) {
    MT_SCOPE(scope);
    mt_listing *now = mt_take(&scope, 1, sizeof *now), *told = mt_take(&scope, 1, sizeof *told);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_mesh_watch(&visit->mesh));
    MT_TRY(mt_meet_watcher(&visit->mesh, visit->first_role));
    told->count = UINT32_MAX;
    for (uint64_t seen = UINT64_MAX;;) {
        MT_TRY(look(visit, now, &seen));
        MT_TRY(mt_mesh_check(&visit->mesh));
        if (mt_listings_equal(now, told))
            continue;
        MT_TRY(mt_listing_send(&visit->mesh, visit->first_role, now));
        *told = *now;
    }
}
