#include "net/endpoint.h"

#include <math.h>
#include <openssl/ssl.h>

static mt_status find_role(const mt_endpoint *e, int *role, const mt_cluster *cluster) {
    const mt_member *member = mt_cluster_find(cluster, &e->key);
    char text[MT_PUBLIC_KEY_TEXT];
    mt_public_key_format(text, &e->key);
    if (member == NULL)
        return MT_FAIL(MT_BAD_INPUT, "no role in %s has this key, %s", e->cluster_path, text);
    *role = member->role;
    return MT_OK;
}

static mt_status load(mt_endpoint *e, const mt_endpoint_settings *settings) {
    if (e->cluster_path == NULL || e->key_path == NULL)
        return MT_OUT_OF_MEMORY();
    MT_TRY(mt_nng_start());
    MT_TRY(mt_cluster_load(&e->cluster, e->cluster_path));
    MT_TRY(mt_identity_load(&e->identity, &e->key, settings->key_path));
    return mt_at(find_role(e, &e->self, &e->cluster), settings->key_path);
}

mt_status mt_endpoint_create(mt_endpoint **endpoint, const mt_endpoint_settings *settings) {
    mt_endpoint *e = mt_alloc(1, sizeof *e);
    if (e == NULL)
        return MT_OUT_OF_MEMORY();
    e->timeout = settings->timeout;
    e->shaping = settings->shaping;
    e->cluster_path = strdup(settings->cluster_path);
    e->key_path = strdup(settings->key_path);
    pthread_mutex_init(&e->lock, NULL);
    mt_status status = load(e, settings);
    if (status != MT_OK)
        mt_endpoint_destroy(e);
    else
        *endpoint = e;
    return status;
}

void mt_endpoint_destroy(mt_endpoint *endpoint) {
    if (endpoint == NULL)
        return;
    mt_cluster_free(&endpoint->cluster);
    SSL_CTX_free(endpoint->identity);
    free(endpoint->cluster_path);
    free(endpoint->key_path);
    pthread_mutex_destroy(&endpoint->lock);
    mt_free(endpoint);
}

mt_status mt_endpoint_read_cluster(const mt_endpoint *endpoint, mt_cluster *cluster) {
    int role;
    MT_TRY(mt_cluster_load(cluster, endpoint->cluster_path));
    MT_TRY(find_role(endpoint, &role, cluster));
    if (role != endpoint->self)
        return MT_FAIL(MT_BAD_INPUT, "%s gives our key another role; that takes a restart",
                       endpoint->cluster_path);
    return MT_OK;
}

void mt_endpoint_swap_cluster(mt_endpoint *endpoint, mt_cluster *cluster) {
    MT_LOCKED(&endpoint->lock);
    mt_cluster old = endpoint->cluster;
    endpoint->cluster = *cluster;
    *cluster = old;
}

/* Leaves `other` the old key and the old cluster. */
static void swap_files(mt_endpoint *endpoint, mt_endpoint *other) {
    MT_LOCKED(&endpoint->lock);
    mt_endpoint old = {.cluster = endpoint->cluster, .identity = endpoint->identity};
    endpoint->cluster = other->cluster;
    endpoint->identity = other->identity;
    endpoint->key = other->key;
    other->cluster = old.cluster;
    other->identity = old.identity;
}

mt_status mt_endpoint_reload(mt_endpoint *endpoint) {
    mt_endpoint *read;
    MT_TRY(mt_endpoint_create(&read, &(mt_endpoint_settings){.cluster_path = endpoint->cluster_path,
                                                             .key_path = endpoint->key_path}));
    bool keeps_role = read->self == endpoint->self;
    if (keeps_role)
        swap_files(endpoint, read);
    mt_endpoint_destroy(read);
    return keeps_role ? MT_OK
                      : MT_FAIL(MT_BAD_INPUT, "%s gives our key another role; that takes a restart",
                                endpoint->cluster_path);
}

mt_public_key mt_endpoint_key(mt_endpoint *endpoint) {
    MT_LOCKED(&endpoint->lock);
    return endpoint->key;
}

bool mt_endpoint_find(mt_endpoint *endpoint, mt_member *member, const mt_public_key *key) {
    MT_LOCKED(&endpoint->lock);
    const mt_member *found = mt_cluster_find(&endpoint->cluster, key);
    if (found != NULL)
        *member = *found;
    return found != NULL;
}

