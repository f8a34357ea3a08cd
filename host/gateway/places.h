/* Which of a gateway's sessions should close for being idle. Each holds a place and memory at both servers,
 * which another route, a job or another feature owner may need. Any thread may call. */
#ifndef MT_GATEWAY_PLACES_H
#define MT_GATEWAY_PLACES_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

enum { MT_PLACE_SIZE = 16 }; /* what names a place that the servers keep; see mt_call */

/* A route that has a session. */
typedef struct mt_place_holder {
    LIST_ENTRY(mt_place_holder) others;
    const _Atomic double *last_used;
    struct mt_place_claim *claim; /* of a route that waits for this place; or NULL */
} mt_place_holder;

/* It starts with its lock, its condition and its two limits set, and else zeroed. */
typedef struct {
    size_t warm_sessions; /* this many, the ones used last, never close by themselves */
    double idle_seconds;  /* after which any other does */
    pthread_mutex_t lock; /* guards the members below, and the holders' claims */
    pthread_cond_t changed;
    LIST_HEAD(, mt_place_holder) holders;
    size_t opening;         /* routes that are trying to open a session */
    double releasing_until; /* the servers may still count a session or a try of ours that has ended */
} mt_places;

/* These two stand around a try to open a session. `holder` is NULL if it has failed. */
void mt_places_begin_opening(mt_places *places);
void mt_places_end_opening(mt_places *places, mt_place_holder *holder);
/* `kept` names the holder's place if the servers keep it for the claim; else it is NULL. */
void mt_places_leave(mt_places *places, mt_place_holder *holder, const uint8_t *kept);
/* Whether no route has a session or is opening one. */
bool mt_places_are_empty(mt_places *places);

typedef enum { MT_PLACE_STAYS, MT_PLACE_IS_IDLE, MT_PLACE_IS_CLAIMED } mt_place_verdict;

/* A holder whose place is claimed must leave, or decline. */
mt_place_verdict mt_places_review(mt_places *places, const mt_place_holder *holder);
void mt_places_decline(mt_places *places, mt_place_holder *holder);

/* For a route that is opening: has the session that is idle longest close, and gives the place that the servers
 * then keep. If one of ours has only just closed, it waits a moment instead, and leaves `kept` alone. False if
 * another try would be of no use. */
bool mt_places_claim(mt_places *places, uint8_t kept[MT_PLACE_SIZE]);

#endif
