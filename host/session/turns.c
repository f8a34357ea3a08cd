#include "session/turns.h"

#include <math.h>

#include "base/patience.h"

/* A track may run batch after batch on one lease for this long while others wait, if it pauses only briefly. */
static const double quantum = 1, brief_pause = 0.02;

/* Of the capacity: all that is kept for pools, and the most that is kept free for another tenant's batch. */
static const double share_for_pools = 0.25, most_headroom = 0.5;

void mt_turns_open(mt_turns *turns, double capacity, double timeout, bool by_arrival) {
    *turns = (mt_turns){by_arrival, timeout, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                        .capacity = capacity};
}

void mt_turns_add_capacity(mt_turns *turns, double bytes) {
    MT_LOCKED(&turns->lock);
    turns->capacity += bytes;
    pthread_cond_broadcast(&turns->changed);
}

void mt_turns_set_rivals(mt_turns *turns, bool has_rivals) {
    MT_LOCKED(&turns->lock);
    turns->has_rivals = has_rivals;
}

/* ---- In all static functions below, the lock is held. ---- */

static void set_tables(mt_tenant *tenant, double bytes) {
    tenant->turns->promised += bytes - tenant->tables;
    tenant->share->tables += bytes - tenant->tables;
    tenant->tables = bytes;
}

static void set_pools(mt_tenant *tenant, double bytes) {
    tenant->turns->promised += bytes - tenant->pools;
    tenant->turns->pooled += bytes - tenant->pools;
    tenant->pools = bytes;
}

/* What must stay unpromised, so that each tenant's largest batch can run some time. One that asks for huge
 * batches must not keep all others out, so it may find no room later. */
static double headroom(const mt_turns *turns, double own_batch) {
    double largest = 0;
    for (const mt_tenant *tenant = LIST_FIRST(&turns->tenants); tenant != NULL;
         tenant = LIST_NEXT(tenant, others))
        largest = fmax(largest, tenant->largest_batch);
    return fmax(fmin(largest, most_headroom * turns->capacity), own_batch);
}

static const char *why_no_room(const mt_tenant *tenant, double tables, double largest_batch) {
    const mt_turns *turns = tenant->turns;
    double of_others = turns->promised - tenant->tables, of_siblings = tenant->share->tables - tenant->tables;
    if (of_others < 1 || (tables <= tenant->tables && largest_batch <= tenant->largest_batch))
        return NULL;
    if (of_others + tables + headroom(turns, largest_batch) > turns->capacity)
        return "other sessions hold its --memory";
    if (turns->has_rivals && of_siblings >= 1 && 2 * (of_siblings + tables) > turns->capacity)
        return "this feature owner has its share of the server already";
    return NULL;
}

/* Waits a moment, and then asks the link without the lock. */
static mt_status pause_for(mt_tenant *tenant, double seconds, bool starting) {
    mt_turns *turns = tenant->turns;
    mt_wait_until(&turns->changed, &turns->lock, mt_now() + seconds);
    pthread_mutex_unlock(&turns->lock);
    mt_status status = tenant->link->check(tenant->link, starting);
    pthread_mutex_lock(&turns->lock);
    return status;
}

static void drop(mt_lease *lease) {
    mt_turns *turns = lease->tenant->turns;
    if (lease->state == MT_NO_LEASE)
        return;
    turns->leased -= lease->state != MT_LEASE_WANTED ? lease->bytes : 0;
    LIST_REMOVE(lease, others);
    lease->state = MT_NO_LEASE;
    pthread_cond_broadcast(&turns->changed);
}

/* The lock is released meanwhile. */
static void clear(mt_lease *lease) {
    mt_turns *turns = lease->tenant->turns;
    lease->state = MT_LEASE_CLEARING;
    pthread_mutex_unlock(&turns->lock);
    lease->clear(lease->track);
    pthread_mutex_lock(&turns->lock);
    drop(lease);
}

static void await_clearing(mt_lease *lease) {
    while (lease->state == MT_LEASE_CLEARING)
        pthread_cond_wait(&lease->tenant->turns->changed, &lease->tenant->turns->lock);
}

