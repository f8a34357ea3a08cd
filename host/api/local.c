/* A trial on one machine: the two servers as child processes, on free loopback ports, with throw-away keys. */
#include "api/local.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/client.h"

enum { CLUSTER = MT_PARTIES, FILES };
enum { DIRECTORY_SIZE = PATH_MAX - 32 };

typedef struct {
    const char *servers_backend; /* or NULL */
    char *directory;
    char paths[FILES][PATH_MAX];
    int reserved[MT_PARTIES];
} trial;

static mt_status create_files(trial *t) {
    const char *temporary = getenv("TMPDIR");
    mt_address addresses[MT_PARTIES] = {0};
    for (int role = 0; role < MT_PARTIES; role++)
        if (role != MT_FEATURE_OWNER)
            MT_TRY(mt_address_reserve(&addresses[role], &t->reserved[role]));
    (void)snprintf(t->directory, DIRECTORY_SIZE, "%s/mostree-XXXXXX",
                   temporary != NULL && *temporary != '\0' ? temporary : "/tmp");
    if (mkdtemp(t->directory) == NULL)
        return MT_FAIL(MT_FAULT, "%s: %s", t->directory, strerror(errno));
    for (int file = 0; file < FILES; file++)
        (void)snprintf(t->paths[file], PATH_MAX, "%s/%s.%s", t->directory,
                       file == CLUSTER ? "cluster" : mt_role_name(file), file == CLUSTER ? "ini" : "key");
    return mt_cluster_create(t->directory, addresses);
}

static void remove_files(const trial *t) {
    for (int file = 0; file < FILES; file++)
        unlink(t->paths[file]);
    rmdir(t->directory);
    for (int role = 0; role < MT_PARTIES; role++)
        if (t->reserved[role] >= 0)
            close(t->reserved[role]);
}

static mt_status start_server(mostree_session *s, const trial *t, const char *program, int role,
                              const char *model) {
    MT_SCOPE(scope);
    const char *arguments[MT_OPTIONS + MT_MOST_REVEALED + 14] = {
        program,           "serve", "--supervised", "--quiet", "--cluster",
        t->paths[CLUSTER], "--key", t->paths[role], "--model", model};
    size_t count = model != NULL ? 10 : 8;
    unsigned audience = MT_FOR_PARTY | (role == MT_MODEL_OWNER ? MT_FOR_MODEL | MT_FOR_OWNER : 0);
    for (size_t i = 0; i < MT_OPTIONS; i++) {
        bool is_replaced = t->servers_backend != NULL && strcmp(mt_option_list[i].name, "backend") == 0;
        if ((mt_option_list[i].audience & audience) == 0 || is_replaced)
            continue;
        const char *value;
        for (size_t occurrence = 0; (value = mt_option_value(&s->options, i, occurrence)) != NULL;
             occurrence++) {
            size_t size = strlen(mt_option_list[i].name) + strlen(value) + sizeof "--=";
            char *flag = mt_take(&scope, size, 1);
            MT_TRY(mt_scope_status(&scope));
            (void)snprintf(flag, size, "--%s=%s", mt_option_list[i].name, value);
            arguments[count++] = flag;
        }
    }
    if (t->servers_backend != NULL) {
        arguments[count++] = "--backend";
        arguments[count++] = t->servers_backend;
    }
    arguments[count++] = "--sessions=1";
    arguments[count] = NULL;
    return mt_children_start(&s->children, program, (char *const *)arguments);
}

static mt_status start(mostree_session **session, trial *t, const char *program, const char *model,
                       mostree_options *options) {
    /* Three parties share this machine's cores. */
    char threads[16];
    (void)snprintf(threads, sizeof threads, "%u", MT_MAX(options->backend.threads / MT_PARTIES, 1U));
    if (!options->threads_given)
        MT_TRY(mostree_options_set(options, "threads", threads));
    if (model == NULL && *options->models == '\0')
        return MT_FAIL(MT_BAD_INPUT, "local needs --model FILE, or --models DIR");
    MT_TRY(create_files(t));
    MT_TRY(mostree_session_open(session, t->paths[CLUSTER], t->paths[MT_FEATURE_OWNER], options));
    MT_TRY(mt_note_opened_files(&(*session)->files, NULL, NULL, model, options->stats));
    MT_TRY(start_server(*session, t, program, MT_MODEL_OWNER, model));
    MT_TRY(start_server(*session, t, program, MT_HELPER, NULL));
    return mt_children_await(&(*session)->children);
}

mt_status mt_local_open(mostree_session **session, const char *program, const char *model,
                        const mostree_options *options, const char *servers_backend) {
    char directory[DIRECTORY_SIZE] = "";
    trial t = {.servers_backend = servers_backend, .directory = directory, .reserved = {-1, -1, -1}};
    mostree_options copy;
    mt_options_copy(&copy, options);
    *session = NULL;
    mt_failure failure = {0};
    mt_failure_keep(&failure, start(session, &t, program, model, &copy));
    remove_files(&t);
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mostree_session_connect(*session));
    if (failure.status != MT_OK) {
        mostree_session_free(*session);
        *session = NULL;
    }
    return mt_failure_raise(&failure);
}

int mostree_session_local(mostree_session **session, const char *program, const char *model,
                          const mostree_options *options) {
    return mt_local_open(session, program, model, options, NULL);
}
