#include "gateway/vigil.h"

#include "base/clock.h"

void mt_vigil_halt(mt_vigil *vigil, const mt_failure *incident) {
    MT_LOCKED(&vigil->lock);
    if (vigil->incident.status == MT_OK)
        vigil->incident = *incident;
    mt_log("incident: the gateway stays unready until SIGHUP: %s", incident->text);
}

mt_status mt_vigil_check(mt_vigil *vigil) {
    MT_LOCKED(&vigil->lock);
    return mt_failure_raise(&vigil->incident) == MT_OK ? MT_OK : MT_PEER;
}

void mt_vigil_nod(mt_vigil *vigil) {
    MT_LOCKED(&vigil->lock);
    if (vigil->incident.status != MT_OK)
        mt_log("the incident is lifted. The cause was: %s", vigil->incident.text);
    vigil->incident.status = MT_OK;
    vigil->strikes.next_session = 0;
    vigil->nods++;
}

void mt_vigil_strike(mt_vigil *vigil, const char *cause) {
    MT_LOCKED(&vigil->lock);
    mt_log("%s; the next session waits %g s", cause, mt_strikes_add(&vigil->strikes, mt_now()));
}

double mt_vigil_admit(mt_vigil *vigil) {
    MT_LOCKED(&vigil->lock);
    return mt_strikes_admit(&vigil->strikes, mt_now());
}
