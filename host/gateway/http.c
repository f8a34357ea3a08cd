#include "gateway/http.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>

#include "base/text.h"
#include "net/address.h"

enum { MOST_CONNECTIONS = 1024, IDLE_SECONDS = 60 };

static bool is_loopback(const struct sockaddr_storage *address) {
    if (address->ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127;
}

mt_status mt_http_start(struct MHD_Daemon **daemon, const mt_http_settings *settings) {
    mt_address address;
    struct sockaddr_storage resolved = {0};
    MT_TRY(mt_address_parse(&address, settings->listen));
    if (mt_address_resolve(&resolved, NULL, &address) != MT_OK)
        return MT_BAD_INPUT;
    if (settings->loopback_only && !is_loopback(&resolved))
        return MT_FAIL(MT_BAD_INPUT,
                       "%s is not a loopback address, so requests need a bearer token; give --token-file",
                       settings->listen);
    bool tls = settings->tls_certificate != NULL;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_SOCK_ADDR, 0, &resolved},
        {MHD_OPTION_CONNECTION_LIMIT, MOST_CONNECTIONS, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_NOTIFY_COMPLETED, (intptr_t)settings->complete, settings->context},
        {tls ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, (void *)settings->tls_certificate},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, (void *)settings->tls_key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC |
                     (tls ? MHD_USE_TLS : 0) | (resolved.ss_family == AF_INET6 ? MHD_USE_DUAL_STACK : 0);
    errno = 0;
    *daemon = MHD_start_daemon(flags, (uint16_t)address.port, NULL, NULL, settings->handle, settings->context,
                               MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (*daemon != NULL)
        return MT_OK;
    bool bad_files = tls && errno != EADDRINUSE && errno != EADDRNOTAVAIL && errno != EACCES;
    return MT_FAIL(MT_BAD_INPUT, "cannot serve HTTP on %s: %s", settings->listen,
                   bad_files ? "the certificate or its key is unusable" : strerror(errno));
}

enum MHD_Result mt_http_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                              const char *body) {
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(body), (void *)body, MHD_RESPMEM_MUST_COPY);
    if (response == NULL)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", type);
    if (status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer");
    if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == MHD_HTTP_SERVICE_UNAVAILABLE)
        MHD_add_response_header(response, "Retry-After", "1");
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

void mt_json_quote(mt_buffer *out, const char *text) {
    mt_buffer_append(out, "\"", 1);
    for (size_t left = strlen(text), length; left > 0; text += length, left -= length) {
        length = mt_utf8_length(text, left);
        if (length == 0 || (unsigned char)*text < 0x20 || *text == 0x7f || *text == '"' || *text == '\\') {
            mt_buffer_printf(out, "\\u%04x", length == 0 ? 0xfffdU : (unsigned)*text);
            length = 1;
        } else {
            mt_buffer_append(out, text, length);
        }
    }
    mt_buffer_append(out, "\"", 1);
}

enum MHD_Result mt_http_error(struct MHD_Connection *connection, unsigned status, const char *text) {
    MT_BUFFER(body);
    mt_buffer_printf(&body, "{\"error\":");
    mt_json_quote(&body, text);
    mt_buffer_printf(&body, "}");
    return body.failed ? MHD_NO
                       : mt_http_reply(connection, status, "application/json", (const char *)body.data);
}
