#include "gateway/monitor.h"

#include <stdlib.h>
#include <string.h>

#include "kernels/gpus.h"

enum MHD_Result mt_reply_metrics(struct MHD_Connection *connection, char *text) {
    enum MHD_Result result =
        text != NULL ? mt_http_reply(connection, MHD_HTTP_OK, "text/plain; version=0.0.4", text) : MHD_NO;
    free(text);
    return result;
}

static enum MHD_Result handle(void *context, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload, size_t *upload_size,
                              void **state) {
    (void)method, (void)version, (void)upload, (void)state;
    *upload_size = 0; /* a body is discarded */
    const mt_monitor *monitor = context;
    char *text = NULL;
    if (strcmp(url, "/health") == 0 && mt_gpu_health() != MT_OK)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    if (strcmp(url, "/ready") == 0 && monitor->check(monitor->party) != MT_OK)
        return mt_http_error(connection, MHD_HTTP_SERVICE_UNAVAILABLE, mt_error());
    if (strcmp(url, "/health") == 0 || strcmp(url, "/ready") == 0)
        return mt_http_reply(connection, MHD_HTTP_OK, "text/plain", "ok\n");
    if (strcmp(url, "/metrics") != 0)
        return mt_http_error(connection, MHD_HTTP_NOT_FOUND, "only /metrics, /health and /ready are here");
    if (monitor->public_metrics == NULL || mt_http_trusts(&monitor->http, connection))
        (void)monitor->metrics(monitor->party, &text);
    else
        (void)monitor->public_metrics(monitor->party, &text);
    return mt_reply_metrics(connection, text);
}

mt_status mt_monitor_start(mt_monitor *monitor, const char *listen) {
    if (listen == NULL)
        return MT_OK;
    const mt_credential_files *files = &monitor->access.files;
    /* A gateway's monitor has no files, and must leave the process's credentials to the gateway. */
    if (files->token != NULL || files->certificate != NULL)
        MT_TRY(mt_credentials_read(files));
    mt_http_settings settings = {
        .listen = listen, .access = monitor->access, .threads = 1, .handle = handle, .context = monitor};
    return mt_at(mt_http_start(&monitor->http, &settings), "--metrics");
}

void mt_monitor_stop(mt_monitor *monitor) {
    mt_http_stop(&monitor->http);
}
