#include "gateway/origin.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "net/address.h"

/* Reads HOST or HOST:PORT. Both headers leave out the port that is usual for their scheme. */
static bool parse_authority(mt_address *address, const char *text) {
    char with_port[MT_ADDRESS_TEXT];
    if (mt_address_parse(address, text) == MT_OK)
        return true;
    (void)snprintf(with_port, sizeof with_port, "%s:80", text);
    return mt_address_parse(address, with_port) == MT_OK;
}

static bool is_local_name(const char *name, const char *own_name) {
    struct in_addr v4;
    struct in6_addr v6;
    if (inet_pton(AF_INET, name, &v4) == 1)
        return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    if (inet_pton(AF_INET6, name, &v6) == 1)
        return IN6_IS_ADDR_LOOPBACK(&v6);
    return strcasecmp(name, "localhost") == 0 || strcasecmp(name, own_name) == 0;
}

bool mt_is_local_request(const char *host, const char *origin, const char *own_name) {
    mt_address target, page;
    /* A browser always sends a Host. Only a program that speaks HTTP/1.0 may leave it out. */
    if (*host == '\0')
        return *origin == '\0';
    if (!parse_authority(&target, host) || !is_local_name(target.host, own_name))
        return false;
    if (*origin == '\0')
        return true;
    /* A page on another port of this machine belongs to another program. */
    const char *scheme_end = strstr(origin, "://");
    return scheme_end != NULL && parse_authority(&page, scheme_end + strlen("://")) &&
           is_local_name(page.host, own_name) && page.port == target.port;
}
