#include "gateway/gateway.h"

#include <malloc.h>
#include <signal.h>

#include "base/text.h"
#include "cli/http_flags.h"
#include "gateway/monitor.h"

static mt_status read_settings(mt_gateway_settings *settings, const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    uint64_t queue = 4096, warm_sessions = 1;
    if (flag[MT_FLAG_QUEUE] != NULL &&
        (!mt_parse_unsigned(&queue, flag[MT_FLAG_QUEUE]) || queue == 0 || queue > MT_MAX_BATCH))
        return MT_FAIL(MT_BAD_INPUT, "--queue: not a whole number from 1 to %d", MT_MAX_BATCH);
    if (flag[MT_FLAG_WARM_SESSIONS] != NULL &&
        (!mt_parse_unsigned(&warm_sessions, flag[MT_FLAG_WARM_SESSIONS]) || warm_sessions == 0))
        return MT_FAIL(MT_BAD_INPUT, "--warm-sessions: not a whole number of 1 or more");
    *settings =
        (mt_gateway_settings){.cluster = flag[MT_FLAG_CLUSTER],
                              .key = flag[MT_FLAG_KEY],
                              .options = arguments->options,
                              .listen = flag[MT_FLAG_LISTEN] != NULL ? flag[MT_FLAG_LISTEN] : "127.0.0.1:8000",
                              .name = flag[MT_FLAG_NAME],
                              .queue_rows = queue,
                              .warm_sessions = warm_sessions,
                              .scalar_metadata = flag[MT_FLAG_SCALAR_METADATA] != NULL};
    if (settings->name != NULL)
        MT_TRY(mt_at(mt_check_model_name(settings->name), "--name"));
    return mt_cli_http_access(&settings->access, arguments);
}

static void serve_until_stopped(mt_gateway *gateway, const char *const *flag) {
    mt_cli_notify("READY=1", "serving");
    while (mt_cli_next_signal() == SIGHUP) {
        mt_cli_warn_if_credential(flag[MT_FLAG_KEY]);
        mt_cli_warn_if_credential(flag[MT_FLAG_TOKEN_FILE]);
        mt_cli_warn_if_credential(flag[MT_FLAG_TLS_CERT]);
        mt_status status = mt_gateway_reload(gateway);
        if (status == MT_OK)
            mt_log("read the cluster file, the key, and any token and certificate again");
        mt_cli_report_reload(status);
    }
    mt_cli_notify("STOPPING=1", "answering the requests under way");
}

mt_status mt_cli_gateway(const mt_arguments *arguments) {
    mt_gateway_settings settings;
    mt_gateway *gateway = NULL;
    mt_failure failure = {0};
    MT_TRY(read_settings(&settings, arguments));
    /* Each thread's heap would keep the largest body that it has ever read. */
    mallopt(M_MMAP_THRESHOLD, 1 << 20);
    mallopt(M_TRIM_THRESHOLD, 4 << 20);
    mt_cli_time_the_log();
    MT_TRY(mt_cli_catch_signals(-1));
    mt_failure_keep(&failure, mt_gateway_start(&gateway, &settings));
    mt_monitor monitor = {.party = gateway, .metrics = mt_gateway_metrics, .check = mt_gateway_check};
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, mt_monitor_start(&monitor, arguments->flag[MT_FLAG_METRICS]));
    if (failure.status == MT_OK)
        serve_until_stopped(gateway, arguments->flag);
    mt_failure_keep(&failure, mt_gpu_health());
    mt_monitor_stop(&monitor);
    mt_gateway_stop(gateway);
    return mt_failure_raise(&failure);
}
