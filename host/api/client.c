/* The feature owner's session, and the thread that keeps it warm. */
#include "api/client.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "api/unknown_ids.h"
#include "base/text.h"
#include "model/hidden.h"
#include "model/keys.h"
#include "model/results.h"
#include "net/rendezvous.h"
#include "session/commands.h"

/* The keeper lets a busy caller alone, fills in portions so that a new query never waits long, and else only
 * asks now and then whether the model has been replaced. */
static const double quiet_time = 0.05, asking_interval = 1;
enum { PORTION_VECTORS = 32768 };

/* What the program takes beside its session. */
static const double process_memory = 24e6;

static mt_status keep(mostree_session *s, mt_status status) {
    if (status == MT_OK || s->failure.status != MT_OK)
        return status;
    s->metrics->aborts[status]++;
    if (status != MT_CHEAT && mt_session_left_a_check(&s->session)) {
        s->metrics->unfinished_checks++;
        s->left_a_check = true;
        mt_set_error("unfinished check: %s", mt_error());
    }
    mt_failure_keep(&s->failure, status);
    return status;
}

/* A child has its parent's sockets and keys, but none of its threads, and perhaps a lock that is held for ever.
 */
static mt_status check_process(const mostree_session *s) {
    if (s->process == getpid())
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT,
                   "this session belongs to the process that forked this one; open a new one here");
}

static mt_status usable(const mostree_session *s) {
    MT_TRY(mt_failure_raise(&s->failure));
    return s->session.link != NULL ? MT_OK : MT_FAIL(MT_BAD_INPUT, "the session is not connected");
}

static size_t least_stocked(const mt_session *session) {
    size_t least = session->plan.batch;
    for (size_t t = 0; t < session->plan.tracks; t++)
        least = MT_MIN(least, session->tracks[t].stocked);
    return least;
}

/* The matrix method has no vectors to make. A hidden lookup's are few, but long. */
static size_t rows_in_a_portion(const mt_session *session) {
    const mt_layout *layout = &session->model.walk.layout;
    if (session->shape.lookup.kind == MT_LOOKUP_HIDDEN)
        return MT_LANES_IN_A_WORD;
    if (session->plan.method == MT_METHOD_MATRIX)
        return session->plan.batch;
    return mt_ceil_div(PORTION_VECTORS, layout->steps * (layout->tests + 1) * session->shape.trees);
}

/* Vectors cost the servers time and memory, so there are only as many as the largest call so far would take. On
 * a slow link a whole batch's take minutes, in which every call would wait for a portion to end. */
static size_t rows_to_stock(const mostree_session *s) {
    const mt_conditions *c = &s->session.conditions;
    size_t rows = mt_link_is_slow(c) ? c->rows : MT_MAX(c->rows, s->largest_call);
    return MT_MIN(rows, (size_t)s->session.plan.batch);
}

static void *run_keeper(void *argument) {
    mostree_session *s = argument;
    const mt_session *session = &s->session;
    size_t portion = rows_in_a_portion(session);
    bool has_asked = false;
    MT_LOCKED(&s->lock);
    for (double asked = mt_now(); s->keeping && s->failure.status == MT_OK;) {
        size_t stocked = least_stocked(session);
        bool is_quiet = mt_now() >= s->last_used + quiet_time;
        bool lacks_vectors = stocked < rows_to_stock(s);
        /* Vectors that are not proved yet hold a turn at each server. */
        bool fill = is_quiet && session->may_stock && (lacks_vectors || session->tracks[0].stock_unproved);
        bool polls = mt_now() >= asked + asking_interval || (is_quiet && !has_asked);
        if (polls) {
            keep(s, mt_session_poll(&s->session, !fill && mt_now() >= s->last_used + asking_interval));
            asked = mt_now();
            has_asked = true;
        } else if (fill) {
            keep(s,
                 mt_session_fill(&s->session, lacks_vectors ? MT_MIN(stocked + portion, rows_to_stock(s)) : 0));
        }
        double next = is_quiet ? asked + asking_interval : s->last_used + quiet_time;
        s->keeper_sleeps = is_quiet && !fill && !polls;
        mt_wait_until(&s->changed, &s->lock, fill || polls ? mt_now() + 1e-3 : next);
    }
    return NULL;
}

