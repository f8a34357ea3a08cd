/* The thread that keeps a batcher supplied with a session. When the model or our key is replaced it opens the
 * next session before it closes the last, so that no request is lost. It closes a session that is idle, and
 * then sleeps until a request comes. */
#ifndef MT_GATEWAY_CONNECTOR_H
#define MT_GATEWAY_CONNECTOR_H

#include "gateway/batcher.h"
#include "gateway/guard.h"
#include "gateway/places.h"

/* What all of a gateway's connectors share. */
typedef struct {
    mt_endpoint *endpoint;
    const mostree_options *options;
    mt_metrics metrics;
    mt_turns turns;
    mt_guard guard;
    mt_places places;
    char order_folder[PATH_MAX]; /* see order_file.h */
} mt_grounds;

typedef struct {
    mt_batcher *batcher;
    mt_grounds *grounds;
    mt_model_name route, wanted; /* as URLs name it, and as the model owner does */
    /* The rest start as zero. */
    pthread_t thread;
    atomic_bool stopping;
    mt_public_key key; /* that the present session was opened with */
    mt_place_holder holder;
    uint8_t kept_place[MT_PLACE_SIZE];   /* see mt_call */
    mt_columns_given *columns;           /* that callers were given last */
    mt_columns_given *agreed;            /* the last whose order needed no approval, or had it */
    char changed[MT_SCHEMA_DIGEST_TEXT]; /* of the columns that wait for an approval, or empty */
    unsigned approvals_at_change;
    char logged[MT_ERROR_SIZE];
} mt_connector;

MT_CHECKED mt_status mt_connector_start(mt_connector *connector);
/* After the batcher has stopped: says goodbye to the peers. */
void mt_connector_stop(mt_connector *connector);

#endif
