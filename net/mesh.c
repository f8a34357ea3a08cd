#include "net/mesh.h"

#include <math.h>

#include "base/clock.h"
#include "base/crypto.h"

/* A peer that sends heartbeats may be computing, so it gets this many timeouts for one message. */
enum { STALL_FACTOR = 10 };
/* After one peer has left, the other's last message may still be on its way. */
static const double grace = 0.5;
static const double tick = 0.1, first_attempt = 2;

static int other_peer(const mt_mesh *mesh, int peer) {
    return MT_MODEL_OWNER + MT_FEATURE_OWNER + MT_HELPER - mesh->link.self - peer;
}

static int first_peer(const mt_mesh *mesh) {
    return (mesh->link.self + 1) % MT_PARTIES;
}

/* Whether it is still worth waiting for `peer`. */
static mt_status check_peers(mt_mesh *mesh, int peer, bool idle) {
    MT_TRY(mt_failure_raise(&mesh->aborted));
    mt_connection *both[] = {mesh->peer[peer], mesh->peer[other_peer(mesh, peer)]};
    double now = mt_now(), timeout = mesh->endpoint->timeout;
    for (int i = 0; i < 2; i++) {
        if (now - both[i]->heard > timeout) {
            mt_connection_fail(both[i], MT_FAIL(MT_PEER, "has been silent for %g s", timeout));
            idle = true;
        }
    }
    bool other_failed = both[1]->failure.status != MT_OK;
    if (both[1]->failure.status == MT_CHEAT ||
        (other_failed && (both[0]->failure.status != MT_OK
                              ? both[1]->failed_at < both[0]->failed_at && both[0]->failure.status != MT_CHEAT
                              : idle || now - both[1]->failed_at > grace)))
        return mt_failure_raise(&both[1]->failure);
    return mt_failure_raise(&both[0]->failure);
}

mt_status mt_mesh_check(mt_mesh *mesh) {
    MT_LOCKED(&mesh->endpoint->lock);
    return check_peers(mesh, first_peer(mesh), true);
}

static mt_status send_message(mt_link *link, const mt_envelope *envelope, const void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_connection *c = mesh->peer[envelope->peer];
    for (size_t sent = 0;;) {
        MT_LOCKED(&mesh->endpoint->lock);
        MT_TRY(mt_failure_raise(&mesh->aborted));
        if (c->failure.status != MT_OK)
            return MT_OK; /* the next wait reports it, after what the peer had sent */
        size_t piece = MT_MIN(size - sent, (size_t)MT_MAX_PIECE);
        bool last = sent + piece == size;
        MT_TRY(mt_connection_write(c, last ? MT_FRAME_LAST_PIECE : MT_FRAME_PIECE, envelope,
                                   size > 0 ? (const uint8_t *)data + sent : NULL, piece));
        mt_endpoint_flush(mesh->endpoint, c);
        if (last)
            return MT_OK;
        sent += piece;
    }
}

static mt_status receive_message(mt_link *link, mt_envelope *envelope, void *data, size_t size) {
    mt_mesh *mesh = (mt_mesh *)link;
    mt_endpoint *endpoint = mesh->endpoint;
    const char *name = mt_role_name(envelope->peer);
    double limit = STALL_FACTOR * endpoint->timeout, start = mt_now();
    MT_LOCKED(&endpoint->lock);
    for (size_t filled = 0;;) {
        bool complete;
        if (envelope->idle && endpoint->interrupted)
            return MT_FAIL(MT_PEER, "the %s is shutting down", mt_role_name(link->self));
        if (mt_inbox_take(&mesh->peer[envelope->peer]->inbox, &complete, envelope, data, size, &filled) !=
            MT_OK)
            return MT_FAIL(MT_CHEAT, "the %s %s", name, mt_error());
        if (complete)
            return MT_OK;
        MT_TRY(check_peers(mesh, envelope->peer, envelope->idle));
        if (!envelope->idle && mt_now() - start > limit)
            return MT_FAIL(MT_PEER, "the %s has kept us waiting for %g s", name, limit);
        mt_wait_until(&endpoint->changed[envelope->track], &endpoint->lock, mt_now() + tick);
    }
}

static void tell_peers(mt_mesh *mesh, mt_frame_type type, mt_status status, const char *text) {
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        mt_connection *c = mesh->peer[peer];
        /* One that deviated or fell silent is told too; a broken TLS connection cannot be. */
        if (c != NULL && c->authenticated && c->inbox.aborted.status == MT_OK &&
            mt_connection_write(c, type, &(mt_envelope){.kind = (uint8_t)status}, text, strlen(text)) == MT_OK)
            mt_endpoint_flush(mesh->endpoint, c);
    }
}

static void abort_session(mt_link *link, mt_status status, const char *reason) {
    mt_mesh *mesh = (mt_mesh *)link;
    MT_LOCKED(&mesh->endpoint->lock);
    if (mesh->aborted.status != MT_OK)
        return;
    mt_failure_keep(&mesh->aborted, MT_FAIL(status, "%s", reason));
    tell_peers(mesh, MT_FRAME_ABORT, status, mesh->aborted.text);
    mt_set_error("%s", mesh->aborted.text);
    mt_endpoint_notify(mesh->endpoint, MT_ALL_TRACKS);
}

static void start(mt_mesh *mesh, mt_endpoint *endpoint) {
    *mesh =
        (mt_mesh){.link = {send_message, receive_message, abort_session, endpoint->self}, .endpoint = endpoint};
}

