#include "gateway/batcher.h"

#include <microhttpd.h>
#include <stdio.h>

/* A batch costs its rounds whatever its size, and callers who were just answered tend to come straight back. So
 * after a batch the next waits this long for each request that it had, up to a limit. That is a public number:
 * waiting for the callers themselves would show the model owner how long their answers took. */
static const double pause_a_request = 60e-6, longest_pause = 0.005;

static void finish(mt_ticket *ticket, unsigned status, const char *reason) {
    ticket->status = status;
    (void)snprintf(ticket->reason, sizeof ticket->reason, "%s", reason);
    ticket->done(ticket->context);
}

static void finish_all(mt_ticket *tickets, unsigned status, const char *reason) {
    for (mt_ticket *ticket = tickets, *next; ticket != NULL; ticket = next) {
        next = ticket->next;
        finish(ticket, status, reason);
    }
}

/* The lock is held. */
static mt_ticket *take_all(mt_batcher *b) {
    mt_ticket *tickets = b->first;
    b->first = NULL;
    b->waiting_rows = 0;
    return tickets;
}

/* The lock is held. NULL if requests are taken. */
static const char *why_away(const mt_batcher *b) {
    if (b->stopping)
        return "the gateway is shutting down";
    if (b->failure.status != MT_OK)
        return b->failure.text;
    return b->line.columns == NULL ? b->away : NULL;
}

mt_columns_given *mt_batcher_columns(mt_batcher *batcher) {
    MT_LOCKED(&batcher->lock);
    if (why_away(batcher) == NULL)
        return mt_columns_keep(batcher->line.columns);
    mt_set_error("%s", why_away(batcher));
    return NULL;
}

mt_status mt_batcher_check(mt_batcher *batcher) {
    mt_batcher *b = batcher;
    MT_LOCKED(&b->lock);
    bool is_resting = b->is_asleep || (b->is_opening && b->has_tried);
    if (is_resting && b->line.columns == NULL)
        return MT_OK;
    if (why_away(b) != NULL)
        return MT_FAIL(MT_PEER, "%s", why_away(b));
    /* Other changes spare callers who send inputs by name, and a load balancer must go on sending those. */
    const mt_order_fit *fit = &b->line.columns->fit;
    return fit->id_changed || fit->columns_changed ? mt_columns_check(b->line.columns) : MT_OK;
}

bool mt_batcher_is_new(mt_batcher *batcher) {
    MT_LOCKED(&batcher->lock);
    return !batcher->has_tried;
}

bool mt_batcher_want(mt_batcher *batcher) {
    MT_LOCKED(&batcher->lock);
    batcher->last_wanted = mt_now();
    return (batcher->is_asleep || batcher->is_opening) && !batcher->stopping;
}

/* The lock is held. */
static void wake(mt_batcher *b) {
    b->is_opening |= b->is_asleep;
    b->is_asleep = false;
    pthread_cond_broadcast(&b->changed);
}

/* The lock is held. */
static void resume_the_early(mt_batcher *b) {
    mt_ticket *early = b->early;
    b->early = NULL;
    b->is_opening = false;
    b->has_tried = true;
    finish_all(early, MT_SUBMIT_AGAIN, "");
}

void mt_batcher_await(mt_batcher *batcher, mt_ticket *ticket) {
    MT_LOCKED(&batcher->lock);
    ticket->next = batcher->early;
    batcher->early = ticket;
    wake(batcher);
    if (!batcher->is_opening || batcher->stopping)
        resume_the_early(batcher);
}

void mt_batcher_submit(mt_batcher *batcher, mt_ticket *ticket) {
    mt_batcher *b = batcher;
    size_t rows = ticket->request.rows;
    MT_LOCKED(&b->lock);
    if (why_away(b) != NULL) {
        finish(ticket, MHD_HTTP_SERVICE_UNAVAILABLE, why_away(b));
    } else if (ticket->columns != b->line.columns || b->is_asleep) {
        finish(ticket, MT_SUBMIT_AGAIN, "");
    } else if (rows > b->queue_rows - b->waiting_rows) {
        finish(ticket, MHD_HTTP_TOO_MANY_REQUESTS, "the queue is full");
    } else {
        ticket->next = NULL;
        if (b->first == NULL)
            pthread_cond_signal(&b->queued);
        *(b->first == NULL ? &b->first : &b->last->next) = ticket;
        b->last = ticket;
        b->waiting_rows += rows;
    }
}

