/* Three parties as threads, joined by links in memory that a test can record and tamper with.
 * Nobody hears of an abort until nothing else can move, so a run shows all that an honest party would ever
 * send. */
#ifndef MT_TESTS_TRIO_H
#define MT_TESTS_TRIO_H

#include "session/session.h"
#include "tests/support/support.h"

typedef struct {
    int from, to;
    uint8_t kind;
    size_t size;
    size_t number;   /* among all that `from` has sent */
    size_t of_kind;  /* among those of this kind from `from` to `to` */
    uint8_t *data;   /* with room for one more byte */
    unsigned copies; /* that are delivered */
    bool held;       /* it, and all that follows on its link, never arrives */
} message;

typedef struct trio trio;

struct trio {
    mt_forest *forest;
    mt_disclosure disclosure;
    mt_plan wish;
    const double *cells;
    size_t rows;
    mt_backend_choice backends[MT_PARTIES];
    /* Sees each message on its way. `original` is the sender's own copy. */
    void (*tamper)(trio *t, message *m, uint8_t *original);
    /* Runs in place of a session, once the streams have keys. */
    mt_status (*play)(mt_party *party);
    void *context;

    mt_failure outcome[MT_PARTIES];
    bool answered;
    double *answers;
    mt_buffer sent[MT_PARTIES]; /* of message */
    mt_scope memory;
};

/* The role that this thread plays, or -1. */
extern _Thread_local int current_role;

void trio_run(trio *t);
void trio_free(trio *t);

size_t trio_sent_count(const trio *t, int role);
const message *trio_sent(const trio *t, int role, size_t index);
size_t trio_count_kind(const trio *t, int role, mt_message kind);
/* Whether the answers equal a plain walk's. */
bool trio_is_right(const trio *t);
void trio_expect_right(trio *t);

#endif
