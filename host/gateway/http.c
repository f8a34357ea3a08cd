#include "gateway/http.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "gateway/origin.h"
#include "model/json/json_out.h"

/* A client takes the library's buffer, a small body, and any TLS. */
enum {
    CLIENT_BYTES = 128 << 10,
    FEWEST_CLIENTS = 128,
    MOST_CLIENTS = 16384,
    IDLE_SECONDS = 60,
    LOOK_UP_SECONDS = 30
};

typedef struct mt_http_client {
    TAILQ_ENTRY(mt_http_client) others;
    mt_http *http;
    int socket;
    bool waited_for, evicted;
} client;

static client *client_of(struct MHD_Connection *connection) {
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

/* The lock is held. */
static void set_waited_for(client *c, bool waited_for) {
    if (c->waited_for)
        TAILQ_REMOVE(&c->http->waited_for, c, others);
    c->waited_for = waited_for && !c->evicted;
    if (c->waited_for)
        TAILQ_INSERT_TAIL(&c->http->waited_for, c, others);
}

/* The library closes a socket only after it has told us, so a listed one is still that client's. */
static void add_client(client *c) {
    mt_http *http = c->http;
    MT_LOCKED(&http->lock);
    client *oldest = TAILQ_FIRST(&http->waited_for);
    if (++http->clients > http->most_clients && oldest != NULL) {
        oldest->evicted = true;
        set_waited_for(oldest, false);
        shutdown(oldest->socket, SHUT_RDWR);
        http->clients--;
    }
    set_waited_for(c, true);
}

static void on_connection(void *context, struct MHD_Connection *connection, void **state,
                          enum MHD_ConnectionNotificationCode event) {
    mt_http *http = context;
    client *c = *state;
    if (event == MHD_CONNECTION_NOTIFY_STARTED && (c = *state = mt_alloc(1, sizeof *c)) != NULL) {
        c->http = http;
        c->socket = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        add_client(c);
    } else if (c != NULL) {
        MT_LOCKED(&http->lock);
        http->clients -= !c->evicted;
        set_waited_for(c, false);
        mt_free(c);
    }
}

static bool is_loopback(const struct sockaddr_storage *address) {
    if (address->ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127;
}

static mt_status find_address(mt_http *http, mt_resolved *resolved, const char *listen) {
    MT_TRY(mt_address_parse(&http->address, listen));
    if (mt_address_resolve(resolved, &http->address, &(mt_patience){mt_now() + LOOK_UP_SECONDS, NULL}) != MT_OK)
        return MT_BAD_INPUT;
    http->is_on_loopback = is_loopback(&resolved->first);
    return MT_OK;
}

static mt_status check_access_off_loopback(const mt_http_settings *settings) {
    const mt_http_access *access = &settings->access;
    if (settings->takes_rows && access->files.token == NULL)
        return MT_FAIL(MT_BAD_INPUT,
                       "%s is not a loopback address, so requests need a bearer token; give --token-file",
                       settings->listen);
    if (access->files.token != NULL && access->files.certificate == NULL && !access->plain_http)
        return MT_FAIL(
            MT_BAD_INPUT,
            "%s is not a loopback address, and over plain HTTP the token and all that it protects "
            "would travel in the clear; give --tls-cert and --tls-key, or --plain-http if a proxy or "
            "the network encrypts them",
            settings->listen);
    return MT_OK;
}

mt_status mt_http_start(mt_http *http, const mt_http_settings *settings) {
    mt_resolved resolved;
    struct rlimit files = {1024, 1024};
    bool tls = settings->access.files.certificate != NULL;
    MT_TRY(find_address(http, &resolved, settings->listen));
    if (!http->is_on_loopback)
        MT_TRY(check_access_off_loopback(settings));
    http->has_token = settings->access.files.token != NULL;
    (void)getrlimit(RLIMIT_NOFILE, &files);
    pthread_mutex_init(&http->lock, NULL);
    TAILQ_INIT(&http->waited_for);
    http->most_clients = MT_MIN((size_t)MOST_CLIENTS, files.rlim_cur / (settings->takes_rows ? 2 : 8));
    if (settings->memory > 0)
        http->most_clients = MT_MIN(http->most_clients,
                                    MT_MAX((size_t)(settings->memory / CLIENT_BYTES), (size_t)FEWEST_CLIENTS));
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_SOCK_ADDR, 0, &resolved.first},
        /* The library's own limit would stop it from accepting, so ours must come first. */
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)(2 * http->most_clients * settings->threads), NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)on_connection, http},
        {MHD_OPTION_NOTIFY_COMPLETED, (intptr_t)settings->complete, settings->context},
        {MHD_OPTION_THREAD_POOL_SIZE, settings->threads, NULL},
        {tls ? MHD_OPTION_HTTPS_CERT_CALLBACK2 : MHD_OPTION_END, 0, (void *)mt_present_certificate},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME | (tls ? MHD_USE_TLS : 0) |
                     (resolved.first.ss_family == AF_INET6 ? MHD_USE_DUAL_STACK : 0);
    http->daemon = MHD_start_daemon(flags, (uint16_t)resolved.numeric[0].port, NULL, NULL, settings->handle,
                                    settings->context, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    return http->daemon != NULL
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "cannot serve HTTP on %s: %s", settings->listen, strerror(errno));
}

