/* Routes, the token, and limits on what is read. */
#include "gateway/gateway.h"

#include <stdatomic.h>
#include <stdio.h>
#include <strings.h>

#include "base/clock.h"
#include "base/crypto.h"
#include "base/text.h"
#include "gateway/batcher.h"
#include "gateway/monitor.h"

enum { LARGEST_BODY = 16 << 20, ALL_BODIES = 128 << 20 };
static const char json_type[] = "application/json", too_large[] = "the body is over the limit of 16 MiB";

struct mt_gateway {
    mt_gateway_settings settings;
    mt_batcher batcher;
    struct MHD_Daemon *daemon;
    atomic_size_t requests, body_bytes;
};

typedef enum { LIVE, READY, SERVER, METRICS, MODEL, INFER, NO_MODEL, NO_ROUTE } route;

typedef struct {
    mt_buffer body;
    unsigned refusal; /* decided while the body arrived */
} upload;

static route find_route(const mt_gateway *g, const char *url) {
    static const char *const fixed[] = {"/v2/health/live", "/v2/health/ready", "/v2", "/metrics", NULL},
                             models[] = "/v2/models/";
    if (mt_text_find(fixed, url) >= 0)
        return (route)mt_text_find(fixed, url);
    if (strncmp(url, models, strlen(models)) != 0)
        return strcmp(url, "/health") == 0 ? LIVE : NO_ROUTE;
    url += strlen(models);
    size_t length = strcspn(url, "/");
    if (length != strlen(g->settings.name) || strncmp(url, g->settings.name, length) != 0)
        return NO_MODEL;
    url += length;
    url += strncmp(url, "/versions/1", 11) == 0 ? 11 : 0;
    return *url == '\0'                 ? MODEL
           : strcmp(url, "/ready") == 0 ? READY
           : strcmp(url, "/infer") == 0 ? INFER
                                        : NO_ROUTE;
}

static const char *header(struct MHD_Connection *connection, const char *name) {
    const char *value = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
    return value != NULL ? value : "";
}

/* Digests are compared, so that not even the token's length shows in the time taken. */
static bool is_authorised(const mt_gateway *g, struct MHD_Connection *connection) {
    const char *token = g->settings.token, *given = header(connection, "Authorization");
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    return token == NULL ||
           (strncasecmp(given, "Bearer ", 7) == 0 && mt_sha256(ours, token, strlen(token)) == MT_OK &&
            mt_sha256(theirs, given + 7, strlen(given + 7)) == MT_OK && mt_same(ours, theirs, sizeof ours));
}

static enum MHD_Result reply_with(struct MHD_Connection *connection, mt_ticket *ticket, const char *instead) {
    const char *text = (const char *)ticket->reply.data;
    enum MHD_Result result =
        ticket->reply.failed ? mt_http_error(connection, MHD_HTTP_INTERNAL_SERVER_ERROR, "out of memory")
        : ticket->status != MHD_HTTP_OK
            ? mt_http_error(connection, ticket->status, text)
            : mt_http_reply(connection, MHD_HTTP_OK, json_type, instead != NULL ? instead : text);
    mt_buffer_free(&ticket->reply);
    return result;
}

static enum MHD_Result infer(mt_gateway *g, struct MHD_Connection *connection, const mt_buffer *body) {
    const char *announced = header(connection, "Inference-Header-Content-Length");
    uint64_t json_size = body->size;
    mt_inference request = {0};
    mt_ticket ticket = {.request = &request};
    mt_status status = body->size == 0 ? MT_FAIL(MT_BAD_INPUT, "the body is empty") : mt_buffer_status(body);
    if (*announced != '\0' && !mt_parse_unsigned(&json_size, announced))
        status = MT_FAIL(MT_BAD_INPUT, "Inference-Header-Content-Length is not a number");
    if (status == MT_OK)
        status = mt_inference_parse(&request, body->data, body->size, json_size);
    if (status == MT_OK)
        mt_batcher_answer(&g->batcher, &ticket);
    mt_scope_end(&request.memory);
    if (status != MT_OK)
        return mt_http_error(connection,
                             status == MT_BAD_INPUT ? MHD_HTTP_BAD_REQUEST : MHD_HTTP_INTERNAL_SERVER_ERROR,
                             mt_error());
    return reply_with(connection, &ticket, NULL);
}

