#include "net/outbox.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

typedef struct mt_packet {
    struct mt_packet *next;
    double due;
    size_t size;
    uint8_t data[];
} packet;

static void send_whole(mt_outbox *outbox, const packet *p) {
    for (size_t sent = 0, size; sent < p->size && !outbox->closing; sent += size) {
        size = p->size - sent;
        if (mt_stream_send(outbox->ends, p->data + sent, &size) != MT_OK)
            return;
    }
}

/* A packet stays first in the queue until it has left, so that nothing overtakes it. */
static void *send_queued(void *argument) {
    mt_outbox *outbox = argument;
    prctl(PR_SET_TIMERSLACK, 1000UL); /* an imitated LAN delays by no more than the default slack */
    MT_LOCKED(&outbox->lock);
    while (!outbox->closing) {
        packet *p = outbox->first;
        if (p == NULL || p->due > mt_now()) {
            mt_wait_until(&outbox->changed, &outbox->lock, p != NULL ? p->due : mt_now() + 3600);
            continue;
        }
        pthread_mutex_unlock(&outbox->lock);
        send_whole(outbox, p);
        pthread_mutex_lock(&outbox->lock);
        outbox->first = p->next;
        outbox->queued -= p->size;
        free(p);
    }
    return NULL;
}

/* Returns when the last of `size` more bytes has entered the imitated link. */
static double occupy_link(mt_outbox *outbox, size_t size) {
    _Atomic double *link_free =
        outbox->first_on_link != NULL ? &outbox->first_on_link->link_free : &outbox->link_free;
    double before = *link_free, after;
    do
        after = fmax(before, mt_now()) + (double)size / outbox->shaping.bytes_per_second;
    while (!atomic_compare_exchange_weak(link_free, &before, after));
    return after;
}

static mt_status enqueue(mt_outbox *outbox, const uint8_t *data, size_t size) {
    MT_LOCKED(&outbox->lock);
    if (!outbox->running && pthread_create(&outbox->thread, NULL, send_queued, outbox) != 0)
        return MT_FAIL(MT_FAULT, "cannot start a thread");
    outbox->running = true;
    packet *p = malloc(sizeof *p + size);
    if (p == NULL)
        return MT_FAIL(MT_FAULT, "out of memory");
    *p = (packet){.size = size};
    memcpy(p->data, data, size);
    if (outbox->shaping.bytes_per_second > 0)
        p->due = occupy_link(outbox, size) + outbox->shaping.round_trip / 2;
    if (outbox->first == NULL) {
        outbox->first = p;
        pthread_cond_signal(&outbox->changed);
    } else {
        outbox->last->next = p;
    }
    outbox->last = p;
    outbox->queued += size;
    return MT_OK;
}

mt_status mt_outbox_send(mt_outbox *outbox, const void *data, size_t size) {
    size_t sent = 0;
    if (outbox->queued == 0 && outbox->shaping.bytes_per_second == 0) {
        sent = size;
        if (mt_stream_offer(outbox->ends, data, &sent) != MT_OK)
            return MT_OK;
    }
    return sent < size ? enqueue(outbox, (const uint8_t *)data + sent, size - sent) : MT_OK;
}

void mt_outbox_share_link(mt_outbox *outbox, mt_outbox *first) {
    MT_LOCKED(&outbox->lock);
    outbox->first_on_link = first;
}

void mt_outbox_close(mt_outbox *outbox) {
    pthread_mutex_lock(&outbox->lock);
    outbox->closing = true;
    pthread_cond_signal(&outbox->changed);
    pthread_mutex_unlock(&outbox->lock);
    if (outbox->running)
        pthread_join(outbox->thread, NULL);
    for (packet *p = outbox->first, *next; p != NULL; p = next) {
        next = p->next;
        free(p);
    }
}
