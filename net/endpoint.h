/* A party's place on the network: its key, and the cluster file. It outlives sessions, and any thread may use
 * it. */
#ifndef MT_NET_ENDPOINT_H
#define MT_NET_ENDPOINT_H

#include "net/cluster.h"
#include "net/connection.h"

typedef struct {
    const char *cluster_path, *key_path;
    double timeout;
    mt_shaping shaping;
} mt_endpoint_settings;

typedef struct {
    int self;
    double timeout;
    mt_shaping shaping;
    char *cluster_path, *key_path;
    atomic_bool interrupted; /* ends the waits that have no work in hand */
    atomic_bool cancelled;   /* ends all waits */
    pthread_mutex_t lock;    /* guards the members below. A server's key never changes */
    mt_cluster cluster;
    mt_public_key key;
    SSL_CTX *identity;
} mt_endpoint;

/* Reads the two files, and finds our role by our key. */
MT_CHECKED mt_status mt_endpoint_create(mt_endpoint **endpoint, const mt_endpoint_settings *settings);
void mt_endpoint_destroy(mt_endpoint *endpoint);

/* Reads the cluster file again, in which our key must keep its role. */
MT_CHECKED mt_status mt_endpoint_read_cluster(const mt_endpoint *endpoint, mt_cluster *cluster);
/* Takes that cluster over, and leaves the old one in its place. */
void mt_endpoint_swap_cluster(mt_endpoint *endpoint, mt_cluster *cluster);

/* For a feature owner: reads both files again. If either is bad, nothing changes. */
MT_CHECKED mt_status mt_endpoint_reload(mt_endpoint *endpoint);
mt_public_key mt_endpoint_key(mt_endpoint *endpoint);

/* Copies the entry that has this key, if there is one. */
bool mt_endpoint_find(mt_endpoint *endpoint, mt_member *member, const mt_public_key *key);
mt_member mt_endpoint_server(mt_endpoint *endpoint, int role);

/* Tries each address of a server once, and greets the first that has the right key. `refused` says that another
 * try would be of no use. */
MT_CHECKED mt_status mt_endpoint_dial(mt_endpoint *endpoint, mt_connection **connection, bool *refused,
                                      int role, const mt_greeting *greeting, double deadline);

/* Opens another track's connection beside `first`: to the same address and with the same two keys, whatever has
 * been reloaded since. It tries for as long as `patience` allows. */
MT_CHECKED mt_status mt_endpoint_dial_track(mt_endpoint *endpoint, mt_connection **connection,
                                            const mt_connection *first, unsigned track,
                                            const mt_patience *patience);

#endif
