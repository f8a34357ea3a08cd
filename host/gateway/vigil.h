/* What all of a gateway's sessions have in common: the operator's word, and any sign of a cheat. Each new
 * session is another try for a cheater, however many models it is spread over. Any thread may call. */
#ifndef MT_GATEWAY_VIGIL_H
#define MT_GATEWAY_VIGIL_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/status.h"
#include "session/strikes.h"

/* It starts with its lock set up, and else zeroed. */
typedef struct {
    pthread_mutex_t lock; /* guards the last two members */
    atomic_uint nods;     /* from the operator, so far */
    mt_failure incident;
    mt_strikes strikes;
} mt_vigil;

/* After a failed check, no session goes on or is opened until the next nod. */
void mt_vigil_halt(mt_vigil *vigil, const mt_failure *incident);
/* Fails with that check's text meanwhile, but as MT_PEER. */
MT_CHECKED mt_status mt_vigil_check(mt_vigil *vigil);
void mt_vigil_nod(mt_vigil *vigil);

/* See strikes.h. The first is logged. */
void mt_vigil_strike(mt_vigil *vigil, const char *cause);
double mt_vigil_admit(mt_vigil *vigil);

#endif
