/* `init` and `keygen`. */
#include <stdio.h>

#include "cli/cli.h"

mt_status mt_cli_init(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    MT_TRY(mostree_init(arguments->operand, flag[MT_FLAG_MODEL_OWNER], flag[MT_FLAG_FEATURE_OWNER],
                        flag[MT_FLAG_HELPER]));
    mt_log("wrote cluster.ini and three keys to %s; for real use, each party makes its own key with `mostree "
           "keygen`",
           arguments->operand);
    return MT_OK;
}

mt_status mt_cli_keygen(const mt_arguments *arguments) {
    const char *asked = arguments->flag[MT_FLAG_ROLE], *address = arguments->flag[MT_FLAG_ADDRESS],
               *role = NULL;
    const char *file =
        strrchr(arguments->operand, '/') != NULL ? strrchr(arguments->operand, '/') : arguments->operand;
    for (int i = 0; i < MT_PARTIES; i++)
        if (asked != NULL ? strcmp(asked, mt_role_name(i)) == 0 : strstr(file, mt_role_name(i)) != NULL)
            role = mt_role_name(i);
    if (asked != NULL && role == NULL)
        return MT_FAIL(MT_BAD_INPUT, "--role: \"%.40s\" is not model-owner, feature-owner or helper", asked);
    if (address != NULL)
        MT_TRY(mt_at(mt_address_parse(&(mt_address){0}, address), "--address"));
    char key[MOSTREE_PUBLIC_KEY_SIZE];
    MT_TRY(mostree_keygen(key, arguments->operand));
    printf(MT_CLUSTER_ENTRY, role != NULL ? role : "ROLE", address != NULL ? address : "HOST:PORT", key);
    return MT_OK;
}
