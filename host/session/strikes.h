/* Slowing down a peer that leaves checks unfinished.
 *
 * A cheater can tell from its seeds whether its check will pass, and hang up if not. That looks like a failed
 * network, so it is no incident. But each such session is one more try, so tries are made scarce. */
#ifndef MT_SESSION_STRIKES_H
#define MT_SESSION_STRIKES_H

/* All zeros is a clean record. Times are those of mt_now. The caller serialises all calls on one record. */
typedef struct {
    double count; /* it falls with time */
    double counted_at, next_session;
} mt_strikes;

/* Notes a session that ended between a challenge and its verdict. Returns the seconds until the next one. */
double mt_strikes_add(mt_strikes *strikes, double now);

/* The seconds for which a new session must still wait. If that is 0, the session counts as begun. */
double mt_strikes_admit(mt_strikes *strikes, double now);

#endif
