#include "net/wire.h"

#include <errno.h>
#include <math.h>
#include <nanomsg/nn.h>
#include <nanomsg/pipeline.h>
#include <nanomsg/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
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
    static const char *const names[] = {"lan", "man", "wan", NULL}, *const known[] = {"1gbit:0.1ms",
                                                                                      "100mbit:6ms",
                                                                                      "40mbit:80ms"};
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

static bool set_option(const mt_wire *wire, int level, int option, int value) {
    return nn_setsockopt(wire->socket, level, option, &value, sizeof value) == 0;
}

static mt_status open_wire(mt_wire *wire, const mt_address *numeric, bool listening) {
    enum { TCP_BUFFER = 4 << 20 };
    char url[MT_ADDRESS_TEXT + 8], address[MT_ADDRESS_TEXT];
    (void)snprintf(url, sizeof url, "tcp://%s", mt_address_format(address, numeric));
    size_t size = sizeof wire->poll_descriptor;
    wire->socket = nn_socket(AF_SP, listening ? NN_PULL : NN_PUSH);
    if (wire->socket >= 0 && set_option(wire, NN_TCP, NN_TCP_NODELAY, 1) &&
        set_option(wire, NN_SOL_SOCKET, NN_IPV4ONLY, strchr(numeric->host, ':') == NULL) &&
        set_option(wire, NN_SOL_SOCKET, listening ? NN_RCVBUF : NN_SNDBUF, TCP_BUFFER) &&
        set_option(wire, NN_SOL_SOCKET, NN_RCVMAXSIZE,
                   listening ? MT_MAX_PAYLOAD + (int)sizeof(mt_packet_header) : 1) &&
        set_option(wire, NN_SOL_SOCKET, NN_RECONNECT_IVL, 10) &&
        set_option(wire, NN_SOL_SOCKET, NN_RECONNECT_IVL_MAX, 200) &&
        nn_getsockopt(wire->socket, NN_SOL_SOCKET, listening ? NN_RCVFD : NN_SNDFD, &wire->poll_descriptor,
                      &size) == 0 &&
        (listening ? nn_bind(wire->socket, url) : nn_connect(wire->socket, url)) >= 0)
        return MT_OK;
    int error = nn_errno();
    mt_wire_close(wire);
    mt_status status = error == EADDRINUSE ? MT_PEER : listening ? MT_BAD_INPUT : MT_FAULT;
    return MT_FAIL(status, "cannot %s %s: %s", listening ? "listen on" : "connect to", address,
                   nn_strerror(error));
}

mt_status mt_wire_listen(mt_wire *wire, const mt_address *address) {
    mt_address numeric;
    if (mt_address_resolve(NULL, &numeric, address) != MT_OK)
        return MT_BAD_INPUT;
    return open_wire(wire, &numeric, true);
}

mt_status mt_wire_connect(mt_wire *wire, const mt_address *numeric) {
    return open_wire(wire, numeric, false);
}

void mt_wire_close(mt_wire *wire) {
    while (wire->socket >= 0 && nn_close(wire->socket) != 0 && nn_errno() == EINTR)
        continue;
    *wire = (mt_wire){-1, -1};
}

struct mt_packet {
    mt_packet *next;
    double due;
    void *message; /* nanomsg's */
};

uint8_t *mt_outbox_add(mt_outbox *outbox, const mt_packet_header *header, size_t size,
                       const mt_shaping *shaping) {
    mt_packet *packet = calloc(1, sizeof *packet);
    if (packet == NULL || (packet->message = nn_allocmsg(sizeof *header + size, 0)) == NULL) {
        free(packet);
        return NULL;
    }
    if (shaping->bytes_per_second > 0) {
        outbox->link_free =
            fmax(outbox->link_free, mt_now()) + (double)(sizeof *header + size) / shaping->bytes_per_second;
        packet->due = outbox->link_free + shaping->round_trip / 2;
    }
    *(outbox->first == NULL ? &outbox->first : &outbox->last->next) = packet;
    outbox->last = packet;
    return (uint8_t *)memcpy(packet->message, header, sizeof *header) + sizeof *header;
}

static void drop_first(mt_outbox *outbox) {
    mt_packet *packet = outbox->first;
    outbox->first = packet->next;
    free(packet);
}

double mt_outbox_flush(mt_outbox *outbox, const mt_wire *wire) {
    for (; outbox->first != NULL; drop_first(outbox)) {
        if (outbox->first->due > 0 && outbox->first->due > mt_now())
            return outbox->first->due;
        if (wire->socket < 0 || nn_send(wire->socket, &outbox->first->message, NN_MSG, NN_DONTWAIT) < 0)
            return 0;
    }
    return INFINITY;
}

void mt_outbox_clear(mt_outbox *outbox) {
    for (; outbox->first != NULL; drop_first(outbox))
        nn_freemsg(outbox->first->message);
}
