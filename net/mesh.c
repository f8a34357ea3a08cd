#include "net/mesh.h"

#include <math.h>
#include <string.h>

/* A peer that sends heartbeats may be computing, so it gets this many timeouts for one message. */
enum { STALL_FACTOR = 10, UNSENT_BEFORE_A_PLAN = 1 << 28 };

/* After one peer has left, the other's last message may still be on its way. */
static const double grace = 0.5, linger = 0.5, wait_for_a_reason = 0.02;

/* Between two looks of the watch. */
static const double longest_pause = 0.5;

static int other_peer(const mt_mesh *mesh, int peer) {
    return MT_MODEL_OWNER + MT_FEATURE_OWNER + MT_HELPER - mesh->link.self - peer;
}

static mt_connection *connection_to(mt_mesh *mesh, int peer) {
    MT_LOCKED(&mesh->lock);
    return mesh->peer[peer];
}

static mt_status raise_abort(mt_mesh *mesh) {
    if (mesh->endpoint->cancelled)
        return MT_FAIL(MT_PEER, "the %s was interrupted", mt_role_name(mesh->link.self));
    MT_LOCKED(&mesh->lock);
    return mt_failure_raise(&mesh->aborted);
}

/* Returns when it failed, or infinity. */
static double failure_of(mt_mesh *mesh, mt_failure *failure, int peer) {
    mt_connection *c = connection_to(mesh, peer);
    failure->status = MT_OK;
    if (c == NULL)
        return INFINITY;
    MT_LOCKED(&c->lock);
    if (c->failure.status == MT_OK)
        return INFINITY;
    *failure = c->failure;
    return c->failed_at;
}

static bool has_refused(mt_mesh *mesh, int peer) {
    mt_connection *c = connection_to(mesh, peer);
    if (c == NULL)
        return false;
    MT_LOCKED(&c->lock);
    return c->inbox.refused;
}

/* The helper may pass on an end whose reason only the model owner has told us. */
static void hear_model_owner(mt_mesh *mesh) {
    mt_failure of_helper;
    if (failure_of(mesh, &of_helper, MT_HELPER) < INFINITY && connection_to(mesh, MT_MODEL_OWNER) != NULL)
        mt_connection_poll(mesh->peer[MT_MODEL_OWNER], mesh->endpoint->timeout, wait_for_a_reason);
}

/* Whether it is still worth waiting for `peer`. If both have failed, a cheat comes first, then a refusal, and
 * else the earlier. */
static mt_status check_peers(mt_mesh *mesh, int peer, bool idle) {
    MT_TRY(raise_abort(mesh));
    hear_model_owner(mesh);
    mt_failure awaited, other;
    double awaited_at = failure_of(mesh, &awaited, peer),
           other_at = failure_of(mesh, &other, other_peer(mesh, peer));
    if (awaited.status == MT_CHEAT || other.status == MT_OK)
        return mt_failure_raise(&awaited);
    if (other.status == MT_CHEAT)
        return mt_failure_raise(&other);
    if (awaited.status != MT_OK && has_refused(mesh, MT_MODEL_OWNER))
        return mt_failure_raise(peer == MT_MODEL_OWNER ? &awaited : &other);
    if (awaited.status != MT_OK)
        return mt_failure_raise(other_at < awaited_at ? &other : &awaited);
    return idle || mt_now() - other_at > grace ? mt_failure_raise(&other) : MT_OK;
}

mt_status mt_mesh_check(mt_mesh *mesh) {
    return check_peers(mesh, (mesh->link.self + 1) % MT_PARTIES, true);
}

static mt_status send_message(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_connection *c = mesh->peer[envelope->peer];
    MT_TRY(raise_abort(mesh));
    if (c->outbox.queued > mesh->most_unsent)
        return MT_FAIL(MT_PEER, "the %s does not read what we send", mt_role_name(envelope->peer));
    const uint8_t *bytes = data;
    for (; size > MT_MAX_PIECE; bytes += MT_MAX_PIECE, size -= MT_MAX_PIECE)
        MT_TRY(mt_connection_write(c, MT_FRAME_PIECE, envelope, bytes, MT_MAX_PIECE));
    return mt_connection_write(c, MT_FRAME_LAST_PIECE, envelope, bytes, size);
}

static mt_status await_message(mt_mesh *mesh, mt_sink *sink) {
    const mt_envelope *envelope = sink->envelope;
    double limit = STALL_FACTOR * mesh->endpoint->timeout, start = mt_now();
    for (;;) {
        if (envelope->idle && mesh->endpoint->interrupted && mt_now() > mesh->serves_until)
            return MT_FAIL(MT_PEER, "the %s is shutting down", mt_role_name(mesh->link.self));
        if (mt_connection_await(mesh->peer[envelope->peer], sink))
            return MT_OK;
        MT_TRY(check_peers(mesh, envelope->peer, envelope->idle));
        if (!envelope->idle && mt_now() - start > limit)
            return MT_FAIL(MT_PEER, "the %s has kept us waiting for %g s", mt_role_name(envelope->peer), limit);
    }
}

