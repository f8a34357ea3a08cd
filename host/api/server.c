/* The model owner and the helper as long-running processes. */
#include <stdlib.h>

#include "api/handles.h"
#include "service/lobby.h"

/* The program itself; and the share of --memory, up to a limit, that callers take before they are let in. */
static const double process_memory = 24e6, door_share = 0.125, most_for_the_door = 256e6;

struct mostree_server {
    mostree_options options;
    char *model_path;
    mt_endpoint *endpoint;
    mt_accounts accounts;
    mt_lobby lobby;
    mt_door *door;
    pthread_mutex_t reloading, reporting;
};

static void report(void *context, const mt_session *session, const char *feature_owner) {
    mostree_server *server = context;
    mt_report made = mt_report_of(session, false);
    MT_LOCKED(&server->reporting);
    if (mt_report_write(&made, server->options.stats) != MT_OK)
        mt_log("%s", mt_error());
    if (!server->options.quiet)
        mt_log("answered %zu rows on %s for %s", made.rows, made.backend, feature_owner);
}

/* Otherwise only the first feature owner to call would find out. */
static mt_status check_room_for_a_session(const mostree_server *server, const mt_served_model *model) {
    mt_conditions least = {.rows = 1,
                           .bytes_per_second = INFINITY,
                           .memory = fmax(server->lobby.settings.memory - model->bytes, 0),
                           .threads = 1};
    return mt_plan_choose(&(mt_plan){0}, &model->padded.shape, &least);
}

static mt_status load_model(mostree_server *server, bool *changed) {
    mostree_model *model;
    mt_served_model *served = NULL;
    MT_TRY(mostree_model_load(&model, server->model_path, &server->options));
    if (model->records.count > 0 && !server->options.quiet)
        mt_log("%s: %zu records, with %u of the model's %u columns", server->options.records,
               model->records.count, model->shape.lookup.columns, model->shape.features);
    mt_status status =
        mt_served_create(&served, &model->forest, &model->records, &model->shape, server->options.memory);
    mostree_model_free(model);
    if (status == MT_OK && served->padded.shape.lookup.kind == MT_LOOKUP_HIDDEN)
        status = check_room_for_a_session(server, served);
    if (status != MT_OK)
        mt_served_release(served);
    MT_TRY(mt_at(status, server->model_path));
    *changed = mt_lobby_set_model(&server->lobby, served);
    return MT_OK;
}

static size_t count_feature_owners(const mt_cluster *cluster) {
    return mt_member_count(cluster) - 2;
}

static mt_status check_role(const mostree_server *server, const char *key, const char *model) {
    int role = server->endpoint->self;
    if (role == MT_FEATURE_OWNER)
        return MT_FAIL(MT_BAD_INPUT, "%s: this is the feature-owner's key; use `query` or `gateway`", key);
    if ((role == MT_MODEL_OWNER) != (model != NULL))
        return MT_FAIL(MT_BAD_INPUT, "%s: this is the %s's key, which %s --model", key, mt_role_name(role),
                       model == NULL ? "needs" : "takes no");
    for (size_t i = 0; role == MT_HELPER && i < MT_OPTIONS; i++)
        if (mt_option_given(&server->options, i) != NULL &&
            (mt_option_list[i].audience & (MT_FOR_MODEL | MT_FOR_OWNER)) != 0)
            return MT_FAIL(MT_BAD_INPUT, "%s: this is the helper's key, and --%s is the model owner's option",
                           key, mt_option_list[i].name);
    return MT_OK;
}

