/* A session's use of its process's memory; see turns.h. A session without a tenant has all of it. */
#ifndef MT_SESSION_ROOM_H
#define MT_SESSION_ROOM_H

#include "session/state.h"

/* Waits for room for the tables, and then for the turn in which they are shared. The second call follows that.
 */
MT_CHECKED mt_status mt_move_in(mt_session *session, const mt_estimate *estimate);
void mt_end_move(mt_session *session);

/* Whether the tracks may keep vectors between batches. */
bool mt_may_keep_pools(mt_session *session);

/* Around work that needs the memory of a batch of `rows` rows. */
MT_CHECKED mt_status mt_begin_turn(mt_track *track, size_t rows);
void mt_end_turn(mt_track *track);

/* Between two turns: wipes what the last batch has left, and gives its memory back to the system. */
void mt_track_rest(mt_track *track);

#endif