static size_t count_rows(const mt_ticket *tickets) {
    size_t rows = 0;
    for (; tickets != NULL; tickets = tickets->next)
        rows += tickets->request.rows;
    return rows;
}

/* Each request that would pass the cap is refused alone, and later ones that fit go on. */
static mt_status keep_within_cap(const mt_line *line, mt_ticket **tickets) {
    mt_grant grant;
    MT_TRY(mt_client_hold(line->session, &grant, count_rows(*tickets)));
    uint64_t remaining = grant.held;
    for (mt_ticket **place = tickets, *ticket; (ticket = *place) != NULL;) {
        if (ticket->request.rows <= remaining) {
            remaining -= ticket->request.rows;
            place = &ticket->next;
            continue;
        }
        *place = ticket->next;
        if (mt_cap_refusal(grant.cap, remaining) != MT_OK)
            finish(ticket, MHD_HTTP_TOO_MANY_REQUESTS, mt_error());
    }
    return mt_client_hold(line->session, &grant, count_rows(*tickets));
}

static mt_status ask(const mt_line *line, mt_ticket *tickets) {
    MT_SCOPE(scope);
    size_t rows = count_rows(tickets), done = 0;
    size_t features = line->columns->served.features, words = mt_shape_result_words(&line->columns->shape);
    double *cells = mt_take(&scope, rows * features, sizeof *cells);
    mt_id *ids = mt_take(&scope, line->columns->served.id != NULL ? rows : 0, sizeof *ids);
    uint64_t *results = mt_take(&scope, rows * words, sizeof *results);
    MT_TRY(mt_scope_status(&scope));
    for (mt_ticket *ticket = tickets; ticket != NULL; done += ticket->request.rows, ticket = ticket->next) {
        memcpy(cells + done * features, ticket->request.cells, ticket->request.rows * features * sizeof *cells);
        if (line->columns->served.id != NULL)
            memcpy(ids + done, ticket->request.row_ids, ticket->request.rows * sizeof *ids);
        ticket->results = mt_take(&ticket->request.memory, ticket->request.rows * words, sizeof *results);
        MT_TRY(mt_scope_status(&ticket->request.memory));
    }
    if (rows > 0)
        MT_TRY(mt_client_ask(line->session, results, &(mt_batch_cells){cells, ids, .count = rows}));
    for (mt_ticket *ticket = tickets; ticket != NULL;
         results += ticket->request.rows * words, ticket = ticket->next)
        memcpy(ticket->results, results, ticket->request.rows * words * sizeof *results);
    return MT_OK;
}

static size_t count_tickets(const mt_ticket *tickets) {
    size_t count = 0;
    for (; tickets != NULL; tickets = tickets->next)
        count++;
    return count;
}

/* The lock is held, and released meanwhile. Returns when the next batch may start. */
static double run_batch(mt_batcher *b) {
    mt_ticket *tickets = take_all(b);
    size_t count = count_tickets(tickets), rows = count_rows(tickets);
    b->busy = true;
    pthread_mutex_unlock(&b->lock);
    mt_status status = keep_within_cap(&b->line, &tickets);
    if (status == MT_OK)
        status = ask(&b->line, tickets);
    pthread_mutex_lock(&b->lock);
    mt_failure_keep(&b->failure, status);
    finish_all(tickets, status == MT_OK ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE, b->failure.text);
    double pause = fmin((double)(count + count_tickets(b->first) - 1) * pause_a_request, longest_pause);
    double next_batch = mt_now() + pause;
    /* The servers would be idle during the pause, so they make the next batch's vectors. */
    if (status == MT_OK && count > 1) {
        rows += b->waiting_rows;
        pthread_mutex_unlock(&b->lock);
        status = mt_client_stock(b->line.session, rows);
        pthread_mutex_lock(&b->lock);
        mt_failure_keep(&b->failure, status);
    }
    b->busy = false;
    b->last_used = mt_now();
    pthread_cond_broadcast(&b->changed);
    return next_batch;
}

