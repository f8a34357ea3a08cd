/* HOST:PORT, where HOST is a name, an IPv4 address, or an IPv6 address in brackets. */
#ifndef MT_NET_ADDRESS_H
#define MT_NET_ADDRESS_H

#include <stdbool.h>
#include <sys/socket.h>

#include "base/status.h"

enum { MT_HOST_SIZE = 256, MT_ADDRESS_TEXT = MT_HOST_SIZE + 8 };

typedef struct {
    char host[MT_HOST_SIZE];
    unsigned port;
} mt_address;

MT_CHECKED mt_status mt_address_parse(mt_address *address, const char *text);
const char *mt_address_format(char text[MT_ADDRESS_TEXT], const mt_address *address);

/* Looks the name up afresh, and prefers IPv4 so that every party picks alike. Either output may be NULL. */
MT_CHECKED mt_status mt_address_resolve(struct sockaddr_storage *socket_address, mt_address *numeric,
                                        const mt_address *address);

/* Finds a free loopback port and holds it until `descriptor` is closed. nanomsg can bind it meanwhile. */
MT_CHECKED mt_status mt_address_reserve(mt_address *address, int *descriptor);

#endif
