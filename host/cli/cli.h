/* The program: each subcommand parses nothing itself, calls the library and prints. */
#ifndef MT_CLI_CLI_H
#define MT_CLI_CLI_H

#include "api/options.h"

/* Flags that belong to the program rather than to the library. */
enum {
    MT_FLAG_MODEL,
    MT_FLAG_INPUT,
    MT_FLAG_OUTPUT,
    MT_FLAG_CLUSTER,
    MT_FLAG_KEY,
    MT_FLAG_MODEL_OWNER,
    MT_FLAG_FEATURE_OWNER,
    MT_FLAG_HELPER,
    MT_FLAG_ROLE,
    MT_FLAG_ADDRESS,
    MT_FLAG_LISTEN,
    MT_FLAG_NAME,
    MT_FLAG_TOKEN_FILE,
    MT_FLAG_TLS_CERT,
    MT_FLAG_TLS_KEY,
    MT_FLAG_PLAIN_HTTP,
    MT_FLAG_QUEUE,
    MT_FLAG_WARM_SESSIONS,
    MT_FLAG_SCALAR_METADATA,
    MT_FLAG_METRICS,
    MT_FLAG_JSON,
    MT_FLAG_FULL,
    MT_FLAG_CASES,
    MT_FLAG_SERIES,
    MT_FLAG_SECONDS,
    MT_FLAG_BITS,
    MT_FLAG_EXPECT,
    MT_FLAG_SUPERVISED,
    MT_FLAGS
};

typedef struct {
    const char *flag[MT_FLAGS]; /* NULL if not given */
    const char *operand;
    const char *program;
    mostree_options *options;
} mt_arguments;

typedef mt_status mt_subcommand(const mt_arguments *arguments);
MT_CHECKED mt_subcommand mt_cli_local, mt_cli_query, mt_cli_init, mt_cli_keygen, mt_cli_serve, mt_cli_gateway,
    mt_cli_predict, mt_cli_inspect, mt_cli_check, mt_cli_usage, mt_cli_unbar, mt_cli_fingerprint, mt_cli_bench;

/* Takes SIGTERM, SIGINT and SIGHUP over, before any thread is started. SIGINT ends the process within a second,
 * and so does the closing of `lifeline`, unless that is -1. */
MT_CHECKED mt_status mt_cli_catch_signals(int lifeline);
/* Waits for the next, and gives SIGHUP, or SIGTERM for any that asks to stop, and for a GPU that has failed for
 * good. All that have come meanwhile count as one. */
int mt_cli_next_signal(void);

/* Has a service's log lines start with the time, unless journald takes them, which adds its own. */
void mt_cli_time_the_log(void);
/* Tells systemd, if it started us, of a state such as "READY=1", with a line for `systemctl status`. */
void mt_cli_notify(const char *state, const char *status);
/* Puts a reload's failure in the log, and its outcome in `systemctl status`. */
void mt_cli_report_reload(mt_status status);
/* A reload cannot see changes to a file that came through LoadCredential=. `path` may be NULL. */
void mt_cli_warn_if_credential(const char *path);

#endif
