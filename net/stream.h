/* One TCP connection, as a byte stream of NNG. One thread may send while another receives. Messages of failure
 * leave out whose connection it is. */
#ifndef MT_NET_STREAM_H
#define MT_NET_STREAM_H

#include "net/address.h"
#include "net/nng_calls.h"

typedef struct {
    nng_stream *stream;
    nng_aio *sending, *receiving;
    double next_yield;
    bool is_idle; /* the thread that receives has no work in hand, and sets this before it waits */
} mt_stream_ends;

/* Takes `stream` over, also on failure. */
MT_CHECKED mt_status mt_stream_adopt(mt_stream_ends *ends, nng_stream *stream);
/* `numeric` needs no look-up. */
MT_CHECKED mt_status mt_stream_dial(nng_stream **stream, const mt_address *numeric,
                                    const mt_patience *patience);
MT_CHECKED mt_status mt_stream_listen(nng_stream_listener **listener, const mt_address *numeric);
void mt_stream_free(mt_stream_ends *ends);

/* Each moves some of `*size` bytes and sets how many. Without `wait`, that may be none. A send with `wait`
 * lasts until there is room or the stream is closed, and a receive for a tick at most, or a few seconds if it
 * is idle.
 */
MT_CHECKED mt_status mt_stream_send(mt_stream_ends *ends, const void *data, size_t *size, bool wait);
MT_CHECKED mt_status mt_stream_receive(mt_stream_ends *ends, void *data, size_t *size, bool wait);

#endif
