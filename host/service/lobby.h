/* A server's sessions. Each runs on threads of its own, so that one which stalls holds up no other. They share
 * the server's places and its memory. Any thread may call. */
#ifndef MT_SERVICE_LOBBY_H
#define MT_SERVICE_LOBBY_H

#include <sys/queue.h>

#include "net/door.h"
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
} mt_lobby_settings;

typedef struct {
    mt_lobby_settings settings;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    LIST_HEAD(, mt_visit) visits;
    mt_catalog catalog;    /* whoever sets it may also read it without the lock */
    uint64_t reviews;      /* so far, of the catalog or the cluster file */
    size_t feature_owners; /* in the cluster file */
    mt_turns turns;        /* has a lock of its own, which is taken after that one */
} mt_lobby;

void mt_lobby_open(mt_lobby *lobby, const mt_lobby_settings *settings);
/* The door is closed and the lobby is empty. */
void mt_lobby_close(mt_lobby *lobby);

mt_welcome mt_lobby_welcome;

/* Takes the models over for the sessions to come, and leaves `catalog` empty. Returns whether any is new or
 * gone. One thread at a time. */
bool mt_lobby_set_catalog(mt_lobby *lobby, mt_catalog *catalog);
/* After the endpoint and the accounts have a new cluster file: ends the sessions of those who are no longer in
 * it. */
void mt_lobby_review(mt_lobby *lobby, size_t feature_owners);

bool mt_lobby_is_watched_by(mt_lobby *lobby, int role);

/* Turns new sessions away, and lets the others end with the batches under way. */
void mt_lobby_stop(mt_lobby *lobby);
/* Waits until it has been stopped and every session has ended. */
void mt_lobby_wait(mt_lobby *lobby);

#endif
