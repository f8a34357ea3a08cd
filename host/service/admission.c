#include "service/admission.h"

#include <malloc.h>
#include <openssl/crypto.h>

#include "net/rendezvous.h"
#include "service/visit.h"
#include "session/session.h"

/* How long a place is kept for a feature owner that has said it will be back. */
static const double seconds_to_come_back = 5;

/* Memory counts as short for this long after a session has lacked it. */
static const double seconds_of_a_shortage = 2;

/* One key may have this many more connections than there are places, while they are being turned away. */
enum { SPARE_VISITS = 32 };

void mt_admission_open(mt_admission *admission, const mt_admission_settings *settings) {
    *admission = (mt_admission){*settings, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                                PTHREAD_COND_INITIALIZER, .feature_owners = 1};
    mt_turns_open(&admission->turns, settings->memory, settings->endpoint->timeout,
                  settings->endpoint->self == MT_HELPER);
}

/* Waits for the next round. Returns false once the server has been stopped. */
static bool end_due_sessions(mt_admission *admission) {
    const double seconds_between_rounds = 0.25;
    MT_LOCKED(&admission->lock);
    if (admission->settings.endpoint->interrupted)
        return false;
    mt_wait_until(&admission->stopped, &admission->lock, mt_now() + seconds_between_rounds);
    bool memory_is_short = mt_now() < admission->turns.short_at + seconds_of_a_shortage;
    for (mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others))
        if (v->has_slot && !v->leaving)
            mt_end_slot_if_due(v, memory_is_short);
    return true;
}

/* Does what falls due with time alone, and so must not wait for some session's next batch. */
static void *run_upkeep(void *argument) {
    mt_admission *admission = argument;
    while (end_due_sessions(admission)) {
        mt_journal_sync(admission->settings.journal);
        mt_accounts_sync(admission->settings.accounts);
    }
    return NULL;
}

mt_status mt_admission_start(mt_admission *admission) {
    admission->has_upkeep = pthread_create(&admission->upkeep, NULL, run_upkeep, admission) == 0;
    return admission->has_upkeep ? MT_OK : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_admission_close(mt_admission *admission) {
    if (admission->has_upkeep)
        pthread_join(admission->upkeep, NULL);
    (void)mt_catalog_clear(&admission->catalog);
}

static mt_status serve(mt_visit *v, mt_session **session) {
    const mt_admission_settings *admission = &v->admission->settings;
    mt_session_settings settings;
    mt_patience patience = {mt_now() + admission->endpoint->timeout, &admission->endpoint->interrupted};
    MT_TRY(mt_mesh_watch(&v->mesh));
    MT_TRY(mt_mesh_await_peer(&v->mesh, MT_FEATURE_OWNER, &patience));
    MT_TRY(mt_take_slot(v, &settings));
    MT_TRY(mt_meet_other_server(&v->mesh));
    *session = mt_alloc(1, sizeof **session);
    if (*session == NULL)
        return MT_OUT_OF_MEMORY();
    MT_TRY(mt_session_begin(*session, &v->mesh.link, &settings));
    MT_TRY(mt_session_serve(*session));
    admission->report(admission->context, *session, v->account->name);
    return MT_OK;
}

/* Each session is another try for a cheater, so the feature owner's others end too. */
static void bar(mt_visit *v, const char *cause) {
    mt_account_bar(v->account, cause);
    MT_LOCKED(&v->admission->lock);
    for (mt_visit *other = LIST_FIRST(&v->admission->visits); other != NULL; other = LIST_NEXT(other, others))
        if (other->account == v->account && !other->leaving)
            mt_mesh_end(&other->mesh, MT_FRAME_REFUSAL, MT_PEER,
                        "a check failed in another session of this feature owner");
}

/* `session` is NULL if it never began. */
static void note_failure(mt_visit *v, const mt_session *session, mt_status status) {
    const mt_admission_settings *admission = &v->admission->settings;
    char words[MT_EDITION_WORDS];
    mt_failure failure = {0};
    mt_failure_keep(&failure, status);
    v->mesh.link.abort(&v->mesh.link, status, failure.text);
    if (v->account != NULL && (status == MT_CHEAT || !admission->endpoint->interrupted))
        v->account->metrics.aborts[status]++;
    if (v->account != NULL && status == MT_CHEAT)
        bar(v, failure.text);
    else if (session != NULL && mt_session_left_a_check(session))
        mt_account_strike(v->account, failure.text);
    else if (!admission->quiet && !admission->endpoint->interrupted)
        mt_log("dropped the session%s%s%s: %s", v->account != NULL ? " of " : "",
               v->account != NULL ? v->account->name : "", mt_edition_words(words, " with ", &v->offer.edition),
               failure.text);
}

/* The lock is held. */
static void leave_place(mt_visit *v) {
    v->has_slot = false;
    mt_tenant_leave(&v->tenant);
}

/* The place is free before the connections close, so a feature owner who comes straight back finds it so. */
static void leave_session(mt_visit *v) {
    if (v->account != NULL) {
        mt_account_end_session(v->account, &v->hold);
        /* Otherwise each thread's heap would keep what this session used, beside what the next one takes. */
        malloc_trim(0);
    }
    mt_turns_add_capacity(&v->admission->turns, mt_served_release(v->offer.model));
    MT_LOCKED(&v->admission->lock);
    v->leaving = true;
    if (!v->keeps_place)
        leave_place(v);
}

static void *run_visit(void *argument) {
    mt_visit *v = argument;
    mt_admission *admission = v->admission;
    mt_session *session = NULL;
    bool only_watches = v->greeting.call.only_watches != 0;
    mt_status status = only_watches ? mt_serve_watcher(v) : serve(v, &session);
    if (only_watches)
        v->mesh.link.abort(&v->mesh.link, MT_PEER, mt_error());
    else if (status != MT_OK)
        note_failure(v, session, status);
    if (status != MT_OK && mt_gpu_health() != MT_OK)
        mt_admission_stop(admission);
    if (session != NULL)
        mt_session_end(session);
    mt_free(session);
    leave_session(v);
    mt_mesh_close(&v->mesh);
    OPENSSL_thread_stop();
    MT_LOCKED(&admission->lock);
    mt_patience patience = {mt_now() + seconds_to_come_back, &admission->settings.endpoint->interrupted};
    while (v->has_slot && mt_is_patient(&patience))
        mt_wait_until(&admission->changed, &admission->lock, patience.deadline);
    leave_place(v);
    LIST_REMOVE(v, others);
    mt_free(v);
    pthread_cond_broadcast(&admission->changed);
    return NULL;
}

/* The lock is held. */
static bool start_visit(mt_admission *admission, mt_connection *connection) {
    mt_visit *v = mt_alloc(1, sizeof *v);
    pthread_t thread;
    if (v == NULL)
        return false;
    v->admission = admission;
    v->greeting = connection->greeting;
    v->first_caller = connection->pin.offered;
    v->first_role = connection->peer;
    mt_mesh_start(&v->mesh, admission->settings.endpoint);
    if (mt_mesh_add(&v->mesh, connection) != MT_OK || pthread_create(&thread, NULL, run_visit, v) != 0) {
        mt_free(v);
        return false;
    }
    pthread_detach(thread);
    LIST_INSERT_HEAD(&admission->visits, v, others);
    return true;
}

/* The helper gets two connections for a session, in either order. They have the same random number. */
static bool place(mt_admission *admission, mt_connection *connection) {
    size_t from_this_key = 0;
    MT_LOCKED(&admission->lock);
    for (mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others)) {
        if (mt_same(v->greeting.session, connection->greeting.session, sizeof v->greeting.session))
            return !v->leaving && !v->greeting.call.only_watches && mt_mesh_add(&v->mesh, connection) == MT_OK;
        from_this_key += memcmp(&v->first_caller, &connection->pin.offered, sizeof v->first_caller) == 0;
    }
    return from_this_key < admission->settings.most_sessions + SPARE_VISITS &&
           start_visit(admission, connection);
}

