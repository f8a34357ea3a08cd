/* Requests from their headers to their replies, and limits on what is read. */
#include "gateway/gateway.h"

#include <stdio.h>
#include <strings.h>

#include "api/unknown_ids.h"
#include "base/text.h"
#include "gateway/lanes.h"
#include "gateway/monitor.h"
#include "gateway/order_file.h"
#include "gateway/reply.h"
#include "gateway/routes.h"

/* Large requests share a budget, from their first byte to the end of their reply. Small ones stay out of it, so
 * that slow senders of large ones cannot crowd them out. */
enum { LARGEST_BODY = 16 << 20, LARGEST_BUDGET = 256 << 20, SMALL_BODY = 64 << 10, MOST_THREADS = 8 };

/* A request starts over whenever its session closes before its turn. */
enum { MOST_WAITS = 16 };

/* A job that waits for a place gives up after --timeout, so an idle session closes well before that. */
static const double share_of_timeout_idle = 0.5;

/* Shares of --memory: for the sessions, for that budget, for reading one body, and for the connections. A
 * request is there up to four times: as its body, as what was read, and twice as its reply. */
static const double share_for_sessions = 0.4, share_for_budget = 1.0 / 16, share_for_reading = 0.25,
                    share_for_clients = 0.25;

/* JSON can take this many times its size while it is read. */
static const size_t json_growth = 100;

/* After a refusal the rest of a body is read for this long. Closing on unread bytes could destroy the reply. */
static const double discarding_seconds = 30;

static const char json_type[] = "application/json", too_large[] = "the body is over the limit of 16 MiB",
                  too_many[] = "too many large requests at once";

static const char foreign[] =
    "the request's Host or Origin is not this machine's, so a web page may have sent it; "
    "call the gateway as localhost, or give it --token-file";

struct mt_gateway {
    mt_gateway_settings settings;
    mt_grounds grounds;
    mt_lanes lanes;
    mt_http http;
    size_t budget, room_for_reading;
    pthread_mutex_t reading; /* bodies that might need much of that room are read one at a time */
    atomic_size_t requests, spent;
    atomic_ullong unknown_ids;
};

/* One request, from its headers to its reply. */
typedef struct {
    mt_path path;
    mt_buffer body;
    size_t spent;            /* of the budget */
    double discarding_until; /* 0 unless it was refused while its body arrived */
    unsigned waits;          /* for a session to open, or to answer */
    bool submitted;
    mt_ticket ticket;
} exchange;

/* Notes that a request holds at least this much. */
static void spend(mt_gateway *g, exchange *e, size_t bytes) {
    size_t more = bytes > SMALL_BODY ? bytes - MT_MIN(bytes, e->spent) : 0;
    g->spent += more;
    e->spent += more;
}

static void refund(mt_gateway *g, exchange *e) {
    g->spent -= e->spent;
    e->spent = 0;
}

static mt_status parse(mt_gateway *g, exchange *e, struct MHD_Connection *connection,
                       const mt_columns_given *columns) {
    const char *announced = mt_http_header(connection, "Inference-Header-Content-Length");
    mt_inference *request = &e->ticket.request;
    uint64_t json_size = e->body.size;
    MT_TRY(mt_buffer_status(&e->body));
    if (e->body.size == 0)
        return MT_FAIL(MT_BAD_INPUT, "the body is empty");
    if (*announced != '\0' && !mt_parse_unsigned(&json_size, announced))
        return MT_FAIL(MT_BAD_INPUT, "Inference-Header-Content-Length is not a number");
    mt_scope_end(&request->memory);
    *request = (mt_inference){.most_rows = g->settings.queue_rows, .most_bytes = g->room_for_reading};
    if (e->body.size * json_growth * MOST_THREADS <= g->room_for_reading)
        return mt_inference_parse(request, columns, e->body.data, e->body.size, json_size);
    MT_LOCKED(&g->reading);
    return mt_inference_parse(request, columns, e->body.data, e->body.size, json_size);
}

