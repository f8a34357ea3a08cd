/* Routes, and limits on what is read. */
#include "gateway/gateway.h"

#include <stdio.h>
#include <strings.h>

#include "base/text.h"
#include "gateway/connector.h"
#include "gateway/monitor.h"
#include "gateway/reply.h"

/* Large bodies share a budget. Small ones stay out of it, so that slow senders of large ones cannot crowd them
 * out. */
enum { LARGEST_BODY = 16 << 20, ALL_BODIES = 128 << 20, SMALL_BODY = 64 << 10, MOST_THREADS = 8 };

/* After a refusal the rest of a body is read for this long. Closing on unread bytes could destroy the reply. */
static const double discarding_seconds = 2;

static const char json_type[] = "application/json", too_large[] = "the body is over the limit of 16 MiB";

struct mt_gateway {
    mt_gateway_settings settings;
    mt_endpoint *endpoint;
    mt_metrics metrics;
    mt_batcher batcher;
    mt_connector connector;
    mt_http http;
    bool batching, connecting;
    atomic_size_t requests, body_bytes;
};

typedef enum { LIVE, READY, SERVER, METRICS, MODEL, INFER, NO_MODEL, NO_ROUTE } route;

/* One request, from its headers to its reply. */
typedef struct {
    mt_buffer body;
    double discarding_until; /* 0 unless it was refused while its body arrived */
    bool submitted;
    mt_ticket ticket;
} exchange;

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

static void drop_body(mt_gateway *g, exchange *e) {
    g->body_bytes -= e->body.size;
    mt_buffer_free(&e->body);
}

static mt_status parse(exchange *e, struct MHD_Connection *connection, const mt_columns_given *columns) {
    const char *announced = header(connection, "Inference-Header-Content-Length");
    uint64_t json_size = e->body.size;
    MT_TRY(mt_buffer_status(&e->body));
    if (e->body.size == 0)
        return MT_FAIL(MT_BAD_INPUT, "the body is empty");
    if (*announced != '\0' && !mt_parse_unsigned(&json_size, announced))
        return MT_FAIL(MT_BAD_INPUT, "Inference-Header-Content-Length is not a number");
    e->ticket.generation = columns->generation;
    return mt_inference_parse(&e->ticket.request, columns, e->body.data, e->body.size, json_size);
}

static enum MHD_Result submit(mt_gateway *g, struct MHD_Connection *connection, exchange *e) {
    mt_columns_given *columns = mt_batcher_columns(&g->batcher);
    if (columns == NULL)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    mt_status status = parse(e, connection, columns);
    mt_columns_release(columns);
    drop_body(g, e);
    if (status != MT_OK)
        return mt_http_error(connection,
                             status == MT_BAD_INPUT ? MHD_HTTP_BAD_REQUEST : MHD_HTTP_INTERNAL_SERVER_ERROR,
                             mt_error());
    e->submitted = true;
    e->ticket.done = mt_http_resume;
    e->ticket.context = connection;
    mt_http_pause(connection);
    mt_batcher_submit(&g->batcher, &e->ticket);
    return MHD_YES;
}

static enum MHD_Result send_answers(const mt_gateway *g, struct MHD_Connection *connection,
                                    const mt_ticket *ticket) {
    MT_BUFFER(body);
    MT_BUFFER(binary);
    if (ticket->status != MHD_HTTP_OK)
        return mt_http_error(connection, ticket->status, ticket->reason);
    mt_status status = mt_inference_write(&body, &binary, &ticket->request, g->settings.name, ticket->columns,
                                          ticket->results);
    size_t json_size = binary.size > 0 ? body.size : 0;
    mt_buffer_append(&body, binary.data, binary.size);
    if (status != MT_OK || body.failed)
        return mt_http_error(connection, MHD_HTTP_INTERNAL_SERVER_ERROR, "out of memory");
    const char *type = json_size > 0 ? "application/octet-stream" : json_type;
    return mt_http_send(connection, MHD_HTTP_OK, &(mt_http_body){type, body.data, body.size, json_size});
}

static enum MHD_Result describe_model(mt_gateway *g, struct MHD_Connection *connection, route found) {
    MT_BUFFER(body);
    mt_columns_given *columns = mt_batcher_columns(&g->batcher);
    if (columns == NULL)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    if (found == READY)
        mt_buffer_printf(&body, "{\"name\":\"%s\",\"ready\":true}", g->settings.name);
    else
        mt_metadata_write(&body, g->settings.name, columns);
    mt_columns_release(columns);
    return body.failed ? MHD_NO : mt_http_reply(connection, MHD_HTTP_OK, json_type, (const char *)body.data);
}

int mt_gateway_check(void *gateway) {
    mt_columns_given *columns = mt_batcher_columns(&((mt_gateway *)gateway)->batcher);
    mt_columns_release(columns);
    return columns != NULL ? MT_OK : MT_PEER;
}

int mt_gateway_metrics(const void *gateway, char **text) {
    const mt_gateway *g = gateway;
    MT_BUFFER(out);
    mt_metrics_write(&out, &g->metrics);
    mt_metrics_describe(&out, "http_replies_total", "counter", "Replies, by status.");
    for (unsigned status = 0; status < MT_HTTP_STATUSES; status++)
        if (g->http.replies[status] > 0 || status == MHD_HTTP_OK)
            mt_buffer_printf(&out, "mostree_http_replies_total{status=\"%u\"} %llu\n", status,
                             (unsigned long long)g->http.replies[status]);
    return mt_give_text(text, &out);
}

