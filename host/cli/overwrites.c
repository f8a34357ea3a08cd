#include "cli/overwrites.h"

#include "base/overwrite.h"

mt_status mt_cli_check_overwrites(const mt_arguments *arguments) {
    const char *const *flag = arguments->flag;
    const mt_named_file read[] = {{"the input", flag[MT_FLAG_INPUT]}};
    return mt_check_no_overwrite((mt_named_file){"--stats", arguments->options->stats},
                                 (mt_named_files){read, MT_COUNT(read)});
}
