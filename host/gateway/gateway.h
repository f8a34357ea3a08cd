/* The feature owner as an HTTP service, speaking the Open Inference Protocol (KServe v2). */
#ifndef MT_GATEWAY_GATEWAY_H
#define MT_GATEWAY_GATEWAY_H

#include "base/memory.h"
#include "mostree/mostree.h"

/* The texts must outlive the gateway. Without a token it listens on loopback only. */
typedef struct {
    const char *listen, *name;
    const char *token, *tls_certificate, *tls_key; /* or NULL */
    size_t queue_rows;
} mt_gateway_settings;

typedef struct mt_gateway mt_gateway;

MT_CHECKED mt_status mt_gateway_start(mt_gateway **gateway, mostree_session *session,
                                      const mt_gateway_settings *settings);
/* Answers the requests under way first. */
void mt_gateway_stop(mt_gateway *gateway);

#endif
