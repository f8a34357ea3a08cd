/* The thread that gathers waiting requests into batches, and asks whichever session it has been given. It looks
 * at no result: decoding and writing are left to each request's own thread. */
#ifndef MT_GATEWAY_BATCHER_H
#define MT_GATEWAY_BATCHER_H

#include "api/client.h"
#include "gateway/request.h"

/* The session that a request was read for has closed. Its cells are those of that model, so it must be read
 * again. */
enum { MT_SUBMIT_AGAIN = 1 };

typedef struct mt_ticket {
    struct mt_ticket *next;
    mt_inference request;
    mt_columns_given *columns; /* that it was read by; the ticket's to release */
    /* Called once, from any thread, when the members below are set. */
    void (*done)(void *context);
    void *context;
    unsigned status;            /* HTTP's, or MT_SUBMIT_AGAIN */
    char reason[MT_ERROR_SIZE]; /* unless that is 200 */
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
    _Atomic double last_used;   /* when it last got a session or ended a batch */
    _Atomic double last_wanted; /* when a request last came; or 0 */
    pthread_mutex_t lock;       /* guards the members below */
    pthread_cond_t queued, changed;
    mt_ticket *first, *last;
    size_t waiting_rows;
    mt_ticket *early; /* see mt_batcher_await */
    mt_line line;     /* its columns stay while requests are to wait for the next session, and asleep */
    bool busy, switching, stopping;
    bool is_opening;          /* the first try to open a session, or the first after a sleep, is under way */
    bool has_tried;           /* its very first try is over */
    bool is_asleep;           /* it has given its session up for being idle */
    mt_failure failure;       /* of that session */
    char away[MT_ERROR_SIZE]; /* why there are no columns */
} mt_batcher;

MT_CHECKED mt_status mt_batcher_start(mt_batcher *batcher, size_t queue_rows);
/* Answers the requests that wait, and refuses later ones. The session is left for the caller to take. */
void mt_batcher_stop(mt_batcher *batcher);

/* The present columns, for the caller to release; or NULL, with the reason as this thread's error. */
mt_columns_given *mt_batcher_columns(mt_batcher *batcher);
/* Fails, with the reason, unless the route is ready. Being asleep does not count against that. */
MT_CHECKED mt_status mt_batcher_check(mt_batcher *batcher);
/* Whether it is trying to open its first session. */
bool mt_batcher_is_new(mt_batcher *batcher);
/* Notes that a request has come. True if the request must wait for a session to open. */
bool mt_batcher_want(mt_batcher *batcher);
/* Wakes it, and only calls the ticket's `done`, once the try to open a session is over. */
void mt_batcher_await(mt_batcher *batcher, mt_ticket *ticket);
/* The ticket has no more rows than the queue holds. */
void mt_batcher_submit(mt_batcher *batcher, mt_ticket *ticket);

/* Between two batches, puts `line` in place of the present one, whose session it returns. Without a session,
 * requests wait if there are columns; if there are none they are refused, for the reason `away`. */
mostree_session *mt_batcher_switch(mt_batcher *batcher, mt_line line, const char *away);

/* Unless a request waits or a batch runs, it falls asleep, and `session` is set to any that it had. */
bool mt_batcher_fall_asleep(mt_batcher *batcher, mostree_session **session);
/* Waits up to a tick. True once a request has woken it; with `wake_now`, it wakes at once. */
bool mt_batcher_sleep(mt_batcher *batcher, bool wake_now);

/* Waits up to a tick, and then fails if the session has. `replaced`: see mostree_session_check. */
MT_CHECKED mt_status mt_batcher_watch(mt_batcher *batcher, bool *replaced);

#endif
