#include "net/mesh.h"

#include <math.h>
#include <string.h>

/* A peer that sends heartbeats may be computing, so it gets this many timeouts for one message. */
enum { STALL_FACTOR = 10, UNSENT_BEFORE_A_PLAN = 1 << 28 };

/* After one peer has left, the other's last message may still be on its way. */
static const double grace = 0.5, linger = 0.5, wait_for_a_reason = 0.02;

/* Between two looks of the watch. */
static const double longest_pause = 0.5;

enum { MOST_CONNECTIONS = MT_MAX_TRACKS * MT_PARTIES };

/* A mesh's connections at one moment, by rising track. They last until the mesh is closed. */
typedef struct {
    size_t count;
    mt_connection *all[MOST_CONNECTIONS];
} connections;

static mt_connection **place_of(mt_mesh *mesh, int peer, unsigned track) {
    return track == 0 ? &mesh->peer[peer] : &mesh->further[track - 1][peer];
}

static mt_connection *connection_to(mt_mesh *mesh, int peer, unsigned track) {
    MT_LOCKED(&mesh->lock);
    return *place_of(mesh, peer, track);
}

static connections connections_of(mt_mesh *mesh) {
    connections found = {0};
    MT_LOCKED(&mesh->lock);
    for (unsigned track = 0; track < mesh->tracks; track++)
        for (int peer = 0; peer < MT_PARTIES; peer++)
            if (*place_of(mesh, peer, track) != NULL)
                found.all[found.count++] = *place_of(mesh, peer, track);
    return found;
}

static mt_status raise_abort(mt_mesh *mesh) {
    if (mesh->endpoint->cancelled)
        return MT_FAIL(MT_PEER, "the %s was interrupted", mt_role_name(mesh->link.self));
    /* Every message comes by here, so the tracks must not meet at the lock. */
    if (!mesh->is_ending)
        return MT_OK;
    MT_LOCKED(&mesh->lock);
    return mt_failure_raise(&mesh->aborted);
}

/* Where several connections have failed, the user hears of the one that ranks highest. */
typedef enum { NO_FAILURE, ORDINARY_FAILURE, REFUSAL_BY_MODEL_OWNER, CHEATING } failure_rank;

/* What has gone wrong on a mesh's connections. */
typedef struct {
    mt_failure gravest; /* of those with the highest rank, the earliest */
    failure_rank rank;
    double gravest_at, first_at;
    bool model_owner_refuses, helper_has_failed;
} failures;

static void note_failure_of(failures *found, mt_connection *c) {
    MT_LOCKED(&c->lock);
    if (c->failure.status == MT_OK)
        return;
    bool refuses = c->peer == MT_MODEL_OWNER && c->inbox.refused;
    failure_rank rank = c->failure.status == MT_CHEAT ? CHEATING
                        : refuses                     ? REFUSAL_BY_MODEL_OWNER
                                                      : ORDINARY_FAILURE;
    found->model_owner_refuses |= refuses;
    found->helper_has_failed |= c->peer == MT_HELPER;
    found->first_at = fmin(found->first_at, c->failed_at);
    if (rank < found->rank || (rank == found->rank && c->failed_at >= found->gravest_at))
        return;
    found->gravest = c->failure;
    found->rank = rank;
    found->gravest_at = c->failed_at;
}

static failures failures_of(mt_mesh *mesh) {
    failures found = {.first_at = INFINITY};
    connections ours = connections_of(mesh);
    for (size_t i = 0; i < ours.count; i++)
        note_failure_of(&found, ours.all[i]);
    return found;
}

/* The helper may pass on an end whose reason only the model owner has told us. */
static failures failures_with_reasons(mt_mesh *mesh, unsigned track) {
    failures found = failures_of(mesh);
    mt_connection *model_owner = connection_to(mesh, MT_MODEL_OWNER, track);
    if (!found.helper_has_failed || model_owner == NULL)
        return found;
    mt_connection_poll(model_owner, mesh->endpoint->timeout, wait_for_a_reason);
    return failures_of(mesh);
}

/* Whether it is still worth waiting for `peer` on this track. */
static mt_status check_peers(mt_mesh *mesh, int peer, unsigned track, bool idle) {
    MT_TRY(raise_abort(mesh));
    mt_connection *awaited = connection_to(mesh, peer, track);
    bool awaited_has_failed = awaited != NULL && mt_connection_status(awaited) != MT_OK;
    failures found = failures_with_reasons(mesh, track);
    bool is_over = idle || awaited_has_failed || found.rank == CHEATING || mt_now() - found.first_at > grace;
    return is_over ? mt_failure_raise(&found.gravest) : MT_OK;
}

mt_status mt_mesh_check(mt_mesh *mesh) {
    return check_peers(mesh, (mesh->link.self + 1) % MT_PARTIES, 0, true);
}

