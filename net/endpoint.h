/* A party's place on the network. Its thread routes packets, answers handshakes and sends heartbeats, so peers
 * hear from us however long the protocol computes. It outlives sessions. */
#ifndef MT_NET_ENDPOINT_H
#define MT_NET_ENDPOINT_H

#include <pthread.h>
#include <stdatomic.h>

#include "net/cluster.h"
#include "net/connection.h"

typedef struct {
    const char *cluster_path, *key_path;
    const mt_address *listen; /* NULL: the address in the cluster file */
    double timeout;
    mt_shaping shaping;
} mt_endpoint_settings;

typedef struct {
    mt_cluster cluster;
    int self;
    mt_address listen;
    double timeout;
    mt_shaping shaping;
    SSL_CTX *identity;
    atomic_bool interrupted;

    pthread_mutex_t lock;                  /* guards the members below, and the connections */
    pthread_cond_t changed[MT_MAX_TRACKS]; /* the first also serves handshakes */
    mt_connection *connections;            /* newest first */
    double next_complaint;
    bool running, closing;
    pthread_t thread;
    mt_wire listener;
    int wake;
} mt_endpoint;

/* Reads the two files, and finds our role by our key. */
MT_CHECKED mt_status mt_endpoint_create(mt_endpoint **endpoint, const mt_endpoint_settings *settings);
/* Starts to listen. A feature owner whose address is taken waits for it, up to the timeout. */
MT_CHECKED mt_status mt_endpoint_start(mt_endpoint *endpoint);
/* Ends the waits that have no work in hand, from any thread. */
void mt_endpoint_interrupt(mt_endpoint *endpoint);
/* Lets last words leave first. */
void mt_endpoint_destroy(mt_endpoint *endpoint);

enum { MT_ALL_TRACKS = (1 << MT_MAX_TRACKS) - 1 };

/* For mesh.c, with the lock held. */
MT_CHECKED mt_status mt_endpoint_dial(mt_endpoint *endpoint, mt_connection **connection, int peer,
                                      const uint8_t *session);
mt_connection *mt_endpoint_find(const mt_endpoint *endpoint, int peer, const uint8_t *session);
void mt_endpoint_notify(mt_endpoint *endpoint, unsigned tracks);
void mt_endpoint_flush(mt_endpoint *endpoint, mt_connection *connection);
void mt_endpoint_release(mt_endpoint *endpoint, mt_connection *connection);

#endif
