/* The feature owner as an HTTP service, speaking the Open Inference Protocol (KServe v2). */
#ifndef MT_GATEWAY_GATEWAY_H
#define MT_GATEWAY_GATEWAY_H

#include "gateway/http.h"
#include "mostree/mostree.h"

/* All of it must outlive the gateway. Without a token it listens on loopback only. */
typedef struct {
    const char *cluster, *key;
    const mostree_options *options;
    const char *listen;
    const char *name; /* of its only model in URLs; or NULL */
    mt_http_access access;
    size_t queue_rows, warm_sessions;
    bool scalar_metadata;
} mt_gateway_settings;

typedef struct mt_gateway mt_gateway;

/* It must be stopped whatever the outcome. */
MT_CHECKED mt_status mt_gateway_start(mt_gateway **gateway, const mt_gateway_settings *settings);
/* Reads the key, the cluster file, the token and the certificate again, and gives the operator's approval: to
 * go on after a failed check, or with the changed columns that have been reported. */
MT_CHECKED mt_status mt_gateway_reload(mt_gateway *gateway);
/* Answers the requests under way first. */
void mt_gateway_stop(mt_gateway *gateway);

/* From any thread: fails unless it is ready. */
int mt_gateway_check(void *gateway);
/* From any thread: Prometheus text, for the caller to free. */
int mt_gateway_metrics(const void *gateway, char **text);

#endif