static mt_status receive_message(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_sink sink = {.envelope = envelope, .data = data, .size = size};
    mt_status status = await_message(mesh, &sink);
    if (status != MT_OK)
        mt_connection_withdraw(mesh->peer[envelope->peer], &sink);
    return status;
}

static void pace(mt_link *link, unsigned track, size_t bytes) {
    mt_mesh *mesh = (mt_mesh *)link;
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        if (peer == link->self)
            continue;
        MT_LOCKED(&mesh->peer[peer]->lock);
        mesh->peer[peer]->inbox.queues[track].allowance = bytes;
    }
}

static void allow(mt_link *link, unsigned tracks, size_t bytes) {
    mt_mesh *mesh = (mt_mesh *)link;
    mesh->most_unsent = tracks * bytes + MT_SETUP_WINDOW_BYTES;
    for (unsigned track = 0; track < tracks; track++)
        pace(link, track, bytes);
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        if (peer == link->self)
            continue;
        MT_LOCKED(&mesh->peer[peer]->lock);
        mesh->peer[peer]->inbox.tracks = tracks;
    }
}

static bool is_closing(mt_mesh *mesh, int role) {
    if (role == mesh->link.self)
        return mesh->serves_until > 0;
    mt_connection_poll(mesh->peer[role], mesh->endpoint->timeout, 0);
    MT_LOCKED(&mesh->peer[role]->lock);
    return mesh->peer[role]->inbox.closing;
}

static mt_status check(mt_link *link, bool starting) {
    mt_mesh *mesh = (mt_mesh *)link;
    MT_TRY(mt_mesh_check(mesh));
    for (int role = 0; starting && role < MT_PARTIES; role++)
        if (is_closing(mesh, role))
            return MT_FAIL(MT_PEER, "the %s is shutting down", mt_role_name(role));
    return MT_OK;
}

void mt_mesh_wake(mt_mesh *mesh) {
    for (int peer = 0; peer < MT_PARTIES; peer++)
        if (connection_to(mesh, peer) != NULL)
            mt_connection_wake(mesh->peer[peer]);
}

static void tell_peer(mt_mesh *mesh, int peer, mt_frame_type type, mt_status status, const char *text) {
    mt_connection *c = connection_to(mesh, peer);
    if (c != NULL)
        mt_connection_fail(
            c, mt_connection_write(c, type, &(mt_envelope){.kind = (uint8_t)status}, text, strlen(text)));
}

void mt_mesh_wind_down(mt_mesh *mesh) {
    if (mesh->serves_until > 0)
        return;
    mesh->serves_until = mt_now() + grace + mesh->endpoint->shaping.round_trip;
    tell_peer(mesh, MT_FEATURE_OWNER, MT_FRAME_CLOSING, MT_OK, "");
}

/* Why the model owner refuses a feature owner, such as for its cap, stays between those two. */
static void tell_of_end(mt_mesh *mesh, mt_frame_type type, mt_status status, const char *reason) {
    bool refusal =
        mesh->link.self == MT_MODEL_OWNER ? type == MT_FRAME_REFUSAL : has_refused(mesh, MT_MODEL_OWNER);
    tell_peer(mesh, MT_MODEL_OWNER, type, status, reason);
    tell_peer(mesh, MT_FEATURE_OWNER, type, status, reason);
    if (refusal && status != MT_CHEAT)
        tell_peer(mesh, MT_HELPER, MT_FRAME_ABORT, MT_PEER, MT_NO_REASON);
    else
        tell_peer(mesh, MT_HELPER, type, status, reason);
}

void mt_mesh_end(mt_mesh *mesh, mt_frame_type type, mt_status status, const char *reason) {
    mt_failure ours = {0};
    mt_failure_keep(&ours, MT_FAIL(status, "%s", reason));
    pthread_mutex_lock(&mesh->lock);
    bool first = mesh->aborted.status == MT_OK;
    if (first)
        mesh->aborted = ours;
    pthread_mutex_unlock(&mesh->lock);
    if (first)
        tell_of_end(mesh, type, status, ours.text);
    mt_mesh_wake(mesh);
    mt_set_error("%s", ours.text);
}

static void abort_session(mt_link *link, mt_status status, const char *reason) {
    mt_mesh_end((mt_mesh *)link, MT_FRAME_ABORT, status, reason);
}

static void watch_over(mt_connection *c, double timeout) {
    mt_connection_poll(c, timeout, 0);
    pthread_mutex_lock(&c->lock);
    bool silent = mt_now() - c->heard > timeout;
    pthread_mutex_unlock(&c->lock);
    if (silent)
        mt_connection_fail(c, MT_FAIL(MT_PEER, "has been silent for %g s", timeout));
}