/* The handler is called again once the ticket is done. */
static void set_aside(struct MHD_Connection *connection, exchange *e) {
    e->waits++;
    e->ticket.done = mt_http_resume;
    e->ticket.context = connection;
    mt_http_pause(connection);
}

static enum MHD_Result send_reply(mt_gateway *g, struct MHD_Connection *connection, exchange *e,
                                  const mt_reply *reply) {
    const char *type = reply->json_size > 0 ? "application/octet-stream" : json_type;
    g->unknown_ids += reply->unknown_ids;
    spend(g, e, reply->body.size);
    return mt_http_send(connection, reply->is_refused ? MHD_HTTP_UNPROCESSABLE_CONTENT : MHD_HTTP_OK,
                        &(mt_http_body){type, reply->body.data, reply->body.size, reply->json_size});
}

static enum MHD_Result send_answers(mt_gateway *g, struct MHD_Connection *connection, exchange *e) {
    const mt_ticket *ticket = &e->ticket;
    uint64_t version = e->path.model.version;
    mt_buffer_free(&e->body);
    if (ticket->status != MHD_HTTP_OK)
        return mt_http_error(connection, ticket->status, ticket->reason);
    if (version != MT_ANY_VERSION && version != ticket->columns->edition.model.version)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "that version has just been replaced");
    mt_reply reply = {0};
    mt_status status =
        mt_inference_write(&reply, &ticket->request, e->path.model.name, ticket->columns, ticket->results);
    mt_scope_end(&e->ticket.request.memory);
    enum MHD_Result result = status == MT_OK
                                 ? send_reply(g, connection, e, &reply)
                                 : mt_http_error(connection, MHD_HTTP_INTERNAL_SERVER_ERROR, "out of memory");
    mt_buffer_free(&reply.body);
    return result;
}

static enum MHD_Result submit(mt_gateway *g, struct MHD_Connection *connection, exchange *e, mt_lane *lane,
                              mt_columns_given *columns) {
    /* Small requests can have large replies, which their callers may be slow to read. */
    if (g->spent > 2 * (g->budget + LARGEST_BODY))
        return mt_http_error(connection, MHD_HTTP_TOO_MANY_REQUESTS, too_many);
    mt_status status = parse(g, e, connection, columns);
    mt_columns_release(e->ticket.columns);
    e->ticket.columns = mt_columns_keep(columns);
    if (status != MT_OK && e->ticket.request.is_too_large)
        return mt_http_error(connection, MHD_HTTP_CONTENT_TOO_LARGE, mt_error());
    if (status != MT_OK && e->ticket.request.awaits_approval)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    if (status != MT_OK)
        return mt_http_error(connection,
                             status == MT_BAD_INPUT ? MHD_HTTP_BAD_REQUEST : MHD_HTTP_INTERNAL_SERVER_ERROR,
                             mt_error());
    if (e->ticket.request.rows == 0) {
        e->ticket.status = MHD_HTTP_OK;
        return send_answers(g, connection, e);
    }
    /* The body stays, in case the model changes before this request's turn. */
    spend(g, e, e->body.size + e->ticket.request.rows * columns->served.features * sizeof(double));
    e->submitted = true;
    set_aside(connection, e);
    mt_batcher_submit(&lane->batcher, &e->ticket);
    return MHD_YES;
}

static enum MHD_Result describe_model(mt_gateway *g, struct MHD_Connection *connection, const mt_path *path,
                                      const mt_lane *lane, const mt_columns_given *columns) {
    MT_BUFFER(body);
    MT_BUFFER(versions);
    mt_lanes_write_versions(&g->lanes, &versions, lane);
    if (versions.failed)
        return MHD_NO;
    mt_metadata_write(&body, path->model.name, (const char *)versions.data, columns,
                      g->settings.scalar_metadata);
    return body.failed ? MHD_NO : mt_http_reply(connection, MHD_HTTP_OK, json_type, (const char *)body.data);
}

static enum MHD_Result reply_ready(struct MHD_Connection *connection, mt_status readiness, const char *name) {
    char body[128];
    if (readiness != MT_OK)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    (void)snprintf(body, sizeof body, "{\"name\":\"%s\",\"ready\":true}", name);
    return mt_http_reply(connection, MHD_HTTP_OK, json_type, body);
}

