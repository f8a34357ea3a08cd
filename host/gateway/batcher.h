/* The thread that gathers waiting requests into batches, and asks whichever session it has been given. It looks
 * at no result: decoding and writing are left to each request's own thread. */
#ifndef MT_GATEWAY_BATCHER_H
#define MT_GATEWAY_BATCHER_H

#include "api/client.h"
#include "gateway/request.h"

typedef struct mt_ticket {
    struct mt_ticket *next;
    mt_inference request;
    unsigned generation; /* of the columns that it was read by */
    /* Called once, from any thread, when the members below are set. */
    void (*done)(void *context);
    void *context;
    unsigned status;            /* HTTP's */
    char reason[MT_ERROR_SIZE]; /* unless that is 200 */
    mt_columns_given *columns;  /* of the model that answered; the ticket's to release */
    uint64_t *results;
} mt_ticket;

/* A session that is ready for rows. */
typedef struct {
    mostree_session *session;
    mt_columns_given *columns;
} mt_line;

typedef struct {
    size_t queue_rows;
    pthread_t thread;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t queued, changed;
    mt_ticket *first, *last;
    size_t waiting_rows;
    mt_ticket *early; /* see mt_batcher_await */
    mt_line line;     /* its columns stay while requests are to wait for the next session */
    bool busy, switching, stopping, has_switched;
    mt_failure failure;       /* of that session */
    char away[MT_ERROR_SIZE]; /* why there are no columns */
} mt_batcher;

MT_CHECKED mt_status mt_batcher_start(mt_batcher *batcher, size_t queue_rows);
/* Answers the requests that wait, and refuses later ones. The session is left for the caller to take. */
void mt_batcher_stop(mt_batcher *batcher);

/* The present columns, for the caller to release; or NULL, with the reason as this thread's error. */
mt_columns_given *mt_batcher_columns(mt_batcher *batcher);
/* Whether the first try to open a session is still under way. */
bool mt_batcher_is_new(mt_batcher *batcher);
/* Only calls the ticket's `done`, once that try is over. */
void mt_batcher_await(mt_batcher *batcher, mt_ticket *ticket);
/* The ticket has no more rows than the queue holds. */
void mt_batcher_submit(mt_batcher *batcher, mt_ticket *ticket);

/* Between two batches, puts `line` in place of the present one, whose session it returns. Without a session,
 * requests wait if there are columns; if there are none they are refused, for the reason `away`. */
mostree_session *mt_batcher_switch(mt_batcher *batcher, mt_line line, const char *away);

/* Waits up to a tick, and then fails if the session has. `replaced`: see mostree_session_check. */
MT_CHECKED mt_status mt_batcher_watch(mt_batcher *batcher, bool *replaced);

#endif