/* Returns the seconds until the next look. Idle waits are long, so they are woken once there is a reason. */
static double look_after(mt_mesh *mesh) {
    const double looks_an_interval = 4, looks_a_timeout = 10;
    double timeout = mesh->endpoint->timeout, pause = timeout / looks_a_timeout;
    bool is_ending = mesh->endpoint->interrupted || raise_abort(mesh) != MT_OK;
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        if (connection_to(mesh, peer) == NULL)
            continue;
        watch_over(mesh->peer[peer], timeout);
        is_ending |= failure_of(mesh, &(mt_failure){0}, peer) < INFINITY;
        pause = fmin(pause, mt_heartbeat_interval(mesh->peer[peer]) / looks_an_interval);
    }
    if (is_ending)
        mt_mesh_wake(mesh);
    return is_ending ? MT_TICK : fmin(fmax(pause, MT_TICK), longest_pause);
}

static bool is_open_after(mt_mesh *mesh, double seconds) {
    MT_LOCKED(&mesh->lock);
    if (!mesh->closing)
        mt_wait_until(&mesh->changed, &mesh->lock, mt_now() + seconds);
    return !mesh->closing;
}

static void *watch(void *mesh) {
    double pause = MT_TICK;
    while (is_open_after(mesh, pause))
        pause = look_after(mesh);
    return NULL;
}

void mt_mesh_start(mt_mesh *mesh, mt_endpoint *endpoint) {
    *mesh = (mt_mesh){
        .link = {send_message, receive_message, allow, NULL, pace, check, abort_session, endpoint->self},
        .endpoint = endpoint,
        .most_unsent = UNSENT_BEFORE_A_PLAN,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER};
}

mt_status mt_mesh_add(mt_mesh *mesh, mt_connection *connection) {
    MT_LOCKED(&mesh->lock);
    if (mesh->peer[connection->peer] != NULL || mesh->closing)
        return MT_FAIL(MT_PEER, "the %s has connected twice", mt_role_name(connection->peer));
    mesh->peer[connection->peer] = connection;
    pthread_cond_broadcast(&mesh->changed);
    return MT_OK;
}

void mt_mesh_close(mt_mesh *mesh) {
    if (mesh->endpoint == NULL)
        return;
    pthread_mutex_lock(&mesh->lock);
    mesh->closing = true;
    pthread_cond_broadcast(&mesh->changed);
    pthread_mutex_unlock(&mesh->lock);
    if (mesh->watching)
        pthread_join(mesh->watch, NULL);
    double deadline = mt_now() + (mesh->endpoint->cancelled ? 0 : linger + mesh->endpoint->shaping.round_trip);
    for (int peer = 0; peer < MT_PARTIES; peer++)
        if (mesh->peer[peer] != NULL)
            mt_connection_say_done(mesh->peer[peer]);
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        if (mesh->peer[peer] != NULL)
            mt_connection_linger(mesh->peer[peer], deadline);
        mt_connection_destroy(mesh->peer[peer]);
        mesh->peer[peer] = NULL;
    }
    mesh->endpoint = NULL;
}

mt_status mt_mesh_watch(mt_mesh *mesh) {
    mesh->watching = pthread_create(&mesh->watch, NULL, watch, mesh) == 0;
    return mesh->watching ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

mt_status mt_mesh_await_peer(mt_mesh *mesh, int peer, const mt_patience *patience) {
    while (connection_to(mesh, peer) == NULL) {
        if (check_peers(mesh, peer, true) != MT_OK)
            return MT_FAIL(MT_PEER, "the %s had not connected when %s", mt_role_name(peer), mt_error());
        if (!mt_is_patient(patience))
            return MT_FAIL(MT_PEER, "the %s has not reached the %s", mt_role_name(peer),
                           mt_role_name(mesh->link.self));
        MT_LOCKED(&mesh->lock);
        if (mesh->peer[peer] == NULL)
            mt_wait_until(&mesh->changed, &mesh->lock, mt_now() + MT_TICK);
    }
    return MT_OK;
}

mt_status mt_mesh_exchange_ready(mt_mesh *mesh, const mt_patience *patience) {
    for (int peer = 0; peer < MT_PARTIES; peer++)
        tell_peer(mesh, peer, MT_FRAME_READY, MT_OK, "");
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        while (peer != mesh->link.self && !mt_connection_await(mesh->peer[peer], NULL)) {
            MT_TRY(check_peers(mesh, peer, true));
            if (!mt_is_patient(patience))
                return MT_FAIL(MT_PEER, "the model-owner has not reached the helper");
        }
    }
    return MT_OK;
}
