/* `query`, and `local`, which is the same with servers of its own. */
#include <signal.h>

#include "api/client.h"
#include "api/files.h"
#include "base/file.h"
#include "cli/cli.h"

static atomic_bool *volatile stopping;

static void ask_to_stop(int signal) {
    (void)signal;
    *stopping = true;
}

/* Between two files, SIGTERM lets the batches under way be written, since they have been counted. A second one
 * ends the process at once, and so does the first where a pipe might keep it waiting. */
static mt_status answer_until_stopped(mostree_session *session, const char *output, const char *input) {
    struct sigaction before = {.sa_handler = SIG_DFL},
                     caught = {.sa_handler = ask_to_stop, .sa_flags = SA_RESETHAND | SA_RESTART};
    stopping = &session->stopping;
    (void)sigaction(SIGTERM, mt_is_regular_file(input) && strcmp(output, "-") != 0 ? &caught : NULL, &before);
    mt_status status = mt_client_answer_and_finish(session, output, input);
    (void)sigaction(SIGTERM, &before, NULL);
    return status;
}

static mt_status answer_file(mostree_session *session, const mt_arguments *arguments, double start) {
    MT_TRY(answer_until_stopped(session, arguments->flag[MT_FLAG_OUTPUT], arguments->flag[MT_FLAG_INPUT]));
    const mt_report *report = &session->report;
    char words[MT_EDITION_WORDS];
    if (!arguments->options->quiet)
        mt_log("%zu rows in %.2f s on %s, stride %u%s%s; %s", report->rows, mt_now() - start, report->backend,
               report->plan.stride, report->plan.method == MT_METHOD_MATRIX ? ", by the matrix method" : "",
               mt_edition_words(words, ", from ", &report->edition), session->line_counts);
    return MT_OK;
}

mt_status mt_cli_query(const mt_arguments *arguments) {
    double start = mt_now();
    mostree_session *session;
    MT_TRY(mt_check_csv_paths(arguments->flag[MT_FLAG_OUTPUT], arguments->flag[MT_FLAG_INPUT],
                              arguments->options));
    MT_TRY(mostree_session_open(&session, arguments->flag[MT_FLAG_CLUSTER], arguments->flag[MT_FLAG_KEY],
                                arguments->options));
    mt_failure failure = {0};
    mt_failure_keep(&failure, mostree_session_connect(session));
    if (failure.status == MT_OK)
        mt_failure_keep(&failure, answer_file(session, arguments, start));
    mostree_session_free(session);
    return mt_failure_raise(&failure);
}

mt_status mt_cli_local(const mt_arguments *arguments) {
    double start = mt_now();
    mostree_session *session;
    MT_TRY(mt_check_csv_paths(arguments->flag[MT_FLAG_OUTPUT], arguments->flag[MT_FLAG_INPUT],
                              arguments->options));
    MT_TRY(mostree_session_local(&session, arguments->program, arguments->flag[MT_FLAG_MODEL],
                                 arguments->options));
    mt_failure failure = {0};
    mt_failure_keep(&failure, answer_file(session, arguments, start));
    mostree_session_free(session);
    if (failure.status == MT_OK && !arguments->options->quiet)
        mt_log("`local` is for trials: one machine holds the model, the rows and every key");
    return mt_failure_raise(&failure);
}
