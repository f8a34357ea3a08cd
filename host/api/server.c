/* The model owner and the helper as long-running processes. */
#include "api/server.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/handles.h"
#include "api/shelf.h"
#include "base/overwrite.h"
#include "service/admission.h"
#include "service/presence.h"
#include "service/state_folder.h"

/* The program itself; and the share of --memory, up to a limit, that callers take before they are let in. */
static const double process_memory = 24e6, listener_share = 0.125, most_for_the_listener = 256e6;

struct mostree_server {
    mostree_options options;
    pid_t process; /* that it belongs to. A child of that has none of its threads */
    char *model_path;
    char state[PATH_MAX];
    mt_endpoint *endpoint;
    mt_accounts accounts;
    mt_journal journal;
    mt_loader loader;
    mt_admission admission;
    mt_listener *listener;
    mt_presence presence;
    pthread_mutex_t reloading, reporting;
};

static void report(void *context, const mt_session *session, const char *feature_owner) {
    mostree_server *server = context;
    mt_report made = mt_report_of(session, false);
    char words[MT_EDITION_WORDS];
    MT_LOCKED(&server->reporting);
    if (mt_report_write(&made, server->options.stats) != MT_OK)
        mt_log("%s", mt_error());
    if (!server->options.quiet)
        mt_log("answered %zu rows on %s%s for %s", made.rows, made.backend,
               mt_edition_words(words, " with ", &made.edition), feature_owner);
}

static double listener_memory(const mostree_options *options) {
    return fmin(listener_share * options->memory, most_for_the_listener);
}

static double memory_for_sessions(const mostree_options *options) {
    return options->memory - process_memory - listener_memory(options);
}

mt_loader mt_loader_for(const mt_endpoint *endpoint, const mostree_options *options, const char *model) {
    /* A trial's keys are new each time, but its jobs can be resumed too. */
    return (mt_loader){options, model, options->is_trial ? NULL : endpoint->identity,
                       .memory = memory_for_sessions(options)};
}

/* Only the thread that reloads changes the cluster and the catalog, so it may read them. */
static mt_status load_models(mostree_server *server, bool *changed) {
    mt_catalog catalog = {0};
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_load_catalog(&catalog, &server->loader, &server->admission.catalog,
                                              &server->endpoint->cluster));
    /* The models stay only if their folder could not be read. An empty folder withdraws them all. */
    *changed = catalog.loads > 0 && mt_admission_set_catalog(&server->admission, &catalog);
    /* Terms that do not fit cost only their own feature owner that version, and have been logged. */
    (void)!mt_catalog_check_terms(&server->admission.catalog, &server->endpoint->cluster);
    return mt_failure_raise(&failure);
}

static size_t count_feature_owners(const mt_cluster *cluster) {
    return mt_member_count(cluster) - 2;
}

mt_status mt_check_server_role(const mt_endpoint *endpoint, const mostree_options *options, const char *model) {
    const char *key = endpoint->key_path;
    int role = endpoint->self;
    if (role == MT_FEATURE_OWNER)
        return MT_FAIL(MT_BAD_INPUT, "%s: this is the feature-owner's key; use `query` or `gateway`", key);
    if (model != NULL && *options->models != '\0')
        return MT_FAIL(MT_BAD_INPUT, "give --model or --models, not both");
    if (role == MT_MODEL_OWNER ? model == NULL && *options->models == '\0' : model != NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s: this is the %s's key, which %s", key, mt_role_name(role),
                       model == NULL ? "needs --model or --models" : "takes no --model");
    for (size_t i = 0; role == MT_HELPER && i < MT_OPTIONS; i++)
        if (mt_option_given(options, i) != NULL &&
            (mt_option_list[i].audience & (MT_FOR_MODEL | MT_FOR_OWNER)) != 0)
            return MT_FAIL(MT_BAD_INPUT, "%s: this is the helper's key, and --%s is the model owner's option",
                           key, mt_option_list[i].name);
    return MT_OK;
}