void mt_http_stop(mt_http *http) {
    if (http->daemon != NULL)
        MHD_stop_daemon(http->daemon);
    http->daemon = NULL;
}

const char *mt_http_header(struct MHD_Connection *connection, const char *name) {
    const char *value = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
    return value != NULL ? value : "";
}

bool mt_http_trusts(const mt_http *http, struct MHD_Connection *connection) {
    if (http->has_token)
        return mt_has_the_token(mt_http_header(connection, "Authorization"));
    return http->is_on_loopback &&
           mt_is_local_request(mt_http_header(connection, "Host"), mt_http_header(connection, "Origin"),
                               http->address.host);
}

void mt_http_pause(struct MHD_Connection *connection) {
    client *c = client_of(connection);
    MHD_suspend_connection(connection);
    if (c == NULL)
        return;
    MT_LOCKED(&c->http->lock);
    set_waited_for(c, false);
}

void mt_http_resume(void *connection) {
    MHD_resume_connection(connection);
}

static void count_reply(struct MHD_Connection *connection, unsigned status) {
    client *c = client_of(connection);
    if (c == NULL)
        return;
    c->http->replies[status]++;
    MT_LOCKED(&c->http->lock);
    set_waited_for(c, true);
}

typedef struct {
    const char *name, *value; /* NULL if there is none */
} field;

static field field_for(unsigned status) {
    if (status == MHD_HTTP_UNAUTHORIZED)
        return (field){"WWW-Authenticate", "Bearer"};
    if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == MHD_HTTP_SERVICE_UNAVAILABLE)
        return (field){"Retry-After", "1"};
    return (field){NULL, NULL};
}

enum MHD_Result mt_http_send(struct MHD_Connection *connection, unsigned status, const mt_http_body *body) {
    char json_size[24];
    struct MHD_Response *response =
        MHD_create_response_from_buffer(body->size, (void *)body->data, MHD_RESPMEM_MUST_COPY);
    count_reply(connection, status);
    if (response == NULL)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", body->type);
    if (body->json_size > 0 && snprintf(json_size, sizeof json_size, "%zu", body->json_size) > 0)
        MHD_add_response_header(response, "Inference-Header-Content-Length", json_size);
    field extra = field_for(status);
    if (extra.name != NULL)
        MHD_add_response_header(response, extra.name, extra.value);
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

enum MHD_Result mt_http_reply(struct MHD_Connection *connection, unsigned status, const char *type,
                              const char *text) {
    return mt_http_send(connection, status, &(mt_http_body){type, text, strlen(text), 0});
}

static void write_error(mt_buffer *body, const char *text) {
    mt_buffer_printf(body, "{\"error\":");
    mt_json_quote(body, text);
    mt_buffer_printf(body, "}");
}

enum MHD_Result mt_http_error(struct MHD_Connection *connection, unsigned status, const char *text) {
    MT_BUFFER(body);
    write_error(&body, text);
    return body.failed ? MHD_NO
                       : mt_http_reply(connection, status, "application/json", (const char *)body.data);
}

/* The library takes no reply in the middle of a body, so this one goes past it. Nothing else is being sent, so
 * the socket has room. */
void mt_http_interrupt(struct MHD_Connection *connection, unsigned status, const char *text) {
    MT_BUFFER(body);
    MT_BUFFER(reply);
    write_error(&body, text);
    mt_buffer_printf(&reply, "HTTP/1.1 %u %s\r\n", status, MHD_get_reason_phrase_for(status));
    field extra = field_for(status);
    if (extra.name != NULL)
        mt_buffer_printf(&reply, "%s: %s\r\n", extra.name, extra.value);
    mt_buffer_printf(&reply,
                     "Connection: close\r\nContent-Type: application/json\r\nContent-Length: %zu\r\n\r\n",
                     body.size);
    mt_buffer_append(&reply, body.data, body.size);
    count_reply(connection, status);
    const union MHD_ConnectionInfo *tls =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION);
    if (tls != NULL)
        (void)gnutls_record_send(tls->tls_session, reply.data, reply.size);
    int socket = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
    if (tls == NULL)
        (void)send(socket, reply.data, reply.size, MSG_NOSIGNAL);
    shutdown(socket, SHUT_WR);
}
