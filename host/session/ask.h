/* The feature owner's rows, cut into batches and spread over the tracks. */
#ifndef MT_SESSION_ASK_H
#define MT_SESSION_ASK_H

#include "session/state.h"

/* Gives mt_shape_result_words for each row, and looks at none of them. See mt_decode_results. The schema says
 * how cells are rounded. After a failure, the session's `answered` says how many of the first rows have their
 * results. */
MT_CHECKED mt_status mt_session_ask(mt_session *session, uint64_t *results, const mt_batch_cells *rows);

#endif