static void *run(void *argument) {
    mt_batcher *b = argument;
    MT_LOCKED(&b->lock);
    for (double next_batch = 0;;) {
        bool usable = b->line.session != NULL && b->failure.status == MT_OK && !b->switching;
        if (b->stopping && (!usable || b->first == NULL) && !b->switching)
            break;
        if (b->first == NULL || !usable)
            pthread_cond_wait(&b->queued, &b->lock);
        else if (mt_now() < next_batch)
            mt_wait_until(&b->queued, &b->lock, next_batch);
        else
            next_batch = run_batch(b);
    }
    finish_all(take_all(b), MHD_HTTP_SERVICE_UNAVAILABLE, why_away(b));
    resume_the_early(b);
    return NULL;
}

mostree_session *mt_batcher_switch(mt_batcher *batcher, mt_line line, const char *away) {
    mt_batcher *b = batcher;
    MT_LOCKED(&b->lock);
    b->switching = true;
    while (b->busy)
        pthread_cond_wait(&b->changed, &b->lock);
    mt_line old = b->line;
    b->line = (mt_line){line.session, mt_columns_keep(line.columns)};
    b->failure = (mt_failure){0};
    b->switching = false;
    (void)snprintf(b->away, sizeof b->away, "%s", away);
    if (line.columns == NULL)
        finish_all(take_all(b), MHD_HTTP_SERVICE_UNAVAILABLE, away);
    else if (line.columns != old.columns)
        finish_all(take_all(b), MT_SUBMIT_AGAIN, "");
    if (old.session == NULL)
        b->last_used = mt_now();
    resume_the_early(b);
    mt_columns_release(old.columns);
    pthread_cond_signal(&b->queued);
    return old.session;
}

bool mt_batcher_fall_asleep(mt_batcher *batcher, mostree_session **session) {
    mt_batcher *b = batcher;
    MT_LOCKED(&b->lock);
    if (b->busy || b->first != NULL || b->early != NULL || b->failure.status != MT_OK)
        return false;
    *session = b->line.session;
    b->line.session = NULL;
    b->is_asleep = b->has_tried = true;
    b->is_opening = false;
    return true;
}

bool mt_batcher_sleep(mt_batcher *batcher, bool wake_now) {
    MT_LOCKED(&batcher->lock);
    if (wake_now)
        wake(batcher);
    if (batcher->is_asleep)
        mt_wait_until(&batcher->changed, &batcher->lock, mt_now() + MT_TICK);
    return !batcher->is_asleep;
}

/* Only the thread that switches calls this, so the session stays. */
mt_status mt_batcher_watch(mt_batcher *batcher, bool *replaced) {
    mt_batcher *b = batcher;
    MT_LOCKED(&b->lock);
    for (double end = mt_now() + MT_TICK; b->failure.status == MT_OK && mt_now() < end;)
        mt_wait_until(&b->changed, &b->lock, end);
    *replaced = b->line.session->session.replaced;
    if (b->failure.status == MT_OK && !b->busy)
        mt_failure_keep(&b->failure, mt_client_peek(b->line.session));
    return mt_failure_raise(&b->failure);
}

mt_status mt_batcher_start(mt_batcher *batcher, size_t queue_rows) {
    *batcher = (mt_batcher){.queue_rows = queue_rows,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .queued = PTHREAD_COND_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER,
                            .is_opening = true,
                            .away = "connecting to the model-owner and the helper"};
    return pthread_create(&batcher->thread, NULL, run, batcher) == 0
               ? MT_OK
               : MT_FAIL(MT_FAULT, "cannot start a thread");
}

void mt_batcher_stop(mt_batcher *batcher) {
    pthread_mutex_lock(&batcher->lock);
    batcher->stopping = true;
    pthread_cond_signal(&batcher->queued);
    pthread_mutex_unlock(&batcher->lock);
    pthread_join(batcher->thread, NULL);
}
