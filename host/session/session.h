/* One session, for any of the three roles: agree, set up, then preprocess and answer on the feature owner's
 * word. After a failure the peers have been told, and all that remains is mt_session_end. */
#ifndef MT_SESSION_SESSION_H
#define MT_SESSION_SESSION_H

#include <stdatomic.h>

#include "model/forest.h"
#include "session/metrics.h"
#include "session/plan.h"
#include "session/query.h"

typedef enum { MT_SETUP, MT_OFFLINE, MT_ONLINE, MT_PHASES } mt_phase;

typedef struct {
    double seconds;
    uint64_t bytes, rounds;
} mt_tally;

typedef struct {
    mt_backend_request backend;
    double memory; /* the most bytes that we will hold */
    mt_metrics *metrics;
    /* The model owner's. */
    const mt_forest *forest;
    const mt_shape *shape;
    mt_status (*admit)(void *context, size_t rows); /* may refuse a batch; or NULL */
    void *context;
    const atomic_bool *replaced; /* a newer model waits for the next session; or NULL */
} mt_session_settings;

typedef struct mt_session mt_session;

/* Batches on different tracks are in flight together. They share only the model and the MAC keys. */
typedef struct {
    mt_session *session;
    mt_party party;
    mt_checks checks;
    mt_selector selector;
    size_t stocked; /* queries that the pool is ready for */
    mt_tally tally[MT_PHASES], mark;
    mt_failure failure;
} mt_track;

struct mt_session {
    mt_link *link;
    mt_session_settings settings;
    mt_shape shape;
    mt_plan plan;
    mt_cost cost;
    mt_shared_model model;
    mt_scope memory, tables;
    mt_track tracks[MT_MAX_TRACKS];
    atomic_ullong rows;
    uint64_t peers_bytes[MT_PHASES]; /* as they report them at the end */
    /* The feature owner's. */
    mt_schema schema;
    mt_conditions conditions;
    atomic_bool replaced;
};

/* Learns the public numbers and measures the links. `session` comes zeroed. */
MT_CHECKED mt_status mt_session_begin(mt_session *session, mt_link *link, const mt_session_settings *settings);
void mt_session_end(mt_session *session);

/* The model owner and the helper: everything after mt_session_begin. */
MT_CHECKED mt_status mt_session_serve(mt_session *session);

/* The feature owner, in this order. First set the wishes in `conditions`. */
MT_CHECKED mt_status mt_session_prepare(mt_session *session);
/* Fills the pool for `rows` queries on each track, and learns whether the model was replaced. */
MT_CHECKED mt_status mt_session_fill(mt_session *session, size_t rows);
MT_CHECKED mt_status mt_session_predict(mt_session *session, double *answers, const double *cells, size_t rows);
/* May also follow mt_session_begin directly. */
MT_CHECKED mt_status mt_session_finish(mt_session *session);

/* Bytes add up over the tracks; seconds and rounds are those of the longest. */
mt_tally mt_session_tally(const mt_session *session, mt_phase phase);

/* Between the files of this folder. */
MT_CHECKED mt_status mt_session_meet(mt_session *session);
MT_CHECKED mt_status mt_session_agree(mt_session *session);
MT_CHECKED mt_status mt_session_set_up(mt_session *session);
void mt_track_mark(mt_track *track);
void mt_track_tally(mt_track *track, mt_phase phase);

#endif
