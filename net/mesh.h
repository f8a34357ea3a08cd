/* One session's connections, as a link. Each track has one with each peer. */
#ifndef MT_NET_MESH_H
#define MT_NET_MESH_H

#include "net/endpoint.h"

/* The reason of an ordinary end, and of any that the peer need not know. */
#define MT_NO_REASON "it has no more use for it"

typedef struct {
    mt_link link;
    mt_endpoint *endpoint;
    pthread_t watch; /* sends heartbeats, and hears of a peer's end however long the protocol computes */
    bool watching;
    atomic_bool is_ending; /* it has been aborted or interrupted, or a connection has failed */
    atomic_size_t most_unsent;
    _Atomic double serves_until; /* see mt_mesh_wind_down; else 0 */
    pthread_mutex_t lock;        /* guards the members below */
    pthread_cond_t changed;
    mt_connection *peer[MT_PARTIES]; /* of track 0, on which the parties meet */
    mt_connection *further[MT_MAX_TRACKS - 1][MT_PARTIES];
    unsigned tracks;
    mt_failure aborted;
    bool closing;
} mt_mesh;

/* Any mesh that has been started must be closed. */
void mt_mesh_start(mt_mesh *mesh, mt_endpoint *endpoint);
void mt_mesh_close(mt_mesh *mesh);

/* Takes a connection over, for the track that its greeting names. Any thread may call. Fails if the session has
 * that one already, has no such track, or knows the peer by another key. */
MT_CHECKED mt_status mt_mesh_add(mt_mesh *mesh, mt_connection *connection);

/* Starts the heartbeats, for the connections that it has and those to come. */
MT_CHECKED mt_status mt_mesh_watch(mt_mesh *mesh);
/* Waits for another thread to add that peer's connection. */
MT_CHECKED mt_status mt_mesh_await_peer(mt_mesh *mesh, int peer, const mt_patience *patience);
/* A party says "ready" once it has both its connections, and waits to hear the same from both. */
MT_CHECKED mt_status mt_mesh_exchange_ready(mt_mesh *mesh, const mt_patience *patience);

/* The link's `abort`, with a choice of the frame that tells the peers. Any thread may call it. */
void mt_mesh_end(mt_mesh *mesh, mt_frame_type type, mt_status status, const char *reason);

/* For a server, before its endpoint is interrupted: tells the feature owner to start no more batches. Idle
 * waits then go on for a moment, since the other server may already have counted one that is on its way. */
void mt_mesh_wind_down(mt_mesh *mesh);

/* Makes the present waits look at once whether they should end. */
void mt_mesh_wake(mt_mesh *mesh);

/* Whether the peers that it has are still there. */
MT_CHECKED mt_status mt_mesh_check(mt_mesh *mesh);

#endif
