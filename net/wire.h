/* nanomsg. Each party binds one PULL socket, which takes any number of connections, so a stranger cannot hold
 * the place of a peer. It sends through a PUSH socket of its own for each peer and session. */
#ifndef MT_NET_WIRE_H
#define MT_NET_WIRE_H

#include <stdint.h>

#include "net/address.h"

enum { MT_SESSION_ID_SIZE = 16, MT_MAX_PAYLOAD = 1 << 17 };

typedef enum {
    MT_PACKET_HELLO = 1,
    MT_PACKET_DATA,
    MT_PACKET_RESET,
    MT_PACKET_DONE /* the sender reads no more of this session */
} mt_packet_type;

/* Starts every packet, outside TLS. It only routes: nothing in it is trusted. */
typedef struct {
    uint8_t session[MT_SESSION_ID_SIZE];
    uint8_t sender, type;
} mt_packet_header;

/* An imitated link. Zeros mean no limit and no delay. */
typedef struct {
    double bytes_per_second, round_trip;
} mt_shaping;

/* "lan", "man", "wan", or RATE:RTT such as "40mbit:80ms". */
MT_CHECKED mt_status mt_shaping_parse(mt_shaping *shaping, const char *text);

/* `socket` and `poll_descriptor` are -1 while closed. */
typedef struct {
    int socket, poll_descriptor;
} mt_wire;

/* Gives MT_PEER if the address is in use. */
MT_CHECKED mt_status mt_wire_listen(mt_wire *wire, const mt_address *address);
/* Goes on trying in the background. The address must be numeric. */
MT_CHECKED mt_status mt_wire_connect(mt_wire *wire, const mt_address *numeric);
void mt_wire_close(mt_wire *wire);

typedef struct mt_packet mt_packet;

/* Packets that wait for their time on an imitated link, or for room in the socket. */
typedef struct {
    mt_packet *first, *last;
    double link_free;
} mt_outbox;

/* Queues a packet, and returns the place for its `size` bytes of payload, or NULL. */
uint8_t *mt_outbox_add(mt_outbox *outbox, const mt_packet_header *header, size_t size,
                       const mt_shaping *shaping);
/* Sends what is due. Returns when the next packet is, 0 if it waits for the socket, or infinity if none is
 * left. */
double mt_outbox_flush(mt_outbox *outbox, const mt_wire *wire);
void mt_outbox_clear(mt_outbox *outbox);

#endif
