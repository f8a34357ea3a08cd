#include "gateway/connector.h"

#include <stdio.h>

#include "gateway/order_file.h"

/* Batches of this size decide the stride. */
enum { TYPICAL_ROWS = 32 };

/* A lane that asks for any model has no name to log. */
static const char *prefix_of(char text[MT_MODEL_NAME_TEXT + 2], const mt_connector *c) {
    char name[MT_MODEL_NAME_TEXT];
    (void)snprintf(text, MT_MODEL_NAME_TEXT + 2, "%s: ", mt_model_name_format(name, &c->wanted));
    return *name != '\0' ? text : "";
}

static void log_once(mt_connector *c, const char *what, const char *reason) {
    char prefix[MT_MODEL_NAME_TEXT + 2];
    if (strcmp(c->logged, reason) != 0 && !c->stopping)
        mt_log("%s%s: %s", prefix_of(prefix, c), what, reason);
    (void)snprintf(c->logged, sizeof c->logged, "%s", reason);
}

/* A failed check is an incident whenever it shows, also in a goodbye. */
static void close_session(mt_connector *c, mostree_session *session) {
    if (session == NULL)
        return;
    (void)mostree_session_finish(session);
    if (session->failure.status == MT_CHEAT)
        mt_guard_halt(&c->grounds->guard, &session->failure);
    else if (session->left_a_check)
        mt_guard_strike(&c->grounds->guard, session->failure.text);
    mostree_session_free(session);
}

static bool has_an_approval(const mt_connector *c) {
    return c->changed[0] != '\0' && c->grounds->guard.approvals != c->approvals_at_change;
}

/* An order that gives requests another meaning takes an approval that came after that very change was reported.
 */
static bool settle_conflict(mt_connector *c, mt_columns_given *columns) {
    char prefix[MT_MODEL_NAME_TEXT + 2];
    if (mt_columns_check(columns) == MT_OK)
        return true;
    if (strcmp(columns->digest, c->changed) != 0) {
        memcpy(c->changed, columns->digest, sizeof c->changed);
        c->approvals_at_change = c->grounds->guard.approvals;
        mt_log("%s%s", prefix_of(prefix, c), mt_error());
        return false;
    }
    if (!has_an_approval(c))
        return false;
    mt_log("%sthe new columns are accepted, although %s", prefix_of(prefix, c), columns->fit.conflict);
    columns->fit.conflict[0] = '\0';
    return true;
}

/* The file decides, since another gateway may have given out codes meanwhile. An order is on the disk before
 * any caller can rely on it. */
static mt_status match_columns(mt_connector *c, mt_line *line) {
    const mt_session *session = &line->session->session;
    __attribute__((cleanup(mt_order_file_close))) mt_order_file file;
    /* Routes of one name may lead to different models, so the order goes by whose model it is. */
    mt_public_key model_owner = mt_endpoint_server(c->grounds->endpoint, MT_MODEL_OWNER).key;
    mt_model_name model = session->edition.model;
    model.version = c->route.version;
    MT_TRY(mt_order_file_open(&file, c->grounds->order_folder, &model_owner, &model));
    const mt_column_order *before = c->agreed != NULL ? &c->agreed->order : NULL;
    MT_TRY(mt_columns_create(&line->columns, &session->schema, &session->shape,
                             file.exists ? &file.order : before));
    if (!settle_conflict(c, line->columns))
        return MT_OK;
    MT_TRY(mt_order_file_save(&file, &line->columns->order));
    c->changed[0] = '\0';
    mt_columns_release(c->agreed);
    c->agreed = mt_columns_keep(line->columns);
    return MT_OK;
}

/* `no_room` says that this session might be taken if we had no other. One whose place is kept is worth a wait.
 */
static mt_status open_line(mt_connector *c, mt_line *line, bool *no_room) {
    mt_grounds *grounds = c->grounds;
    bool has_a_place = !mt_same(c->kept_place, (uint8_t[sizeof c->kept_place]){0}, sizeof c->kept_place);
    MT_TRY(mt_client_create(&line->session, grounds->endpoint, &grounds->metrics, grounds->options));
    line->session->options.model_name = c->wanted;
    line->session->turns = &grounds->turns;
    line->session->outwaits_cap = true;
    memcpy(line->session->replaces, c->kept_place, sizeof c->kept_place);
    memset(c->kept_place, 0, sizeof c->kept_place);
    MT_TRY(mt_client_connect(line->session, no_room, has_a_place));
    MT_TRY(match_columns(c, line));
    line->columns->edition = line->session->session.edition;
    mt_status status = mostree_session_prepare(line->session, TYPICAL_ROWS, 1);
    *no_room = status == MT_PEER || status == MT_BAD_INPUT;
    return status;
}

