/* One process's memory, shared by its sessions. Any thread may call.
 *
 * A session is a *tenant*, which is promised room for its tables. A batch needs a *lease* on top, and waits its
 * turn for it. Between batches a track keeps its lease, since fresh memory is slow, but whoever needs the room
 * clears it.
 *
 * A batch takes its turn at the feature owner, then at the model owner, and then at the helper. So whoever
 * holds the helper's memory waits for nobody else's, and no circle of waits can form. */
#ifndef MT_SESSION_TURNS_H
#define MT_SESSION_TURNS_H

#include <pthread.h>
#include <sys/queue.h>

#include "net/link.h"

typedef struct mt_lease {
    LIST_ENTRY(mt_lease) others; /* unless it is MT_NO_LEASE */
    struct mt_tenant *tenant;
    enum { MT_NO_LEASE, MT_LEASE_WANTED, MT_LEASE_IN_USE, MT_LEASE_UNUSED, MT_LEASE_CLEARING } state;
    double bytes;
    uint64_t ticket; /* its place in the order of arrivals */
    double granted_at, used_at, deadline;
    /* Gives the memory back. Another thread calls it, while the track is between two batches. */
    void (*clear)(void *track);
    void *track;
} mt_lease;

/* What one feature owner has had, over all its sessions. All zeros at first. */
typedef struct {
    uint64_t last_turn;
    double tables;
} mt_share;

typedef struct mt_tenant {
    LIST_ENTRY(mt_tenant) others;
    struct mt_turns *turns; /* NULL until it joins, and once it has left */
    mt_share *share;
    mt_link *link;
    double patience; /* seconds for which it waits to be admitted */
    double tables, pools, largest_batch;
    mt_lease leases[MT_MAX_TRACKS];
} mt_tenant;

typedef struct mt_turns {
    bool by_arrival;      /* and not by feature owner: the helper keeps the model owner's order */
    double timeout;       /* --timeout, which scales the deadlines */
    pthread_mutex_t lock; /* guards the members below, and all tenants and shares */
    pthread_cond_t changed;
    LIST_HEAD(, mt_tenant) tenants;
    LIST_HEAD(, mt_lease) leases;
    double capacity, promised, pooled, leased;
    bool has_rivals; /* there are several feature owners, so none may have over half for its tables */
    uint64_t tickets;
    _Atomic double short_at; /* when a tenant last lacked room that others' tables or models hold */
} mt_turns;

void mt_turns_open(mt_turns *turns, double capacity, double timeout, bool by_arrival);
/* By a negative number as a model is loaded, and by a positive one as it is freed. */
void mt_turns_add_capacity(mt_turns *turns, double bytes);
void mt_turns_set_rivals(mt_turns *turns, bool has_rivals);

/* `tenant` comes with its share, link and patience, and else zeroed. Any `former` tenant hands its promise on.
 */
void mt_tenant_join(mt_tenant *tenant, mt_turns *turns, mt_tenant *former);
/* Its tracks are done with their memory, or have freed it. After the first call nobody else clears a lease.
 * After the second it has only its promise. The third takes one that has not joined, too. */
void mt_tenant_close(mt_tenant *tenant);
void mt_tenant_end_leases(mt_tenant *tenant);
void mt_tenant_leave(mt_tenant *tenant);

/* Waits up to `patience` seconds until there is room for so many bytes of tables, beside a batch. If there is
 * none it fails with MT_BAD_INPUT, and the reason. */
MT_CHECKED mt_status mt_tenant_admit(mt_tenant *tenant, double tables, double largest_batch, double patience);

/* Whether it may keep pools of this size between batches. Once it may, that stays so. */
bool mt_tenant_keep_pools(mt_tenant *tenant, double bytes);

/* Waits for the track's turn, unless its last one has not ended. `slow_seconds` is what the work would take on
 * a slow link; a session that keeps others waiting for several times that is ended. */
MT_CHECKED mt_status mt_turn_take(mt_lease *lease, double bytes, double slow_seconds);
void mt_turn_end(mt_lease *lease);
/* Clears the lease now, unless it is in use. */
void mt_lease_give_up(mt_lease *lease);

#endif