static enum MHD_Result answer(mt_gateway *g, struct MHD_Connection *connection, route found, exchange *e) {
    char server[128], *metrics = NULL;
    switch (found) {
    case LIVE:
        if (mt_gpu_health() != MT_OK)
            return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, "{\"live\":true}");
    case SERVER:
        (void)snprintf(server, sizeof server,
                       "{\"name\":\"mostree\",\"version\":\"%s\",\"extensions\":[\"binary_tensor_data\"]}",
                       mostree_version());
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, server);
    case METRICS:
        (void)mt_gateway_metrics(g, &metrics);
        return mt_reply_metrics(connection, metrics);
    case INFER:
        return e->submitted ? send_answers(g, connection, &e->ticket) : submit(g, connection, e);
    default:
        return describe_model(g, connection, found);
    }
}

/* What the headers alone decide is refused before any of the body is read. */
static enum MHD_Result admit(mt_gateway *g, struct MHD_Connection *connection, route found, const char *method,
                             void **state) {
    uint64_t length = 0;
    const char *encoding = header(connection, "Content-Encoding");
    if (found != LIVE && found != READY && !mt_is_authorised(header(connection, "Authorization")))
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
    if ((*state = mt_alloc(1, sizeof(exchange))) == NULL)
        return MHD_NO;
    g->requests++;
    return MHD_YES;
}

static void take_bytes(mt_gateway *g, struct MHD_Connection *connection, exchange *e, const char *data,
                       size_t size) {
    size_t total = e->body.size + size;
    if (total > LARGEST_BODY || (total > SMALL_BODY && g->body_bytes > ALL_BODIES)) {
        if (total > LARGEST_BODY)
            mt_http_interrupt(connection, MHD_HTTP_CONTENT_TOO_LARGE, too_large);
        else
            mt_http_interrupt(connection, MHD_HTTP_TOO_MANY_REQUESTS, "too many large requests at once");
        e->discarding_until = mt_now() + discarding_seconds;
        drop_body(g, e);
        return;
    }
    mt_buffer_append(&e->body, data, size);
    g->body_bytes += e->body.failed ? 0 : size;
}

static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *data, size_t *size,
                              void **state) {
    (void)version;
    mt_gateway *g = context;
    exchange *e = *state;
    size_t arrived = *size;
    *size = 0;
    if (e == NULL)
        return admit(g, connection, find_route(g, url), method, state);
    if (e->discarding_until > 0)
        return arrived > 0 && mt_now() < e->discarding_until ? MHD_YES : MHD_NO;
    if (arrived == 0)
        return answer(g, connection, find_route(g, url), e);
    take_bytes(g, connection, e, data, arrived);
    return MHD_YES;
}

static void complete(void *context, struct MHD_Connection *connection, void **state,
                     enum MHD_RequestTerminationCode why) {
    (void)connection, (void)why;
    mt_gateway *g = context;
    exchange *e = *state;
    if (e == NULL)
        return;
    drop_body(g, e);
    mt_scope_end(&e->ticket.request.memory);
    mt_columns_release(e->ticket.columns);
    mt_free(e);
    *state = NULL;
    g->requests--;
}

mt_status mt_gateway_start(mt_gateway **gateway, const mt_gateway_settings *settings) {
    mt_gateway *g = *gateway = mt_alloc(1, sizeof *g);
    if (g == NULL)
        return MT_OUT_OF_MEMORY();
    g->settings = *settings;
    MT_TRY(mt_credentials_read(&settings->credentials));
    MT_TRY(mt_client_endpoint(&g->endpoint, settings->options, settings->cluster, settings->key));
    MT_TRY(mt_batcher_start(&g->batcher, settings->queue_rows));
    g->batching = true;
    mt_http_settings http = {.listen = settings->listen,
                             .needs_loopback = settings->credentials.token == NULL,
                             .tls = settings->credentials.certificate != NULL,
                             .private = true,
                             .threads =
                                 MT_MIN(MT_MAX(settings->options->backend.threads, 2U), (unsigned)MOST_THREADS),
                             .handle = handle,
                             .complete = complete,
                             .context = g};
    MT_TRY(mt_http_start(&g->http, &http));
    mt_log("the gateway serves \"%s\" on %s://%s", settings->name, http.tls ? "https" : "http",
           settings->listen);
    g->connector = (mt_connector){&g->batcher, g->endpoint, settings->options, .metrics = &g->metrics};
    MT_TRY(mt_connector_start(&g->connector));
    g->connecting = true;
    return MT_OK;
}

mt_status mt_gateway_reload(mt_gateway *gateway) {
    mt_cluster cluster = {0};
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_endpoint_read_cluster(gateway->endpoint, &cluster));
    if (failure.status == MT_OK)
        mt_endpoint_swap_cluster(gateway->endpoint, &cluster);
    mt_cluster_free(&cluster);
    mt_failure_keep(&failure, mt_credentials_read(&gateway->settings.credentials));
    mt_connector_nod(&gateway->connector);
    return mt_failure_raise(&failure);
}

void mt_gateway_stop(mt_gateway *gateway) {
    if (gateway == NULL)
        return;
    if (gateway->batching)
        mt_batcher_stop(&gateway->batcher);
    if (gateway->connecting)
        mt_connector_stop(&gateway->connector);
    for (double end = mt_now() + 2; gateway->requests > 0 && mt_now() < end;)
        mt_sleep(0.01);
    mt_http_stop(&gateway->http);
    mt_endpoint_destroy(gateway->endpoint);
    mt_credentials_forget();
    mt_free(gateway);
}
