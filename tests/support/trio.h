/* Three parties as threads, joined by links in memory that a test can record and tamper with. Nobody hears of
 * an abort until nothing else can move, so a run shows all that an honest party would ever send. */
#ifndef MT_TESTS_TRIO_H
#define MT_TESTS_TRIO_H

#include "model/bands.h"
#include "session/session.h"
#include "tests/support/records.h"

typedef struct {
    int from, to;
    unsigned track;
    uint8_t kind;
    size_t size;
    bool in_batch; /* its sender has had a command on this track */
    size_t
        number; /* among all that `from` has sent on this track, but for probes, whose count depends on time */
    size_t of_kind;  /* among those of this kind from `from` to `to` on this track, in set-up or else since */
    uint8_t *data;   /* with room for one more byte */
    unsigned copies; /* that are delivered */
    bool held;       /* it, and all that follows it to that peer on that track, never arrives */
} message;

/* Overrides of the planner's route. */
typedef struct {
    unsigned block_bits; /* at most this many in every table; 0 leaves the planner's walk alone */
    bool ripple;
    bool mixed;       /* under `auto`, tables take `dpf` and `rss` in turn */
    mt_access lookup; /* for both its tables, as far as they have so many bits; zeros leave the planner's */
} forced_route;

typedef struct trio trio;

struct trio {
    mt_forest *forest;
    mt_disclosure disclosure; /* by default the walk, unless the request has slots */
    mt_plan_request request;  /* by default stride 1, one track, and one batch on each */
    forced_route route;
    mt_cutoffs cutoffs; /* with any, `disclosure` has scores */
    const double *cells;
    const test_records *records; /* or NULL. They were made with that disclosure, which names a method */
    const size_t *ids;           /* of the rows, if there are records */
    size_t rows;
    size_t filled; /* queries to preprocess for ahead of need */
    mt_backend_request backends[MT_PARTIES];
    const mt_block
        *keys; /* what each role draws as the key for itself and its next party; NULL for fresh ones */
    /* Sees each message on its way. `original` is the sender's own copy. */
    void (*tamper)(trio *t, message *m, uint8_t *original);
    /* Runs in place of a session. The context has room for `demand`, and tags' keys for TAGGED_WORDS. */
    mt_status (*play)(mt_context *context);
    mt_demand demand;
    /* Takes the feature owner's part after mt_session_begin, in place of a plain query. */
    mt_status (*ask)(trio *t, mt_session *session);
    bool capped;
    double memory_of_a_party; /* by default 1 GiB */
    void *context;

    mt_plan plan; /* chosen unless it is set */
    mt_shape shape;
    mt_failure outcome[MT_PARTIES];
    bool left_a_check[MT_PARTIES];
    bool answered;
    uint64_t cutoff_keys[MT_MAX_CUTOFFS];
    uint64_t *results; /* the words that were opened for each row */
    double *answers;
    mt_tally tally[MT_PARTIES][MT_PHASES];
    mt_buffer sent[MT_PARTIES]; /* of message */
    mt_scope memory;
};

enum { TAGGED_WORDS = 64 };

/* The role that this thread plays, or -1. */
extern _Thread_local int current_role;

/* For a party on the CPU: the words themselves, after all its steps so far. */
uint64_t *peek(mt_party *party, mt_words words);

/* A scope whose shares are zero at first. */
#define TEST_SCOPE(name, party) MT_SCOPE_ON(name, NULL, mt_lasting(party))

void trio_run(trio *t);
/* Runs just the session of the link's own role, on the caller's thread. */
void trio_run_alone(trio *t, mt_link *link);
void trio_free(trio *t);

/* For an `ask`: sends the rows, and keeps their results and answers. */
mt_status trio_ask_rows(trio *t, mt_session *session);

size_t trio_sent_count(const trio *t, int role);
const message *trio_sent(const trio *t, int role, size_t index);
/* All that a role has sent, but for probes. */
size_t trio_progress(const trio *t, int role);
/* Appends every message but those that carry times. */
void trio_transcript(mt_buffer *all, const trio *t);
size_t trio_answer_width(const trio *t);
/* Whether the answers equal a plain walk's. */
bool trio_is_right(const trio *t);
void trio_expect_right(trio *t);

/* The threads take turns anyway, and on one core they hand over much faster. */
void stay_on_one_core(void);

#endif
