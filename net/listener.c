#include "net/listener.h"

#include <math.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/resource.h>

#include "base/memory.h"

/* What a silent caller and one in its handshake take at most, and how much either may send. */
enum { SILENT_BYTES = 2 << 10, SHAKING_BYTES = 128 << 10, MOST_SENT = 16 << 10, SOURCES = 251 };
static const double handshake_limit = 20, refusal_linger = 1;

typedef enum { SILENT, SHAKING, STAGES } stage;

typedef struct caller {
    TAILQ_ENTRY(caller) by_age, by_turn;
    mt_listener *listener;
    nng_stream *stream;
    nng_aio *receiving;
    mt_connection *connection; /* which owns the stream, from its first bytes on */
    size_t source, sent;
    double expires;
    bool in_turn, refused;
    uint8_t bytes[1024];
} caller;

TAILQ_HEAD(callers, caller);

struct mt_listener {
    mt_endpoint *endpoint;
    mt_welcome *welcome;
    void *context;
    nng_stream_listener *port;
    nng_aio *accepting;
    pthread_t thread;
    bool running;
    double next_complaint;
    struct callers stages[STAGES]; /* oldest first */
    size_t count[STAGES], most[STAGES], crowd[STAGES][SOURCES];

    pthread_mutex_t lock; /* guards the members below, which NNG's threads set */
    pthread_cond_t changed;
    struct callers turns; /* those whose bytes have come */
    bool accepted, closing;
};

static void on_accepted(void *argument) {
    mt_listener *listener = argument;
    MT_LOCKED(&listener->lock);
    listener->accepted = true;
    pthread_cond_signal(&listener->changed);
}

static void on_received(void *argument) {
    caller *c = argument;
    MT_LOCKED(&c->listener->lock);
    TAILQ_INSERT_TAIL(&c->listener->turns, c, by_turn);
    c->in_turn = true;
    pthread_cond_signal(&c->listener->changed);
}

static void leave_stage(caller *c, stage from) {
    TAILQ_REMOVE(&c->listener->stages[from], c, by_age);
    c->listener->count[from]--;
    c->listener->crowd[from][c->source]--;
}

/* Frees all but its stream and its connection. */
static void forget(caller *c, stage from) {
    leave_stage(c, from);
    mt_nng.aio_stop(c->receiving);
    mt_nng.aio_free(c->receiving);
    pthread_mutex_lock(&c->listener->lock);
    if (c->in_turn)
        TAILQ_REMOVE(&c->listener->turns, c, by_turn);
    pthread_mutex_unlock(&c->listener->lock);
    mt_free(c);
}

static void drop(caller *c, stage from) {
    mt_connection *connection = c->connection;
    nng_stream *stream = c->stream;
    forget(c, from);
    mt_connection_destroy(connection);
    if (from == SILENT) {
        mt_nng.stream_close(stream);
        mt_nng.stream_free(stream);
    }
}

static void enter_stage(caller *c, stage to) {
    mt_listener *listener = c->listener;
    if (listener->count[to] >= listener->most[to]) {
        size_t crowded = 0;
        for (size_t source = 1; source < SOURCES; source++)
            crowded = listener->crowd[to][source] > listener->crowd[to][crowded] ? source : crowded;
        caller *oldest = TAILQ_FIRST(&listener->stages[to]);
        while (oldest->source != crowded)
            oldest = TAILQ_NEXT(oldest, by_age);
        drop(oldest, to);
    }
    TAILQ_INSERT_TAIL(&listener->stages[to], c, by_age);
    listener->count[to]++;
    listener->crowd[to][c->source]++;
}

static void await_bytes(caller *c) {
    (void)mt_nng.aio_set_iov(c->receiving, 1, &(nng_iov){c->bytes, sizeof c->bytes});
    mt_nng.stream_recv(c->stream, c->receiving);
}

