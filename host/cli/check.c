/* `check`: one line for each thing that it tries. It goes on after a failure, and the first one is its result.
 */
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "api/client.h"
#include "api/server.h"
#include "base/file.h"
#include "cli/cli.h"
#include "net/listener.h"
#include "net/rendezvous.h"
#include "service/accounts.h"
#include "service/listing.h"
#include "service/state_folder.h"

typedef struct {
    const mostree_options *options;
    mt_endpoint *endpoint;
    mt_status status;
    mt_listing listing;
    char state[PATH_MAX]; /* a server's folder; empty if it has no place */
} checkup;

MT_PRINTF(3, 4) static bool tell(checkup *c, mt_status status, const char *format, ...) {
    va_list arguments;
    printf(status == MT_OK ? "ok      " : "FAILED  ");
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    printf("%s%s\n", status == MT_OK ? "" : ": ", status == MT_OK ? "" : mt_error());
    (void)fflush(stdout);
    c->status = c->status == MT_OK ? status : c->status;
    return status == MT_OK;
}

/* A server takes no call from the helper or from itself. But it has shown its key and its version by then. */
static mt_status knock(const checkup *c, int server) {
    mt_mesh mesh;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_dial_to_watch(&mesh, c->endpoint, server));
    mt_mesh_close(&mesh);
    return mt_failure_raise(&failure);
}

static mt_status watch(checkup *c, int server) {
    mt_mesh mesh;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_start_watching(&mesh, &c->listing, c->endpoint, server));
    mt_mesh_close(&mesh);
    return mt_failure_raise(&failure);
}

static bool check_peer(checkup *c, int server) {
    return tell(c, c->endpoint->self == MT_HELPER ? knock(c, server) : watch(c, server),
                "the %s's address, keys and version", mt_role_name(server));
}

static void turn_away(void *unused, mt_connection *connection) {
    (void)unused;
    mt_connection_destroy(connection);
}

static void check_own_address(checkup *c) {
    const mt_address *bind = &c->options->bind;
    mt_address address = bind->port != 0 ? *bind : mt_endpoint_server(c->endpoint, c->endpoint->self).address;
    char text[MT_ADDRESS_TEXT];
    mt_listener *listener = NULL;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_listener_open(&listener, c->endpoint, &address, 0, turn_away, NULL));
    mt_listener_close(listener);
    if (failure.status != MT_OK && knock(c, c->endpoint->self) == MT_OK)
        tell(c, MT_OK, "this server is running");
    else
        tell(c, mt_failure_raise(&failure), "listening on %s", mt_address_format(text, &address));
}

/* A directory that does not exist yet is made at the start. */
static void check_state(checkup *c) {
    char *directory = c->state;
    const mt_cluster *cluster = &c->endpoint->cluster;
    if (mt_find_state(directory, c->options->state, &c->endpoint->key) != MT_OK) {
        *directory = '\0';
        tell(c, MT_BAD_INPUT, "a place for the state");
        return;
    }
    if (mt_is_absent(directory)) {
        tell(c, mt_check_new_state(directory), "making the state's directory, %s", directory);
        return;
    }
    tell(c, mt_check_state_disk(directory), "the state's disk, at %s", directory);
    for (const mt_member *member = mt_member_at(cluster, 0);
         member < mt_member_at(cluster, mt_member_count(cluster)); member++) {
        char path[PATH_MAX];
        if (member->role == MT_FEATURE_OWNER &&
            (mt_usage_path(path, directory, c->endpoint->self, member->name) != MT_OK ||
             mt_usage_load(&(mt_usage){0}, path) != MT_OK))
            tell(c, MT_BAD_INPUT, "the state of %s", member->name);
    }
}

static void check_models(checkup *c, const char *model) {
    static const mt_catalog none;
    mt_catalog catalog = {0};
    mt_loader loader = mt_loader_for(c->endpoint, c->options, model);
    loader.state = *c->state != '\0' ? c->state : NULL;
    tell(c, mt_load_catalog(&catalog, &loader, &none, &c->endpoint->cluster), "loading within --memory");
    tell(c, mt_catalog_check_terms(&catalog, &c->endpoint->cluster),
         "each feature owner's terms for each version");
    for (size_t i = 0; i < catalog.count; i++) {
        char words[MT_EDITION_WORDS];
        tell(c, MT_OK, "%s", mt_edition_words(words, "", &catalog.models[i]->edition));
    }
    (void)mt_catalog_clear(&catalog);
    mt_buffer_free(&loader.stamps);
}

static void check_server(checkup *c, const char *model) {
    bool is_model_owner = c->endpoint->self == MT_MODEL_OWNER,
         has_models = model != NULL || *c->options->models != '\0';
    if (is_model_owner)
        tell(c, mt_check_permissions(&c->endpoint->cluster), "what each feature owner may have");
    check_state(c);
    if ((has_models || !is_model_owner) &&
        tell(c, mt_check_server_role(c->endpoint, c->options, model), "the options") && has_models)
        check_models(c, model);
    check_own_address(c);
    check_peer(c, is_model_owner ? MT_HELPER : MT_MODEL_OWNER);
}

/* A session without rows also shows that the model owner reaches the helper. */
static void check_session(checkup *c, const mt_model_name *model) {
    mostree_session *session = NULL;
    mt_metrics metrics = {0};
    mt_failure failure = {0};
    char name[MT_MODEL_NAME_TEXT], words[MT_EDITION_WORDS];
    mt_failure_keep(&failure, mt_client_create(&session, c->endpoint, &metrics, c->options));
    if (failure.status == MT_OK) {
        session->options.model_name = *model;
        session->only_describes = true;
        mt_failure_keep(&failure, mostree_session_connect(session));
    }
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mostree_session_finish(session));
    const char *which = failure.status == MT_OK ? mt_edition_words(words, "", &session->report.edition)
                                                : mt_model_name_format(name, model);
    mostree_session_free(session);
    tell(c, mt_failure_raise(&failure), "a session%s%s", *which != '\0' ? " with " : "", which);
}

static void check_feature_owner(checkup *c) {
    bool has_helper = check_peer(c, MT_HELPER);
    if (!check_peer(c, MT_MODEL_OWNER) || !has_helper)
        return;
    bool checks_all = *c->options->model_name.name == '\0' && c->listing.count > 0;
    for (size_t i = 0; checks_all && i < c->listing.count; i++)
        check_session(c, &c->listing.versions[i]);
    if (!checks_all)
        check_session(c, &c->options->model_name);
}

mt_status mt_cli_check(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    static checkup c;
    c.options = arguments->options;
    if (flag[MT_FLAG_LISTEN] != NULL)
        MT_TRY(mostree_options_set(arguments->options, "bind", flag[MT_FLAG_LISTEN]));
    MT_TRY(mostree_options_set(arguments->options, "quiet", "yes"));
    MT_TRY(mt_options_endpoint(&c.endpoint, c.options, flag[MT_FLAG_CLUSTER], flag[MT_FLAG_KEY]));
    tell(&c, MT_OK, "the cluster file, and the %s's key", mt_role_name(c.endpoint->self));
    if (c.endpoint->self == MT_FEATURE_OWNER)
        check_feature_owner(&c);
    else
        check_server(&c, flag[MT_FLAG_MODEL]);
    mt_endpoint_destroy(c.endpoint);
    return c.status == MT_OK ? MT_OK : MT_FAIL(c.status, "not everything is ready");
}
