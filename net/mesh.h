/* One session's two connections, as a link. The feature owner dials both servers; the model owner then dials
 * the helper. */
#ifndef MT_NET_MESH_H
#define MT_NET_MESH_H

#include "net/endpoint.h"

typedef struct {
    mt_link link;
    mt_endpoint *endpoint;
    mt_connection *peer[MT_PARTIES];
    uint8_t session[MT_SESSION_ID_SIZE];
    mt_failure aborted;
} mt_mesh;

/* For the feature owner. Repeats the whole handshake, with back-off, until the timeout. */
MT_CHECKED mt_status mt_mesh_dial(mt_mesh *mesh, mt_endpoint *endpoint);

/* For a server. Waits for a feature owner for as long as it takes, or until the endpoint is interrupted. */
MT_CHECKED mt_status mt_mesh_accept(mt_mesh *mesh, mt_endpoint *endpoint);

/* Whether both peers are still there. */
MT_CHECKED mt_status mt_mesh_check(mt_mesh *mesh);

void mt_mesh_close(mt_mesh *mesh);

#endif
