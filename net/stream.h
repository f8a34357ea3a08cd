/* One TCP connection, as a byte stream of NNG. One thread may send while another receives. Messages of failure
 * leave out whose connection it is.
 *
 * NNG's releases differ in what cancelling does. In some it overwrites a finished operation's result, and in
 * some it can abort the process if another thread is beginning that operation. So only a send is ever
 * cancelled, by the thread that began it, and its count says what it moved. */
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
    nng_aio *offering, *sending, *receiving;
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

/* Each moves some of `*size` bytes and sets how many, which may be none. An offer does not wait, and a send
 * waits for a tick at most. */
MT_CHECKED mt_status mt_stream_offer(mt_stream_ends *ends, const void *data, size_t *size);
MT_CHECKED mt_status mt_stream_send(mt_stream_ends *ends, const void *data, size_t *size);
/* A wait of MT_TICK `seconds` is for a message that is due, and is the fastest. Any other can be woken. */
MT_CHECKED mt_status mt_stream_receive(mt_stream_ends *ends, void *data, size_t *size, double seconds);
/* From any thread. */
void mt_stream_wake(mt_stream_ends *ends);

#endif
