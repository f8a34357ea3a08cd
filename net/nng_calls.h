/* The functions of NNG that we use, as a table.
 *
 * Once a process has used NNG, any child that it forks is killed by its first NNG call. Python programs fork
 * freely, so such a child gets a table from a second copy of the library, which knows nothing of the parent. */
#ifndef MT_NET_NNG_CALLS_H
#define MT_NET_NNG_CALLS_H

#include <nng/nng.h>

#include "base/status.h"

/* clang-format off */
#define MT_NNG_CALLS(X) \
    X(aio_alloc) X(aio_free) X(aio_wait) X(aio_stop) X(aio_cancel) X(aio_result) X(aio_count) X(aio_get_output) \
    X(aio_set_iov) X(aio_set_timeout) X(stream_send) X(stream_recv) X(stream_close) X(stream_free) \
    X(stream_get_addr) X(stream_set_bool) X(stream_dialer_alloc) X(stream_dialer_dial) X(stream_dialer_free) \
    X(stream_listener_alloc) X(stream_listener_listen) X(stream_listener_accept) X(stream_listener_close) \
    X(stream_listener_free) X(stream_dialer_close) X(strerror)
/* clang-format on */

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member */
#define MT_NNG_MEMBER(name) __typeof__(nng_##name) *name;

typedef struct {
    MT_NNG_CALLS(MT_NNG_MEMBER)
} mt_nng_calls;

extern mt_nng_calls mt_nng;

/* Comes before the first use of the table in each process. */
MT_CHECKED mt_status mt_nng_start(void);
MT_CHECKED mt_status mt_nng_check_version(const char *version);

#endif