static mt_status await_admission(mt_connector *c) {
    mt_guard *guard = &c->grounds->guard;
    for (double wait; !c->stopping && mt_guard_check(guard) == MT_OK && (wait = mt_guard_admit(guard)) > 0;)
        mt_sleep(fmin(wait, MT_TICK / 2));
    return c->stopping ? MT_FAIL(MT_PEER, "the gateway is shutting down") : mt_guard_check(guard);
}

/* Opens a session, and hands it to the batcher in place of any that it has. */
static mt_status renew(mt_connector *c, bool *no_room) {
    mt_line line = {NULL, NULL};
    mt_failure failure = {0};
    char words[MT_EDITION_WORDS];
    *no_room = false;
    MT_TRY(await_admission(c));
    mt_public_key key = mt_endpoint_key(c->grounds->endpoint);
    mt_failure_keep(&failure, open_line(c, &line, no_room));
    if (failure.status != MT_OK) {
        mt_columns_release(line.columns);
        close_session(c, line.session);
        return mt_failure_raise(&failure);
    }
    mt_columns_release(c->columns);
    c->columns = line.columns;
    c->key = key;
    c->logged[0] = '\0';
    mostree_session *old = mt_batcher_switch(c->batcher, line, "");
    mt_log("%s%s", old != NULL ? "moved to a new session" : "connected; ready for requests",
           mt_edition_words(words, ", with ", &line.columns->edition));
    close_session(c, old);
    return MT_OK;
}

/* Where there is room for one session only, requests wait while the old one makes way. The servers keep its
 * place for us. */
static mt_status renew_in_place(mt_connector *c) {
    mostree_session *old = mt_batcher_switch(c->batcher, (mt_line){NULL, c->columns}, "");
    mt_client_keep_place(old, c->kept_place);
    close_session(c, old);
    return renew(c, &(bool){false});
}

static bool has_a_new_key(const mt_connector *c) {
    mt_public_key key = mt_endpoint_key(c->grounds->endpoint);
    return memcmp(&key, &c->key, sizeof key) != 0;
}

/* A new key may be one that the servers have not heard of yet, so the old session goes on meanwhile. */
static mt_status move_on(mt_connector *c, bool replaced) {
    bool no_room;
    mt_status status = renew(c, &no_room);
    if (status != MT_OK && no_room)
        return renew_in_place(c);
    if (status != MT_PEER || replaced || !has_a_new_key(c))
        return status;
    log_once(c, "no session with the new key yet", mt_error());
    return MT_OK;
}

/* Closes the session if it is idle, or if another route needs its place. True if it has. */
static bool make_way(mt_connector *c) {
    mt_places *places = &c->grounds->places;
    mt_place_verdict verdict = mt_places_review(places, &c->holder);
    mostree_session *session = NULL;
    uint8_t kept[MT_PLACE_SIZE];
    if (verdict == MT_PLACE_STAYS)
        return false;
    if (!mt_batcher_fall_asleep(c->batcher, &session)) {
        mt_places_decline(places, &c->holder);
        return false;
    }
    if (verdict == MT_PLACE_IS_CLAIMED)
        mt_client_keep_place(session, kept);
    close_session(c, session);
    mt_places_leave(places, &c->holder, verdict == MT_PLACE_IS_CLAIMED ? kept : NULL);
    return true;
}

/* Returns when the session has failed or has made way, or when stopping. */
static mt_status keep_session(mt_connector *c, bool *is_asleep) {
    const double seconds_between_tries = 1;
    for (double next_try = 0; !c->stopping;) {
        bool replaced;
        MT_TRY(mt_batcher_watch(c->batcher, &replaced));
        MT_TRY(mt_guard_check(&c->grounds->guard));
        *is_asleep = make_way(c);
        if (*is_asleep)
            break;
        bool wants_another = (has_a_new_key(c) || has_an_approval(c)) && mt_now() >= next_try;
        if (c->stopping || !(replaced || wants_another))
            continue;
        MT_TRY(move_on(c, replaced));
        next_try = mt_now() + seconds_between_tries;
    }
    return MT_OK;
}

