#include "net/outbox.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "base/text.h"

static bool parse_quantity(double *value, char *text, const char *const *units, const double *factors) {
    char *unit = text + strspn(text, "0123456789.");
    int index = mt_text_find(units, unit);
    *unit = '\0';
    if (index < 0 || !mt_parse_double(value, text))
        return false;
    *value *= factors[index];
    return true;
}

mt_status mt_shaping_parse(mt_shaping *shaping, const char *text) {
    static const char *const names[] = {"lan", "man", "wan", NULL};
    static const char *const known[] = {"1gbit:0.1ms", "100mbit:6ms", "40mbit:80ms"};
    static const char *const rates[] = {"kbit", "mbit", "gbit", NULL}, *const times[] = {"us", "ms", "s", NULL};
    static const double rate_factors[] = {1e3 / 8, 1e6 / 8, 1e9 / 8}, time_factors[] = {1e-6, 1e-3, 1};
    int name = mt_text_find(names, text);
    char copy[64], *round_trip = copy;
    (void)snprintf(copy, sizeof copy, "%s", name >= 0 ? known[name] : text);
    char *rate = strsep(&round_trip, ":");
    if (round_trip == NULL || !parse_quantity(&shaping->bytes_per_second, rate, rates, rate_factors) ||
        !parse_quantity(&shaping->round_trip, round_trip, times, time_factors) ||
        shaping->bytes_per_second < 12500 || shaping->round_trip > 2)
        return MT_FAIL(
            MT_BAD_INPUT,
            "\"%.60s\" is not lan, man, wan or RATE:RTT such as 40mbit:80ms (at least 100kbit, at most 2s)",
            text);
    return MT_OK;
}

/* How long a sender waits at a full socket before it queues. With no time at all, NNG would not try to send. */
static const double wait_for_room = 2e-3;

typedef struct mt_packet {
    struct mt_packet *next;
    double due;
    size_t size;
    uint8_t data[];
} packet;

static void send_whole(mt_outbox *outbox, const packet *p) {
    for (size_t sent = 0, size; sent < p->size && !outbox->closing; sent += size) {
        size = p->size - sent;
        if (mt_stream_send(outbox->ends, p->data + sent, &size, MT_TICK) != MT_OK)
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
    if (outbox->shaping.bytes_per_second > 0) {
        outbox->link_free = fmax(outbox->link_free, mt_now()) + (double)size / outbox->shaping.bytes_per_second;
        p->due = outbox->link_free + outbox->shaping.round_trip / 2;
    }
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
        if (mt_stream_send(outbox->ends, data, &sent, wait_for_room) != MT_OK)
            return MT_OK;
    }
    return sent < size ? enqueue(outbox, (const uint8_t *)data + sent, size - sent) : MT_OK;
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
