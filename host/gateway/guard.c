#include "gateway/guard.h"

#include "base/clock.h"

void mt_guard_halt(mt_guard *guard, const mt_failure *incident) {
    MT_LOCKED(&guard->lock);
    if (guard->incident.status == MT_OK)
        guard->incident = *incident;
    mt_log("incident: the gateway stays unready until SIGHUP: %s", incident->text);
}

mt_status mt_guard_check(mt_guard *guard) {
    MT_LOCKED(&guard->lock);
    return mt_failure_raise(&guard->incident) == MT_OK ? MT_OK : MT_PEER;
}

void mt_guard_approve(mt_guard *guard) {
    MT_LOCKED(&guard->lock);
    if (guard->incident.status != MT_OK)
        mt_log("the incident is lifted. The cause was: %s", guard->incident.text);
    guard->incident.status = MT_OK;
    guard->strikes.next_session = 0;
    guard->approvals++;
}

void mt_guard_strike(mt_guard *guard, const char *cause) {
    MT_LOCKED(&guard->lock);
    mt_log("%s; the next session waits %g s", cause, mt_strikes_add(&guard->strikes, mt_now()));
}

double mt_guard_admit(mt_guard *guard) {
    MT_LOCKED(&guard->lock);
    return mt_strikes_admit(&guard->strikes, mt_now());
}