/* An IPv6 network of 64 bits counts as one address. */
static size_t source_of(nng_stream *stream) {
    nng_sockaddr address = {0};
    uint64_t network = 0;
    (void)mt_nng.stream_get_addr(stream, NNG_OPT_REMADDR, &address);
    if (address.s_family != NNG_AF_INET6)
        return address.s_in.sa_addr % SOURCES;
    memcpy(&network, address.s_in6.sa_addr, sizeof network);
    if (network == 0) /* a mapped IPv4 address */
        memcpy(&network, address.s_in6.sa_addr + sizeof network, sizeof network);
    return network % SOURCES;
}

static void take_caller(mt_listener *listener) {
    nng_stream *stream =
        mt_nng.aio_result(listener->accepting) == 0 ? mt_nng.aio_get_output(listener->accepting, 0) : NULL;
    caller *c = stream != NULL ? mt_alloc(1, sizeof *c) : NULL;
    if (c != NULL && mt_nng.aio_alloc(&c->receiving, on_received, c) == 0) {
        c->listener = listener;
        c->stream = stream;
        c->source = source_of(stream);
        c->expires = mt_now() + handshake_limit;
        enter_stage(c, SILENT);
        await_bytes(c);
    } else {
        /* Descriptors or memory have run out. */
        mt_free(c);
        if (stream != NULL)
            mt_nng.stream_free(stream);
        if (listener->count[SILENT] > 0)
            drop(TAILQ_FIRST(&listener->stages[SILENT]), SILENT);
        mt_sleep(1e-3);
    }
    mt_nng.stream_listener_accept(listener->port, listener->accepting);
}

/* Feature owners dial both servers, and the model owner dials the helper. */
static bool may_dial_us(mt_endpoint *endpoint, mt_member *member, const mt_public_key *key) {
    return mt_endpoint_find(endpoint, member, key) && member->role != MT_HELPER &&
           member->role != endpoint->self;
}

static bool accepts_key(void *endpoint, const mt_public_key *key) {
    return may_dial_us(endpoint, &(mt_member){0}, key);
}

/* The connection stays a moment, so that the refusal reaches its peer. */
static void refuse(caller *c) {
    if (mt_now() >= c->listener->next_complaint) {
        mt_log("refused a connection: the caller %s", mt_error());
        c->listener->next_complaint = mt_now() + 1;
    }
    c->refused = true;
    c->expires = mt_now() + refusal_linger;
    await_bytes(c);
}

static void shake_hands(caller *c, size_t size) {
    mt_listener *listener = c->listener;
    mt_connection *connection = c->connection;
    mt_member member;
    bool open = false;
    mt_status status = c->refused ? MT_OK : mt_connection_feed(connection, &open, c->bytes, size);
    if (status != MT_OK && connection->refused) {
        refuse(c);
    } else if (status == MT_OK && !open) {
        await_bytes(c);
    } else if (status == MT_OK && may_dial_us(listener->endpoint, &member, &connection->pin.offered)) {
        forget(c, SHAKING);
        connection->peer = member.role;
        listener->welcome(listener->context, connection);
    } else {
        drop(c, SHAKING);
    }
}

static void take_turn(caller *c) {
    mt_endpoint *endpoint = c->listener->endpoint;
    stage now = c->sent == 0 ? SILENT : SHAKING;
    size_t size = mt_nng.aio_result(c->receiving) == 0 ? mt_nng.aio_count(c->receiving) : 0;
    c->sent += size;
    if (size == 0 || c->sent > MOST_SENT) {
        drop(c, now);
        return;
    }
    if (now == SILENT) {
        leave_stage(c, SILENT);
        enter_stage(c, SHAKING);
        mt_pin pin = {.accepts = accepts_key, .context = endpoint};
        if (mt_connection_create(&c->connection, c->stream, endpoint->identity, &pin, -1, &endpoint->shaping) !=
            MT_OK) {
            drop(c, SHAKING);
            return;
        }
    }
    shake_hands(c, size);
}

static void drop_expired(mt_listener *listener, double now) {
    for (stage at = SILENT; at < STAGES; at++) {
        for (caller *c = TAILQ_FIRST(&listener->stages[at]), *next; c != NULL; c = next) {
            next = TAILQ_NEXT(c, by_age);
            if (c->expires <= now)
                drop(c, at);
        }
    }
}

