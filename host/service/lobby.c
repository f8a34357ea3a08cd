#include "service/lobby.h"

#include <malloc.h>
#include <openssl/crypto.h>

#include "net/rendezvous.h"
#include "session/session.h"

/* What a session holds before it has a plan. */
static const double least_of_a_session = 1e6;

/* How long a place is kept for a feature owner that has said it will be back. */
static const double seconds_to_come_back = 5;

/* One key may have this many more connections than there are places, while they are being turned away. */
enum { SPARE_VISITS = 32 };

/* One session, from its first connection on. The lobby's lock guards `account` and the flags. */
typedef struct mt_visit {
    LIST_ENTRY(mt_visit) others;
    mt_lobby *lobby;
    mt_mesh mesh;
    mt_greeting greeting;
    mt_public_key first_caller, feature_owner;
    mt_account *account; /* once the feature owner has come */
    bool seated, leaving, capped, keeps_place;
    mt_tenant tenant;
    mt_hold hold;
    mt_served_model *model;
    atomic_bool replaced;
} visit;

void mt_lobby_open(mt_lobby *lobby, const mt_lobby_settings *settings) {
    *lobby = (mt_lobby){*settings, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .feature_owners = 1};
    mt_turns_open(&lobby->turns, settings->memory, settings->endpoint->timeout,
                  settings->endpoint->self == MT_HELPER);
}

void mt_lobby_close(mt_lobby *lobby) {
    mt_served_release(lobby->model);
}

/* Where there are several feature owners, none gets over half of the places. The lock is held. */
static const char *why_no_place(const visit *v) {
    const mt_lobby *lobby = v->lobby;
    size_t taken = 0, own = 0;
    for (const visit *other = LIST_FIRST(&lobby->visits); other != NULL; other = LIST_NEXT(other, others)) {
        taken += other->seated;
        own += other->seated && other->account == v->account;
    }
    if (taken >= lobby->settings.most_sessions)
        return "it has as many sessions as its --sessions allows";
    if (lobby->feature_owners > 1 && own > 0 &&
        2 * (own + 1) > MT_MAX(lobby->settings.most_sessions, (size_t)4))
        return "this feature owner has its share of the server already";
    return NULL;
}

/* The lock is held. */
static visit *find_kept_place(const visit *v, const mt_call *call) {
    for (visit *other = LIST_FIRST(&v->lobby->visits); other != NULL; other = LIST_NEXT(other, others))
        if (other->seated && other->keeps_place && other->account == v->account &&
            mt_same(other->greeting.session, call->replaces, sizeof call->replaces))
            return other;
    return NULL;
}

static mt_status turn_away(visit *v, const char *reason) {
    mt_mesh_end(&v->mesh, MT_FRAME_BUSY, MT_PEER, reason);
    return MT_FAIL(MT_BAD_INPUT, "busy: %s", reason);
}

static mt_status refuse(visit *v, const char *reason) {
    mt_mesh_end(&v->mesh, MT_FRAME_REFUSAL, MT_PEER, reason);
    return MT_FAIL(MT_BAD_INPUT, "%s", reason);
}

static void keep_place(void *context) {
    visit *v = context;
    MT_LOCKED(&v->lobby->lock);
    v->keeps_place = true;
}

static mt_grant hold_rows(void *context, size_t rows) {
    visit *v = context;
    return mt_account_hold(v->account, &v->hold, rows);
}

static mt_status count_rows(void *context, size_t rows) {
    visit *v = context;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_account_count(v->account, &v->hold, rows));
    return failure.status == MT_BAD_INPUT ? refuse(v, failure.text) : mt_failure_raise(&failure);
}

/* The lock is held. */
static mt_status find_place(visit *v, const mt_call *call) {
    mt_lobby *lobby = v->lobby;
    visit *former = find_kept_place(v, call);
    if (lobby->settings.endpoint->interrupted)
        return turn_away(v, "it is shutting down");
    if (former == NULL && why_no_place(v) != NULL)
        return turn_away(v, why_no_place(v));
    if (!mt_account_admit(v->account))
        return turn_away(v, "sessions of this feature owner keep ending before their verdict, so it must wait");
    v->tenant =
        (mt_tenant){.share = &v->account->share, .link = &v->mesh.link, .patience = call->patience_ms / 1e3};
    mt_tenant_join(&v->tenant, &lobby->turns, former != NULL ? &former->tenant : NULL);
    if (former == NULL && mt_tenant_admit(&v->tenant, least_of_a_session, 0, 0) != MT_OK)
        return turn_away(v, "other sessions hold its --memory");
    if (former != NULL)
        former->seated = false;
    v->seated = true;
    pthread_cond_broadcast(&lobby->changed);
    return MT_OK;
}

