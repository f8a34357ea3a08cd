/* libmicrohttpd, as both HTTP servers use it. */
#ifndef MT_GATEWAY_HTTP_H
#define MT_GATEWAY_HTTP_H

#include <microhttpd.h>

#include "base/memory.h"

typedef struct {
    const char *listen;
    bool loopback_only;
    const char *tls_certificate, *tls_key; /* PEM, or NULL */
    MHD_AccessHandlerCallback handle;
    MHD_RequestCompletedCallback complete; /* or NULL */
    void *context;
} mt_http_settings;

/* Each connection gets a thread, so a handler may wait. */
MT_CHECKED mt_status mt_http_start(struct MHD_Daemon **daemon, const mt_http_settings *settings);

enum MHD_Result mt_http_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                              const char *body);
/* {"error": text} */
enum MHD_Result mt_http_error(struct MHD_Connection *connection, unsigned status, const char *text);

/* Appends `text` as a JSON string. Control codes and malformed bytes are spelt out. */
void mt_json_quote(mt_buffer *out, const char *text);

#endif
