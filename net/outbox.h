/* A connection's bytes on their way out. They go straight to the stream if it takes them. Otherwise they queue,
 * and a thread sends them when there is room, or when they are due on an imitated link. So no sender ever
 * waits. */
#ifndef MT_NET_OUTBOX_H
#define MT_NET_OUTBOX_H

#include "net/shaping.h"
#include "net/stream.h"

typedef struct mt_outbox {
    mt_stream_ends *ends;
    mt_shaping shaping;
    atomic_size_t queued; /* bytes */
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    struct mt_packet *first, *last;
    struct mt_outbox *first_on_link; /* whose imitated link it shares; NULL if it has its own */
    _Atomic double link_free;        /* when the imitated link has carried all that was queued */
    bool running;
    atomic_bool closing;
    pthread_t thread;
} mt_outbox;

/* One thread at a time. A broken stream swallows the bytes; whoever reads from it next hears why. */
MT_CHECKED mt_status mt_outbox_send(mt_outbox *outbox, const void *data, size_t size);
/* From now on the two take turns on one imitated link. `first` must be closed last. */
void mt_outbox_share_link(mt_outbox *outbox, mt_outbox *first);
/* Drops what is left. The stream has been closed. */
void mt_outbox_close(mt_outbox *outbox);

#endif