static bool could_ever_fit(const mt_turns *turns, const mt_lease *lease) {
    return turns->promised + lease->bytes <= turns->capacity || turns->promised - lease->tenant->tables < 1;
}

static bool goes_before(const mt_turns *turns, const mt_lease *a, const mt_lease *b) {
    uint64_t a_served = a->tenant->share->last_turn, b_served = b->tenant->share->last_turn;
    return turns->by_arrival || a_served == b_served ? a->ticket < b->ticket : a_served < b_served;
}

/* Nobody passes it, or small batches could keep a large one out for ever. */
static const mt_lease *first_in_line(const mt_turns *turns) {
    const mt_lease *first = NULL;
    for (const mt_lease *lease = LIST_FIRST(&turns->leases); lease != NULL; lease = LIST_NEXT(lease, others))
        if (lease->state == MT_LEASE_WANTED && could_ever_fit(turns, lease) &&
            (first == NULL || goes_before(turns, lease, first)))
            first = lease;
    return first;
}

static bool fits_now(const mt_turns *turns, double more) {
    return turns->promised + turns->leased + more <= turns->capacity || turns->leased < 1;
}

static mt_lease *longest_unused(const mt_turns *turns) {
    mt_lease *found = NULL;
    double now = mt_now();
    for (mt_lease *lease = LIST_FIRST(&turns->leases); lease != NULL; lease = LIST_NEXT(lease, others)) {
        bool has_had_its_time = now > lease->used_at + brief_pause || now > lease->granted_at + quantum;
        if (lease->state == MT_LEASE_UNUSED && has_had_its_time &&
            (found == NULL || lease->used_at < found->used_at))
            found = lease;
    }
    return found;
}

/* A tenant cannot leave without the lock, so its link is still there. */
static void expel_overdue(const mt_turns *turns) {
    for (mt_lease *lease = LIST_FIRST(&turns->leases); lease != NULL; lease = LIST_NEXT(lease, others)) {
        if (lease->state != MT_LEASE_IN_USE || mt_now() < lease->deadline)
            continue;
        lease->deadline = INFINITY;
        lease->tenant->link->abort(lease->tenant->link, MT_PEER,
                                   "a batch has passed its deadline, and others need its memory");
    }
}

static bool may_go_on(const mt_turns *turns, const mt_lease *lease, double bytes) {
    double growth = fmax(bytes - lease->bytes, 0);
    bool has_time_left = growth == 0 && mt_now() < lease->granted_at + quantum;
    return fits_now(turns, growth) && (has_time_left || first_in_line(turns) == NULL);
}

static mt_status await_turn(mt_turns *turns, mt_lease *lease) {
    for (double start = mt_now();;) {
        bool is_first = first_in_line(turns) == lease;
        if (is_first && fits_now(turns, lease->bytes))
            return MT_OK;
        mt_lease *unused = is_first ? longest_unused(turns) : NULL;
        if (unused != NULL) {
            clear(unused);
            continue;
        }
        if (is_first)
            expel_overdue(turns);
        if (!could_ever_fit(turns, lease))
            turns->short_at = mt_now();
        if (!could_ever_fit(turns, lease) && mt_now() > start + turns->timeout)
            return MT_FAIL(MT_BAD_INPUT,
                           "it is busy: other sessions' tables leave no room for so large a batch");
        MT_TRY(pause_for(lease->tenant, is_first ? brief_pause / 2 : MT_TICK, false));
    }
}

static mt_status get_new_lease(mt_turns *turns, mt_lease *lease, double bytes) {
    lease->state = MT_LEASE_WANTED;
    lease->bytes = bytes;
    lease->ticket = ++turns->tickets;
    LIST_INSERT_HEAD(&turns->leases, lease, others);
    mt_status status = await_turn(turns, lease);
    if (status != MT_OK) {
        drop(lease);
        return status;
    }
    turns->leased += bytes;
    lease->granted_at = mt_now();
    lease->tenant->share->last_turn = ++turns->tickets;
    pthread_cond_broadcast(&turns->changed);
    return MT_OK;
}

/* ---- Each of these takes the lock. ---- */

