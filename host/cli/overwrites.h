/* Before any command runs: none of the files that it writes may be one that it reads. */
#ifndef MT_CLI_OVERWRITES_H
#define MT_CLI_OVERWRITES_H

#include "cli/cli.h"

MT_CHECKED mt_status mt_cli_check_overwrites(const mt_arguments *arguments);

#endif
