/* One TLS connection with one peer, for one session. The caller holds the endpoint's lock. */
#ifndef MT_NET_CONNECTION_H
#define MT_NET_CONNECTION_H

#include "net/frames.h"
#include "net/identity.h"
#include "net/wire.h"

typedef struct mt_connection mt_connection;

struct mt_connection {
    mt_connection *next;
    mt_packet_header header; /* of the next packet that we send */
    int peer;
    mt_shaping shaping;
    SSL *tls;
    mt_pin pin;
    mt_wire wire;
    mt_outbox outbox;
    mt_inbox inbox;
    bool authenticated;
    bool claimed;   /* a mesh uses it */
    bool connected; /* its socket has been asked for */
    bool refused;   /* one end turned down the other's key, which no retry will mend */
    bool peer_done; /* so nothing that we still have to send matters */
    double heard, spoke, failed_at;
    double expires; /* when the endpoint destroys it, unless claimed */
    mt_failure failure;
};

MT_CHECKED mt_status mt_connection_create(mt_connection **connection, SSL_CTX *context,
                                          const mt_public_key *peer_key, const mt_packet_header *header,
                                          int peer, const mt_shaping *shaping);
void mt_connection_destroy(mt_connection *connection);

/* Takes bytes from the peer, or none to start a handshake. What goes wrong is kept in `failure`. */
void mt_connection_feed(mt_connection *connection, const uint8_t *bytes, size_t size);

/* Encrypts one frame of at most MT_MAX_PIECE bytes into the outbox. */
MT_CHECKED mt_status mt_connection_write(mt_connection *connection, mt_frame_type type,
                                         const mt_envelope *envelope, const void *data, size_t size);

/* Keeps this thread's error as the connection's failure, behind the peer's name. */
void mt_connection_fail(mt_connection *connection, mt_status status);

#endif
