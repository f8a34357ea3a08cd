/* What happens on one track after set-up. The feature owner gives commands, and all three parties run them. */
#ifndef MT_SESSION_COMMANDS_H
#define MT_SESSION_COMMANDS_H

#include "session/state.h"

typedef enum {
    MT_FILL = 1, /* top the pools up to `rows` queries */
    MT_RUN,      /* answer `rows` queries */
    MT_STOCK,    /* only top the pools up; the next proof covers that, and must come before another */
    MT_END,      /* with 1 for `rows`, the session's place is kept for the one that replaces it */
    MT_HOLD,     /* for the model owner alone; see mt_ask_for_rows */
    MT_POLL,     /* ask whether the model has been replaced, and whether pools may be kept. With 1, also rest */
    MT_ASK_TERMS /* for the model owner alone; see mt_ask_about_terms */
} mt_action;

/* Goes on the wire as it is. */
typedef struct {
    uint32_t action, rows;
} mt_command;

/* For the feature owner. Only MT_RUN needs `io`. */
MT_CHECKED mt_status mt_give_command(mt_track *track, const mt_command *command, const mt_query_io *io);

/* For a feature owner with a cap: has `rows` rows set aside for this session, or as many as remain. Sets the
 * session's `grant`. */
MT_CHECKED mt_status mt_ask_for_rows(mt_track *track, size_t rows);

/* For a feature owner with a cap, before it has a plan. `grant` holds one row unless the cap is spent, and
 * nothing is set aside. So a set-up, which may be large, need not be spent on a session that gets no answer. */
MT_CHECKED mt_status mt_ask_what_remains(mt_session *session, mt_grant *grant);
/* For a server: receives the plan, and answers any such questions that come before it. */
MT_CHECKED mt_status mt_hear_plan(mt_track *track, mt_plan *plan);

/* For a feature owner, after set-up: whether release 0.3 would have sent this digest for the session's terms.
 */
MT_CHECKED mt_status mt_ask_about_terms(mt_session *session, bool *same, const uint8_t digest[MT_DIGEST_SIZE]);

/* For a server: runs the track's commands up to MT_END. */
MT_CHECKED mt_status mt_serve_commands(mt_track *track);

/* Notes how many queries the track's pools are ready for. */
void mt_set_stock(mt_track *track, size_t rows);

#endif
