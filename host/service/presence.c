#include "service/presence.h"

#include <math.h>

static const double longest_pause = 1;

static void note(mt_presence *presence, mt_status status) {
    MT_LOCKED(&presence->lock);
    presence->absence.status = MT_OK;
    mt_failure_keep(&presence->absence, status);
}

static void *watch(void *argument) {
    mt_presence *p = argument;
    for (double pause = 0; !p->endpoint->interrupted;) {
        mt_mesh mesh;
        mt_rest(&(mt_patience){mt_now() + pause, &p->endpoint->interrupted});
        mt_status status = mt_start_watching(&mesh, &p->listing, p->endpoint, MT_HELPER);
        for (note(p, status); status == MT_OK; note(p, status))
            status = mt_listing_receive(&mesh, MT_HELPER, &p->listing);
        mt_mesh_close(&mesh);
        pause = fmin(2 * pause + 0.02, longest_pause);
    }
    return NULL;
}

mt_status mt_presence_start(mt_presence *presence, mt_endpoint *endpoint) {
    pthread_mutex_init(&presence->lock, NULL);
    note(presence, MT_FAIL(MT_PEER, "the helper has not been reached yet"));
    presence->endpoint = endpoint;
    if (pthread_create(&presence->thread, NULL, watch, presence) == 0)
        return MT_OK;
    presence->endpoint = NULL;
    return MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_presence_stop(mt_presence *presence) {
    if (presence->endpoint != NULL)
        pthread_join(presence->thread, NULL);
}

mt_status mt_presence_check(mt_presence *presence) {
    MT_LOCKED(&presence->lock);
    return mt_failure_raise(&presence->absence);
}