static void stop_keeper(mostree_session *s) {
    pthread_mutex_lock(&s->lock);
    bool was_keeping = s->keeping;
    s->keeping = false;
    pthread_cond_signal(&s->changed);
    pthread_mutex_unlock(&s->lock);
    if (was_keeping)
        pthread_join(s->keeper, NULL);
}

static void disconnect(mostree_session *s) {
    stop_keeper(s);
    if (s->session.link != NULL && s->failure.status == MT_OK)
        s->mesh.link.abort(&s->mesh.link, MT_PEER, MT_NO_REASON);
    mt_session_end(&s->session);
    mt_tenant_leave(&s->tenant);
    mt_mesh_close(&s->mesh);
    s->failure.status = MT_OK;
}

mt_status mt_client_endpoint(mt_endpoint **endpoint, const mostree_options *options, const char *cluster,
                             const char *key) {
    MT_TRY(mt_options_endpoint(endpoint, options, cluster, key));
    int role = (*endpoint)->self; /* NOLINT(clang-analyzer-core.NullDereference): success has set it */
    if (role == MT_FEATURE_OWNER)
        return MT_OK;
    mt_endpoint_destroy(*endpoint);
    *endpoint = NULL;
    return MT_FAIL(MT_BAD_INPUT, "%s: this is the %s's key; use `serve`", key, mt_role_name(role));
}

mt_status mt_client_create(mostree_session **session, mt_endpoint *endpoint, mt_metrics *metrics,
                           const mostree_options *options) {
    mostree_session *s = *session = mt_alloc(1, sizeof *s);
    if (s == NULL)
        return MT_OUT_OF_MEMORY();
    pthread_mutex_init(&s->lock, NULL);
    pthread_cond_init(&s->changed, NULL);
    mt_options_copy(&s->options, options);
    s->process = getpid();
    s->endpoint = endpoint;
    s->metrics = metrics;
    return MT_OK;
}

int mostree_session_open(mostree_session **session, const char *cluster, const char *key,
                         const mostree_options *options) {
    MT_TRY(mt_client_create(session, NULL, NULL, options));
    mostree_session *s = *session;
    s->metrics = &s->own_metrics;
    s->owns_endpoint = true;
    mt_status status = mt_note_opened_files(&s->files, cluster, key, NULL, s->options.stats);
    if (status == MT_OK)
        status = mt_client_endpoint(&s->endpoint, &s->options, cluster, key);
    if (status != MT_OK) {
        mostree_session_free(s);
        *session = NULL;
    }
    return status;
}

/* No row has been looked at yet, so what the peers see of a refusal depends on no secret. */
static mt_status check_pinned_schema(mostree_session *s) {
    char digest[MT_SCHEMA_DIGEST_TEXT];
    if (*s->options.schema == '\0')
        return MT_OK;
    MT_TRY(mt_schema_digest(digest, &s->session.schema));
    if (strcmp(digest, s->options.schema) == 0)
        return MT_OK;
    mt_set_error("the model's columns, categories, classes and lookup have the digest %s, not the one that "
                 "--schema pins; "
                 "`mostree inspect --cluster` shows them",
                 digest);
    return mt_abort_on_failure(&s->session, MT_BAD_INPUT);
}

/* A narrow key refuses some cells, and the model owner would see where the first one stops a query. So only the
 * feature owner's own word allows it. */
