/* The thread that owns the session: it gathers waiting requests into batches, and reconnects when it must. */
#ifndef MT_GATEWAY_BATCHER_H
#define MT_GATEWAY_BATCHER_H

#include <pthread.h>
#include <semaphore.h>

#include "gateway/tensors.h"

typedef struct mt_ticket mt_ticket;

struct mt_ticket {
    mt_ticket *next;
    const mt_inference *request;
    sem_t done;
    unsigned status; /* HTTP's */
    mt_buffer reply; /* JSON if the status is 200, else the reason */
};

typedef struct {
    mostree_session *session;
    const char *name;
    size_t queue_rows;
    pthread_t thread;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    mt_ticket *first, *last;
    size_t waiting_rows, waiting_tickets;
    bool ready, stopping;
    char away[MT_ERROR_SIZE]; /* why it is not ready */
} mt_batcher;

/* The first three members are set, and the rest are zero. */
MT_CHECKED mt_status mt_batcher_start(mt_batcher *batcher);
/* Answers the requests that wait, refuses later ones, and says goodbye to the peers. */
void mt_batcher_stop(mt_batcher *batcher);

/* These two set the ticket's status and reply. The first waits for the answer. */
void mt_batcher_answer(mt_batcher *batcher, mt_ticket *ticket);
void mt_batcher_describe(mt_batcher *batcher, mt_ticket *ticket);

#endif
