/* A server's port. It lets in the parties that the cluster file names, and keeps strangers from costing much: a
 * silent one holds no thread and no TLS state, all handshakes share one thread, and when there are too many the
 * oldest from the most crowded address makes room. */
#ifndef MT_NET_LISTENER_H
#define MT_NET_LISTENER_H

#include "net/endpoint.h"

typedef struct mt_listener mt_listener;

/* Takes over a connection that has proved to be a member's, and has sent its greeting. It must not wait. */
typedef void mt_welcome(void *context, mt_connection *connection);

/* Callers who are not yet let in take at most about `memory` bytes. */
MT_CHECKED mt_status mt_listener_open(mt_listener **listener, mt_endpoint *endpoint, const mt_address *address,
                                      double memory, mt_welcome *welcome, void *context);
void mt_listener_close(mt_listener *listener);

#endif
