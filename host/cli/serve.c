#include <signal.h>
#include <unistd.h>

#include "api/server.h"
#include "base/file.h"
#include "cli/cli.h"
#include "cli/http_flags.h"
#include "gateway/monitor.h"

static int server_metrics(const void *server, char **text) {
    return mostree_server_metrics(server, text);
}

static int server_totals(const void *server, char **text) {
    return mt_server_totals(server, text);
}

static int server_check(void *server) {
    return mostree_server_check(server);
}

/* A bad token must not keep a new model out, nor a bad model an old token in. */
static mt_status reload(mostree_server *server, mt_monitor *monitor, const mt_arguments *arguments) {
    mt_failure failure = {0};
    if (arguments->flag[MT_FLAG_METRICS] != NULL)
        mt_failure_keep(&failure, mt_credentials_read(&monitor->access.files));
    mt_failure_keep(&failure, mostree_server_reload(server));
    return mt_failure_raise(&failure);
}

static mt_status serve_until_stopped(mostree_server *server, mt_monitor *monitor,
                                     const mt_arguments *arguments) {
    mt_cli_notify("READY=1", "serving");
    while (mt_cli_next_signal() == SIGHUP) {
        mt_cli_warn_if_credential(arguments->flag[MT_FLAG_MODEL]);
        mt_cli_warn_if_credential(arguments->options->records);
        mt_cli_report_reload(reload(server, monitor, arguments));
    }
    mt_cli_notify("STOPPING=1", "answering the batches under way");
    mostree_server_stop(server);
    return mostree_server_run(server);
}

mt_status mt_cli_serve(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    int lifeline = flag[MT_FLAG_SUPERVISED] != NULL ? STDIN_FILENO : -1;
    if (flag[MT_FLAG_LISTEN] != NULL)
        MT_TRY(mostree_options_set(arguments->options, "bind", flag[MT_FLAG_LISTEN]));
    arguments->options->is_trial = lifeline >= 0;
    if (lifeline < 0)
        mt_cli_time_the_log();
    MT_TRY(mt_cli_catch_signals(lifeline));
    mostree_server *server;
    mt_failure failure = {0};
    mt_failure_keep(&failure, mostree_server_open(&server, flag[MT_FLAG_CLUSTER], flag[MT_FLAG_KEY],
                                                  flag[MT_FLAG_MODEL], arguments->options));
    if (lifeline >= 0) {
        /* `local` started us, and reports a failure itself. */
        mt_failure_keep(&failure, mt_write_all(lifeline, "the supervisor", &failure, sizeof failure));
        failure.text[0] = '\0';
    }
    mt_monitor monitor = {
        .party = server, .metrics = server_metrics, .public_metrics = server_totals, .check = server_check};
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mt_cli_http_access(&monitor.access, arguments));
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mt_monitor_start(&monitor, flag[MT_FLAG_METRICS]));
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, serve_until_stopped(server, &monitor, arguments));
    mt_monitor_stop(&monitor);
    mostree_server_free(server);
    return mt_failure_raise(&failure);
}