static mt_status send_message(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_connection *c = *place_of(mesh, envelope->peer, envelope->track);
    MT_TRY(raise_abort(mesh));
    if (c->outbox.queued > mesh->most_unsent)
        return MT_FAIL(MT_PEER, "the %s does not read what we send", mt_role_name(envelope->peer));
    const uint8_t *bytes = data;
    for (; size > MT_MAX_PIECE; bytes += MT_MAX_PIECE, size -= MT_MAX_PIECE)
        MT_TRY(mt_connection_write(c, MT_FRAME_PIECE, envelope, bytes, MT_MAX_PIECE));
    return mt_connection_write(c, MT_FRAME_LAST_PIECE, envelope, bytes, size);
}

static mt_status await_message(mt_mesh *mesh, mt_connection *c, mt_sink *sink) {
    const mt_envelope *envelope = sink->envelope;
    double limit = STALL_FACTOR * mesh->endpoint->timeout, start = mt_now();
    for (;;) {
        if (envelope->idle && mesh->endpoint->interrupted && mt_now() > mesh->serves_until)
            return MT_FAIL(MT_PEER, "the %s is shutting down", mt_role_name(mesh->link.self));
        if (mt_connection_await(c, sink))
            return MT_OK;
        MT_TRY(check_peers(mesh, envelope->peer, envelope->track, envelope->idle));
        if (!envelope->idle && mt_now() - start > limit)
            return MT_FAIL(MT_PEER, "the %s has kept us waiting for %g s", mt_role_name(envelope->peer), limit);
    }
}

static mt_status receive_message(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_connection *c = *place_of(mesh, envelope->peer, envelope->track);
    mt_sink sink = {.envelope = envelope, .data = data, .size = size};
    mt_status status = await_message(mesh, c, &sink);
    if (status != MT_OK)
        mt_connection_withdraw(c);
    return status;
}

static void allow(mt_link *link, unsigned tracks, size_t bytes) {
    mt_mesh *mesh = (mt_mesh *)link;
    mesh->most_unsent = bytes + MT_SETUP_WINDOW_BYTES;
    MT_LOCKED(&mesh->lock);
    mesh->tracks = tracks;
}

static mt_status await_connection(mt_mesh *mesh, int peer, unsigned track, const mt_patience *patience) {
    while (connection_to(mesh, peer, track) == NULL) {
        if (check_peers(mesh, peer, track, true) != MT_OK)
            return MT_FAIL(MT_PEER, "the %s had not connected when %s", mt_role_name(peer), mt_error());
        if (!mt_is_patient(patience))
            return MT_FAIL(MT_PEER, "the %s has not reached the %s", mt_role_name(peer),
                           mt_role_name(mesh->link.self));
        MT_LOCKED(&mesh->lock);
        if (*place_of(mesh, peer, track) == NULL)
            mt_wait_until(&mesh->changed, &mesh->lock, mt_now() + MT_TICK);
    }
    return MT_OK;
}

/* The feature owner dials both servers, and the model owner dials the helper. */
static bool dials(int role, int peer) {
    return role != peer && (role == MT_FEATURE_OWNER || peer == MT_HELPER);
}

static mt_status dial_track(mt_mesh *mesh, int peer, unsigned track, const mt_patience *patience) {
    mt_connection *c;
    MT_TRY(mt_endpoint_dial_track(mesh->endpoint, &c, mesh->peer[peer], track, patience));
    mt_status status = mt_mesh_add(mesh, c);
    if (status != MT_OK)
        mt_connection_destroy(c);
    return status;
}

static mt_status connect_track(mt_mesh *mesh, unsigned track) {
    mt_patience patience = {mt_now() + mesh->endpoint->timeout, &mesh->is_ending};
    for (int peer = 0; peer < MT_PARTIES; peer++)
        if (dials(mesh->link.self, peer))
            MT_TRY(dial_track(mesh, peer, track, &patience));
    for (int peer = 0; peer < MT_PARTIES; peer++)
        if (dials(peer, mesh->link.self))
            MT_TRY(await_connection(mesh, peer, track, &patience));
    return MT_OK;
}

/* If the session has ended meanwhile, that is the cause of the failure. */
static mt_status open_track(mt_link *link, unsigned track) {
    mt_failure failure = {0};
    mt_failure_keep(&failure, connect_track((mt_mesh *)link, track));
    if (failure.status != MT_OK)
        MT_TRY(mt_mesh_check((mt_mesh *)link));
    return mt_failure_raise(&failure);
}

static bool is_closing(mt_mesh *mesh, int role) {
    if (role == mesh->link.self)
        return mesh->serves_until > 0;
    mt_connection_poll(mesh->peer[role], mesh->endpoint->timeout, 0);
    connections ours = connections_of(mesh);
    bool has_said_so = false;
    for (size_t i = 0; i < ours.count; i++) {
        MT_LOCKED(&ours.all[i]->lock);
        has_said_so |= ours.all[i]->peer == role && ours.all[i]->inbox.closing;
    }
    return has_said_so;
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
    connections ours = connections_of(mesh);
    for (size_t i = 0; i < ours.count; i++)
        mt_connection_wake(ours.all[i]);
}