/* A plan lasts as long as its session, so what is offered does not depend on the present load. */
static void offer_memory(visit *v, mt_session_settings *settings) {
    const mt_lobby *lobby = v->lobby;
    double models = lobby->model != NULL ? lobby->model->bytes : 0;
    settings->memory = fmax(lobby->settings.memory - models - least_of_a_session, 0);
    settings->spare = fmax(settings->alone ? settings->memory : settings->memory / 2, 1);
    settings->tenant = settings->alone ? NULL : &v->tenant;
}

static mt_status take_seat(visit *v, mt_session_settings *settings) {
    static const mt_server_calls calls = {keep_place, hold_rows, count_rows};
    mt_lobby *lobby = v->lobby;
    mt_member member;
    MT_LOCKED(&lobby->lock);
    v->feature_owner = v->mesh.peer[MT_FEATURE_OWNER]->pin.offered;
    if (mt_endpoint_find(lobby->settings.endpoint, &member, &v->feature_owner))
        v->account = mt_accounts_find(lobby->settings.accounts, member.name);
    if (v->account == NULL)
        return refuse(v, "this feature owner is no longer in its cluster file");
    if (mt_account_is_barred(v->account))
        return refuse(v, "a check failed in a session of this feature owner, which is barred until the "
                         "operator sends SIGHUP");
    MT_TRY(find_place(v, &v->mesh.peer[MT_FEATURE_OWNER]->greeting.call));
    v->model = mt_served_keep(lobby->model);
    v->capped = mt_account_is_capped(v->account);
    *settings = (mt_session_settings){.backend = lobby->settings.backend,
                                      .metrics = &v->account->metrics,
                                      .server = &calls,
                                      .context = v,
                                      .alone = lobby->settings.most_sessions == 1,
                                      .forest = v->model != NULL ? &v->model->padded : NULL,
                                      .records = v->model != NULL ? &v->model->records : NULL,
                                      .capped = v->capped,
                                      .replaced = &v->replaced};
    offer_memory(v, settings);
    return MT_OK;
}

static mt_status serve(visit *v, mt_session **session) {
    const mt_lobby_settings *lobby = &v->lobby->settings;
    mt_session_settings settings;
    mt_patience patience = {mt_now() + lobby->endpoint->timeout, &lobby->endpoint->interrupted};
    MT_TRY(mt_mesh_watch(&v->mesh));
    MT_TRY(mt_mesh_await_peer(&v->mesh, MT_FEATURE_OWNER, &patience));
    MT_TRY(take_seat(v, &settings));
    MT_TRY(mt_meet_other_server(&v->mesh));
    *session = mt_alloc(1, sizeof **session);
    if (*session == NULL)
        return MT_OUT_OF_MEMORY();
    MT_TRY(mt_session_begin(*session, &v->mesh.link, &settings));
    MT_TRY(mt_session_serve(*session));
    lobby->report(lobby->context, *session, v->account->name);
    return MT_OK;
}

/* Each session is another try for a cheater, so the feature owner's others end too. */
static void bar(visit *v, const char *cause) {
    mt_account_bar(v->account, cause);
    MT_LOCKED(&v->lobby->lock);
    for (visit *other = LIST_FIRST(&v->lobby->visits); other != NULL; other = LIST_NEXT(other, others))
        if (other->account == v->account && !other->leaving)
            mt_mesh_end(&other->mesh, MT_FRAME_REFUSAL, MT_PEER,
                        "a check failed in another session of this feature owner");
}

/* `session` is NULL if it never began. */
static void note_failure(visit *v, const mt_session *session, mt_status status) {
    const mt_lobby_settings *lobby = &v->lobby->settings;
    mt_failure failure = {0};
    mt_failure_keep(&failure, status);
    v->mesh.link.abort(&v->mesh.link, status, failure.text);
    if (v->account != NULL && (status == MT_CHEAT || !lobby->endpoint->interrupted))
        v->account->metrics.aborts[status]++;
    if (v->account != NULL && status == MT_CHEAT)
        bar(v, failure.text);
    else if (session != NULL && mt_session_left_a_check(session))
        mt_account_strike(v->account, failure.text);
    else if (!lobby->quiet && !lobby->endpoint->interrupted)
        mt_log("dropped the session%s%s: %s", v->account != NULL ? " of " : "",
               v->account != NULL ? v->account->name : "", failure.text);
}

/* The lock is held. */
static void leave_place(visit *v) {
    v->seated = false;
    mt_tenant_leave(&v->tenant);
}

/* The place is free before the connections close, so a feature owner who comes straight back finds it so. */
static void leave_session(visit *v) {
    if (v->account != NULL) {
        (void)mt_account_hold(v->account, &v->hold, 0);
        /* Otherwise each thread's heap would keep what this session used, beside what the next one takes. */
        malloc_trim(0);
    }
    mt_turns_add_capacity(&v->lobby->turns, mt_served_release(v->model));
    MT_LOCKED(&v->lobby->lock);
    v->leaving = true;
    if (!v->keeps_place)
        leave_place(v);
}

