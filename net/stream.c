/* An aio without a callback completes in the caller's thread if it can, and else wakes the caller directly. So
 * the protocol's threads do their own sending and receiving, with no hand-over between. */
#include "net/stream.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"

/* A standing receive has room for a whole TLS record. */
enum { URL_SIZE = MT_ADDRESS_TEXT + 8, STANDING_BYTES = 17 << 10 };

static const char *url_of(char url[URL_SIZE], const mt_address *numeric) {
    char text[MT_ADDRESS_TEXT];
    (void)snprintf(url, URL_SIZE, "tcp://%s", mt_address_format(text, numeric));
    return url;
}

static void note_end(void *argument) {
    mt_standing_receive *standing = argument;
    MT_LOCKED(&standing->lock);
    standing->has_ended = true;
    pthread_cond_signal(&standing->changed);
}

mt_status mt_stream_adopt(mt_stream_ends *ends, nng_stream *stream) {
    *ends = (mt_stream_ends){.stream = stream,
                             .standing = {.bytes = malloc(STANDING_BYTES),
                                          .lock = PTHREAD_MUTEX_INITIALIZER,
                                          .changed = PTHREAD_COND_INITIALIZER}};
    (void)mt_nng.stream_set_bool(stream, NNG_OPT_TCP_NODELAY, true);
    if (ends->standing.bytes == NULL || mt_nng.aio_alloc(&ends->offering, NULL, NULL) != 0 ||
        mt_nng.aio_alloc(&ends->sending, NULL, NULL) != 0 ||
        mt_nng.aio_alloc(&ends->receiving, NULL, NULL) != 0 ||
        mt_nng.aio_alloc(&ends->standing.operation, note_end, &ends->standing) != 0)
        return MT_FAIL(MT_FAULT, "out of memory");
    /* An operation that begins just after the stream was closed would never end by itself. */
    mt_nng.aio_set_timeout(ends->sending, (nng_duration)(1000 * MT_TICK));
    mt_nng.aio_set_timeout(ends->receiving, (nng_duration)(1000 * MT_TICK));
    return MT_OK;
}

void mt_stream_free(mt_stream_ends *ends) {
    if (ends->stream != NULL)
        mt_nng.stream_close(ends->stream);
    if (ends->standing.operation != NULL)
        mt_nng.aio_stop(ends->standing.operation);
    mt_nng.aio_free(ends->standing.operation);
    mt_nng.aio_free(ends->offering);
    mt_nng.aio_free(ends->sending);
    mt_nng.aio_free(ends->receiving);
    free(ends->standing.bytes);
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
            mt_nng.stream_dialer_close(dialer);
        mt_nng.aio_wait(dialling);
        error = mt_nng.aio_result(dialling);
        *stream = mt_nng.aio_get_output(dialling, 0);
    }
    mt_nng.aio_free(dialling);
    if (dialer != NULL)
        mt_nng.stream_dialer_free(dialer);
    sem_destroy(&done);
    if (error == NNG_ECLOSED || error == NNG_ECANCELED)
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

/* Of an operation that has ended. Bytes that have moved count, whatever ended it. */
static mt_status outcome(nng_aio *operation, size_t *size) {
    int error = mt_nng.aio_result(operation);
    *size = mt_nng.aio_count(operation);
    if (*size > 0 || error == 0 || error == NNG_ETIMEDOUT || error == NNG_ECANCELED)
        return MT_OK;
    if (error == NNG_ECONNSHUT || error == NNG_ECONNRESET || error == NNG_ECLOSED)
        return MT_FAIL(MT_PEER, "is gone: its connection was closed or reset");
    return MT_FAIL(MT_PEER, "is gone: %s", mt_nng.strerror(error));
}

static void prepare(nng_aio *operation, const void *data, size_t size) {
    (void)mt_nng.aio_set_iov(operation, 1, &(nng_iov){(void *)data, size});
}

/* A time-out of zero would not even try, and a short one keeps NNG's timer thread busy. */
mt_status mt_stream_offer(mt_stream_ends *ends, const void *data, size_t *size) {
    prepare(ends->offering, data, *size);
    mt_nng.stream_send(ends->stream, ends->offering);
    mt_nng.aio_cancel(ends->offering);
    mt_nng.aio_wait(ends->offering);
    return outcome(ends->offering, size);
}

mt_status mt_stream_send(mt_stream_ends *ends, const void *data, size_t *size) {
    prepare(ends->sending, data, *size);
    mt_nng.stream_send(ends->stream, ends->sending);
    mt_nng.aio_wait(ends->sending);
    return outcome(ends->sending, size);
}

static mt_status receive_directly(mt_stream_ends *ends, void *data, size_t *size) {
    prepare(ends->receiving, data, *size);
    mt_nng.stream_recv(ends->stream, ends->receiving);
    mt_nng.aio_wait(ends->receiving);
    return outcome(ends->receiving, size);
}

/* Returns whether the operation has ended. */
static bool await_end(mt_standing_receive *standing, double seconds) {
    double deadline = mt_now() + seconds;
    MT_LOCKED(&standing->lock);
    while (!standing->has_ended && !standing->is_woken && mt_now() < deadline)
        mt_wait_until(&standing->changed, &standing->lock, deadline);
    bool has_ended = standing->has_ended;
    standing->has_ended = false;
    standing->is_woken = false;
    return has_ended;
}

static mt_status fill_standing(mt_stream_ends *ends, double seconds) {
    mt_standing_receive *standing = &ends->standing;
    if (!standing->is_open) {
        prepare(standing->operation, standing->bytes, STANDING_BYTES);
        mt_nng.stream_recv(ends->stream, standing->operation);
        standing->is_open = true;
    }
    if (!await_end(standing, seconds))
        return MT_OK;
    standing->is_open = false;
    standing->taken = 0;
    return outcome(standing->operation, &standing->count);
}

static mt_status receive_standing(mt_stream_ends *ends, void *data, size_t *size, double seconds) {
    mt_standing_receive *standing = &ends->standing;
    mt_status status = standing->taken < standing->count ? MT_OK : fill_standing(ends, seconds);
    *size = MT_MIN(*size, standing->count - standing->taken);
    memcpy(data, standing->bytes + standing->taken, *size);
    standing->taken += *size;
    return status;
}

void mt_stream_wake(mt_stream_ends *ends) {
    MT_LOCKED(&ends->standing.lock);
    ends->standing.is_woken = true;
    pthread_cond_signal(&ends->standing.changed);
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
mt_status mt_stream_receive(mt_stream_ends *ends, void *data, size_t *size, double seconds) {
    size_t room = *size;
    /* What a standing receive brings comes first. */
    bool is_direct =
        seconds == MT_TICK && !ends->standing.is_open && ends->standing.taken == ends->standing.count;
    if (is_direct)
        let_peers_send(ends);
    mt_status status =
        is_direct ? receive_directly(ends, data, size) : receive_standing(ends, data, size, seconds);
    if (status == MT_OK)
        return MT_OK;
    *size = room;
    return receive_directly(ends, data, size) == MT_OK && *size > 0 ? MT_OK : status;
}
