#include "gateway/connector.h"

#include <stdio.h>

#include "session/strikes.h"

/* Batches of this size decide the stride. */
enum { TYPICAL_ROWS = 32 };

static void log_once(mt_connector *c, const char *reason) {
    if (strcmp(c->logged, reason) != 0 && !c->stopping)
        mt_log("no session: %s", reason);
    (void)snprintf(c->logged, sizeof c->logged, "%s", reason);
}

/* A failed check is an incident whenever it shows, also in a goodbye. */
static mt_status close_session(mostree_session *session) {
    mt_failure failure = {0};
    if (session != NULL)
        mt_failure_keep(&failure, mostree_session_finish(session));
    mostree_session_free(session);
    return failure.status == MT_CHEAT ? mt_failure_raise(&failure) : MT_OK;
}

/* Callers keep the order that they know. If they cannot, it takes a nod that came after the change was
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
    if (strcmp(digest, c->changed) == 0 && c->nods != c->nods_at_change)
        return mt_columns_create(&line->columns, &session->schema, &session->shape, NULL, generation + 1);
    memcpy(c->changed, digest, sizeof digest);
    c->nods_at_change = c->nods;
    return MT_BAD_INPUT;
}

/* `no_room` says that the servers might take this session if we had no other. */
static mt_status open_line(mt_connector *c, mt_line *line, bool *no_room) {
    MT_TRY(mt_client_create(&line->session, c->endpoint, c->metrics, c->options));
    MT_TRY(mt_client_connect(line->session, no_room, false));
    MT_TRY(match_columns(c, line));
    mt_status status = mostree_session_prepare(line->session, TYPICAL_ROWS, 1);
    *no_room = status == MT_PEER;
    return status;
}

/* Opens a session, and hands it to the batcher in place of any that it has. */
static mt_status renew(mt_connector *c, bool *no_room) {
    mt_line line = {NULL, NULL};
    mt_failure failure = {0};
    *no_room = false;
    mt_failure_keep(&failure, open_line(c, &line, no_room));
    if (failure.status != MT_OK) {
        mt_columns_release(line.columns);
        MT_TRY(close_session(line.session));
        return mt_failure_raise(&failure);
    }
    mt_columns_release(c->columns);
    c->columns = line.columns;
    c->changed[0] = c->logged[0] = '\0';
    mostree_session *old = mt_batcher_switch(c->batcher, line, "");
    mt_log(old != NULL ? "moved to the new model" : "connected; ready for requests");
    return close_session(old);
}

/* Where the servers have room for one session only, requests wait while the old one makes way. */
static mt_status move_to_new_model(mt_connector *c) {
    bool no_room;
    mt_status status = renew(c, &no_room);
    if (status == MT_OK || !no_room)
        return status;
    MT_TRY(close_session(mt_batcher_switch(c->batcher, (mt_line){NULL, c->columns}, "")));
    return renew(c, &no_room);
}

/* Returns when there is no session any more, or when stopping. */
static mt_status stay_connected(mt_connector *c) {
    MT_TRY(renew(c, &(bool){false}));
    while (!c->stopping) {
        bool replaced;
        MT_TRY(mt_batcher_watch(c->batcher, &replaced));
        if (replaced && !c->stopping)
            MT_TRY(move_to_new_model(c));
    }
    return MT_OK;
}

static void rest(const mt_connector *c, double seconds, unsigned nods) {
    for (double end = mt_now() + seconds; mt_now() < end && !c->stopping && c->nods == nods;)
        mt_sleep(fmin(end - mt_now(), MT_TICK / 2));
}

/* Each new session is another try for a cheater, so after a failed check none is opened unasked. */
static void halt(mt_connector *c, const mt_failure *failure) {
    unsigned nods = c->nods;
    mt_log("incident: the gateway stays unready until SIGHUP: %s", failure->text);
    rest(c, INFINITY, nods);
    if (!c->stopping)
        mt_log("the incident is lifted. The cause was: %s", failure->text);
}

static void *run(void *argument) {
    mt_connector *c = argument;
    mt_strikes strikes = {0};
    for (double pause = 0; !c->stopping;) {
        unsigned long long unfinished = c->metrics->unfinished_checks;
        double start = mt_now();
        unsigned nods = c->nods;
        mt_failure failure = {0}, closing = {0};
        mt_failure_keep(&failure, stay_connected(c));
        mt_failure_keep(&closing,
                        close_session(mt_batcher_switch(c->batcher, (mt_line){NULL, NULL}, failure.text)));
        if (failure.status == MT_CHEAT || closing.status == MT_CHEAT) {
            halt(c, failure.status == MT_CHEAT ? &failure : &closing);
            continue;
        }
        if (c->metrics->unfinished_checks > unfinished) {
            double wait = mt_strikes_add(&strikes, mt_now());
            mt_log("%s; the next session waits %g s", failure.text, wait);
            rest(c, wait, nods);
        } else {
            log_once(c, failure.text);
        }
        /* Sessions that fail at once are tried ever more slowly. */
        pause = mt_now() - start > 1 ? 0 : fmin(2 * pause + 0.02, 1);
        rest(c, pause, nods);
    }
    return NULL;
}

mt_status mt_connector_start(mt_connector *connector) {
    return pthread_create(&connector->thread, NULL, run, connector) == 0
               ? MT_OK
               : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_connector_nod(mt_connector *connector) {
    connector->nods++;
}

void mt_connector_stop(mt_connector *connector) {
    connector->stopping = true;
    connector->endpoint->interrupted = true;
    pthread_join(connector->thread, NULL);
    mt_columns_release(connector->columns);
}
