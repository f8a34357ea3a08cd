/* How three parties come to have a mesh. The feature owner dials both servers, and the model owner then dials
 * the helper. Nobody dials a feature owner. */
#ifndef MT_NET_RENDEZVOUS_H
#define MT_NET_RENDEZVOUS_H

#include "net/mesh.h"

/* For a feature owner: starts the mesh, and tries until the timeout. `busy` says that a server turned it away
 * for now; if the call has patience, that is tried again too. After a failure the mesh is closed. */
MT_CHECKED mt_status mt_dial_servers(mt_mesh *mesh, bool *busy, mt_endpoint *endpoint, const mt_call *call);

/* Starts a mesh with one server alone, in one try. It must be closed whatever the outcome. */
MT_CHECKED mt_status mt_dial_to_watch(mt_mesh *mesh, mt_endpoint *endpoint, int server);
/* For that server: refuses a watcher whose cluster file has other keys for the servers. */
MT_CHECKED mt_status mt_meet_watcher(mt_mesh *mesh, int watcher);

/* For a server whose mesh is watched and has the feature owner's connection. The helper's gets the model
 * owner's from its listener. */
MT_CHECKED mt_status mt_meet_other_server(mt_mesh *mesh);

#endif
