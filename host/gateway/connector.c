#include "gateway/connector.h"

#include <stdio.h>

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

/* Callers keep the order that they know. If they cannot, it takes an approval that came after the change was
 * reported. */
static mt_status match_columns(mt_connector *c, mt_line *line) {
    const mt_session *session = &line->session->session;
    unsigned generation = c->columns != NULL ? c->columns->generation : 0;
    mt_status status =
        mt_columns_create(&line->columns, &session->schema, &session->shape, c->columns, generation);
    if (status != MT_BAD_INPUT)
        return status;
    char digest[MT_SCHEMA_DIGEST_TEXT];
    mt_set_error("the model's columns have changed: %s. Send the gateway SIGHUP to accept them", mt_error());
    MT_TRY(mt_schema_digest(digest, &session->schema));
    if (strcmp(digest, c->changed) == 0 && c->grounds->guard.approvals != c->approvals_at_change)
        return mt_columns_create(&line->columns, &session->schema, &session->shape, NULL, generation + 1);
    memcpy(c->changed, digest, sizeof digest);
    c->approvals_at_change = c->grounds->guard.approvals;
    return MT_BAD_INPUT;
}

/* `no_room` says that this session might be taken if we had no other. One whose place is kept is worth a wait.
 */
static mt_status open_line(mt_connector *c, mt_line *line, bool *no_room) {
    mt_grounds *grounds = c->grounds;
    bool has_a_place = !mt_same(c->kept_place, (uint8_t[sizeof c->kept_place]){0}, sizeof c->kept_place);
    MT_TRY(mt_client_create(&line->session, grounds->endpoint, &grounds->metrics, grounds->options));
    line->session->options.model_name = c->wanted;
    line->session->turns = &grounds->turns;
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
    c->changed[0] = c->logged[0] = '\0';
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
    if (status != MT_PEER || replaced)
        return status;
    log_once(c, "no session with the new key yet", mt_error());
    return MT_OK;
}

/* Returns when there is no session any more, or when stopping. */
static mt_status stay_connected(mt_connector *c) {
    const double seconds_between_tries = 1;
    MT_TRY(renew(c, &(bool){false}));
    for (double next_try = 0; !c->stopping;) {
        bool replaced;
        MT_TRY(mt_batcher_watch(c->batcher, &replaced));
        MT_TRY(mt_guard_check(&c->grounds->guard));
        if (c->stopping || !(replaced || (has_a_new_key(c) && mt_now() >= next_try)))
            continue;
        MT_TRY(move_on(c, replaced));
        next_try = mt_now() + seconds_between_tries;
    }
    return MT_OK;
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
        mt_failure_keep(&failure, stay_connected(c));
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
    return pthread_create(&connector->thread, NULL, run, connector) == 0
               ? MT_OK
               : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_connector_stop(mt_connector *connector) {
    connector->stopping = true;
    pthread_join(connector->thread, NULL);
    mt_columns_release(connector->columns);
}
