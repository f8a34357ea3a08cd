#include <ctype.h>
#include <signal.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "cli/cli.h"
#include "gateway/gateway.h"
#include "gateway/monitor.h"

enum { SHORTEST_TOKEN = 16 };

static int session_metrics(const void *session, char **text) {
    return mostree_session_metrics(session, text);
}

static mt_status read_text(const char **text, mt_buffer *contents, const char *path) {
    if (path == NULL)
        return MT_OK;
    MT_TRY(mt_file_read(contents, path, 1 << 20));
    MT_TRY(mt_at(mt_file_decode(contents), path));
    *text = mt_text_trim((char *)contents->data);
    return MT_OK;
}

static mt_status read_settings(mt_gateway_settings *settings, mt_buffer files[3], const char *const *flag) {
    uint64_t queue = 4096;
    settings->listen = flag[MT_FLAG_LISTEN] != NULL ? flag[MT_FLAG_LISTEN] : "127.0.0.1:8000";
    settings->name = flag[MT_FLAG_NAME] != NULL ? flag[MT_FLAG_NAME] : "model";
    for (const char *c = settings->name; *c != '\0' || c == settings->name; c++)
        if ((!isalnum((unsigned char)*c) && *c != '.' && *c != '_' && *c != '-') || c - settings->name >= 64)
            return MT_FAIL(MT_BAD_INPUT, "--name: use 1 to 64 letters, digits, dots, dashes and underscores");
    if (flag[MT_FLAG_QUEUE] != NULL &&
        (!mt_parse_unsigned(&queue, flag[MT_FLAG_QUEUE]) || queue == 0 || queue > MT_MAX_BATCH))
        return MT_FAIL(MT_BAD_INPUT, "--queue: not a whole number from 1 to %d", MT_MAX_BATCH);
    if ((flag[MT_FLAG_TLS_CERT] == NULL) != (flag[MT_FLAG_TLS_KEY] == NULL))
        return MT_FAIL(MT_BAD_INPUT, "--tls-cert and --tls-key go together");
    settings->queue_rows = queue;
    MT_TRY(read_text(&settings->token, &files[0], flag[MT_FLAG_TOKEN_FILE]));
    if (settings->token != NULL && strlen(settings->token) < SHORTEST_TOKEN)
        return MT_FAIL(MT_BAD_INPUT, "%s: a token needs at least %d characters", flag[MT_FLAG_TOKEN_FILE],
                       SHORTEST_TOKEN);
    MT_TRY(read_text(&settings->tls_certificate, &files[1], flag[MT_FLAG_TLS_CERT]));
    return read_text(&settings->tls_key, &files[2], flag[MT_FLAG_TLS_KEY]);
}

static mt_status serve_until_stopped(mostree_session *session, const mt_gateway_settings *settings,
                                     const char *metrics, int signals) {
    mt_monitor monitor = {session, session_metrics, NULL};
    mt_gateway *gateway = NULL;
    MT_TRY(mt_monitor_start(&monitor, metrics));
    mt_failure failure = {0};
    mt_failure_keep(&failure, mt_gateway_start(&gateway, session, settings));
    while (failure.status == MT_OK && mt_cli_next_signal(signals, -1) == SIGHUP)
        continue;
    mt_gateway_stop(gateway);
    mt_monitor_stop(&monitor);
    return mt_failure_raise(&failure);
}

mt_status mt_cli_gateway(const mt_arguments *arguments) {
    mt_buffer files[3] = {{0}};
    mt_gateway_settings settings = {0};
    mostree_session *session = NULL;
    int signals;
    MT_TRY(mt_cli_catch_signals(&signals));
    mt_status status = read_settings(&settings, files, arguments->flag);
    if (status == MT_OK)
        status = mostree_session_open(&session, arguments->flag[MT_FLAG_CLUSTER], arguments->flag[MT_FLAG_KEY],
                                      arguments->options);
    if (status == MT_OK)
        status = serve_until_stopped(session, &settings, arguments->flag[MT_FLAG_METRICS], signals);
    mostree_session_free(session);
    for (size_t i = 0; i < MT_COUNT(files); i++)
        mt_buffer_free(&files[i]);
    close(signals);
    return status;
}