/* A request waits for its route's session to open. A probe of a model needs no token, so it opens none. */
static enum MHD_Result answer_in_lane(mt_gateway *g, struct MHD_Connection *connection, exchange *e,
                                      mt_lane *lane) {
    bool is_a_probe = e->path.kind == MT_ROUTE_MODEL_READY;
    if (e->waits >= MOST_WAITS)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "the model's session keeps changing");
    if ((!is_a_probe || lane->route.version != MT_ANY_VERSION) && mt_batcher_want(&lane->batcher)) {
        set_aside(connection, e);
        mt_batcher_await(&lane->batcher, &e->ticket);
        return MHD_YES;
    }
    if (is_a_probe)
        return reply_ready(connection, mt_batcher_check(&lane->batcher), e->path.model.name);
    mt_columns_given *columns = mt_batcher_columns(&lane->batcher);
    if (columns == NULL)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    enum MHD_Result result = e->path.kind == MT_ROUTE_INFER
                                 ? submit(g, connection, e, lane, columns)
                                 : describe_model(g, connection, &e->path, lane, columns);
    mt_columns_release(columns);
    return result;
}

static enum MHD_Result answer_for_model(mt_gateway *g, struct MHD_Connection *connection, exchange *e) {
    mt_lane *lane = NULL;
    mt_status status = mt_lanes_find(&g->lanes, &lane, &e->path.model);
    if (status != MT_OK)
        return mt_http_error(
            connection, status == MT_BAD_INPUT ? MHD_HTTP_NOT_FOUND : MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    enum MHD_Result result = answer_in_lane(g, connection, e, lane);
    mt_lane_release(lane);
    return result;
}

int mt_gateway_check(void *gateway) {
    return mt_lanes_check(&((mt_gateway *)gateway)->lanes);
}

int mt_gateway_metrics(const void *gateway, char **text) {
    const mt_gateway *g = gateway;
    MT_BUFFER(out);
    mt_metrics_write(&out, &g->grounds.metrics);
    mt_write_unknown_ids_metric(&out, g->unknown_ids);
    mt_metrics_describe(&out, "http_replies_total", "counter", "Replies, by status.");
    for (unsigned status = 0; status < MT_HTTP_STATUSES; status++)
        if (g->http.replies[status] > 0 || status == MHD_HTTP_OK)
            mt_buffer_printf(&out, "mostree_http_replies_total{status=\"%u\"} %llu\n", status,
                             (unsigned long long)g->http.replies[status]);
    return mt_give_text(text, &out);
}

static enum MHD_Result answer(mt_gateway *g, struct MHD_Connection *connection, exchange *e) {
    char server[128], *metrics = NULL;
    switch (e->path.kind) {
    case MT_ROUTE_READY:
        return reply_ready(connection, mt_lanes_check(&g->lanes),
                           g->lanes.only_name != NULL ? g->lanes.only_name : "model");
    case MT_ROUTE_LIVE:
        if (mt_gpu_health() != MT_OK)
            return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, "{\"live\":true}");
    case MT_ROUTE_SERVER:
        (void)snprintf(server, sizeof server,
                       "{\"name\":\"mostree\",\"version\":\"%s\",\"extensions\":[\"binary_tensor_data\"]}",
                       mostree_version());
        return mt_http_reply(connection, MHD_HTTP_OK, json_type, server);
    case MT_ROUTE_METRICS:
        (void)mt_gateway_metrics(g, &metrics);
        return mt_reply_metrics(connection, metrics);
    default:
        if (e->submitted && e->ticket.status != MT_SUBMIT_AGAIN)
            return send_answers(g, connection, e);
        return answer_for_model(g, connection, e);
    }
}

typedef struct {
    unsigned status; /* or 0 */
    const char *reason;
} refusal;