static void *serve_callers(void *argument) {
    mt_listener *listener = argument;
    for (double next_sweep = 0;;) {
        pthread_mutex_lock(&listener->lock);
        if (!listener->accepted && !listener->closing && TAILQ_EMPTY(&listener->turns))
            mt_wait_until(&listener->changed, &listener->lock, next_sweep);
        bool accepted = listener->accepted, closing = listener->closing;
        caller *c = TAILQ_FIRST(&listener->turns);
        if (c != NULL) {
            TAILQ_REMOVE(&listener->turns, c, by_turn);
            c->in_turn = false;
        }
        listener->accepted &= closing;
        pthread_mutex_unlock(&listener->lock);
        if (closing)
            return NULL;
        if (c != NULL)
            take_turn(c);
        if (accepted)
            take_caller(listener);
        if (mt_now() >= next_sweep) {
            drop_expired(listener, mt_now());
            next_sweep = mt_now() + 0.5;
        }
    }
}

/* Callers leave at least half of the process's descriptors to its sessions. */
static void set_limits(mt_listener *listener, double memory) {
    struct rlimit files = {1024, 1024};
    (void)getrlimit(RLIMIT_NOFILE, &files);
    listener->most[SILENT] =
        MT_MIN(MT_MAX((size_t)(memory / 4 / SILENT_BYTES), (size_t)64), files.rlim_cur / 4);
    listener->most[SHAKING] =
        MT_MIN(MT_MAX((size_t)(memory * 3 / 4 / SHAKING_BYTES), (size_t)64), files.rlim_cur / 4);
}

static mt_status start(mt_listener *listener, const mt_address *address) {
    mt_resolved resolved;
    mt_patience patience = {mt_now() + listener->endpoint->timeout, &listener->endpoint->interrupted};
    MT_TRY(mt_address_resolve(&resolved, address, &patience));
    MT_TRY(mt_stream_listen(&listener->port, &resolved.numeric[0]));
    if (mt_nng.aio_alloc(&listener->accepting, on_accepted, listener) != 0)
        return MT_OUT_OF_MEMORY();
    mt_nng.stream_listener_accept(listener->port, listener->accepting);
    listener->running = pthread_create(&listener->thread, NULL, serve_callers, listener) == 0;
    return listener->running ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

mt_status mt_listener_open(mt_listener **listener, mt_endpoint *endpoint, const mt_address *address,
                           double memory, mt_welcome *welcome, void *context) {
    mt_listener *d = *listener = mt_alloc(1, sizeof *d);
    if (d == NULL)
        return MT_OUT_OF_MEMORY();
    *d = (mt_listener){endpoint, welcome, context, .lock = PTHREAD_MUTEX_INITIALIZER,
                       .changed = PTHREAD_COND_INITIALIZER};
    TAILQ_INIT(&d->turns);
    for (stage at = SILENT; at < STAGES; at++)
        TAILQ_INIT(&d->stages[at]);
    set_limits(d, memory);
    char text[MT_ADDRESS_TEXT];
    mt_status status = start(d, address);
    return status == MT_OK
               ? MT_OK
               : MT_FAIL(status, "cannot listen on %s: %s", mt_address_format(text, address), mt_error());
}

void mt_listener_close(mt_listener *listener) {
    if (listener == NULL)
        return;
    pthread_mutex_lock(&listener->lock);
    listener->closing = true;
    pthread_cond_signal(&listener->changed);
    pthread_mutex_unlock(&listener->lock);
    if (listener->running)
        pthread_join(listener->thread, NULL);
    if (listener->accepting != NULL) {
        mt_nng.stream_listener_close(listener->port);
        mt_nng.aio_wait(listener->accepting);
        if (mt_nng.aio_result(listener->accepting) == 0)
            mt_nng.stream_free(mt_nng.aio_get_output(listener->accepting, 0));
        mt_nng.aio_free(listener->accepting);
    }
    if (listener->port != NULL)
        mt_nng.stream_listener_free(listener->port);
    drop_expired(listener, INFINITY);
    mt_free(listener);
}
