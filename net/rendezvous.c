#include "net/rendezvous.h"

#include <math.h>

#include "base/crypto.h"

static double next_pause(double pause) {
    return fmin(2 * pause + 0.01, 0.25);
}

/* A try with no time to finish would blame the wrong cause. */
static bool has_time(const mt_endpoint *endpoint, double deadline, double pause) {
    return mt_is_patient(&(mt_patience){deadline - pause - 2 * MT_TICK, &endpoint->interrupted});
}

/* Tries again and again, so that the parties may start in any order. If the peer that we have gives up
 * meanwhile, the absent server is still the cause. */
static mt_status reach(mt_mesh *mesh, bool *refused, int server, mt_greeting greeting, double deadline) {
    if (server == MT_HELPER)
        greeting.call.model = (mt_model_name){0}; /* mask: model name */
    double pause = 0;
    for (;;) {
        mt_connection *c = NULL;
        mt_failure failure = {0};
        mt_failure_keep(&failure, mt_endpoint_dial(mesh->endpoint, &c, refused, server, &greeting, deadline));
        if (failure.status == MT_OK)
            return mt_mesh_add(mesh, c);
        if (*refused || mt_mesh_check(mesh) != MT_OK || !has_time(mesh->endpoint, deadline, pause))
            return mt_failure_raise(&failure);
        mt_sleep(pause);
        pause = next_pause(pause);
    }
}

static mt_greeting greeting_for(mt_endpoint *endpoint, const mt_public_key *feature_owner) {
    return (mt_greeting){.keys = {[MT_MODEL_OWNER] = mt_endpoint_server(endpoint, MT_MODEL_OWNER).key,
                                  [MT_FEATURE_OWNER] = *feature_owner,
                                  [MT_HELPER] = mt_endpoint_server(endpoint, MT_HELPER).key}};
}

static mt_status attempt(mt_mesh *mesh, bool *refused, const mt_call *call, double deadline) {
    mt_public_key own = mt_endpoint_key(mesh->endpoint);
    mt_greeting greeting = greeting_for(mesh->endpoint, &own);
    greeting.call = *call;
    greeting.call.patience_ms = (uint32_t)fmin(call->patience_ms, fmax(1e3 * (deadline - mt_now()), 0));
    MT_TRY(mt_random(greeting.session, sizeof greeting.session));
    MT_TRY(mt_mesh_watch(mesh));
    MT_TRY(reach(mesh, refused, MT_MODEL_OWNER, greeting, deadline));
    MT_TRY(reach(mesh, refused, MT_HELPER, greeting, deadline));
    return mt_mesh_exchange_ready(mesh, &(mt_patience){deadline, &mesh->endpoint->interrupted});
}

/* A server's own word on why it will not have us says more than whatever else went wrong. The other server may
 * have passed that word on first, so both are heard once more. */
static void hear_reasons(mt_mesh *mesh, mt_failure *failure, bool *refused, bool *busy) {
    for (int peer = 0; peer < MT_PARTIES; peer++) {
        mt_connection *c = mesh->peer[peer];
        if (c == NULL)
            continue;
        (void)mt_connection_await(c, NULL);
        MT_LOCKED(&c->lock);
        if (!*refused && (c->refused || c->inbox.refused || c->inbox.busy)) {
            *failure = c->failure;
            *busy = c->inbox.busy;
            *refused = !*busy;
        }
    }
}

mt_status mt_dial_servers(mt_mesh *mesh, bool *busy, mt_endpoint *endpoint, const mt_call *call) {
    double deadline = mt_now() + endpoint->timeout;
    bool told = false;
    double pause = 0;
    for (;;) {
        mt_failure failure = {0};
        bool refused = *busy = false;
        mt_mesh_start(mesh, endpoint);
        mt_failure_keep(&failure, attempt(mesh, &refused, call, deadline));
        if (failure.status == MT_OK)
            return MT_OK;
        hear_reasons(mesh, &failure, &refused, busy);
        mt_mesh_close(mesh);
        if (failure.status != MT_PEER || refused || (*busy && call->patience_ms == 0) ||
            !has_time(endpoint, deadline, pause))
            return mt_failure_raise(&failure);
        if (*busy && !told)
            mt_log("%s; waiting", failure.text);
        told |= *busy;
        mt_sleep(pause);
        pause = next_pause(pause);
    }
}

mt_status mt_dial_to_watch(mt_mesh *mesh, mt_endpoint *endpoint, int server) {
    mt_connection *connection = NULL;
    mt_greeting greeting = greeting_for(endpoint, &(mt_public_key){{0}});
    greeting.call.only_watches = true;
    mt_mesh_start(mesh, endpoint);
    MT_TRY(mt_random(greeting.session, sizeof greeting.session));
    MT_TRY(mt_endpoint_dial(endpoint, &connection, &(bool){false}, server, &greeting,
                            mt_now() + endpoint->timeout));
    MT_TRY(mt_mesh_add(mesh, connection));
    return mt_mesh_watch(mesh);
}

/* TLS has shown who each caller is. This shows that it means the same three parties as we do. Otherwise a
 * feature owner could bring a helper of its own, or a model owner put one feature owner's session to another's
 * name. */
static mt_status compare_keys(mt_mesh *mesh, int caller, const mt_public_key *feature_owner) {
    mt_greeting ours = greeting_for(mesh->endpoint, feature_owner);
    const mt_greeting *theirs = &mesh->peer[caller]->greeting;
    for (int role = 0; role < MT_PARTIES; role++) {
        if (memcmp(&ours.keys[role], &theirs->keys[role], sizeof *ours.keys) == 0)
            continue;
        mt_set_error("the %s and the %s have different keys for the %s; compare their cluster files",
                     mt_role_name(caller), mt_role_name(mesh->link.self), mt_role_name(role));
        mt_mesh_end(mesh, MT_FRAME_REFUSAL, MT_PEER, mt_error());
        return MT_PEER;
    }
    return MT_OK;
}

static mt_status confirm_keys(mt_mesh *mesh, int caller) {
    return compare_keys(mesh, caller, &mesh->peer[MT_FEATURE_OWNER]->pin.offered);
}

mt_status mt_meet_watcher(mt_mesh *mesh, int watcher) {
    return compare_keys(mesh, watcher, &(mt_public_key){{0}});
}

mt_status mt_meet_other_server(mt_mesh *mesh) {
    mt_patience patience = {mt_now() + mesh->endpoint->timeout, &mesh->endpoint->interrupted};
    bool refused = false;
    MT_TRY(confirm_keys(mesh, MT_FEATURE_OWNER)); /* check: the feature owner's three keys */
    if (mesh->link.self == MT_HELPER) {
        MT_TRY(mt_mesh_await_peer(mesh, MT_MODEL_OWNER, &patience));
        MT_TRY(confirm_keys(mesh, MT_MODEL_OWNER)); /* check: the model owner's three keys */
        return mt_mesh_exchange_ready(mesh, &patience);
    }
    mt_status status =
        reach(mesh, &refused, MT_HELPER, mesh->peer[MT_FEATURE_OWNER]->greeting, patience.deadline);
    if (refused)
        mt_mesh_end(mesh, MT_FRAME_REFUSAL, MT_PEER, mt_error());
    MT_TRY(status);
    return mt_mesh_exchange_ready(mesh, &patience);
}