void mt_mesh_close(mt_mesh *mesh) {
    if (mesh->endpoint == NULL)
        return;
    MT_LOCKED(&mesh->endpoint->lock);
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        if (mesh->peer[peer] != NULL)
            mt_endpoint_release(mesh->endpoint, mesh->peer[peer]);
        mesh->peer[peer] = NULL;
    }
}

static bool is_authenticated(const mt_mesh *mesh, int peer) {
    return mesh->peer[peer] != NULL && mesh->peer[peer]->authenticated;
}

static void claim(mt_mesh *mesh, mt_connection *c) {
    if (c != NULL && c->authenticated && c->failure.status == MT_OK) {
        c->claimed = true;
        mesh->peer[c->peer] = c;
    }
}

/* A party says "ready" once both its peers are authenticated, and waits to hear the same from both. */
static mt_status await_peers(mt_mesh *mesh, double deadline) {
    mt_endpoint *endpoint = mesh->endpoint;
    int a = first_peer(mesh), b = other_peer(mesh, a);
    for (bool announced = false;;) {
        if (mesh->peer[MT_MODEL_OWNER] == NULL && endpoint->self == MT_HELPER)
            claim(mesh, mt_endpoint_find(endpoint, MT_MODEL_OWNER, mesh->session));
        for (int peer = 0; peer < MT_PARTIES; peer++)
            if (mesh->peer[peer] != NULL)
                MT_TRY(mt_failure_raise(&mesh->peer[peer]->failure));
        if (!announced && is_authenticated(mesh, a) && is_authenticated(mesh, b)) {
            tell_peers(mesh, MT_FRAME_READY, MT_OK, "");
            announced = true;
        }
        if (announced && mesh->peer[a]->inbox.ready && mesh->peer[b]->inbox.ready)
            return MT_OK;
        if (mt_now() >= deadline || endpoint->interrupted) {
            int absent = is_authenticated(mesh, a) ? b : a;
            char address[MT_ADDRESS_TEXT];
            if (announced)
                return MT_FAIL(MT_PEER, "the %s and the %s cannot reach each other", mt_role_name(a),
                               mt_role_name(b));
            return MT_FAIL(MT_PEER, "the %s at %s is unreachable, or cannot reach us", mt_role_name(absent),
                           mt_address_format(address, &endpoint->cluster.address[absent]));
        }
        mt_wait_until(&endpoint->changed[0], &endpoint->lock, fmin(deadline, mt_now() + tick));
    }
}

static mt_status attempt(mt_mesh *mesh, double deadline, bool *refused, bool *slow) {
    MT_TRY(mt_random(mesh->session, sizeof mesh->session));
    MT_LOCKED(&mesh->endpoint->lock);
    MT_TRY(mt_endpoint_dial(mesh->endpoint, &mesh->peer[MT_MODEL_OWNER], MT_MODEL_OWNER, mesh->session));
    MT_TRY(mt_endpoint_dial(mesh->endpoint, &mesh->peer[MT_HELPER], MT_HELPER, mesh->session));
    mt_status status = await_peers(mesh, deadline);
    *refused = mesh->peer[MT_MODEL_OWNER]->refused || mesh->peer[MT_HELPER]->refused;
    *slow = is_authenticated(mesh, MT_MODEL_OWNER) && is_authenticated(mesh, MT_HELPER) && mt_now() >= deadline;
    return status;
}

mt_status mt_mesh_dial(mt_mesh *mesh, mt_endpoint *endpoint) {
    double deadline = mt_now() + endpoint->timeout, patience = first_attempt + 8 * endpoint->shaping.round_trip,
           pause = 0.02;
    for (;;) {
        bool refused = false, slow = false;
        start(mesh, endpoint);
        mt_status status = attempt(mesh, fmin(deadline, mt_now() + patience), &refused, &slow);
        if (status == MT_OK)
            return MT_OK;
        mt_mesh_close(mesh);
        /* A last attempt with no time to finish would blame the wrong peer. */
        if (status != MT_PEER || refused || endpoint->interrupted || mt_now() + pause + tick >= deadline)
            return status;
        mt_sleep(pause);
        pause = fmin(2 * pause, 0.5);
        patience *= slow ? 2 : 1;
    }
}

static mt_status meet(mt_mesh *mesh) {
    mt_endpoint *endpoint = mesh->endpoint;
    MT_LOCKED(&endpoint->lock);
    for (;;) {
        if (endpoint->interrupted)
            return MT_FAIL(MT_PEER, "the %s is shutting down", mt_role_name(endpoint->self));
        for (mt_connection *c = endpoint->connections; c != NULL && mesh->peer[MT_FEATURE_OWNER] == NULL;
             c = c->next)
            if (c->peer == MT_FEATURE_OWNER)
                claim(mesh, c);
        if (mesh->peer[MT_FEATURE_OWNER] != NULL)
            break;
        mt_wait_until(&endpoint->changed[0], &endpoint->lock, mt_now() + tick);
    }
    memcpy(mesh->session, mesh->peer[MT_FEATURE_OWNER]->header.session, sizeof mesh->session);
    if (endpoint->self == MT_MODEL_OWNER)
        MT_TRY(mt_endpoint_dial(endpoint, &mesh->peer[MT_HELPER], MT_HELPER, mesh->session));
    return await_peers(mesh, mt_now() + endpoint->timeout);
}

mt_status mt_mesh_accept(mt_mesh *mesh, mt_endpoint *endpoint) {
    start(mesh, endpoint);
    mt_status status = meet(mesh);
    if (status != MT_OK) {
        abort_session(&mesh->link, status, mt_error());
        mt_mesh_close(mesh);
    }
    return status;
}
