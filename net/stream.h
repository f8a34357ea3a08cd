/* One TCP connection, as a byte stream of NNG. One thread may send while another receives. Messages of failure
 * leave out whose connection it is.
 *
 * No operation is ever cancelled, since NNG's releases differ in what that does: some lose a finished
 * operation's result, and some abort the process. Each ends by itself, by its time-out, or with its stream. */
#ifndef MT_NET_STREAM_H
#define MT_NET_STREAM_H

#include "net/address.h"
#include "net/nng_calls.h"

/* A receive that stays open after its caller has stopped waiting, and so needs a buffer of its own. */
typedef struct {
    nng_aio *operation;
    uint8_t *bytes;
    size_t taken, count;  /* of the bytes that have come */
    bool is_open;         /* it was begun, and its result has not been read */
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    bool has_ended, is_woken;
} mt_standing_receive;

typedef struct {
    nng_stream *stream;
    nng_aio *sending, *receiving;
    mt_standing_receive standing;
    double next_yield;
} mt_stream_ends;

/* Takes `stream` over, also on failure. `ends` must not move afterwards. */
MT_CHECKED mt_status mt_stream_adopt(mt_stream_ends *ends, nng_stream *stream);
/* `numeric` needs no look-up. */
MT_CHECKED mt_status mt_stream_dial(nng_stream **stream, const mt_address *numeric,
                                    const mt_patience *patience);
MT_CHECKED mt_status mt_stream_listen(nng_stream_listener **listener, const mt_address *numeric);
void mt_stream_free(mt_stream_ends *ends);

/* Each moves some of `*size` bytes and sets how many, which is none if `seconds` pass first. */
MT_CHECKED mt_status mt_stream_send(mt_stream_ends *ends, const void *data, size_t *size, double seconds);
/* A wait of MT_TICK is for a message that is due, and is the fastest. Any other can be woken. */
MT_CHECKED mt_status mt_stream_receive(mt_stream_ends *ends, void *data, size_t *size, double seconds);
/* From any thread. */
void mt_stream_wake(mt_stream_ends *ends);

#endif
