#include "net/connection.h"

#include <math.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include "base/crypto.h"
#include "base/memory.h"

/* A call of the system costs far more than the bytes that it moves, so each buffer takes several frames. TLS
 * adds less than 1 KiB to one. */
enum { FRAME_ON_THE_WIRE = 65 << 10, OUTGOING_BYTES = 4 * FRAME_ON_THE_WIRE, INCOMING_BYTES = OUTGOING_BYTES };

/* While the track asks for nothing, reading stops here. The rest waits in TCP's buffers and at the sender. */
enum { READ_AHEAD_BYTES = MT_MOST_HELD_BYTES / 2 };

/* RFC 8446 allows AES-GCM about 2^24.5 records under one key, and OpenSSL never changes keys by itself. */
enum { RECORDS_A_KEY = 1 << 20 };

static const double shortest_interval = 0.2, longest_interval = 2, heartbeats_a_timeout = 10;

/* An idle session should cost little, so its wait outlasts the peer's heartbeats. */
static const double idle_wait = 3;

mt_status mt_connection_create(mt_connection **connection, nng_stream *stream, SSL_CTX *identity,
                               const mt_pin *pin, int peer, const mt_shaping *shaping) {
    mt_connection *c = *connection = mt_alloc(1, sizeof *c);
    if (c == NULL) {
        mt_nng.stream_free(stream);
        return MT_OUT_OF_MEMORY();
    }
    *c = (mt_connection){
        .peer = peer,
        .pin = *pin,
        .outbox = {&c->ends, *shaping, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER},
        .tls_lock = PTHREAD_MUTEX_INITIALIZER,
        .records_a_key = RECORDS_A_KEY,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
        .heard = mt_now()};
    MT_TRY(mt_stream_adopt(&c->ends, stream));
    MT_TRY(mt_identity_open_tls(&c->tls, identity, &c->pin, peer >= 0));
    BIO *near;
    if (BIO_new_bio_pair(&near, OUTGOING_BYTES, &c->wire, INCOMING_BYTES) != 1)
        return mt_openssl_fault("to make buffers");
    SSL_set_bio(c->tls, near, near);
    return MT_OK;
}

void mt_connection_destroy(mt_connection *connection) {
    if (connection == NULL)
        return;
    mt_nng.stream_close(connection->ends.stream);
    mt_outbox_close(&connection->outbox);
    mt_stream_free(&connection->ends);
    mt_inbox_clear(&connection->inbox);
    SSL_free(connection->tls);
    BIO_free(connection->wire);
    mt_free(connection);
}

/* The lock is held. */
static void note_failure(mt_connection *c, mt_status status) {
    if (status == MT_OK || c->failure.status != MT_OK)
        return;
    c->failed_at = mt_now();
    mt_failure_keep(&c->failure, MT_FAIL(status, "the %s %s", mt_role_name(c->peer), mt_error()));
    pthread_cond_broadcast(&c->changed);
}

mt_status mt_connection_status(mt_connection *connection) {
    MT_LOCKED(&connection->lock);
    return mt_failure_raise(&connection->failure);
}

void mt_connection_fail(mt_connection *connection, mt_status status) {
    MT_LOCKED(&connection->lock);
    note_failure(connection, status);
}

/* Hands what TLS has written to the outbox. */
static mt_status flush(mt_connection *c) {
    char *bytes;
    for (int size; (size = BIO_nread(c->wire, &bytes, OUTGOING_BYTES)) > 0;)
        MT_TRY(mt_outbox_send(&c->outbox, bytes, (size_t)size));
    return MT_OK;
}

/* SSL_get_error takes anything in this thread's error queue for the cause, also what the host program left. */
static int read_tls(mt_connection *c, void *data, size_t size) {
    if (ERR_peek_error() != 0)
        ERR_clear_error();
    return SSL_read(c->tls, data, (int)size);
}

/* Success if TLS only waits for more bytes. */
static mt_status explain_stop(mt_connection *c, int result) {
    int kind = SSL_get_error(c->tls, result);
    if (kind == SSL_ERROR_WANT_READ)
        return MT_OK;
    if (kind == SSL_ERROR_ZERO_RETURN)
        return MT_FAIL(MT_PEER, "has left the session");
    return mt_identity_explain(&c->pin, &c->refused);
}

/* Only the reading thread touches the incoming buffer, so it needs no lock. */
static mt_status receive_bytes(mt_connection *c, size_t *size, double seconds) {
    char *space;
    *size = (size_t)MT_MAX(BIO_nwrite0(c->wire, &space), 0);
    if (*size > 0)
        MT_TRY(mt_stream_receive(&c->ends, space, size, seconds));
    if (*size == 0)
        return MT_OK;
    if (BIO_number_written(c->wire) == 0)
        MT_TRY(mt_identity_check_opening(&c->refused, space, *size));
    (void)BIO_nwrite(c->wire, &space, (int)*size);
    return MT_OK;
}

