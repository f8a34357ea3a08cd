/* What all of a gateway's sessions have in common: the operator's word, and any sign of a cheat. Each new
 * session is another try for a cheater, however many models it is spread over. Any thread may call. */
#ifndef MT_GATEWAY_GUARD_H
#define MT_GATEWAY_GUARD_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/status.h"
#include "session/strikes.h"

/* It starts with its lock set up, and else zeroed. */
typedef struct {
    pthread_mutex_t lock;  /* guards the last two members */
    atomic_uint approvals; /* from the operator, so far */
    mt_failure incident;
    mt_strikes strikes;
} mt_guard;

/* After a failed check, no session goes on or is opened until the next approval. */
void mt_guard_halt(mt_guard *guard, const mt_failure *incident);
/* Fails with that check's text meanwhile, but as MT_PEER. */
MT_CHECKED mt_status mt_guard_check(mt_guard *guard);
void mt_guard_approve(mt_guard *guard);

/* See strikes.h. The first is logged. */
void mt_guard_strike(mt_guard *guard, const char *cause);
double mt_guard_admit(mt_guard *guard);

#endif
