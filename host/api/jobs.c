/* A feature owner's session as something that answers a file. */
#include "api/client.h"
#include "api/files.h"
#include "model/results.h"

static mt_status begin_file(void *context, size_t *at_once, size_t rows, bool may_pause) {
    mostree_session *s = context;
    MT_TRY(mostree_session_prepare(s, rows, may_pause));
    *at_once = (size_t)s->session.plan.batch * s->session.plan.tracks;
    return MT_OK;
}

static mt_status ask_up_to_the_cap(void *session, uint64_t *results, size_t *answered,
                                   const mt_batch_cells *rows) {
    mt_grant grant;
    MT_TRY(mt_client_hold(session, &grant, rows->count));
    if (grant.held > 0) {
        mostree_session *s = session;
        mt_status status =
            mt_client_ask(s, results, &(mt_batch_cells){rows->cells, rows->ids, .count = grant.held});
        *answered = s->answered;
        MT_TRY(status);
    }
    return grant.held < rows->count ? mt_cap_refusal(grant.cap, 0) : MT_OK;
}

/* What decoding needs, in a copy that outlasts the session. */
typedef struct {
    mt_schema schema;
    mt_shape shape;
    mt_edition edition;
} decoding;

static void decode(const void *context, double *answers, const uint64_t *results, size_t rows) {
    const decoding *d = context;
    mt_decode_results(answers, &d->schema, &d->shape, results, rows);
}

static mt_status answer_file(mostree_session *s, const mostree_options *options, const char *output,
                             const char *input, mt_status (*end)(void *)) {
    MT_TRY(mostree_session_check(s, &(int){0}));
    decoding d = {.shape = s->session.shape, .edition = s->session.edition};
    mt_status status = mt_schema_copy(&d.schema, &s->session.schema);
    /* A pin does not cover likely names. A trial's model owner is the user. */
    bool trusts_names =
        (*s->options.schema != '\0' && d.schema.likely_names.count == 0) || s->children.count > 0;
    mt_answerer answerer = {
        s,          &d.schema,         !trusts_names, {mt_shape_result_words(&d.shape), decode, &d},
        begin_file, ask_up_to_the_cap, end,           &d.edition};
    if (status == MT_OK)
        status = mt_answer_file(&answerer, s->line_counts, options, output, input);
    mt_scope_end(&d.schema.memory);
    return status;
}

int mostree_session_predict_file(mostree_session *session, const char *output, const char *input) {
    return answer_file(session, &session->options, output, input, NULL);
}

int mostree_session_predict_file_with(mostree_session *session, const char *output, const char *input,
                                      const mostree_options *options) {
    mostree_options copy;
    mt_options_copy(&copy, options);
    return answer_file(session, &copy, output, input, NULL);
}

static mt_status finish_file(void *session) {
    return mostree_session_finish(session);
}

mt_status mt_client_answer_and_finish(mostree_session *session, const char *output, const char *input) {
    return answer_file(session, &session->options, output, input, finish_file);
}