static mt_status take_cluster(mostree_server *server, const mt_cluster *cluster) {
    if (server->endpoint->self == MT_MODEL_OWNER)
        MT_TRY(mt_at(mt_check_permissions(cluster), server->endpoint->cluster_path));
    return mt_accounts_update(&server->accounts, cluster);
}

static mt_status start(mostree_server *server, const char *cluster, const char *key, const char *model) {
    const mostree_options *options = &server->options;
    const char *state = options->is_trial ? NULL : server->state;
    MT_TRY(mt_note_opened_files(&(mt_opened_files){0}, cluster, key, model, options->stats));
    MT_TRY(mt_options_endpoint(&server->endpoint, options, cluster, key));
    mt_endpoint *endpoint = server->endpoint;
    mt_admission_open(&server->admission,
                      &(mt_admission_settings){endpoint, &server->accounts, &server->journal, options->backend,
                                               options->sessions, memory_for_sessions(options), options->quiet,
                                               report, server});
    MT_TRY(mt_check_server_role(endpoint, options, model));
    if (state != NULL)
        MT_TRY(mt_find_state(server->state, options->state, &endpoint->key));
    server->accounts = (mt_accounts){endpoint->self, state, .default_cap = options->rows_per_hour};
    MT_TRY(mt_accounts_open(&server->accounts));
    mt_journal_open(&server->journal, state);
    MT_TRY(take_cluster(server, &endpoint->cluster));
    mt_admission_review(&server->admission, count_feature_owners(&endpoint->cluster));
    if (model != NULL && (server->model_path = strdup(model)) == NULL)
        return MT_OUT_OF_MEMORY();
    server->loader = mt_loader_for(endpoint, options, server->model_path);
    server->loader.state = state;
    server->loader.writes_state = state != NULL;
    if (endpoint->self == MT_MODEL_OWNER)
        MT_TRY(load_models(server, &(bool){false}));
    MT_TRY(mt_admission_start(&server->admission));
    mt_address address =
        options->bind.port != 0 ? options->bind : mt_endpoint_server(endpoint, endpoint->self).address;
    MT_TRY(mt_listener_open(&server->listener, endpoint, &address, listener_memory(options),
                            mt_admission_welcome, &server->admission));
    char text[MT_ADDRESS_TEXT];
    if (!options->quiet && state != NULL)
        mt_log("the state is kept in %s", state);
    if (!options->quiet)
        mt_log("the %s listens on %s", mt_role_name(endpoint->self), mt_address_format(text, &address));
    return endpoint->self == MT_MODEL_OWNER && !options->is_trial
               ? mt_presence_start(&server->presence, endpoint)
               : MT_OK;
}

int mostree_server_open(mostree_server **server, const char *cluster, const char *key, const char *model,
                        const mostree_options *options) {
    if ((*server = mt_alloc(1, sizeof **server)) == NULL)
        return MT_OUT_OF_MEMORY();
    pthread_mutex_init(&(*server)->reloading, NULL);
    pthread_mutex_init(&(*server)->reporting, NULL);
    (*server)->process = getpid();
    mt_options_copy(&(*server)->options, options);
    mt_failure failure = {0};
    mt_failure_keep(&failure, start(*server, cluster, key, model));
    if (failure.status != MT_OK) {
        mostree_server_free(*server);
        *server = NULL;
    }
    return mt_failure_raise(&failure);
}

static mt_status check_process(const mostree_server *server) {
    return server->process == getpid()
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "this server belongs to the process that forked this one");
}

int mostree_server_run(mostree_server *server) {
    MT_TRY(check_process(server));
    mt_admission_wait(&server->admission);
    return mt_gpu_health();
}

void mostree_server_stop(mostree_server *server) {
    if (server->process == getpid())
        mt_admission_stop(&server->admission);
}

/* The cluster file takes effect before the models, so that no new model is ever served on old terms. Terms for
 * a model that is still to be loaded must not pass for a misspelling meanwhile. */
