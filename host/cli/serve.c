#include <signal.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/cli.h"
#include "gateway/monitor.h"

static void *run_server(void *server) {
    (void)mostree_server_run(server);
    return NULL;
}

static int server_metrics(const void *server, char **text) {
    return mostree_server_metrics(server, text);
}

static mt_status serve_until_stopped(mostree_server *server, int signals, int lifeline) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, run_server, server) != 0)
        return MT_FAIL(MT_FAULT, "cannot start a thread");
    while (mt_cli_next_signal(signals, lifeline) == SIGHUP) {
        if (mostree_server_reload(server) == MT_OK)
            mt_log("loaded the model again; the next session uses it");
        else
            mt_log("nothing changes: %s", mostree_error());
    }
    mostree_server_stop(server);
    pthread_join(thread, NULL);
    return MT_OK;
}

mt_status mt_cli_serve(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    int signals, lifeline = flag[MT_FLAG_SUPERVISED] != NULL ? STDIN_FILENO : -1;
    if (flag[MT_FLAG_LISTEN] != NULL)
        MT_TRY(mostree_options_set(arguments->options, "bind", flag[MT_FLAG_LISTEN]));
    MT_TRY(mt_cli_catch_signals(&signals));
    mostree_server *server;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mostree_server_open(&server, flag[MT_FLAG_CLUSTER], flag[MT_FLAG_KEY],
                                                  flag[MT_FLAG_MODEL], arguments->options));
    if (lifeline >= 0) {
        /* `local` started us, and reports a failure itself. */
        mt_failure_keep(&failure, mt_write_all(lifeline, "the supervisor", &failure, sizeof failure));
        failure.text[0] = '\0';
    }
    mt_monitor monitor = {server, server_metrics, NULL};
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mt_monitor_start(&monitor, flag[MT_FLAG_METRICS]));
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, serve_until_stopped(server, signals, lifeline));
    mt_monitor_stop(&monitor);
    mostree_server_free(server);
    close(signals);
    return mt_failure_raise(&failure);
}