mt_status mt_connection_introduce(mt_connection *connection, const mt_greeting *greeting,
                                  const mt_patience *patience) {
    connection->greeting = *greeting;
    connection->greeting_read = sizeof *greeting;
    for (size_t size;;) {
        ERR_clear_error();
        int result = SSL_write(connection->tls, greeting, sizeof *greeting);
        MT_TRY(flush(connection));
        connection->heard = mt_now();
        if (result > 0)
            return MT_OK;
        MT_TRY(explain_stop(connection, result));
        if (!mt_is_patient(patience))
            return MT_FAIL(MT_PEER, "does not answer");
        MT_TRY(receive_bytes(connection, &size, MT_TICK));
    }
}

mt_status mt_connection_feed(mt_connection *connection, bool *open, const void *bytes, size_t size) {
    mt_connection *c = connection;
    if (BIO_number_written(c->wire) == 0)
        MT_TRY(mt_identity_check_opening(&c->refused, bytes, size));
    (void)BIO_write(c->wire, bytes, (int)size);
    mt_status status = MT_OK;
    for (int got = 1; got > 0 && c->greeting_read < sizeof c->greeting;) {
        got = read_tls(c, (uint8_t *)&c->greeting + c->greeting_read, sizeof c->greeting - c->greeting_read);
        c->greeting_read += (size_t)MT_MAX(got, 0);
        status = got > 0 ? MT_OK : explain_stop(c, got);
    }
    c->heard = mt_now();
    *open = c->greeting_read == sizeof c->greeting;
    /* A party is told why it is refused. A stranger is told nothing. */
    if (status == MT_OK || c->refused)
        MT_TRY(flush(c));
    return status;
}

/* A short frame fits one TLS record. Of a long one, only this much is copied to go with its header. */
enum { WITH_HEADER = 2040 };

mt_status mt_connection_write(mt_connection *connection, mt_frame_type type, const mt_envelope *envelope,
                              const void *data, size_t size) {
    struct {
        mt_frame_header header;
        uint8_t start[WITH_HEADER];
    } front;
    size_t copied = MT_MIN(size, sizeof front.start);
    front.header = (mt_frame_header){(uint8_t)type, envelope->kind, (uint16_t)size, envelope->depth};
    if (copied > 0)
        memcpy(front.start, data, copied);
    MT_LOCKED(&connection->tls_lock);
    SSL *tls = connection->tls;
    connection->spoke = mt_now();
    connection->records += 1 + mt_ceil_div(size - copied, SSL3_RT_MAX_PLAIN_LENGTH);
    if (connection->records >= connection->records_a_key &&
        SSL_key_update(tls, SSL_KEY_UPDATE_NOT_REQUESTED) == 1)
        connection->records = 0;
    bool written = SSL_write(tls, &front, (int)(sizeof front.header + copied)) > 0;
    if (written && size > copied)
        written = SSL_write(tls, (const uint8_t *)data + copied, (int)(size - copied)) > 0;
    mt_wipe(front.start, copied);
    if (written) {
        /* The rest of a message follows at once, and may leave together with this piece. */
        bool has_room = BIO_ctrl_get_write_guarantee(SSL_get_wbio(tls)) >= FRAME_ON_THE_WIRE;
        return type == MT_FRAME_PIECE && has_room ? MT_OK : flush(connection);
    }
    /* TLS has stopped for what it read, and the connection's failure says why. */
    ERR_clear_error();
    mt_connection_fail(connection, MT_FAIL(MT_PEER, "can no longer be written to"));
    return MT_OK;
}

typedef enum { DECRYPTED, NEEDS_BYTES, FAILED } progress;

/* Decrypts one stretch of a frame. */
static progress decrypt_some(mt_connection *c) {
    MT_LOCKED(&c->tls_lock);
    size_t room = 0;
    pthread_mutex_lock(&c->lock);
    uint8_t *space = c->failure.status == MT_OK ? mt_inbox_space(&c->inbox, &room) : NULL;
    pthread_mutex_unlock(&c->lock);
    if (space == NULL)
        return FAILED;
    int got = read_tls(c, space, room);
    mt_status status = got > 0 ? MT_OK : explain_stop(c, got);
    pthread_mutex_lock(&c->lock);
    note_failure(c, got > 0 ? mt_inbox_advance(&c->inbox, (size_t)got) : status);
    /* The track may be waiting while another thread reads its message. */
    if (got > 0 && !c->inbox.in_body)
        pthread_cond_broadcast(&c->changed);
    pthread_mutex_unlock(&c->lock);
    return got > 0 ? DECRYPTED : status == MT_OK ? NEEDS_BYTES : FAILED;
}

