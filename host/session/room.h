/* A session's use of its process's memory; see turns.h. A session without a tenant has all of it. */
#ifndef MT_SESSION_ROOM_H
#define MT_SESSION_ROOM_H

#include "session/state.h"

/* The peers cannot send a batch ahead to a server that has no room for it yet. So from some number of rows on
 * they wait for the helper's word; this is that number, or 0 if no batch is as large. */
uint32_t mt_first_batch_to_wait(const mt_plan *plan, const mt_shape *shape);
bool mt_waits_in_time(const mt_plan *plan, const mt_shape *shape);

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
