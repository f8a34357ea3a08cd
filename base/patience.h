/* Waits that end at a deadline, or when they are told to. */
#ifndef MT_BASE_PATIENCE_H
#define MT_BASE_PATIENCE_H

#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "base/clock.h"

/* The longest that any wait goes without looking whether it should end. */
#define MT_TICK 0.1

/* How long to wait: until a deadline, or until another thread raises a flag. */
typedef struct {
    double deadline;
    const atomic_bool *stop; /* or NULL */
} mt_patience;

static inline bool mt_is_patient(const mt_patience *patience) {
    return mt_now() < patience->deadline && (patience->stop == NULL || !*patience->stop);
}

static inline void mt_rest(const mt_patience *patience) {
    while (mt_is_patient(patience)) {
        double left = patience->deadline - mt_now();
        mt_sleep(left < MT_TICK ? left : MT_TICK);
    }
}

/* Returns whether the semaphore was posted in time. */
static inline bool mt_await(sem_t *semaphore, const mt_patience *patience) {
    while (mt_is_patient(patience)) {
        double next = mt_now() + MT_TICK;
        struct timespec when = mt_timespec(next < patience->deadline ? next : patience->deadline);
        if (sem_clockwait(semaphore, CLOCK_MONOTONIC, &when) == 0)
            return true;
    }
    return false;
}

#endif