static void expect_models(mostree_server *server) {
    MT_SCOPE(scope);
    MT_BUFFER(list);
    /* Any failure comes again, and is reported, when the models are loaded. */
    if (*server->options.models == '\0' ||
        mt_list_shelf(&list, &(mt_failure){0}, &scope, server->options.models) != MT_OK)
        return;
    const mt_shelved *listed = (const mt_shelved *)list.data;
    for (size_t i = 0; i < list.size / sizeof *listed; i++)
        mt_admission_expect(&server->admission, &listed[i].name);
}

static mt_status reload_cluster(mostree_server *server) {
    mt_cluster cluster = {0};
    mt_status status = mt_endpoint_read_cluster(server->endpoint, &cluster);
    if (status == MT_OK)
        status = take_cluster(server, &cluster);
    if (status == MT_OK) {
        size_t feature_owners = count_feature_owners(&cluster);
        mt_endpoint_swap_cluster(server->endpoint, &cluster);
        mt_admission_review(&server->admission, feature_owners);
        mt_log("read the cluster file again: it has %zu feature owner%s", feature_owners,
               feature_owners == 1 ? "" : "s");
    }
    mt_cluster_free(&cluster);
    return status;
}

static mt_status reload_models(mostree_server *server) {
    bool changed = false;
    MT_TRY(load_models(server, &changed));
    if (server->model_path == NULL)
        mt_log(changed ? "loaded the models again; the next sessions use them" : "the models have not changed");
    else if (*server->options.records != '\0')
        mt_log(changed ? "loaded the model and its records again; the next session uses them"
                       : "the model and its records have not changed");
    else
        mt_log(changed ? "loaded the model again; the next session uses it" : "the model has not changed");
    return MT_OK;
}

/* A bad model file must not keep a feature owner in, nor a bad cluster file a new model out. */
int mostree_server_reload(mostree_server *server) {
    MT_TRY(check_process(server));
    MT_LOCKED(&server->reloading);
    mt_failure failure = {0};
    expect_models(server);
    mt_failure_keep(&failure, reload_cluster(server));
    /* The operator may have meant to remove the one that is barred. */
    for (mt_account *account = server->accounts.first; account != NULL && failure.status == MT_OK;
         account = account->next)
        mt_account_review_bar(account);
    if (server->endpoint->self == MT_MODEL_OWNER)
        mt_failure_keep(&failure, reload_models(server));
    return mt_failure_raise(&failure);
}

int mostree_server_check(mostree_server *server) {
    MT_TRY(check_process(server));
    if (server->endpoint->interrupted)
        return MT_FAIL(MT_PEER, "it is shutting down");
    MT_TRY(mt_gpu_health());
    if (server->accounts.directory != NULL)
        MT_TRY(mt_check_state_disk(server->accounts.directory));
    if (server->endpoint->self == MT_MODEL_OWNER)
        return mt_presence_check(&server->presence);
    return mt_admission_is_watched_by(&server->admission, MT_MODEL_OWNER)
               ? MT_OK
               : MT_FAIL(MT_PEER, "the model-owner has not reached the helper");
}

int mostree_server_metrics(const mostree_server *server, char **text) {
    MT_BUFFER(out);
    MT_TRY(check_process(server));
    mt_accounts_write_totals(&out, &server->accounts);
    mt_accounts_write_metrics(&out, &server->accounts);
    return mt_give_text(text, &out);
}

mt_status mt_server_totals(const mostree_server *server, char **text) {
    MT_BUFFER(out);
    mt_accounts_write_totals(&out, &server->accounts);
    return mt_give_text(text, &out);
}

void mostree_server_free(mostree_server *server) {
    if (server == NULL || server->process != getpid())
        return;
    mt_listener_close(server->listener);
    if (server->endpoint != NULL) {
        mt_admission_stop(&server->admission);
        mt_admission_wait(&server->admission);
        mt_presence_stop(&server->presence);
        mt_admission_close(&server->admission);
    }
    mt_buffer_free(&server->loader.stamps);
    mt_journal_close(&server->journal);
    mt_accounts_close(&server->accounts);
    mt_endpoint_destroy(server->endpoint);
    free(server->model_path);
    mt_free(server);
}
