/* Tells a program on this machine from a web page that its browser shows. A page can reach loopback in two
 * ways. It can post to it, and the request then has the page's Origin. Or it can have its own name resolve to
 * loopback and read the replies too, and the request then has that name as its Host. */
#ifndef MT_GATEWAY_ORIGIN_H
#define MT_GATEWAY_ORIGIN_H

#include <stdbool.h>

/* `host` and `origin` are the values of those headers, or empty. `own_name` is the host that the operator gave
 * the server to listen on. */
bool mt_is_local_request(const char *host, const char *origin, const char *own_name);

#endif
