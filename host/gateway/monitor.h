/* /metrics, /health and /ready for any party. All three answer any caller, but only one that mt_http_trusts
 * gets the metrics that name feature owners. */
#ifndef MT_GATEWAY_MONITOR_H
#define MT_GATEWAY_MONITOR_H

#include "gateway/http.h"

typedef struct {
    void *party;
    int (*check)(void *party); /* whether it is ready */
    int (*metrics)(const void *party, char **text);
    int (*public_metrics)(const void *party, char **text); /* the same without names; NULL if those have none */
    mt_http_access access;
    mt_http http; /* starts as zero */
} mt_monitor;

/* Reads the token and the certificate, if there are any. Does nothing if `listen` is NULL. */
MT_CHECKED mt_status mt_monitor_start(mt_monitor *monitor, const char *listen);
void mt_monitor_stop(mt_monitor *monitor);

/* Replies with `text`, which it frees; NULL means that getting it failed. */
enum MHD_Result mt_reply_metrics(struct MHD_Connection *connection, char *text);

#endif
