#include "net/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

mt_status mt_address_parse(mt_address *address, const char *text) {
    const char *colon = strrchr(text, ':');
    uint64_t port = 0;
    if (colon == NULL || !mt_parse_unsigned(&port, colon + 1) || port == 0 || port > 65535)
        return MT_FAIL(MT_BAD_INPUT, "\"%.80s\" is not HOST:PORT with a port from 1 to 65535", text);
    size_t length = (size_t)(colon - text);
    bool bracketed = length > 2 && text[0] == '[' && colon[-1] == ']';
    const char *host = text + bracketed;
    length -= bracketed ? 2 : 0;
    bool valid = length > 0 && length < sizeof address->host;
    for (size_t i = 0; valid && i < length; i++)
        valid = isalnum((unsigned char)host[i]) || strchr(bracketed ? ":.%" : ".-_", host[i]) != NULL;
    if (!valid)
        return MT_FAIL(MT_BAD_INPUT, "\"%.80s\" has no valid host; write an IPv6 address as [::1]:7001", text);
    (void)snprintf(address->host, sizeof address->host, "%.*s", (int)length, host);
    address->port = (unsigned)port;
    return MT_OK;
}

const char *mt_address_format(char text[MT_ADDRESS_TEXT], const mt_address *address) {
    bool ipv6 = strchr(address->host, ':') != NULL;
    (void)snprintf(text, MT_ADDRESS_TEXT, "%s%s%s:%u", ipv6 ? "[" : "", address->host, ipv6 ? "]" : "",
                   address->port);
    return text;
}

mt_status mt_address_resolve(struct sockaddr_storage *socket_address, mt_address *numeric,
                             const mt_address *address) {
    char port[12];
    (void)snprintf(port, sizeof port, "%u", address->port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *found;
    int error = getaddrinfo(address->host, port, &hints, &found);
    if (error == 0 && found != NULL) {
        const struct addrinfo *best = found;
        for (const struct addrinfo *other = found; other != NULL && best->ai_family != AF_INET;
             other = other->ai_next)
            best = other->ai_family == AF_INET ? other : best;
        if (socket_address != NULL)
            memcpy(socket_address, best->ai_addr, best->ai_addrlen);
        if (numeric != NULL) {
            numeric->port = address->port;
            error = getnameinfo(best->ai_addr, best->ai_addrlen, numeric->host, sizeof numeric->host, NULL, 0,
                                NI_NUMERICHOST);
        }
        freeaddrinfo(found);
    }
    return error == 0 ? MT_OK : MT_FAIL(MT_PEER, "cannot look up %s: %s", address->host, gai_strerror(error));
}

mt_status mt_address_reserve(mt_address *address, int *descriptor) {
    struct sockaddr_in bound = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof bound;
    int on = 1;
    /* Reuse is allowed only after binding, so that no other reservation can be given the same port. */
    *descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (*descriptor < 0 || bind(*descriptor, (struct sockaddr *)&bound, size) != 0 ||
        setsockopt(*descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        getsockname(*descriptor, (struct sockaddr *)&bound, &size) != 0)
        return MT_FAIL(MT_FAULT, "cannot find a free loopback port: %s", strerror(errno));
    *address = (mt_address){"127.0.0.1", ntohs(bound.sin_port)};
    return MT_OK;
}