static mt_status check_key_bits(mostree_session *s) {
    unsigned asked = s->options.disclosure.key_bits, served = s->session.shape.key_bits;
    if (asked == served || (!mt_is_narrow(asked) && !mt_is_narrow(served)))
        return MT_OK;
    if (mt_is_narrow(served))
        mt_set_error("the model takes only whole numbers of %u bits; if all cells are such, pass --key-bits %u",
                     served, served);
    else
        mt_set_error("--key-bits %u: the model is served with keys of %u bits", asked, served);
    return mt_abort_on_failure(&s->session, MT_BAD_INPUT);
}

/* An open lookup shows the model owner a column, so only the feature owner's own word may choose it. */
static mt_status choose_id_column(mostree_session *s) {
    mt_schema *schema = &s->session.schema;
    if (!schema->shows_id || *s->options.show_id != '\0' || s->only_describes)
        return mt_abort_on_failure(&s->session, mt_choose_id_column(schema, &s->options));
    mt_set_error(
        "the lookup is open, so the model owner would learn who is asked about. To agree, name the column "
        "that holds its ID \"%.80s\" with --show-id COLUMN",
        schema->id);
    return mt_abort_on_failure(&s->session, MT_BAD_INPUT);
}

static mt_status note_edition(mostree_session *s) {
    const mt_edition *edition = &s->session.edition;
    char name[MT_MODEL_NAME_TEXT];
    (void)snprintf(s->version, sizeof s->version, "%" PRIu64, edition->model.version);
    (void)mt_digest_text(s->fingerprint, edition->fingerprint);
    (void)mt_digest_text(s->terms, edition->terms);
    if (mt_model_name_covers(&s->options.model_name, &edition->model))
        return MT_OK;
    mt_set_error("the model-owner offers %s, which was not asked for",
                 mt_model_name_format(name, &edition->model));
    return mt_abort_on_failure(&s->session, MT_PEER);
}

/* A quarter of the memory is left to the rows and the answers on their way. */
static mt_session_settings settings_for(mostree_session *s) {
    double memory = fmax(s->options.memory - process_memory, 0);
    mt_session_settings settings = {.backend = s->options.backend,
                                    .memory = memory,
                                    .spare = 0.75 * memory,
                                    .metrics = s->metrics,
                                    .stopping = &s->stopping};
    if (s->turns == NULL)
        return settings;
    s->tenant = (mt_tenant){.share = &s->share, .link = &s->mesh.link};
    mt_tenant_join(&s->tenant, s->turns, NULL);
    settings.tenant = &s->tenant;
    settings.spare = fmax(s->turns->capacity / 2, 1);
    return settings;
}

mt_status mt_client_connect(mostree_session *session, bool *busy, bool wait_if_busy) {
    MT_TRY(check_process(session));
    disconnect(session);
    mt_call call = {.patience_ms = wait_if_busy ? (uint32_t)(1e3 * session->options.timeout) : 0,
                    .model = session->options.model_name};
    memcpy(call.replaces, session->replaces, sizeof call.replaces);
    MT_TRY(keep(session, mt_dial_servers(&session->mesh, busy, session->endpoint, &call)));
    mt_session_settings settings = settings_for(session);
    MT_TRY(keep(session, mt_session_begin(&session->session, &session->mesh.link, &settings)));
    session->session.schema.shows_id = session->session.shape.lookup.kind == MT_LOOKUP_OPEN;
    /* With names that no pin covers, a real model owner could try out which columns a file has. */
    if (session->children.count == 0)
        session->session.schema.record_names = (mt_names){0}; /* check: a trial's names */
    MT_TRY(keep(session, note_edition(session)));
    MT_TRY(keep(session, check_key_bits(session)));
    MT_TRY(keep(session, check_pinned_schema(session)));
    MT_TRY(keep(session, choose_id_column(session))); /* check: consent */
    return MT_OK;
}

int mostree_session_connect(mostree_session *session) {
    return mt_client_connect(session, &(bool){false}, true);
}

const mostree_schema *mostree_session_schema(const mostree_session *session) {
    return session->session.schema.outputs != 0 ? mt_public_schema(&session->session.schema) : NULL;
}