/* The lock is held, and released meanwhile. Returns whether anything came. */
static bool read_some(mt_connection *c, double seconds) {
    size_t size = 0;
    c->reading = true;
    pthread_mutex_unlock(&c->lock);
    progress made = decrypt_some(c);
    mt_status status = made == NEEDS_BYTES ? receive_bytes(c, &size, seconds) : MT_OK;
    pthread_mutex_lock(&c->lock);
    c->reading = false;
    note_failure(c, status);
    if (made == DECRYPTED)
        c->heard = mt_now();
    return made == DECRYPTED || size > 0;
}

bool mt_connection_await(mt_connection *connection, mt_sink *sink) {
    mt_connection *c = connection;
    const bool *done = sink != NULL ? &sink->complete : &c->inbox.ready;
    double deadline = mt_now() + MT_TICK;
    MT_LOCKED(&c->lock);
    if (sink != NULL && !*done)
        note_failure(c, mt_inbox_attach(&c->inbox, sink));
    for (bool going = true; going && !*done && c->failure.status == MT_OK; going &= mt_now() < deadline) {
        if (c->reading) {
            mt_wait_until(&c->changed, &c->lock, deadline);
            continue;
        }
        going = read_some(c, sink != NULL && sink->envelope->idle ? idle_wait : MT_TICK);
    }
    return *done;
}

void mt_connection_withdraw(mt_connection *connection) {
    pthread_mutex_lock(&connection->tls_lock);
    pthread_mutex_lock(&connection->lock);
    connection->inbox.sink = NULL;
    bool half_read = connection->inbox.in_body && connection->inbox.arriving == NULL;
    if (half_read && connection->failure.status == MT_OK) {
        connection->failed_at = mt_now();
        mt_failure_keep(&connection->failure, MT_PEER);
    }
    pthread_mutex_unlock(&connection->lock);
    pthread_mutex_unlock(&connection->tls_lock);
}

void mt_connection_wake(mt_connection *connection) {
    mt_stream_wake(&connection->ends);
}

double mt_heartbeat_interval(mt_connection *connection) {
    MT_LOCKED(&connection->lock);
    return fmin(fmax(connection->inbox.peer_timeout / heartbeats_a_timeout, shortest_interval),
                longest_interval);
}

static bool heartbeat_is_due(mt_connection *c) {
    double interval = mt_heartbeat_interval(c);
    MT_LOCKED(&c->tls_lock);
    bool is_due =
        c->outbox.queued == 0 && mt_now() - c->spoke >= (c->has_told_timeout ? interval : shortest_interval);
    c->has_told_timeout |= is_due;
    return is_due;
}

void mt_connection_poll(mt_connection *connection, double timeout, double patience) {
    mt_connection *c = connection;
    if (heartbeat_is_due(c))
        mt_connection_fail(c, mt_connection_write(c, MT_FRAME_HEARTBEAT,
                                                  &(mt_envelope){.depth = (uint32_t)(1e3 * timeout)}, NULL, 0));
    MT_LOCKED(&c->lock);
    double deadline = mt_now() + MT_TICK / 10;
    for (bool going = !c->reading; going && c->failure.status == MT_OK; going &= mt_now() < deadline) {
        /* The peer is not silent just because we are not listening. */
        if (c->inbox.held >= READ_AHEAD_BYTES) {
            c->heard = mt_now();
            break;
        }
        going = read_some(c, patience);
    }
    pthread_cond_broadcast(&c->changed);
}

void mt_connection_say_done(mt_connection *connection) {
    if (SSL_is_init_finished(connection->tls) && SSL_shutdown(connection->tls) >= 0)
        mt_connection_fail(connection, flush(connection));
    ERR_clear_error();
}

void mt_connection_linger(mt_connection *connection, double deadline) {
    uint8_t ignored[SSL3_RT_MAX_PLAIN_LENGTH];
    bool peer_done = (SSL_get_shutdown(connection->tls) & SSL_RECEIVED_SHUTDOWN) != 0;
    for (size_t size; !peer_done && mt_now() < deadline;) {
        int got = read_tls(connection, ignored, sizeof ignored);
        if (got <= 0)
            peer_done =
                explain_stop(connection, got) != MT_OK || receive_bytes(connection, &size, MT_TICK) != MT_OK;
    }
    mt_wipe(ignored, sizeof ignored);
    while (connection->outbox.queued > 0 && mt_now() < deadline)
        mt_sleep(1e-4);
}
