/* The feature owner's session behind its public handle, and what the program does with it beyond the public
 * calls. */
#ifndef MT_API_CLIENT_H
#define MT_API_CLIENT_H

#include "api/children.h"
#include "api/files.h"
#include "api/handles.h"
#include "net/mesh.h"

struct mostree_session {
    mostree_options options;
    mt_opened_files files;
    mt_endpoint *endpoint;
    mt_metrics *metrics;
    bool owns_endpoint;
    bool only_describes;  /* it will send no row, and so need agree to nothing */
    bool outwaits_cap;    /* it is set up even while its cap is spent, to refuse each request alone */
    atomic_bool stopping; /* any thread may set it; see mt_session_settings */
    uint8_t replaces[16]; /* see mt_call */
    mt_turns *turns;      /* if it shares this process's memory with other sessions; else NULL */
    mt_share share;
    mt_tenant tenant;
    mt_metrics own_metrics;
    atomic_ullong unknown_ids;
    mt_mesh mesh;
    mt_session session;
    char version[24], fingerprint[MT_DIGEST_TEXT], terms[MT_DIGEST_TEXT]; /* the session's edition, as text */
    mt_failure failure;
    size_t answered;                  /* rows of the last mt_client_ask, from its first on */
    pid_t process;                    /* that it belongs to */
    bool left_a_check;                /* that failure came between a challenge and its verdict */
    mt_report report;                 /* of the session that finished last */
    char line_counts[MT_COUNTS_TEXT]; /* of the last file */
    mt_children children;
    /* The keeper is the thread that fills an idle session's pool. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t keeper;
    bool keeping, keeper_sleeps;
    double last_used;
    size_t largest_call; /* in rows */
};

MT_CHECKED mt_status mt_client_endpoint(mt_endpoint **endpoint, const mostree_options *options,
                                        const char *cluster, const char *key);
/* A session that borrows an endpoint and its counters, so that several can have the same. */
MT_CHECKED mt_status mt_client_create(mostree_session **session, mt_endpoint *endpoint, mt_metrics *metrics,
                                      const mostree_options *options);
/* See mt_dial_servers. */
MT_CHECKED mt_status mt_client_connect(mostree_session *session, bool *busy, bool wait_if_busy);

/* Has its goodbye ask the servers to keep its place, and gives what the next session `replaces`. */
void mt_client_keep_place(mostree_session *session, uint8_t replaces[16]);

/* Like mostree_session_check, but passes if the session is at work, and so never waits. */
MT_CHECKED mt_status mt_client_peek(mostree_session *session);

/* Sets up to `rows` rows aside under the cap, in place of any before. The session has been prepared. */
MT_CHECKED mt_status mt_client_hold(mostree_session *session, mt_grant *grant, size_t rows);
/* Has rows answered that are set aside, and leaves their results undecoded. */
MT_CHECKED mt_status mt_client_ask(mostree_session *session, uint64_t *results, const mt_batch_cells *rows);
/* See mt_session_stock. */
MT_CHECKED mt_status mt_client_stock(mostree_session *session, size_t rows);
/* Sets the message for a request that does not fit what remains. */
MT_CHECKED mt_status mt_cap_refusal(uint64_t cap, uint64_t remaining);

/* mostree_session_predict_file and mostree_session_finish in one. The goodbye does not wait for answers to be
 * written, since how long that takes depends on what they are. */
MT_CHECKED mt_status mt_client_answer_and_finish(mostree_session *session, const char *output,
                                                 const char *input);

#endif
