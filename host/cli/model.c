/* `predict` and `inspect`. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/client.h"
#include "cli/cli.h"

static mt_status predict_and_compare(const mostree_model *model, const char *const *flag) {
    if (flag[MT_FLAG_OUTPUT] != NULL && flag[MT_FLAG_EXPECT] != NULL && strcmp(flag[MT_FLAG_INPUT], "-") == 0)
        return MT_FAIL(MT_BAD_INPUT, "--output with --expect reads the rows twice, so --input must be a file");
    if (flag[MT_FLAG_OUTPUT] != NULL) {
        char counts[MT_COUNTS_TEXT];
        MT_TRY(mt_model_answer_file(model, counts, flag[MT_FLAG_OUTPUT], flag[MT_FLAG_INPUT]));
        if (!model->options.quiet)
            mt_log("%s", counts);
    }
    if (flag[MT_FLAG_EXPECT] == NULL)
        return MT_OK;
    size_t rows;
    MT_TRY(mostree_model_compare_file(model, &rows, flag[MT_FLAG_EXPECT], flag[MT_FLAG_INPUT]));
    mt_log("all %zu answers agree with %s", rows, flag[MT_FLAG_EXPECT]);
    return MT_OK;
}

mt_status mt_cli_predict(const mt_arguments *arguments) {
    mostree_model *model;
    MT_TRY(mostree_model_load(&model, arguments->flag[MT_FLAG_MODEL], arguments->options));
    mt_status status = predict_and_compare(model, arguments->flag);
    mostree_model_free(model);
    return status;
}

static mt_status describe_file(char **text, const mt_arguments *arguments) {
    mostree_model *model;
    MT_TRY(mostree_model_load(&model, arguments->flag[MT_FLAG_MODEL], arguments->options));
    mt_status status = mostree_model_describe(model, text);
    mostree_model_free(model);
    return status;
}

static mt_status ask_servers(mostree_session *session, char **text) {
    session->only_describes = true;
    MT_TRY(mostree_session_connect(session));
    MT_TRY(mostree_session_describe(session, text));
    return mostree_session_finish(session);
}

static mt_status describe_served(char **text, const mt_arguments *arguments) {
    mostree_session *session;
    mt_failure failure = {0};
    MT_TRY(mostree_session_open(&session, arguments->flag[MT_FLAG_CLUSTER], arguments->flag[MT_FLAG_KEY],
                                arguments->options));
    mt_failure_keep(&failure, ask_servers(session, text));
    mostree_session_free(session);
    return mt_failure_raise(&failure);
}

mt_status mt_cli_inspect(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    bool served = flag[MT_FLAG_CLUSTER] != NULL;
    if (served == (flag[MT_FLAG_MODEL] != NULL) || served != (flag[MT_FLAG_KEY] != NULL))
        return MT_FAIL(MT_BAD_INPUT, "inspect needs --model FILE, or else --cluster FILE and --key FILE");
    char *text = NULL;
    mt_status status = served ? describe_served(&text, arguments) : describe_file(&text, arguments);
    if (status == MT_OK)
        (void)fputs(text, stdout);
    free(text);
    return status;
}
