/* The flags that a gateway and a server's metrics have in common. */
#ifndef MT_CLI_HTTP_FLAGS_H
#define MT_CLI_HTTP_FLAGS_H

#include "cli/cli.h"
#include "gateway/http.h"

/* Reads --token-file, --tls-cert, --tls-key and --plain-http. */
MT_CHECKED mt_status mt_cli_http_access(mt_http_access *access, const mt_arguments *arguments);

#endif
