#include "gateway/places.h"

#include <string.h>

#include "base/patience.h"

/* A session that has just opened gets this long to answer the requests that it was opened for. */
static const double least_idle_seconds = 0.25;

/* A claim waits this long for some session to be that idle. */
static const double claiming_seconds = 2;

/* The servers may hold the place of a session or a try that has just ended for this long. */
static const double releasing_seconds = 1;

typedef struct mt_place_claim {
    bool is_answered, is_granted;
    uint8_t kept[MT_PLACE_SIZE];
} claim;

void mt_places_begin_opening(mt_places *places) {
    MT_LOCKED(&places->lock);
    places->opening++;
}

void mt_places_end_opening(mt_places *places, mt_place_holder *holder) {
    MT_LOCKED(&places->lock);
    places->opening--;
    if (holder != NULL)
        LIST_INSERT_HEAD(&places->holders, holder, others);
    else
        places->releasing_until = mt_now() + releasing_seconds;
}

/* The lock is held. */
static void answer_claim(mt_places *places, mt_place_holder *holder, const uint8_t *kept) {
    claim *waiting = holder->claim;
    if (waiting == NULL)
        return;
    if (kept != NULL) {
        memcpy(waiting->kept, kept, sizeof waiting->kept);
        waiting->is_granted = true;
    }
    waiting->is_answered = true;
    holder->claim = NULL;
    pthread_cond_broadcast(&places->changed);
}

void mt_places_leave(mt_places *places, mt_place_holder *holder, const uint8_t *kept) {
    MT_LOCKED(&places->lock);
    LIST_REMOVE(holder, others);
    places->releasing_until = mt_now() + releasing_seconds;
    answer_claim(places, holder, kept);
}

void mt_places_decline(mt_places *places, mt_place_holder *holder) {
    MT_LOCKED(&places->lock);
    answer_claim(places, holder, NULL);
}

bool mt_places_are_empty(mt_places *places) {
    MT_LOCKED(&places->lock);
    return LIST_EMPTY(&places->holders) && places->opening == 0;
}

mt_place_verdict mt_places_review(mt_places *places, const mt_place_holder *holder) {
    MT_LOCKED(&places->lock);
    if (holder->claim != NULL)
        return MT_PLACE_IS_CLAIMED;
    double last_used = *holder->last_used;
    if (mt_now() < last_used + places->idle_seconds)
        return MT_PLACE_STAYS;
    size_t used_later = 0;
    for (const mt_place_holder *h = LIST_FIRST(&places->holders); h != NULL; h = LIST_NEXT(h, others))
        used_later += h != holder && *h->last_used > last_used;
    return used_later >= places->warm_sessions ? MT_PLACE_IS_IDLE : MT_PLACE_STAYS;
}

/* The lock is held. */
static mt_place_holder *idle_longest(const mt_places *places) {
    mt_place_holder *found = NULL;
    double earliest = mt_now() - least_idle_seconds;
    for (mt_place_holder *h = LIST_FIRST(&places->holders); h != NULL; h = LIST_NEXT(h, others)) {
        double last_used = *h->last_used;
        if (h->claim != NULL || last_used > earliest)
            continue;
        found = h;
        earliest = last_used;
    }
    return found;
}

/* Two routes that open at once can each get the last place of one server, and both fail. Those places come free
 * by themselves, so another try is worth a moment's wait. The lock is held. */
static bool awaits_release(mt_places *places) {
    if (mt_now() >= places->releasing_until)
        return false;
    mt_wait_until(&places->changed, &places->lock, mt_now() + MT_TICK);
    return true;
}

bool mt_places_claim(mt_places *places, uint8_t kept[MT_PLACE_SIZE]) {
    MT_LOCKED(&places->lock);
    for (double end = mt_now() + claiming_seconds; mt_now() < end;) {
        if (LIST_EMPTY(&places->holders) && places->opening == 1)
            return awaits_release(places);
        mt_place_holder *holder = idle_longest(places);
        if (holder == NULL) {
            mt_wait_until(&places->changed, &places->lock, mt_now() + MT_TICK);
            continue;
        }
        claim ours = {0};
        holder->claim = &ours;
        while (!ours.is_answered)
            pthread_cond_wait(&places->changed, &places->lock);
        if (ours.is_granted) {
            memcpy(kept, ours.kept, sizeof ours.kept);
            return true; /* NOLINT(clang-analyzer-core.StackAddressEscape): the answer has cleared the claim */
        }
    }
    return false;
}