mt_member mt_endpoint_server(mt_endpoint *endpoint, int role) {
    MT_LOCKED(&endpoint->lock);
    return *mt_cluster_server(&endpoint->cluster, role);
}

/* A connection keeps the identity that it began with. */
static mt_status start_connection(mt_endpoint *e, mt_connection **connection, nng_stream *stream,
                                  const mt_pin *pin, int role) {
    MT_LOCKED(&e->lock);
    return mt_connection_create(connection, stream, e->identity, pin, role, &e->shaping);
}

static mt_status dial_address(mt_endpoint *e, mt_connection **connection, int role, const mt_address *numeric,
                              const mt_greeting *greeting, const mt_patience *patience) {
    nng_stream *stream;
    if (mt_stream_dial(&stream, numeric, patience) != MT_OK)
        return MT_FAIL(MT_PEER, "is unreachable: %s", mt_error());
    MT_TRY(start_connection(e, connection, stream, &(mt_pin){.expected = greeting->keys[role]}, role));
    (*connection)->dialled = *numeric;
    return mt_connection_introduce(*connection, greeting, patience);
}

/* An address that swallows packets must leave time for the others. */
static double share_of_time(const mt_endpoint *e, double deadline, size_t addresses_left) {
    const double longest = 3 + 4 * e->shaping.round_trip;
    double left = deadline - mt_now();
    return addresses_left == 1 ? left : fmin(left / (double)addresses_left, longest);
}

mt_status mt_endpoint_dial(mt_endpoint *endpoint, mt_connection **connection, bool *refused, int role,
                           const mt_greeting *greeting, double deadline) {
    mt_address address = mt_endpoint_server(endpoint, role).address;
    mt_resolved resolved = {0};
    mt_failure failure = {0};
    if (mt_address_resolve(&resolved, &address, &(mt_patience){deadline, &endpoint->interrupted}) != MT_OK)
        mt_failure_keep(&failure, MT_FAIL(MT_PEER, "is unreachable: %s", mt_error()));
    for (size_t i = 0; i < resolved.count; i++) {
        mt_patience patience = {mt_now() + share_of_time(endpoint, deadline, resolved.count - i),
                                &endpoint->interrupted};
        mt_status status = dial_address(endpoint, connection, role, &resolved.numeric[i], greeting, &patience);
        if (status == MT_OK)
            return MT_OK;
        /* A refusal says more than any other failure. */
        if (*connection != NULL && (*connection)->refused && !*refused) {
            *refused = true;
            failure.status = MT_OK;
        }
        mt_failure_keep(&failure, status);
        mt_connection_destroy(*connection);
        *connection = NULL;
    }
    char text[MT_ADDRESS_TEXT];
    return MT_FAIL(failure.status, "the %s at %s %s", mt_role_name(role), mt_address_format(text, &address),
                   failure.text);
}

/* The server says "ready" once it has given the connection to its session. Before that, its listener may still
 * drop the connection to make room for other callers. */
static mt_status try_track(mt_endpoint *e, mt_connection **connection, const mt_connection *first,
                           unsigned track, const mt_patience *patience) {
    nng_stream *stream;
    mt_greeting greeting = first->greeting;
    greeting.track = track;
    MT_TRY(mt_stream_dial(&stream, &first->dialled, patience));
    MT_TRY(mt_connection_create(connection, stream, SSL_get_SSL_CTX(first->tls),
                                &(mt_pin){.expected = first->pin.expected}, first->peer, &e->shaping));
    MT_TRY(mt_connection_introduce(*connection, &greeting, patience));
    while (!mt_connection_await(*connection, NULL)) {
        MT_TRY(mt_connection_status(*connection));
        if (!mt_is_patient(patience))
            return MT_FAIL(MT_PEER, "it does not answer");
    }
    return MT_OK;
}

mt_status mt_endpoint_dial_track(mt_endpoint *endpoint, mt_connection **connection, const mt_connection *first,
                                 unsigned track, const mt_patience *patience) {
    for (;;) {
        *connection = NULL;
        mt_status status = try_track(endpoint, connection, first, track, patience);
        if (status == MT_OK)
            return MT_OK;
        mt_connection_destroy(*connection);
        if (status != MT_PEER || !mt_is_patient(patience))
            return MT_FAIL(status, "the %s takes no connection for a further track: %s",
                           mt_role_name(first->peer), mt_error());
        mt_sleep(MT_TICK);
    }
}