/* An approval takes a session too, for it is only then that the order is made and saved. */
static bool is_wanted(const mt_connector *c) {
    double last_wanted = c->batcher->last_wanted;
    if (has_an_approval(c))
        return true;
    return last_wanted > 0 && mt_now() < last_wanted + c->grounds->places.idle_seconds;
}

/* Where there is no room, a route that has requests takes the places of idle ones, one after another. */
static mt_status take_a_place(mt_connector *c, bool *no_room) {
    mt_places *places = &c->grounds->places;
    mt_places_begin_opening(places);
    mt_status status = renew(c, no_room);
    while (status != MT_OK && *no_room && is_wanted(c) && mt_places_claim(places, c->kept_place))
        status = renew(c, no_room);
    mt_places_end_opening(places, status == MT_OK ? &c->holder : NULL);
    return status;
}

/* Without requests, a version's route gives up at any failure. A model's own route tells whether the gateway is
 * ready, so it gives up only if other routes have the room. */
static bool may_give_up(mt_connector *c, bool no_room) {
    if (is_wanted(c))
        return false;
    return c->route.version != MT_ANY_VERSION || (no_room && !mt_places_are_empty(&c->grounds->places));
}

/* Returns when there is no session any more, or when stopping. */
static mt_status stay_connected(mt_connector *c, bool *is_asleep) {
    bool no_room;
    mt_status status;
    for (bool was_wanted = is_wanted(c); (status = take_a_place(c, &no_room)) != MT_OK;
         was_wanted = is_wanted(c)) {
        /* A request that came during this try has not had an idle route's place claimed for it yet. */
        if (no_room && !was_wanted && is_wanted(c))
            continue;
        if (!may_give_up(c, no_room))
            return status;
        /* This fails if a request has come just now, which is then worth another try. */
        *is_asleep = mt_batcher_fall_asleep(c->batcher, &(mostree_session *){NULL});
        if (*is_asleep || c->stopping)
            return status;
    }
    status = keep_session(c, is_asleep);
    if (!*is_asleep)
        mt_places_leave(&c->grounds->places, &c->holder, NULL);
    return status;
}

/* A model's own route also wakes when no route has a session, so that the gateway notices an absent server. */
static void sleep_until_needed(mt_connector *c) {
    for (bool is_awake = false; !is_awake && !c->stopping;) {
        bool must_watch = c->route.version == MT_ANY_VERSION && mt_places_are_empty(&c->grounds->places);
        is_awake = mt_batcher_sleep(c->batcher, must_watch || has_an_approval(c));
    }
}

static void rest(const mt_connector *c, double seconds, unsigned approvals) {
    for (double end = mt_now() + seconds;
         mt_now() < end && !c->stopping && c->grounds->guard.approvals == approvals;)
        mt_sleep(fmin(end - mt_now(), MT_TICK / 2));
}

static void *run(void *argument) {
    mt_connector *c = argument;
    for (double pause = 0; !c->stopping;) {
        double start = mt_now();
        unsigned approvals = c->grounds->guard.approvals;
        mt_failure failure = {0};
        bool is_asleep = false;
        mt_failure_keep(&failure, stay_connected(c, &is_asleep));
        if (is_asleep) {
            sleep_until_needed(c);
            continue;
        }
        close_session(c, mt_batcher_switch(c->batcher, (mt_line){NULL, NULL}, failure.text));
        if (mt_guard_check(&c->grounds->guard) == MT_OK)
            log_once(c, "no session", failure.text);
        /* Sessions that fail at once are tried ever more slowly. */
        pause = mt_now() - start > 1 ? 0 : fmin(2 * pause + 0.02, 1);
        rest(c, pause, approvals);
    }
    return NULL;
}

mt_status mt_connector_start(mt_connector *connector) {
    connector->holder.last_used = &connector->batcher->last_used;
    return pthread_create(&connector->thread, NULL, run, connector) == 0
               ? MT_OK
               : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_connector_stop(mt_connector *connector) {
    connector->stopping = true;
    pthread_join(connector->thread, NULL);
    mt_columns_release(connector->columns);
    mt_columns_release(connector->agreed);
}