static void *run_visit(void *argument) {
    visit *v = argument;
    mt_lobby *lobby = v->lobby;
    mt_session *session = NULL;
    mt_status status = serve(v, &session);
    if (status != MT_OK)
        note_failure(v, session, status);
    if (status != MT_OK && mt_gpu_health() != MT_OK)
        mt_lobby_stop(lobby);
    if (session != NULL)
        mt_session_end(session);
    mt_free(session);
    leave_session(v);
    mt_mesh_close(&v->mesh);
    OPENSSL_thread_stop();
    MT_LOCKED(&lobby->lock);
    mt_patience patience = {mt_now() + seconds_to_come_back, &lobby->settings.endpoint->interrupted};
    while (v->seated && mt_is_patient(&patience))
        mt_wait_until(&lobby->changed, &lobby->lock, patience.deadline);
    leave_place(v);
    LIST_REMOVE(v, others);
    mt_free(v);
    pthread_cond_broadcast(&lobby->changed);
    return NULL;
}

/* The lock is held. */
static bool start_visit(mt_lobby *lobby, mt_connection *connection) {
    visit *v = mt_alloc(1, sizeof *v);
    pthread_t thread;
    if (v == NULL)
        return false;
    v->lobby = lobby;
    v->greeting = connection->greeting;
    v->first_caller = connection->pin.offered;
    mt_mesh_start(&v->mesh, lobby->settings.endpoint);
    if (mt_mesh_add(&v->mesh, connection) != MT_OK || pthread_create(&thread, NULL, run_visit, v) != 0) {
        mt_free(v);
        return false;
    }
    pthread_detach(thread);
    LIST_INSERT_HEAD(&lobby->visits, v, others);
    return true;
}

/* The helper gets two connections for a session, in either order. They have the same random number. */
static bool place(mt_lobby *lobby, mt_connection *connection) {
    size_t from_this_key = 0;
    MT_LOCKED(&lobby->lock);
    for (visit *v = LIST_FIRST(&lobby->visits); v != NULL; v = LIST_NEXT(v, others)) {
        if (mt_same(v->greeting.session, connection->greeting.session, sizeof v->greeting.session))
            return !v->leaving && mt_mesh_add(&v->mesh, connection) == MT_OK;
        from_this_key += memcmp(&v->first_caller, &connection->pin.offered, sizeof v->first_caller) == 0;
    }
    return from_this_key < lobby->settings.most_sessions + SPARE_VISITS && start_visit(lobby, connection);
}

void mt_lobby_welcome(void *context, mt_connection *connection) {
    if (!place(context, connection))
        mt_connection_destroy(connection);
}

bool mt_lobby_set_model(mt_lobby *lobby, mt_served_model *model) {
    /* Only this call changes the model, and never from two threads at once. */
    if (lobby->model != NULL && mt_served_equal(lobby->model, model)) {
        mt_served_release(model);
        return false;
    }
    MT_LOCKED(&lobby->lock);
    mt_turns_add_capacity(&lobby->turns, mt_served_release(lobby->model) - model->bytes);
    lobby->model = model;
    for (visit *v = LIST_FIRST(&lobby->visits); v != NULL; v = LIST_NEXT(v, others))
        v->replaced = v->seated;
    return true;
}

void mt_lobby_review(mt_lobby *lobby, size_t feature_owners) {
    MT_LOCKED(&lobby->lock);
    lobby->feature_owners = MT_MAX(feature_owners, (size_t)1);
    mt_turns_set_rivals(&lobby->turns, feature_owners > 1);
    for (visit *v = LIST_FIRST(&lobby->visits); v != NULL; v = LIST_NEXT(v, others)) {
        mt_member member;
        if (!v->seated || v->leaving)
            continue;
        if (!mt_endpoint_find(lobby->settings.endpoint, &member, &v->feature_owner) ||
            member.role != MT_FEATURE_OWNER)
            mt_mesh_end(&v->mesh, MT_FRAME_REFUSAL, MT_PEER,
                        "this feature owner is no longer in its cluster file");
        else if (mt_accounts_find(lobby->settings.accounts, member.name) != v->account ||
                 mt_account_is_capped(v->account) != v->capped)
            v->replaced = true;
    }
}

void mt_lobby_wait(mt_lobby *lobby) {
    MT_LOCKED(&lobby->lock);
    while (!lobby->settings.endpoint->interrupted || !LIST_EMPTY(&lobby->visits))
        mt_wait_until(&lobby->changed, &lobby->lock, mt_now() + 3600);
}

void mt_lobby_stop(mt_lobby *lobby) {
    MT_LOCKED(&lobby->lock);
    for (visit *v = LIST_FIRST(&lobby->visits); v != NULL; v = LIST_NEXT(v, others))
        if (v->seated && !v->leaving)
            mt_mesh_wind_down(&v->mesh);
    lobby->settings.endpoint->interrupted = true;
    pthread_cond_broadcast(&lobby->changed);
    for (visit *v = LIST_FIRST(&lobby->visits); v != NULL; v = LIST_NEXT(v, others))
        if (!v->leaving)
            mt_mesh_wake(&v->mesh);
}
