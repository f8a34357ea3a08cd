/* One session, for any of the three roles: meet, set up, then preprocess and answer on the feature owner's
 * word. After a failure the peers have been told, and all that remains is mt_session_end. */
#ifndef MT_SESSION_SESSION_H
#define MT_SESSION_SESSION_H

#include "session/ask.h"
#include "session/tally.h"

/* Learns the public numbers and measures the links. `session` comes zeroed. */
MT_CHECKED mt_status mt_session_begin(mt_session *session, mt_link *link, const mt_session_settings *settings);
void mt_session_end(mt_session *session);

/* After a failure other than MT_CHEAT: whether it came between a challenge and its verdict. See strikes.h. */
bool mt_session_left_a_check(const mt_session *session);

/* The model owner and the helper: everything after mt_session_begin. */
MT_CHECKED mt_status mt_session_serve(mt_session *session);

/* The feature owner, in this order, with mt_session_ask anywhere between the first and the last. The
 * first chooses a plan for the session's conditions, which the caller has completed. */
MT_CHECKED mt_status mt_session_plan(mt_session *session, mt_plan *plan);
MT_CHECKED mt_status mt_session_prepare(mt_session *session, const mt_plan *plan);
/* Sets `replaced` and `may_stock`. With `rest`, all three also give the batches' memory back. */
MT_CHECKED mt_status mt_session_poll(mt_session *session, bool rest);
/* Fills the pools for `rows` queries on each track. A busy server refuses that unless `may_stock` is set. */
MT_CHECKED mt_status mt_session_fill(mt_session *session, size_t rows);
/* The same on the first track alone, with fewer rounds, for a batch that is about to come. */
MT_CHECKED mt_status mt_session_stock(mt_session *session, size_t rows);
/* Sets `grant`. Without a cap that takes no message. */
MT_CHECKED mt_status mt_session_hold(mt_session *session, size_t rows);
/* May also follow mt_session_begin directly. */
MT_CHECKED mt_status mt_session_finish(mt_session *session);

#endif
