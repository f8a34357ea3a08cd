/* A server's sessions. Each runs on threads of its own, so that one which stalls holds up no other. They share
 * the server's places and its memory. Any thread may call. */
#ifndef MT_SERVICE_ADMISSION_H
#define MT_SERVICE_ADMISSION_H

#include <sys/queue.h>

#include "net/listener.h"
#include "service/accounts.h"
#include "service/catalog.h"
#include "service/journal.h"

typedef struct {
    mt_endpoint *endpoint;
    mt_accounts *accounts;
    mt_journal *journal;
    mt_backend_request backend;
    size_t most_sessions;
    double memory; /* for the models and the sessions */
    bool quiet;
    /* Hears of each session that has ended well. */
    void (*report)(void *context, const mt_session *session, const char *feature_owner);
    void *context;
} mt_admission_settings;

typedef struct {
    mt_admission_settings settings;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed, stopped;
    LIST_HEAD(, mt_visit) visits;
    mt_catalog catalog;    /* whoever sets it may also read it without the lock */
    uint64_t reviews;      /* so far, of the catalog or the cluster file */
    size_t feature_owners; /* in the cluster file */
    mt_turns turns;        /* has a lock of its own, which is taken after that one */
    pthread_t upkeep;
    bool has_upkeep;
} mt_admission;

void mt_admission_open(mt_admission *admission, const mt_admission_settings *settings);
/* Once the accounts and the journal are open: starts the thread that keeps deadlines and syncs the state. */
MT_CHECKED mt_status mt_admission_start(mt_admission *admission);
/* It has been stopped, the listener is closed and the sessions have ended. */
void mt_admission_close(mt_admission *admission);

mt_welcome mt_admission_welcome;

/* Takes the models over for the sessions to come, and leaves `catalog` empty. Returns whether any is new or
 * gone. One thread at a time. */
bool mt_admission_set_catalog(mt_admission *admission, mt_catalog *catalog);
/* See mt_catalog_expect. */
void mt_admission_expect(mt_admission *admission, const mt_model_name *model);
/* After the endpoint and the accounts have a new cluster file: ends the sessions of those who are no longer in
 * it. */
void mt_admission_review(mt_admission *admission, size_t feature_owners);

bool mt_admission_is_watched_by(mt_admission *admission, int role);

/* Turns new sessions away, and lets the others end with the batches under way. */
void mt_admission_stop(mt_admission *admission);
/* Waits until it has been stopped and every session has ended. */
void mt_admission_wait(mt_admission *admission);

#endif