/* What the headers alone decide. */
static refusal screen(mt_gateway *g, struct MHD_Connection *connection, mt_path path, const char *method) {
    uint64_t length = 0;
    const char *encoding = mt_http_header(connection, "Content-Encoding");
    bool is_a_probe =
        path.kind == MT_ROUTE_LIVE || path.kind == MT_ROUTE_READY || path.kind == MT_ROUTE_MODEL_READY;
    bool infers = path.kind == MT_ROUTE_INFER;
    bool is_trusted = mt_http_trusts(&g->http, connection);
    if (!is_trusted && !g->http.has_token)
        return (refusal){MHD_HTTP_FORBIDDEN, foreign};
    /* A probe of one version would open a session. */
    if (!is_trusted &&
        (!is_a_probe || (path.model.version != MT_ANY_VERSION && mt_lanes_have_versions(&g->lanes))))
        return (refusal){MHD_HTTP_UNAUTHORIZED, "a valid bearer token is needed"};
    if (path.kind == MT_ROUTE_NONE)
        return (refusal){MHD_HTTP_NOT_FOUND, "no such path"};
    if (infers ? strcmp(method, "POST") != 0 : strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return (refusal){MHD_HTTP_METHOD_NOT_ALLOWED, infers ? "use POST" : "use GET"};
    if (*mt_http_header(connection, "Content-Length") != '\0' &&
        (!mt_parse_unsigned(&length, mt_http_header(connection, "Content-Length")) || length > LARGEST_BODY))
        return (refusal){MHD_HTTP_CONTENT_TOO_LARGE, too_large};
    if (*encoding != '\0' && strcasecmp(encoding, "identity") != 0)
        return (refusal){MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, "send the body uncompressed"};
    return (refusal){0, NULL};
}

static bool body_is_on_its_way(struct MHD_Connection *connection) {
    const char *length = mt_http_header(connection, "Content-Length");
    bool has_body =
        *mt_http_header(connection, "Transfer-Encoding") != '\0' || length[strspn(length, "0")] != '\0';
    return has_body && strcasecmp(mt_http_header(connection, "Expect"), "100-continue") != 0;
}

static void refuse_midway(mt_gateway *g, struct MHD_Connection *connection, exchange *e, refusal why) {
    mt_http_interrupt(connection, why.status, why.reason);
    e->discarding_until = mt_now() + discarding_seconds;
    mt_buffer_free(&e->body);
    refund(g, e);
}

static enum MHD_Result admit(mt_gateway *g, struct MHD_Connection *connection, mt_path path, const char *method,
                             void **state) {
    refusal why = screen(g, connection, path, method);
    if (why.status != 0 && !body_is_on_its_way(connection))
        return mt_http_error(connection, why.status, why.reason);
    exchange *e = *state = mt_alloc(1, sizeof *e);
    if (e == NULL)
        return MHD_NO;
    e->path = path;
    g->requests++;
    if (why.status != 0)
        refuse_midway(g, connection, e, why);
    return MHD_YES;
}

static void take_bytes(mt_gateway *g, struct MHD_Connection *connection, exchange *e, const char *data,
                       size_t size) {
    size_t total = e->body.size + size, of_others = g->spent - e->spent;
    if (total > LARGEST_BODY) {
        refuse_midway(g, connection, e, (refusal){MHD_HTTP_CONTENT_TOO_LARGE, too_large});
    } else if (total > SMALL_BODY && of_others > 0 && of_others + total > g->budget) {
        refuse_midway(g, connection, e, (refusal){MHD_HTTP_TOO_MANY_REQUESTS, too_many});
    } else {
        mt_buffer_append(&e->body, data, size);
        spend(g, e, total);
    }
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
        return admit(g, connection, mt_path_of(url), method, state);
    if (e->discarding_until > 0)
        return arrived > 0 && mt_now() < e->discarding_until ? MHD_YES : MHD_NO;
    if (arrived == 0)
        return answer(g, connection, e);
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
    mt_buffer_free(&e->body);
    refund(g, e);
    mt_scope_end(&e->ticket.request.memory);
    mt_columns_release(e->ticket.columns);
    mt_free(e);
    *state = NULL;
    g->requests--;
}

static void share_memory(mt_gateway *g, const mostree_options *options) {
    g->budget = (size_t)fmin(share_for_budget * options->memory, LARGEST_BUDGET);
    g->room_for_reading = (size_t)(share_for_reading * options->memory);
    mt_turns_open(&g->grounds.turns, share_for_sessions * options->memory, options->timeout, true);
}

/* While a key is rotated, its section of the cluster file has the other one too. */
static mt_status prepare_state(mt_gateway *g) {
    mt_public_key key = mt_endpoint_key(g->grounds.endpoint);
    mt_member member = {.key = key, .second_key = key};
    (void)mt_endpoint_find(g->grounds.endpoint, &member, &key);
    const mt_public_key *other = memcmp(&member.key, &key, sizeof key) == 0 ? &member.second_key : &member.key;
    return mt_order_folder_prepare(g->grounds.order_folder, g->settings.options->state, &key, other);
}

mt_status mt_gateway_start(mt_gateway **gateway, const mt_gateway_settings *settings) {
    const mostree_options *options = settings->options;
    mt_gateway *g = *gateway = mt_alloc(1, sizeof *g);
    if (g == NULL)
        return MT_OUT_OF_MEMORY();
    g->settings = *settings;
    g->grounds.options = options;
    pthread_mutex_init(&g->reading, NULL);
    pthread_mutex_init(&g->grounds.guard.lock, NULL);
    g->grounds.places = (mt_places){.warm_sessions = settings->warm_sessions,
                                    .idle_seconds = share_of_timeout_idle * options->timeout,
                                    .lock = PTHREAD_MUTEX_INITIALIZER,
                                    .changed = PTHREAD_COND_INITIALIZER};
    share_memory(g, options);
    MT_TRY(mt_credentials_read(&settings->access.files));
    MT_TRY(mt_client_endpoint(&g->grounds.endpoint, options, settings->cluster, settings->key));
    MT_TRY(prepare_state(g));
    g->lanes.grounds = &g->grounds;
    g->lanes.queue_rows = settings->queue_rows;
    g->lanes.only_name =
        settings->name != NULL || *options->model_name.name == '\0' ? settings->name : options->model_name.name;
    MT_TRY(mt_lanes_start(&g->lanes));
    mt_http_settings http = {.listen = settings->listen,
                             .access = settings->access,
                             .takes_rows = true,
                             .memory = share_for_clients * options->memory,
                             .threads = MT_MIN(MT_MAX(options->backend.threads, 2U), (unsigned)MOST_THREADS),
                             .handle = handle,
                             .complete = complete,
                             .context = g};
    MT_TRY(mt_http_start(&g->http, &http));
    mt_log("the gateway serves %s on %s://%s",
           g->lanes.only_name != NULL ? g->lanes.only_name : "all its models",
           settings->access.files.certificate != NULL ? "https" : "http", settings->listen);
    return MT_OK;
}

/* The next start must find the state under the new key. */
static mt_status reload_key(mt_gateway *g) {
    char folder[PATH_MAX];
    mt_public_key former_key = mt_endpoint_key(g->grounds.endpoint);
    MT_TRY(mt_endpoint_reload(g->grounds.endpoint));
    mt_public_key key = mt_endpoint_key(g->grounds.endpoint);
    return mt_order_folder_prepare(folder, g->settings.options->state, &key, &former_key);
}

mt_status mt_gateway_reload(mt_gateway *gateway) {
    mt_failure failure = {0};
    mt_failure_keep(&failure, reload_key(gateway));
    mt_failure_keep(&failure, mt_credentials_read(&gateway->settings.access.files));
    mt_guard_approve(&gateway->grounds.guard);
    return mt_failure_raise(&failure);
}

void mt_gateway_stop(mt_gateway *gateway) {
    if (gateway == NULL)
        return;
    mt_lanes_stop(&gateway->lanes);
    for (double end = mt_now() + 2; gateway->requests > 0 && mt_now() < end;)
        mt_sleep(0.01);
    mt_http_stop(&gateway->http);
    mt_endpoint_destroy(gateway->grounds.endpoint);
    mt_credentials_forget();
    mt_free(gateway);
}