static mt_status start(mostree_server *server, const char *cluster, const char *key, const char *model) {
    const mostree_options *options = &server->options;
    MT_TRY(mt_options_endpoint(&server->endpoint, options, cluster, key));
    mt_endpoint *endpoint = server->endpoint;
    double door_memory = fmin(door_share * options->memory, most_for_the_door);
    mt_lobby_open(&server->lobby,
                  &(mt_lobby_settings){endpoint, &server->accounts, options->backend, options->sessions,
                                       options->memory - process_memory - door_memory, options->quiet, report,
                                       server});
    MT_TRY(check_role(server, key, model));
    server->accounts = (mt_accounts){endpoint->self, *options->state != '\0' ? options->state : NULL,
                                     .default_cap = options->rows_per_hour};
    MT_TRY(mt_accounts_open(&server->accounts));
    MT_TRY(mt_accounts_update(&server->accounts, &endpoint->cluster));
    mt_lobby_review(&server->lobby, count_feature_owners(&endpoint->cluster));
    if (model != NULL) {
        server->model_path = strdup(model);
        MT_TRY(server->model_path != NULL ? load_model(server, &(bool){false}) : MT_OUT_OF_MEMORY());
    }
    mt_address address =
        options->bind.port != 0 ? options->bind : mt_endpoint_server(endpoint, endpoint->self).address;
    MT_TRY(mt_door_open(&server->door, endpoint, &address, door_memory, mt_lobby_welcome, &server->lobby));
    char text[MT_ADDRESS_TEXT];
    if (!options->quiet)
        mt_log("the %s listens on %s", mt_role_name(endpoint->self), mt_address_format(text, &address));
    return MT_OK;
}

int mostree_server_open(mostree_server **server, const char *cluster, const char *key, const char *model,
                        const mostree_options *options) {
    if ((*server = mt_alloc(1, sizeof **server)) == NULL)
        return MT_OUT_OF_MEMORY();
    pthread_mutex_init(&(*server)->reloading, NULL);
    pthread_mutex_init(&(*server)->reporting, NULL);
    mt_options_copy(&(*server)->options, options);
    mt_failure failure = {0};
    mt_failure_keep(&failure, start(*server, cluster, key, model));
    if (failure.status != MT_OK) {
        mostree_server_free(*server);
        *server = NULL;
    }
    return mt_failure_raise(&failure);
}

int mostree_server_run(mostree_server *server) {
    mt_lobby_wait(&server->lobby);
    return mt_gpu_health();
}

void mostree_server_stop(mostree_server *server) {
    mt_lobby_stop(&server->lobby);
}

static mt_status reload_cluster(mostree_server *server) {
    mt_cluster cluster = {0};
    mt_status status = mt_endpoint_read_cluster(server->endpoint, &cluster);
    if (status == MT_OK)
        status = mt_accounts_update(&server->accounts, &cluster);
    if (status == MT_OK) {
        size_t feature_owners = count_feature_owners(&cluster);
        mt_endpoint_swap_cluster(server->endpoint, &cluster);
        mt_lobby_review(&server->lobby, feature_owners);
        mt_log("read the cluster file again: it has %zu feature owner%s", feature_owners,
               feature_owners == 1 ? "" : "s");
    }
    mt_cluster_free(&cluster);
    return status;
}

static mt_status reload_model(mostree_server *server) {
    bool changed = false;
    MT_TRY(load_model(server, &changed));
    if (*server->options.records != '\0')
        mt_log(changed ? "loaded the model and its records again; the next session uses them"
                       : "the model and its records have not changed");
    else
        mt_log(changed ? "loaded the model again; the next session uses it" : "the model has not changed");
    return MT_OK;
}

/* A bad model file must not keep a feature owner in, nor a bad cluster file a new model out. */
int mostree_server_reload(mostree_server *server) {
    MT_LOCKED(&server->reloading);
    mt_failure failure = {0};
    mt_failure_keep(&failure, reload_cluster(server));
    /* The operator may have meant to remove the one that is barred. */
    for (mt_account *account = server->accounts.first; account != NULL && failure.status == MT_OK;
         account = account->next)
        mt_account_lift_bar(account);
    if (server->model_path != NULL)
        mt_failure_keep(&failure, reload_model(server));
    return mt_failure_raise(&failure);
}

int mostree_server_metrics(const mostree_server *server, char **text) {
    MT_BUFFER(out);
    mt_accounts_write_metrics(&out, &server->accounts);
    return mt_give_text(text, &out);
}

void mostree_server_free(mostree_server *server) {
    if (server == NULL)
        return;
    mt_door_close(server->door);
    if (server->endpoint != NULL) {
        mt_lobby_stop(&server->lobby);
        mt_lobby_wait(&server->lobby);
        mt_lobby_close(&server->lobby);
    }
    mt_accounts_close(&server->accounts);
    mt_endpoint_destroy(server->endpoint);
    free(server->model_path);
    mt_free(server);
}
