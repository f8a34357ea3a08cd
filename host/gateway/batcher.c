#include "gateway/batcher.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "gateway/http.h"

/* Batches of this size decide the stride. */
enum { TYPICAL_ROWS = 32 };
static const char connecting[] = "connecting to the model-owner and the helper";
static const double check_interval = 0.1, longest_gathering = 0.01;

static void refuse(mt_ticket *ticket, unsigned status, const char *reason) {
    ticket->status = status;
    mt_buffer_printf(&ticket->reply, "%s", reason);
}

void mt_batcher_describe(mt_batcher *batcher, mt_ticket *ticket) {
    MT_LOCKED(&batcher->lock);
    ticket->status = MHD_HTTP_OK;
    if (batcher->ready)
        mt_metadata_write(&ticket->reply, batcher->name, mostree_session_schema(batcher->session));
    else
        refuse(ticket, MHD_HTTP_SERVICE_UNAVAILABLE, batcher->away);
}

static bool enqueue(mt_batcher *b, mt_ticket *ticket) {
    MT_LOCKED(&b->lock);
    if (!b->ready || b->stopping)
        refuse(ticket, MHD_HTTP_SERVICE_UNAVAILABLE, b->stopping ? "the gateway is shutting down" : b->away);
    else if (mt_inference_check(ticket->request, mostree_session_schema(b->session)) != MT_OK)
        refuse(ticket, MHD_HTTP_BAD_REQUEST, mt_error());
    else if (ticket->request->rows > b->queue_rows)
        refuse(ticket, MHD_HTTP_CONTENT_TOO_LARGE,
               "more rows than the gateway's --queue holds; send fewer at once");
    else if (ticket->request->rows > b->queue_rows - b->waiting_rows)
        refuse(ticket, MHD_HTTP_TOO_MANY_REQUESTS, "the queue is full");
    if (ticket->status != 0)
        return false;
    *(b->first == NULL ? &b->first : &b->last->next) = ticket;
    b->last = ticket;
    b->waiting_rows += ticket->request->rows;
    b->waiting_tickets++;
    pthread_cond_signal(&b->changed);
    return true;
}

void mt_batcher_answer(mt_batcher *batcher, mt_ticket *ticket) {
    sem_init(&ticket->done, 0, 0);
    if (enqueue(batcher, ticket))
        while (sem_wait(&ticket->done) != 0)
            continue;
    sem_destroy(&ticket->done);
}

/* The lock is held. */
static mt_ticket *take_all(mt_batcher *b) {
    mt_ticket *tickets = b->first;
    b->first = NULL;
    b->waiting_rows = b->waiting_tickets = 0;
    return tickets;
}

/* Without `answers`, the tickets fail with this thread's error. */
static void hand_back(const mt_batcher *b, mt_ticket *tickets, const double *answers) {
    const mostree_schema *schema = mostree_session_schema(b->session);
    for (mt_ticket *ticket = tickets, *next; ticket != NULL; ticket = next) {
        next = ticket->next;
        if (answers != NULL) {
            ticket->status = MHD_HTTP_OK;
            mt_inference_write(&ticket->reply, ticket->request, b->name, schema, answers);
            answers += ticket->request->rows * mostree_schema_width(schema);
        } else {
            refuse(ticket, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
        }
        sem_post(&ticket->done);
    }
}

/* Adds to `callers` those who came while the batch ran. */
static mt_status answer_batch(mt_batcher *b, mt_ticket *tickets, size_t *callers) {
    const mostree_schema *schema = mostree_session_schema(b->session);
    size_t rows = 0, features = mostree_schema_features(schema);
    for (const mt_ticket *ticket = tickets; ticket != NULL; ticket = ticket->next)
        rows += ticket->request->rows;
    MT_SCOPE(scope);
    double *cells = mt_take(&scope, rows * features, sizeof *cells), *end = cells;
    double *answers = mt_take(&scope, rows * mostree_schema_width(schema), sizeof *answers);
    mt_status status = mt_scope_status(&scope);
    for (const mt_ticket *ticket = tickets; ticket != NULL && status == MT_OK; ticket = ticket->next)
        end = mempcpy(end, ticket->request->cells, ticket->request->rows * features * sizeof *cells);
    if (status == MT_OK)
        status = mostree_session_predict(b->session, answers, cells, rows);
    pthread_mutex_lock(&b->lock);
    *callers += b->waiting_tickets;
    pthread_mutex_unlock(&b->lock);
    hand_back(b, tickets, status == MT_OK ? answers : NULL);
    return status;
}

/* Callers who were just answered tend to come straight back. A batch costs its rounds whatever its size, so it
 * pays to wait a moment for as many `callers` as the last one saw. */
static mt_ticket *gather(mt_batcher *b, size_t *callers, bool closing) {
    MT_LOCKED(&b->lock);
    if (b->first == NULL && !b->stopping && !closing)
        mt_wait_until(&b->changed, &b->lock, mt_now() + check_interval);
    for (double end = mt_now() + longest_gathering;
         b->first != NULL && b->waiting_tickets < *callers && mt_now() < end;)
        mt_wait_until(&b->changed, &b->lock, end);
    b->ready = !closing && !b->stopping;
    *callers = b->waiting_tickets;
    return take_all(b);
}

static mt_status serve_session(mt_batcher *b) {
    MT_TRY(mostree_session_connect(b->session));
    MT_TRY(mostree_session_prepare(b->session, TYPICAL_ROWS, 1));
    mt_log("connected; ready for requests");
    size_t callers = 0;
    pthread_mutex_lock(&b->lock);
    b->ready = true;
    (void)snprintf(b->away, sizeof b->away, "%s", connecting);
    pthread_mutex_unlock(&b->lock);
    while (b->ready) {
        int replaced;
        MT_TRY(mostree_session_check(b->session, &replaced));
        mt_ticket *tickets = gather(b, &callers, replaced != 0);
        if (tickets != NULL)
            MT_TRY(answer_batch(b, tickets, &callers));
    }
    return mostree_session_finish(b->session);
}

static bool note_absence(mt_batcher *b, mt_status status) {
    MT_LOCKED(&b->lock);
    b->ready = false;
    if (status != MT_OK && !b->stopping && strcmp(b->away, mt_error()) != 0) {
        mt_log("no session: %s", mt_error());
        (void)snprintf(b->away, sizeof b->away, "%s", mt_error());
    }
    hand_back(b, take_all(b), NULL);
    return !b->stopping;
}

static void *run(void *argument) {
    mt_batcher *b = argument;
    for (double pause = 0;;) {
        double start = mt_now();
        if (!note_absence(b, serve_session(b)))
            return NULL;
        /* Sessions that fail at once are tried ever more slowly. */
        pause = mt_now() - start > 1 ? 0 : fmin(2 * pause + 0.02, 1);
        mt_sleep(pause);
    }
}

mt_status mt_batcher_start(mt_batcher *batcher) {
    pthread_mutex_init(&batcher->lock, NULL);
    pthread_cond_init(&batcher->changed, NULL);
    (void)snprintf(batcher->away, sizeof batcher->away, "%s", connecting);
    return pthread_create(&batcher->thread, NULL, run, batcher) == 0
               ? MT_OK
               : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_batcher_stop(mt_batcher *batcher) {
    pthread_mutex_lock(&batcher->lock);
    batcher->stopping = true;
    pthread_cond_signal(&batcher->changed);
    pthread_mutex_unlock(&batcher->lock);
    mostree_session_interrupt(batcher->session);
    pthread_join(batcher->thread, NULL);
}
