/* A gateway's models. Each has a *lane*: a batcher, and a connector that follows the model's highest version. A
 * version that a request names gets a lane of its own. A thread watches the model owner's list, and opens and
 * closes lanes by it. Any thread may call. */
#ifndef MT_GATEWAY_LANES_H
#define MT_GATEWAY_LANES_H

#include "gateway/connector.h"
#include "service/listing.h"

typedef struct mt_lane {
    LIST_ENTRY(mt_lane) others;
    atomic_size_t users;
    mt_model_name route; /* its name in URLs, and any version that they name */
    mt_batcher batcher;
    mt_connector connector;
} mt_lane;

typedef struct {
    mt_grounds *grounds;
    const char *only_name; /* in URLs, if just the options' model is served; else NULL */
    size_t queue_rows;
    /* The rest start as zero. */
    pthread_t thread;
    bool running;
    mt_listing heard;     /* the thread's own */
    pthread_mutex_t lock; /* guards the members below */
    LIST_HEAD(, mt_lane) lanes;
    mt_listing listing;
    bool has_listing, stopping;
    char away[MT_ERROR_SIZE]; /* why there is none */
} mt_lanes;

/* It must be stopped whatever the outcome. */
MT_CHECKED mt_status mt_lanes_start(mt_lanes *lanes);
/* Answers the requests that wait, and says goodbye to the peers. */
void mt_lanes_stop(mt_lanes *lanes);

/* The lane for a URL's name and version, for the caller to release. Fails with MT_BAD_INPUT if there is no such
 * model, and with MT_PEER if that is not known yet. */
MT_CHECKED mt_status mt_lanes_find(mt_lanes *lanes, mt_lane **lane, const mt_model_name *route);
void mt_lane_release(mt_lane *lane);

/* Whether the model owner serves a folder. */
bool mt_lanes_have_versions(mt_lanes *lanes);
/* Those of a lane's model, as the items of a JSON array. */
void mt_lanes_write_versions(mt_lanes *lanes, mt_buffer *out, const mt_lane *lane);

/* Fails, with the reason, unless each model is ready. One that has just been added does not count against the
 * others. */
MT_CHECKED mt_status mt_lanes_check(mt_lanes *lanes);

#endif
