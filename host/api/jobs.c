/* A feature owner's session as something that answers a file. */
#include "api/client.h"
#include "api/files.h"
#include "api/former_terms.h"
#include "model/results.h"

static mt_status begin_file(void *context, mt_batching *batching, size_t rows, bool may_pause) {
    mostree_session *s = context;
    MT_TRY(mostree_session_prepare(s, rows, may_pause));
    *batching = (mt_batching){s->session.plan.batch, s->session.plan.tracks};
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

static mt_status had_terms(void *session, bool *same, const char *digest) {
    return mt_client_had_terms(session, same, digest);
}

/* What decoding needs, in a copy that outlasts the session. */
typedef struct {
    mt_schema schema;
    mt_shape shape;
    mt_edition edition;
    atomic_ullong *unknown_ids;
} decoding;

static void decode(const void *context, double *answers, const uint64_t *results, size_t rows) {
    const decoding *d = context;
    mt_decode_results(answers, &d->schema, &d->shape, results, rows);
    if (d->schema.found)
        *d->unknown_ids += mt_count_unknown_ids(&d->schema, answers, rows);
}

/* `d` comes zeroed, and its schema's memory must be ended whatever the outcome. */
static mt_status make_answerer(mt_answerer *answerer, decoding *d, mostree_session *s) {
    MT_TRY(mostree_session_check(s, &(int){0}));
    d->shape = s->session.shape;
    d->edition = s->session.edition;
    d->unknown_ids = &s->unknown_ids;
    MT_TRY(mt_schema_copy(&d->schema, &s->session.schema));
    /* A trial's model owner is the user. */
    bool trusts_names = *s->options.schema != '\0' || s->children.count > 0;
    *answerer = (mt_answerer){.context = s,
                              .schema = &d->schema,
                              .is_watched = !trusts_names,
                              .decoder = {mt_shape_result_words(&d->shape), decode, d},
                              .begin = begin_file,
                              .ask = ask_up_to_the_cap,
                              .edition = &d->edition,
                              .had_terms = had_terms};
    return MT_OK;
}

/* `format` is NULL for CSV. */
static mt_status answer_file(mostree_session *s, const mt_file_job *job, const mostree_file_format *format,
                             mt_status (*end)(void *)) {
    decoding d = {0};
    mt_answerer answerer;
    mt_status status = make_answerer(&answerer, &d, s);
    answerer.end = end;
    if (status == MT_OK)
        status = format != NULL ? mt_answer_file_as(&answerer, job, format)
                                : mt_answer_csv_file(&answerer, s->line_counts, job);
    mt_scope_end(&d.schema.memory);
    return status;
}

int mostree_session_predict_file(mostree_session *session, const char *output, const char *input) {
    return mostree_session_predict_file_with(session, output, input, &session->options);
}

int mostree_session_predict_file_with(mostree_session *session, const char *output, const char *input,
                                      const mostree_options *options) {
    return mostree_session_predict_file_as(session, output, input, NULL, options);
}

int mostree_session_predict_file_as(mostree_session *session, const char *output, const char *input,
                                    const mostree_file_format *format, const mostree_options *options) {
    mostree_options copy;
    mt_options_copy(&copy, options);
    return answer_file(session, &(mt_file_job){output, input, &copy, &session->options, &session->files},
                       format, NULL);
}

static mt_status finish_file(void *session) {
    return mostree_session_finish(session);
}

mt_status mt_client_answer_and_finish(mostree_session *session, const char *output, const char *input) {
    const mostree_options *options = &session->options;
    return answer_file(session, &(mt_file_job){output, input, options, options, &session->files}, NULL,
                       finish_file);
}