static void tell(mt_connection *c, mt_frame_type type, mt_status status, const char *text) {
    mt_connection_fail(
        c, mt_connection_write(c, type, &(mt_envelope){.kind = (uint8_t)status}, text, strlen(text)));
}

/* A notice goes on every track, since the peer may be reading any of them. */
static void tell_peer(mt_mesh *mesh, int peer, mt_frame_type type, mt_status status, const char *text) {
    connections ours = connections_of(mesh);
    for (size_t i = 0; i < ours.count; i++)
        if (ours.all[i]->peer == peer)
            tell(ours.all[i], type, status, text);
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
        mesh->link.self == MT_MODEL_OWNER ? type == MT_FRAME_REFUSAL : failures_of(mesh).model_owner_refuses;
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
    mesh->is_ending = true;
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
    connections ours = connections_of(mesh);
    for (size_t i = 0; i < ours.count; i++) {
        watch_over(ours.all[i], timeout);
        pause = fmin(pause, mt_heartbeat_interval(ours.all[i]) / looks_an_interval);
    }
    if (mesh->endpoint->interrupted || mesh->endpoint->cancelled || failures_of(mesh).rank != NO_FAILURE)
        mesh->is_ending = true;
    if (!mesh->is_ending)
        return fmin(fmax(pause, MT_TICK), longest_pause);
    mt_mesh_wake(mesh);
    return MT_TICK;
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
        .link = {send_message, receive_message, allow, open_track, check, abort_session, endpoint->self},
        .endpoint = endpoint,
        .most_unsent = UNSENT_BEFORE_A_PLAN,
        .tracks = 1,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER};
}

/* Any feature owner may dial a server, so a further track must come from the one that began the session. */
static mt_status join_first_track(mt_mesh *mesh, mt_connection *connection) {
    mt_connection *first = mesh->peer[connection->peer];
    const char *peer = mt_role_name(connection->peer);
    if (first == NULL)
        return MT_FAIL(MT_PEER, "the %s has not begun this session", peer);
    if (memcmp(&first->pin.offered, &connection->pin.offered, sizeof first->pin.offered) != 0)
        return MT_FAIL(MT_PEER, "another %s has begun this session", peer); /* check: a track's key */
    mt_outbox_share_link(&connection->outbox, &first->outbox);
    if (dials(connection->peer, mesh->link.self))
        tell(connection, MT_FRAME_READY, MT_OK, "");
    return MT_OK;
}

mt_status mt_mesh_add(mt_mesh *mesh, mt_connection *connection) {
    unsigned track = connection->greeting.track;
    const char *peer = mt_role_name(connection->peer);
    MT_LOCKED(&mesh->lock);
    if (track >= mesh->tracks)
        return MT_FAIL(MT_PEER, "the plan has no such track"); /* check: a planned track */
    if (*place_of(mesh, connection->peer, track) != NULL || mesh->closing)
        return MT_FAIL(MT_PEER, "the %s has connected twice", peer);
    if (track > 0)
        MT_TRY(join_first_track(mesh, connection));
    *place_of(mesh, connection->peer, track) = connection;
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
    connections ours = connections_of(mesh);
    for (size_t i = 0; i < ours.count; i++)
        mt_connection_say_done(ours.all[i]);
    /* Track 0 goes last, since the others share its imitated link. */
    for (size_t i = ours.count; i-- > 0;) {
        mt_connection_linger(ours.all[i], deadline);
        mt_connection_destroy(ours.all[i]);
    }
    memset(mesh->peer, 0, sizeof mesh->peer);
    memset(mesh->further, 0, sizeof mesh->further);
    mesh->endpoint = NULL;
}

mt_status mt_mesh_watch(mt_mesh *mesh) {
    mesh->watching = pthread_create(&mesh->watch, NULL, watch, mesh) == 0;
    return mesh->watching ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

mt_status mt_mesh_await_peer(mt_mesh *mesh, int peer, const mt_patience *patience) {
    return await_connection(mesh, peer, 0, patience);
}

mt_status mt_mesh_exchange_ready(mt_mesh *mesh, const mt_patience *patience) {
    for (int peer = 0; peer < MT_PARTIES; peer++)
        tell_peer(mesh, peer, MT_FRAME_READY, MT_OK, "");
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        while (peer != mesh->link.self && !mt_connection_await(mesh->peer[peer], NULL)) {
            MT_TRY(check_peers(mesh, peer, 0, true));
            if (!mt_is_patient(patience))
                return MT_FAIL(MT_PEER, "the model-owner has not reached the helper");
        }
    }
    return MT_OK;
}