void mt_admission_welcome(void *context, mt_connection *connection) {
    if (!place(context, connection))
        mt_connection_destroy(connection);
}

/* The lock is held. */
static void review(mt_admission *admission) {
    admission->reviews++;
    pthread_cond_broadcast(&admission->changed);
    for (mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others))
        if (v->has_slot && !v->leaving)
            mt_review_slot(v);
}

/* Leaves `catalog` the old one. Returns whether they differ. */
static bool swap_catalog(mt_admission *admission, mt_catalog *catalog) {
    MT_LOCKED(&admission->lock);
    mt_catalog old = admission->catalog;
    bool differs = catalog->count != old.count;
    for (size_t i = 0; i < catalog->count; i++) {
        const mt_served_model *model = catalog->models[i];
        if (mt_catalog_find(&old, &model->edition.model) == model)
            continue;
        differs = true;
        mt_turns_add_capacity(&admission->turns, -model->bytes);
    }
    admission->catalog = *catalog;
    *catalog = old;
    review(admission);
    return differs;
}

bool mt_admission_set_catalog(mt_admission *admission, mt_catalog *catalog) {
    bool differs = swap_catalog(admission, catalog);
    mt_turns_add_capacity(&admission->turns, mt_catalog_clear(catalog));
    return differs;
}

void mt_admission_expect(mt_admission *admission, const mt_model_name *model) {
    MT_LOCKED(&admission->lock);
    mt_catalog_expect(&admission->catalog, model);
}

void mt_admission_review(mt_admission *admission, size_t feature_owners) {
    MT_LOCKED(&admission->lock);
    admission->feature_owners = MT_MAX(feature_owners, (size_t)1);
    mt_turns_set_rivals(&admission->turns, feature_owners > 1);
    review(admission);
}

bool mt_admission_is_watched_by(mt_admission *admission, int role) {
    MT_LOCKED(&admission->lock);
    for (const mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others))
        if (v->greeting.call.only_watches && v->first_role == role && !v->leaving)
            return true;
    return false;
}

void mt_admission_wait(mt_admission *admission) {
    MT_LOCKED(&admission->lock);
    while (!admission->settings.endpoint->interrupted || !LIST_EMPTY(&admission->visits))
        mt_wait_until(&admission->changed, &admission->lock, mt_now() + 3600);
}

void mt_admission_stop(mt_admission *admission) {
    MT_LOCKED(&admission->lock);
    for (mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others))
        if (v->has_slot && !v->leaving)
            mt_mesh_wind_down(&v->mesh);
    admission->settings.endpoint->interrupted = true;
    pthread_cond_signal(&admission->stopped);
    pthread_cond_broadcast(&admission->changed);
    for (mt_visit *v = LIST_FIRST(&admission->visits); v != NULL; v = LIST_NEXT(v, others))
        if (!v->leaving)
            mt_mesh_wake(&v->mesh);
}
