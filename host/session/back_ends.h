/* Where a session's tracks compute: on this party's GPUs if they are quicker and have room, and else on its
 * CPU. Each party chooses for itself, since the results are the same. */
#ifndef MT_SESSION_BACK_ENDS_H
#define MT_SESSION_BACK_ENDS_H

#include "session/state.h"

/* Gives each track of a valid plan its engine, and leaves the session its GPUs only if it uses them. No peer
 * has been sent anything that depends on this, so a GPU that turns out to be full costs no session. */
MT_CHECKED mt_status mt_open_back_ends(mt_session *session);
void mt_close_back_ends(mt_session *session);

/* Comes just before the track allocates its workspace and its tables. */
void mt_release_reserve(mt_track *track);

#endif
