/* An aio without a callback completes in the caller's thread if it can, and else wakes the caller directly. So
 * the protocol's threads do their own sending and receiving, with no hand-over between. */
#include "net/stream.h"

#include <sched.h>
#include <stdio.h>

#include "base/clock.h"

enum { URL_SIZE = MT_ADDRESS_TEXT + 8 };

static const char *url_of(char url[URL_SIZE], const mt_address *numeric) {
    char text[MT_ADDRESS_TEXT];
    (void)snprintf(url, URL_SIZE, "tcp://%s", mt_address_format(text, numeric));
    return url;
}

mt_status mt_stream_adopt(mt_stream_ends *ends, nng_stream *stream) {
    ends->stream = stream;
    (void)mt_nng.stream_set_bool(stream, NNG_OPT_TCP_NODELAY, true);
    if (mt_nng.aio_alloc(&ends->sending, NULL, NULL) != 0 ||
        mt_nng.aio_alloc(&ends->receiving, NULL, NULL) != 0)
        return MT_FAIL(MT_FAULT, "out of memory");
    /* An operation that begins just after the stream was closed would never end by itself. */
    mt_nng.aio_set_timeout(ends->sending, (nng_duration)(1000 * MT_TICK));
    return MT_OK;
}

void mt_stream_free(mt_stream_ends *ends) {
    if (ends->stream != NULL)
        mt_nng.stream_close(ends->stream);
    mt_nng.aio_free(ends->sending);
    mt_nng.aio_free(ends->receiving);
    if (ends->stream != NULL)
        mt_nng.stream_free(ends->stream);
}

static void post(void *semaphore) {
    sem_post(semaphore);
}

mt_status mt_stream_dial(nng_stream **stream, const mt_address *numeric, const mt_patience *patience) {
    char url[URL_SIZE];
    nng_stream_dialer *dialer = NULL;
    nng_aio *dialling = NULL;
    sem_t done;
    sem_init(&done, 0, 0);
    int error = mt_nng.stream_dialer_alloc(&dialer, url_of(url, numeric));
    if (error == 0)
        error = mt_nng.aio_alloc(&dialling, post, &done);
    if (error == 0) {
        mt_nng.stream_dialer_dial(dialer, dialling);
        if (!mt_await(&done, patience))
            mt_nng.aio_cancel(dialling);
        mt_nng.aio_wait(dialling);
        error = mt_nng.aio_result(dialling);
        *stream = mt_nng.aio_get_output(dialling, 0);
    }
    mt_nng.aio_free(dialling);
    if (dialer != NULL)
        mt_nng.stream_dialer_free(dialer);
    sem_destroy(&done);
    if (error == NNG_ECANCELED)
        return MT_FAIL(MT_PEER, "it does not answer");
    return error == 0 ? MT_OK : MT_FAIL(MT_PEER, "%s", mt_nng.strerror(error));
}

mt_status mt_stream_listen(nng_stream_listener **listener, const mt_address *numeric) {
    char url[URL_SIZE];
    int error = mt_nng.stream_listener_alloc(listener, url_of(url, numeric));
    if (error == 0)
        error = mt_nng.stream_listener_listen(*listener);
    return error == 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s", mt_nng.strerror(error));
}

/* Cancelling an operation that has moved bytes changes nothing, so it turns any into one that does not wait. */
static mt_status finish(nng_aio *operation, size_t *size, bool wait) {
    if (!wait)
        mt_nng.aio_cancel(operation);
    mt_nng.aio_wait(operation);
    int error = mt_nng.aio_result(operation);
    *size = error == 0 ? mt_nng.aio_count(operation) : 0;
    if (error == 0 || error == NNG_ECANCELED || error == NNG_ETIMEDOUT)
        return MT_OK;
    if (error == NNG_ECONNSHUT || error == NNG_ECONNRESET || error == NNG_ECLOSED)
        return MT_FAIL(MT_PEER, "is gone: its connection was closed or reset");
    return MT_FAIL(MT_PEER, "is gone: %s", mt_nng.strerror(error));
}

mt_status mt_stream_send(mt_stream_ends *ends, const void *data, size_t *size, bool wait) {
    (void)mt_nng.aio_set_iov(ends->sending, 1, &(nng_iov){(void *)data, *size});
    mt_nng.stream_send(ends->stream, ends->sending);
    return finish(ends->sending, size, wait);
}

/* NNG spins for a millisecond whenever a wait runs out. So an idle one outlasts the peer's heartbeats.
 */
static mt_status receive_once(mt_stream_ends *ends, void *data, size_t *size, bool wait) {
    const double idle_ticks = 30;
    mt_nng.aio_set_timeout(ends->receiving, (nng_duration)(1000 * MT_TICK * (ends->is_idle ? idle_ticks : 1)));
    (void)mt_nng.aio_set_iov(ends->receiving, 1, &(nng_iov){data, *size});
    mt_nng.stream_recv(ends->stream, ends->receiving);
    return finish(ends->receiving, size, wait);
}

/* Sleeping for a message takes two wake-ups: NNG's thread, and then ours. If a peer is waiting for this very
 * core, it is cheaper to let it send first. Where some other work takes the core for long, we soon stop
 * offering it. */
static void let_peers_send(mt_stream_ends *ends) {
    const double long_turn = 1e-3, restraint = 20;
    double start = mt_now();
    if (start < ends->next_yield)
        return;
    sched_yield();
    double away = mt_now() - start;
    if (away > long_turn)
        ends->next_yield = start + restraint * away;
}

/* NNG reports a reset before the bytes that arrived ahead of it, and those may be the peer's last words. */
mt_status mt_stream_receive(mt_stream_ends *ends, void *data, size_t *size, bool wait) {
    size_t room = *size;
    if (wait)
        let_peers_send(ends);
    mt_status status = receive_once(ends, data, size, wait);
    if (status == MT_OK)
        return MT_OK;
    *size = room;
    return receive_once(ends, data, size, false) == MT_OK && *size > 0 ? MT_OK : status;
}
