#include "cli/overwrites.h"

#include "api/read_files.h"

mt_status mt_cli_check_overwrites(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    const mt_named_file read[] = {
        {"the input", flag[MT_FLAG_INPUT]},          {"the expected answers", flag[MT_FLAG_EXPECT]},
        {"the cluster file", flag[MT_FLAG_CLUSTER]}, {"the key", flag[MT_FLAG_KEY]},
        {"the token", flag[MT_FLAG_TOKEN_FILE]},     {"the TLS certificate", flag[MT_FLAG_TLS_CERT]},
        {"the TLS key", flag[MT_FLAG_TLS_KEY]}};
    return mt_check_read_files(flag[MT_FLAG_OUTPUT], (mt_named_files){read, MT_COUNT(read)},
                               flag[MT_FLAG_MODEL], arguments->options);
}
