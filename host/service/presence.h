/* The model owner's watch on the helper, so that both know of a missing peer before any session needs it. */
#ifndef MT_SERVICE_PRESENCE_H
#define MT_SERVICE_PRESENCE_H

#include "service/listing.h"

typedef struct {
    mt_endpoint *endpoint; /* NULL unless it has been started */
    pthread_t thread;
    mt_listing listing;
    pthread_mutex_t lock; /* guards the member below */
    mt_failure absence;
} mt_presence;

/* `presence` comes zeroed, and may be stopped in that state. */
MT_CHECKED mt_status mt_presence_start(mt_presence *presence, mt_endpoint *endpoint);
/* Once the endpoint has been interrupted. */
void mt_presence_stop(mt_presence *presence);

/* Fails, with the reason, unless the helper is there. */
MT_CHECKED mt_status mt_presence_check(mt_presence *presence);

#endif