const char *mostree_session_model(const mostree_session *session, const char *member) {
    static const char *const members[] = {"name", "version", "fingerprint", "terms", NULL};
    const char *const values[] = {session->session.edition.model.name, session->version, session->fingerprint,
                                  session->terms};
    int index = mt_text_find(members, member);
    return index >= 0 && mostree_session_schema(session) != NULL ? values[index] : NULL;
}

/* A set-up may take a hundred megabytes. After this refusal the session can still be prepared later. */
static mt_status refuse_spent_cap(mostree_session *s) {
    mt_grant grant;
    if (!s->session.capped || s->outwaits_cap)
        return MT_OK;
    MT_TRY(keep(s, mt_ask_what_remains(&s->session, &grant)));
    return grant.held > 0 ? MT_OK : mt_cap_refusal(grant.cap, 0);
}

int mostree_session_prepare(mostree_session *session, size_t rows, int keep_warm) {
    MT_TRY(check_process(session));
    MT_LOCKED(&session->lock);
    MT_TRY(usable(session));
    if (session->session.plan.tracks != 0)
        return MT_OK;
    MT_TRY(refuse_spent_cap(session));
    mt_conditions *conditions = &session->session.conditions;
    conditions->request = session->options.plan;
    mt_fit_request(&conditions->request, &session->session.shape);
    conditions->rows = MT_MAX(rows, (size_t)1);
    conditions->open_ended = keep_warm != 0;
    mt_plan plan;
    MT_TRY(keep(session, mt_session_plan(&session->session, &plan)));
    MT_TRY(keep(session, mt_session_prepare(&session->session, &plan)));
    session->last_used = mt_now();
    session->keeping = keep_warm && pthread_create(&session->keeper, NULL, run_keeper, session) == 0;
    return MT_OK;
}

mt_status mt_client_hold(mostree_session *session, mt_grant *grant, size_t rows) {
    MT_LOCKED(&session->lock);
    MT_TRY(usable(session));
    MT_TRY(keep(session, mt_session_hold(&session->session, rows)));
    *grant = session->session.grant;
    return MT_OK;
}

mt_status mt_client_ask(mostree_session *session, uint64_t *results, const mt_batch_cells *rows) {
    MT_LOCKED(&session->lock);
    session->answered = 0;
    MT_TRY(usable(session));
    mt_status status = keep(session, mt_session_ask(&session->session, results, rows));
    session->answered = session->session.answered;
    session->largest_call = MT_MAX(session->largest_call, rows->count);
    session->last_used = mt_now();
    if (session->keeper_sleeps)
        pthread_cond_signal(&session->changed);
    return status;
}

mt_status mt_client_stock(mostree_session *session, size_t rows) {
    MT_LOCKED(&session->lock);
    MT_TRY(usable(session));
    return keep(session, mt_session_stock(&session->session, rows));
}

mt_status mt_cap_refusal(uint64_t cap, uint64_t remaining) {
    return MT_FAIL(MT_PEER, "the cap of %llu rows per hour is reached; %llu rows remain",
                   (unsigned long long)cap, (unsigned long long)remaining);
}

int mostree_session_predict_found(mostree_session *session, double *answers, const double *cells,
                                  const char *const *ids, size_t rows) {
    session->answered = 0;
    if (rows == 0)
        return mostree_session_check(session, &(int){0});
    MT_SCOPE(scope);
    mt_grant grant;
    mt_batch_cells taken;
    MT_TRY(mt_check_hidden_cells(&session->session.schema, cells, rows));
    MT_TRY(mt_take_rows_of_caller(&scope, &taken, &session->session.schema, cells, ids, rows));
    MT_TRY(mostree_session_prepare(session, rows, 1));
    MT_TRY(mt_client_hold(session, &grant, rows));
    if (grant.held < rows) {
        /* What remains is left to this feature owner's other sessions. */
        MT_TRY(mt_client_hold(session, &(mt_grant){0}, 0));
        return mt_cap_refusal(grant.cap, grant.held);
    }
    const mt_session *inner = &session->session;
    uint64_t *results = mt_take(&scope, rows, mt_shape_result_words(&inner->shape) * sizeof *results);
    MT_TRY(mt_scope_status(&scope));
    mt_status status = mt_client_ask(session, results, &taken);
    mt_decode_results(answers, &inner->schema, &inner->shape, results, session->answered);
    session->unknown_ids += mt_count_unknown_ids(&inner->schema, answers, session->answered);
    return status;
}