void mt_tenant_join(mt_tenant *tenant, mt_turns *turns, mt_tenant *former) {
    MT_LOCKED(&turns->lock);
    tenant->turns = turns;
    for (size_t t = 0; t < MT_MAX_TRACKS; t++)
        tenant->leases[t].tenant = tenant;
    LIST_INSERT_HEAD(&turns->tenants, tenant, others);
    if (former == NULL || former->turns == NULL)
        return;
    set_tables(tenant, former->tables);
    set_tables(former, 0);
    tenant->largest_batch = former->largest_batch;
}

void mt_tenant_close(mt_tenant *tenant) {
    MT_LOCKED(&tenant->turns->lock);
    for (mt_lease *lease = tenant->leases; lease < tenant->leases + MT_MAX_TRACKS; lease++) {
        await_clearing(lease);
        lease->deadline = INFINITY;
        if (lease->state == MT_LEASE_UNUSED)
            lease->state = MT_LEASE_IN_USE;
    }
}

void mt_tenant_end_leases(mt_tenant *tenant) {
    MT_LOCKED(&tenant->turns->lock);
    for (size_t t = 0; t < MT_MAX_TRACKS; t++)
        drop(&tenant->leases[t]);
    set_pools(tenant, 0);
}

void mt_tenant_leave(mt_tenant *tenant) {
    mt_turns *turns = tenant->turns;
    if (turns == NULL)
        return;
    MT_LOCKED(&turns->lock);
    set_tables(tenant, 0);
    LIST_REMOVE(tenant, others);
    tenant->turns = NULL;
    pthread_cond_broadcast(&turns->changed);
}

mt_status mt_tenant_admit(mt_tenant *tenant, double tables, double largest_batch, double patience) {
    double deadline = mt_now() + patience;
    MT_LOCKED(&tenant->turns->lock);
    for (const char *reason; (reason = why_no_room(tenant, tables, largest_batch)) != NULL;) {
        tenant->turns->short_at = mt_now();
        if (mt_now() >= deadline)
            return MT_FAIL(MT_BAD_INPUT, "%s", reason);
        MT_TRY(pause_for(tenant, MT_TICK, true));
    }
    set_tables(tenant, tables);
    tenant->largest_batch = largest_batch;
    return MT_OK;
}

bool mt_tenant_keep_pools(mt_tenant *tenant, double bytes) {
    mt_turns *turns = tenant->turns;
    MT_LOCKED(&turns->lock);
    bool has_room = turns->pooled + bytes <= share_for_pools * turns->capacity &&
                    turns->promised + bytes + headroom(turns, tenant->largest_batch) <= turns->capacity;
    if (tenant->pools < bytes && has_room)
        set_pools(tenant, bytes);
    return tenant->pools >= bytes;
}

mt_status mt_turn_take(mt_lease *lease, double bytes, double slow_seconds) {
    mt_turns *turns = lease->tenant->turns;
    MT_LOCKED(&turns->lock);
    await_clearing(lease);
    if (lease->state == MT_LEASE_UNUSED && !may_go_on(turns, lease, bytes))
        clear(lease);
    if (lease->state == MT_NO_LEASE)
        MT_TRY(get_new_lease(turns, lease, bytes));
    turns->leased += fmax(bytes - lease->bytes, 0);
    lease->bytes = fmax(bytes, lease->bytes);
    lease->state = MT_LEASE_IN_USE;
    /* With the default timeout: a minute, and six times those seconds. */
    lease->deadline = mt_now() + turns->timeout * (2 + slow_seconds / 5);
    return MT_OK;
}

void mt_turn_end(mt_lease *lease) {
    MT_LOCKED(&lease->tenant->turns->lock);
    if (lease->state != MT_LEASE_IN_USE)
        return;
    lease->state = MT_LEASE_UNUSED;
    lease->used_at = mt_now();
}

void mt_lease_give_up(mt_lease *lease) {
    MT_LOCKED(&lease->tenant->turns->lock);
    await_clearing(lease);
    if (lease->state == MT_LEASE_UNUSED)
        clear(lease);
}
