#include "cli/http_flags.h"

#include <string.h>

mt_status mt_cli_http_access(mt_http_access *access, const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    const char *plain = flag[MT_FLAG_PLAIN_HTTP] != NULL ? flag[MT_FLAG_PLAIN_HTTP] : "no";
    if (strcmp(plain, "yes") != 0 && strcmp(plain, "no") != 0)
        return MT_FAIL(MT_BAD_INPUT, "--plain-http: not yes or no");
    if ((flag[MT_FLAG_TLS_CERT] == NULL) != (flag[MT_FLAG_TLS_KEY] == NULL))
        return MT_FAIL(MT_BAD_INPUT, "--tls-cert and --tls-key go together");
    *access = (mt_http_access){{flag[MT_FLAG_TOKEN_FILE], flag[MT_FLAG_TLS_CERT], flag[MT_FLAG_TLS_KEY]},
                               strcmp(plain, "yes") == 0};
    return MT_OK;
}