int mostree_session_predict_ids(mostree_session *session, double *answers, const double *cells,
                                const char *const *ids, size_t rows) {
    const mt_schema *schema = &session->session.schema;
    if (!mt_found_needs_asking(schema))
        return mostree_session_predict_found(session, answers, cells, ids, rows);
    MT_SCOPE(scope);
    session->answered = 0;
    double *full = mt_take(&scope, rows, mt_answer_width(schema) * sizeof *full);
    MT_TRY(mt_scope_status(&scope));
    mt_status status = mostree_session_predict_found(session, full, cells, ids, rows);
    mt_copy_predictions(answers, schema, full, session->answered);
    MT_TRY(status);
    return mt_refuse_unknown_ids(schema, full, rows, "mostree_session_predict_found says which");
}

size_t mostree_session_answered(const mostree_session *session) {
    return session->answered;
}

int mostree_session_predict(mostree_session *session, double *answers, const double *cells, size_t rows) {
    return mostree_session_predict_ids(session, answers, cells, NULL, rows);
}

/* The lock is held. */
static mt_status check(mostree_session *s) {
    MT_TRY(usable(s));
    return keep(s, mt_abort_on_failure(&s->session, mt_mesh_check(&s->mesh)));
}

int mostree_session_check(mostree_session *session, int *replaced) {
    MT_TRY(check_process(session));
    MT_LOCKED(&session->lock);
    *replaced = session->session.replaced;
    return check(session);
}

void mt_client_keep_place(mostree_session *session, uint8_t replaces[16]) {
    MT_LOCKED(&session->lock);
    session->session.comes_back = true;
    memcpy(replaces, session->mesh.peer[MT_MODEL_OWNER]->greeting.session, sizeof session->replaces);
}

mt_status mt_client_peek(mostree_session *session) {
    if (pthread_mutex_trylock(&session->lock) != 0)
        return MT_OK;
    mt_status status = check(session);
    pthread_mutex_unlock(&session->lock);
    return status;
}

int mostree_session_finish(mostree_session *session) {
    MT_TRY(check_process(session));
    stop_keeper(session);
    MT_TRY(usable(session));
    MT_TRY(keep(session, mt_session_finish(&session->session)));
    session->report = mt_report_of(&session->session, session->children.count > 0);
    mt_session_end(&session->session);
    mt_mesh_close(&session->mesh);
    return mt_report_write(&session->report, session->options.stats);
}

void mostree_session_interrupt(mostree_session *session) {
    session->endpoint->interrupted = true;
}

void mostree_session_cancel(mostree_session *session) {
    session->endpoint->interrupted = true;
    session->endpoint->cancelled = true;
}

int mostree_session_metrics(const mostree_session *session, char **text) {
    MT_BUFFER(out);
    mt_metrics_write(&out, session->metrics);
    mt_write_unknown_ids_metric(&out, session->unknown_ids);
    return mt_give_text(text, &out);
}

void mostree_session_free(mostree_session *session) {
    if (session == NULL || session->process != getpid())
        return;
    disconnect(session);
    if (session->owns_endpoint)
        mt_endpoint_destroy(session->endpoint);
    mt_children_end(&session->children, session->metrics->aborts[MT_PEER] > 0);
    pthread_cond_destroy(&session->changed);
    pthread_mutex_destroy(&session->lock);
    mt_free(session);
}
