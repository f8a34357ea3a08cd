/* `predict` and `inspect`. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/cli.h"

mt_status mt_cli_predict(const mt_arguments *arguments) {
    mostree_model *model;
    MT_TRY(mostree_model_load(&model, arguments->flag[MT_FLAG_MODEL], arguments->options));
    mt_status status =
        mostree_model_predict_file(model, arguments->flag[MT_FLAG_OUTPUT], arguments->flag[MT_FLAG_INPUT]);
    mostree_model_free(model);
    return status;
}

mt_status mt_cli_inspect(const mt_arguments *arguments) {
    mostree_model *model;
    char *text = NULL;
    MT_TRY(mostree_model_load(&model, arguments->flag[MT_FLAG_MODEL], arguments->options));
    mt_status status = mostree_model_describe(model, &text);
    if (status == MT_OK)
        (void)fputs(text, stdout);
    free(text);
    mostree_model_free(model);
    return status;
}