static enum MHD_Result answer(mt_gateway *g, struct MHD_Connection *connection, route found, const upload *u) {
    mt_ticket ticket = {0};
    char server[128], *metrics = NULL;
    switch (found) {
    case LIVE:
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, "{\"live\":true}");
    case SERVER:
        (void)snprintf(server, sizeof server,
                       "{\"name\":\"mostree\",\"version\":\"%s\",\"extensions\":[\"binary_tensor_data\"]}",
                       mostree_version());
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, server);
    case METRICS:
        (void)mostree_session_metrics(g->batcher.session, &metrics);
        return mt_reply_metrics(connection, metrics);
    case INFER:
        if (u->refusal != 0)
            return mt_http_error(connection, u->refusal,
                                 u->refusal == MHD_HTTP_CONTENT_TOO_LARGE ? too_large
                                                                          : "too many large requests at once");
        return infer(g, connection, &u->body);
    default:
        mt_batcher_describe(&g->batcher, &ticket);
        return reply_with(connection, &ticket, found == READY ? "{\"ready\":true}" : NULL);
    }
}

/* What the headers alone decide is refused before any of the body is read. */
static enum MHD_Result admit(mt_gateway *g, struct MHD_Connection *connection, route found, const char *method,
                             void **state) {
    uint64_t length = 0;
    const char *encoding = header(connection, "Content-Encoding");
    if (found != LIVE && found != READY && !is_authorised(g, connection))
        return mt_http_error(connection, MHD_HTTP_UNAUTHORIZED, "a valid bearer token is needed");
    if (found == NO_MODEL || found == NO_ROUTE)
        return mt_http_error(connection, MHD_HTTP_NOT_FOUND,
                             found == NO_MODEL ? "no model has that name" : "no such path");
    if (found == INFER ? strcmp(method, "POST") != 0
                       : strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return mt_http_error(connection, MHD_HTTP_METHOD_NOT_ALLOWED, found == INFER ? "use POST" : "use GET");
    if (*header(connection, "Content-Length") != '\0' &&
        (!mt_parse_unsigned(&length, header(connection, "Content-Length")) || length > LARGEST_BODY))
        return mt_http_error(connection, MHD_HTTP_CONTENT_TOO_LARGE, too_large);
    if (*encoding != '\0' && strcasecmp(encoding, "identity") != 0)
        return mt_http_error(connection, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, "send the body uncompressed");
    if ((*state = mt_alloc(1, sizeof(upload))) == NULL)
        return MHD_NO;
    g->requests++;
    return MHD_YES;
}

static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *data, size_t *size,
                              void **state) {
    (void)version;
    mt_gateway *g = context;
    upload *u = *state;
    if (u == NULL)
        return admit(g, connection, find_route(g, url), method, state);
    if (*size == 0)
        return answer(g, connection, find_route(g, url), u);
    if (u->refusal == 0)
        u->refusal = u->body.size + *size > LARGEST_BODY ? MHD_HTTP_CONTENT_TOO_LARGE
                     : g->body_bytes > ALL_BODIES        ? MHD_HTTP_TOO_MANY_REQUESTS
                                                         : 0;
    size_t before = u->body.size;
    if (u->refusal == 0)
        mt_buffer_append(&u->body, data, *size);
    g->body_bytes += u->body.size - before;
    *size = 0;
    return MHD_YES;
}

static void complete(void *context, struct MHD_Connection *connection, void **state,
                     enum MHD_RequestTerminationCode why) {
    (void)connection, (void)why;
    mt_gateway *g = context;
    upload *u = *state;
    if (u == NULL)
        return;
    g->body_bytes -= u->body.size;
    g->requests--;
    mt_buffer_free(&u->body);
    mt_free(u);
    *state = NULL;
}

mt_status mt_gateway_start(mt_gateway **gateway, mostree_session *session,
                           const mt_gateway_settings *settings) {
    mt_gateway *g = mt_alloc(1, sizeof *g);
    if (g == NULL)
        return MT_OUT_OF_MEMORY();
    g->settings = *settings;
    g->batcher = (mt_batcher){.session = session, .name = settings->name, .queue_rows = settings->queue_rows};
    mt_status status = mt_batcher_start(&g->batcher);
    if (status != MT_OK) {
        mt_free(g);
        return status;
    }
    *gateway = g;
    MT_TRY(mt_http_start(&g->daemon, &(mt_http_settings){settings->listen, settings->token == NULL,
                                                         settings->tls_certificate, settings->tls_key, handle,
                                                         complete, g}));
    mt_log("the gateway serves \"%s\" on %s://%s", settings->name, settings->tls_key != NULL ? "https" : "http",
           settings->listen);
    return MT_OK;
}

void mt_gateway_stop(mt_gateway *gateway) {
    if (gateway == NULL)
        return;
    mt_batcher_stop(&gateway->batcher);
    for (double end = mt_now() + 2; gateway->requests > 0 && mt_now() < end;)
        mt_sleep(0.01);
    if (gateway->daemon != NULL)
        MHD_stop_daemon(gateway->daemon);
    mt_free(gateway);
}
