/* One TLS connection with one peer, for one track of one session.
 *
 * It has no thread that reads for it. The track's own thread encrypts its messages from where they lie, and
 * decrypts the peer's to where it wants them. So tracks share no lock and no thread. Other threads may use the
 * connection too, for heartbeats and for the session's end. */
#ifndef MT_NET_CONNECTION_H
#define MT_NET_CONNECTION_H

#include "net/frames.h"
#include "net/identity.h"
#include "net/model_name.h"
#include "net/outbox.h"

/* What a caller wants. */
typedef struct {
    uint32_t only_watches; /* it wants no session, but to hear what is served for as long as it stays */
    uint32_t patience_ms;  /* how long it would wait for a busy server */
    uint8_t replaces[16];  /* the session whose place has been kept for this one, or zeros */
    mt_model_name model;   /* the helper is told zeros */
} mt_call;

/* The first bytes inside TLS, from the end that dialled. It names the session and the track, and whom the
 * sender takes the three parties to be. */
typedef struct {
    uint8_t session[16];
    mt_public_key keys[MT_PARTIES];
    mt_call call;
    uint32_t track;
} mt_greeting;

typedef struct {
    int peer;
    mt_pin pin;
    mt_stream_ends ends;
    mt_outbox outbox;
    mt_greeting greeting;
    mt_address dialled; /* in numbers, if this end has dialled */
    bool refused;       /* one end turned down the other's key or version, which no retry will mend */

    /* An SSL object takes one call at a time. This lock covers just that: it is never held while waiting, and
     * no other connection knows it. */
    pthread_mutex_t tls_lock;
    SSL *tls;
    BIO *wire; /* the far end of its memory buffers */
    size_t greeting_read;
    uint64_t records, records_a_key;
    double spoke;
    bool has_told_timeout;

    pthread_mutex_t lock; /* guards the members below; taken after `tls_lock`, and never held over TLS work */
    pthread_cond_t changed;
    mt_inbox inbox;
    bool reading;
    double heard, failed_at;
    mt_failure failure; /* behind the peer's name */
} mt_connection;

/* Takes `stream` over, also on failure. With a `peer` we are the end that dialled; with -1 we have accepted. */
MT_CHECKED mt_status mt_connection_create(mt_connection **connection, nng_stream *stream, SSL_CTX *identity,
                                          const mt_pin *pin, int peer, const mt_shaping *shaping);
void mt_connection_destroy(mt_connection *connection);

/* Until these say that the connection is `open`, one thread alone may use it, and only through them. The
 * dialling end does its handshake and sends `greeting`. The accepting end is fed bytes until it has the
 * peer's. */
MT_CHECKED mt_status mt_connection_introduce(mt_connection *connection, const mt_greeting *greeting,
                                             const mt_patience *patience);
MT_CHECKED mt_status mt_connection_feed(mt_connection *connection, bool *open, const void *bytes, size_t size);

/* Sends one frame of at most MT_MAX_PIECE bytes, and never waits for the peer. */
MT_CHECKED mt_status mt_connection_write(mt_connection *connection, mt_frame_type type,
                                         const mt_envelope *envelope, const void *data, size_t size);
/* Sends a heartbeat if we have been quiet, and takes in a little of what has come if nobody else is reading.
 * Without `patience`, in seconds, it may leave the newest bytes to the next call. */
void mt_connection_poll(mt_connection *connection, double timeout, double patience);
/* How long we may be quiet. Idle sessions cost little else than their heartbeats, so that follows the peer's
 * timeout. */
double mt_heartbeat_interval(mt_connection *connection);

/* Waits about a tick at most for the message, and says whether it is complete. Once a sink has been given, it
 * must be given again until it is complete, or be withdrawn. Without a sink, this waits for the peer's
 * READY. */
bool mt_connection_await(mt_connection *connection, mt_sink *sink);
/* Takes the sink back. If a frame for it is half read, the connection fails, since the rest has nowhere to go.
 */
void mt_connection_withdraw(mt_connection *connection);
/* Ends an idle wait early. */
void mt_connection_wake(mt_connection *connection);

MT_CHECKED mt_status mt_connection_status(mt_connection *connection);
/* Keeps this thread's error as the connection's failure, unless it has one. */
void mt_connection_fail(mt_connection *connection, mt_status status);

/* Closing a socket that has unread bytes resets it, and can lose our last words. So each end says that it is
 * done, and then reads on until the other has too, or until the deadline. */
void mt_connection_say_done(mt_connection *connection);
void mt_connection_linger(mt_connection *connection, double deadline);

#endif
