/* What a party holds during a session. The other files of this folder work on it; session.h is their front. */
#ifndef MT_SESSION_STATE_H
#define MT_SESSION_STATE_H

#include <stdatomic.h>

#include "kernels/gpus.h"
#include "session/edition.h"
#include "session/metrics.h"
#include "session/planner.h"
#include "session/query.h"
#include "session/turns.h"

typedef enum { MT_SETUP, MT_OFFLINE, MT_ONLINE, MT_PHASES } mt_phase;

typedef struct {
    double seconds;
    uint64_t bytes, rounds;
} mt_tally;

/* What a party has spent on a session. Times count from the end of set-up. Goes on the wire as it is. */
typedef struct {
    uint64_t bytes[MT_PHASES], cpu_microseconds, kernel_microseconds;
    mt_device_counts device;
} mt_totals;

/* The model owner's answer when a feature owner with a cap asks for rows. Goes on the wire as it is. */
typedef struct {
    uint64_t held; /* rows that the session may now have answered: those asked for, or all that remain */
    uint64_t cap;
} mt_grant;

/* What a session asks of the server that runs it. Any track may call. */
typedef struct {
    /* The feature owner will be back at once, for the session that replaces this one. */
    void (*keep_place)(void *context);
    /* The model owner's. The first sets rows aside, in place of those set aside before. The second comes before
     * a batch, and fails if that would pass the cap. */
    mt_grant (*hold_rows)(void *context, size_t rows);
    mt_status (*count_rows)(void *context, size_t rows);
    /* Also the model owner's: counts a batch and writes it down, before its checks. */
    mt_status (*record_rows)(void *context, size_t rows);
    /* Also the model owner's: see mt_ask_about_terms. */
    mt_status (*had_terms)(void *context, bool *same, const uint8_t digest[MT_DIGEST_SIZE]);
} mt_server_calls;

typedef struct {
    mt_backend_request backend;
    double memory;     /* the most bytes that a session could ever hold here */
    double spare;      /* those that its batches should keep to, so that others have room */
    mt_tenant *tenant; /* if other sessions share that memory; else NULL */
    mt_metrics *metrics;
    const mt_server_calls *server; /* or NULL */
    void *context;
    const atomic_bool *stopping; /* a feature owner starts no more batches once it is set; or NULL */
    bool alone;                  /* a server that takes one session at a time */
    /* The model owner's. */
    const mt_padded_forest *forest;
    const mt_records *records; /* if its shape has a lookup */
    size_t cutoffs;            /* if only a band is opened. The forest is then padded for scores */
    const uint64_t *cutoff_keys;
    mt_edition edition;
    bool capped;
    const atomic_bool *replaced; /* the next session would differ from this one; or NULL */
} mt_session_settings;

typedef struct mt_session mt_session;

/* Batches on different tracks are under way together. They share only the model and the tags' keys. */
typedef struct {
    mt_session *session;
    mt_party party;
    mt_engine engine;
    mt_words reserve; /* holds its room on a GPU until set-up takes that */
    mt_context context;
    const mt_shared_model *model;   /* on its device */
    mt_shared_model mirror;         /* if it is the first track on any device but the first */
    double kernel_seconds_at_start; /* when set-up ended */
    mt_device_counts device_at_start;
    size_t stocked;      /* queries that the pools are ready for */
    bool stock_unproved; /* MT_STOCK has come, and no proof since */
    bool is_rested;      /* and has done no work since */
    mt_tally tally[MT_PHASES], mark;
    mt_failure failure;
} mt_track;

struct mt_session {
    mt_link *link;
    mt_session_settings settings;
    mt_shape shape;
    mt_edition edition; /* the helper's is all zeros */
    mt_plan plan;
    mt_gpus gpus;
    mt_shared_model model;
    mt_scope memory;
    mt_track tracks[MT_MAX_TRACKS];
    double pool_bytes; /* of one track, for a full batch */
    atomic_ullong rows;
    double cpu_at_start;  /* of the process, when set-up ended */
    mt_totals own, peers; /* at the end; the latter as they report them */
    /* The feature owner's. */
    mt_schema schema;
    mt_conditions conditions;
    atomic_bool replaced;
    atomic_bool may_stock; /* all three parties have room to keep pools */
    bool capped;
    bool comes_back; /* set before mt_session_finish, it asks the servers to keep its place */
    size_t answered; /* see mt_session_ask */
    mt_grant grant;  /* less what has been answered since */
};

/* All that comes before and after the batches runs on the first track. */
static inline mt_party *mt_first_party(mt_session *session) {
    return &session->tracks[0].party;
}

/* Tells the peers of a failure, and passes it on. */
static inline mt_status mt_abort_on_failure(mt_session *session, mt_status status) {
    if (status != MT_OK)
        session->link->abort(session->link, status, mt_error());
    return status;
}

#endif
