/* /metrics, /health and /ready for any party. They show public numbers only, and ask for no token. */
#ifndef MT_GATEWAY_MONITOR_H
#define MT_GATEWAY_MONITOR_H

#include "gateway/http.h"

typedef struct {
    void *party;
    int (*check)(void *party); /* whether it is ready */
    int (*metrics)(const void *party, char **text);
    mt_http http; /* starts as zero */
} mt_monitor;

/* Does nothing if `listen` is NULL. */
MT_CHECKED mt_status mt_monitor_start(mt_monitor *monitor, const char *listen);
void mt_monitor_stop(mt_monitor *monitor);

/* Replies with `text`, which it frees; NULL means that getting it failed. */
enum MHD_Result mt_reply_metrics(struct MHD_Connection *connection, char *text);

#endif
