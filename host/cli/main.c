#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/resources.h"
#include "cli/cli.h"
#include "cli/overwrites.h"

static const mt_option flags[MT_FLAGS] = {
    [MT_FLAG_MODEL] = {"model", "FILE", "the model: native, XGBoost, LightGBM, CatBoost or ONNX", 0},
    [MT_FLAG_INPUT] = {"input", "FILE", "rows as CSV, or - for standard input", 0},
    [MT_FLAG_OUTPUT] = {"output", "FILE", "answers as CSV (standard output)", 0},
    [MT_FLAG_CLUSTER] = {"cluster", "FILE", "cluster.ini", 0},
    [MT_FLAG_KEY] = {"key", "FILE", "this party's private key", 0},
    [MT_FLAG_MODEL_OWNER] = {"model-owner", "HOST:PORT", "its address (127.0.0.1:7401)", 0},
    [MT_FLAG_FEATURE_OWNER] = {"feature-owner", "HOST:PORT",
                               "accepted and ignored: nobody dials a feature owner", 0},
    [MT_FLAG_HELPER] = {"helper", "HOST:PORT", "its address (127.0.0.1:7403)", 0},
    [MT_FLAG_ROLE] = {"role", "ROLE", "model-owner, feature-owner or helper (the file's name)", 0},
    [MT_FLAG_ADDRESS] = {"address", "HOST:PORT", "where the others reach this server", 0},
    [MT_FLAG_LISTEN] = {"listen", "HOST:PORT",
                        "serve: the same as --bind; gateway: where HTTP is served (127.0.0.1:8000)", 0},
    [MT_FLAG_NAME] = {"name", "NAME", "gateway: serve one model, under this name; keygen: a feature owner's",
                      0},
    [MT_FLAG_TOKEN_FILE] = {"token-file", "FILE", "the bearer token that requests must carry", 0},
    [MT_FLAG_TLS_CERT] = {"tls-cert", "FILE", "serve HTTPS with this PEM certificate", 0},
    [MT_FLAG_TLS_KEY] = {"tls-key", "FILE", "and this PEM key", 0},
    [MT_FLAG_PLAIN_HTTP] = {"plain-http", NULL, "allow HTTP without TLS off loopback, as behind a proxy", 0},
    [MT_FLAG_QUEUE] = {"queue", "ROWS", "rows that may wait; more get 429 (4096)", 0},
    [MT_FLAG_WARM_SESSIONS] = {"warm-sessions", "N", "sessions that stay open however long they are idle (1)",
                               0},
    [MT_FLAG_SCALAR_METADATA] = {"scalar-metadata", NULL,
                                 "give the metadata's lists as texts of JSON, for strict clients", 0},
    [MT_FLAG_METRICS] = {"metrics", "HOST:PORT", "serve /metrics, /health and /ready here", 0},
    [MT_FLAG_JSON] = {"json", NULL, "print JSON in place of a table", 0},
    [MT_FLAG_FULL] = {"full", NULL, "every size, however long it takes", 0},
    [MT_FLAG_CASES] = {"cases", "DIR", "paper: take DIR/NAME/model.json in place of made-up trees", 0},
    [MT_FLAG_SERIES] = {"series", "NAME",
                        "scale: depth, rows, source or nodes; kernels: large or small; make: tree or lookup",
                        0},
    [MT_FLAG_SECONDS] = {"seconds", "S", "job: repeat the rows until each run lasts this long (no repeats)", 0},
    [MT_FLAG_BITS] = {"bits", "N", "make: 2^N nodes or records (20)", 0},
    [MT_FLAG_EXPECT] = {"expect", "FILE", "compare with these answers of the training library", 0},
    [MT_FLAG_SUPERVISED] = {"supervised", NULL, NULL, 0},
};

#define FLAG(name) (1U << MT_FLAG_##name)
enum { PARTY = MT_FOR_PARTY | MT_FOR_PROCESS, FILES = FLAG(CLUSTER) | FLAG(KEY) };
enum { HTTP_ACCESS = FLAG(TOKEN_FILE) | FLAG(TLS_CERT) | FLAG(TLS_KEY) | FLAG(PLAIN_HTTP) };
_Static_assert(MT_FLAGS < 32, "a command's flags are the bits of one word");

static const struct command {
    const char *name, *operand, *summary;
    mt_subcommand *run;
    unsigned required, optional, audience;
} commands[] = {
    {"local", NULL, "run all three parties on this machine, for a trial", mt_cli_local, FLAG(INPUT),
     FLAG(MODEL) | FLAG(OUTPUT),
     PARTY | MT_FOR_MODEL | MT_FOR_OWNER | MT_FOR_CLIENT | MT_FOR_ROWS | MT_FOR_JOB},
    {"init", "DIR", "write a cluster file and all three keys, for a trial", mt_cli_init, 0,
     FLAG(MODEL_OWNER) | FLAG(FEATURE_OWNER) | FLAG(HELPER), 0},
    {"keygen", "FILE", "make one party's key, and print its entry for cluster.ini", mt_cli_keygen, 0,
     FLAG(ROLE) | FLAG(ADDRESS) | FLAG(NAME), 0},
    {"serve", NULL, "be the model owner or the helper; the key says which", mt_cli_serve, FILES,
     FLAG(MODEL) | FLAG(LISTEN) | FLAG(METRICS) | HTTP_ACCESS | FLAG(SUPERVISED),
     PARTY | MT_FOR_HOST | MT_FOR_SERVER | MT_FOR_MODEL | MT_FOR_OWNER},
    {"query", NULL, "be the feature owner, for one file", mt_cli_query, FILES | FLAG(INPUT), FLAG(OUTPUT),
     PARTY | MT_FOR_HOST | MT_FOR_CLIENT | MT_FOR_ROWS | MT_FOR_JOB},
    {"gateway", NULL, "be the feature owner, as an HTTP service", mt_cli_gateway, FILES,
     FLAG(LISTEN) | FLAG(NAME) | HTTP_ACCESS | FLAG(QUEUE) | FLAG(WARM_SESSIONS) | FLAG(SCALAR_METADATA) |
         FLAG(METRICS),
     PARTY | MT_FOR_HOST | MT_FOR_CLIENT | MT_FOR_STATE},
    {"predict", NULL, "answer in the clear, to compare", mt_cli_predict, FLAG(MODEL) | FLAG(INPUT),
     FLAG(OUTPUT) | FLAG(EXPECT), MT_FOR_MODEL | MT_FOR_ROWS},
    {"inspect", NULL, "show a model file and its costs, or the columns of the model that is served",
     mt_cli_inspect, 0, FLAG(MODEL) | FILES, MT_FOR_MODEL | MT_FOR_PARTY | MT_FOR_VISITOR},
    {"check", NULL, "test this party's files, and its peers' addresses, keys and versions", mt_cli_check, FILES,
     FLAG(MODEL) | FLAG(LISTEN),
     PARTY | MT_FOR_HOST | MT_FOR_SERVER | MT_FOR_MODEL | MT_FOR_OWNER | MT_FOR_CLIENT},
    {"usage", NULL, "sum the model owner's record of answers, as CSV", mt_cli_usage, 0, FLAG(KEY),
     MT_FOR_STATE},
    {"unbar", "NAME", "let a feature owner back in after a failed check; then send the server SIGHUP",
     mt_cli_unbar, 0, FLAG(KEY), MT_FOR_STATE},
    {"fingerprint", NULL, "show a model's fingerprint, and what opens it to an auditor", mt_cli_fingerprint,
     FLAG(MODEL), FLAG(KEY), 0},
    {"bench", "job|kernels|make|paper|scale", "measure this machine", mt_cli_bench, 0,
     FLAG(JSON) | FLAG(FULL) | FLAG(CASES) | FLAG(SERIES) | FLAG(SECONDS) | FLAG(BITS) | FLAG(MODEL) |
         FLAG(INPUT) | FLAG(OUTPUT),
     PARTY | MT_FOR_MODEL | MT_FOR_OWNER | MT_FOR_CLIENT | MT_FOR_ROWS | MT_FOR_JOB},
};

/* The program's flags and the library's options, numbered as one list. NULL where the command does not take
 * it. */
static const mt_option *option_of(const struct command *command, size_t index) {
    if (index < MT_FLAGS)
        return (command->required | command->optional) >> index & 1 ? &flags[index] : NULL;
    return mt_option_list[index - MT_FLAGS].audience & command->audience ? &mt_option_list[index - MT_FLAGS]
                                                                         : NULL;
}

static void print_overview(FILE *out) {
    (void)fprintf(out, "Private inference on decision trees among three parties.\n\nUsage: mostree COMMAND "
                       "[OPTIONS]\n\nCommands:\n");
    for (size_t i = 0; i < MT_COUNT(commands); i++)
        (void)fprintf(out, "  %-13s%s\n", commands[i].name, commands[i].summary);
    (void)fprintf(out, "\n`mostree COMMAND --help` lists a command's options.\n");
}

static void print_help(const struct command *command) {
    printf("Usage: mostree %s%s%s", command->name, command->operand != NULL ? " " : "",
           command->operand != NULL ? command->operand : "");
    for (size_t i = 0; i < MT_FLAGS; i++)
        if (command->required >> i & 1)
            printf(" --%s %s", flags[i].name, flags[i].value);
    printf(" [OPTIONS]\n\nTo %s.\n\nOptions, with defaults in parentheses:\n", command->summary);
    for (size_t i = 0; i < MT_FLAGS + MT_OPTIONS; i++) {
        const mt_option *option = option_of(command, i);
        if (option != NULL && option->help != NULL)
            printf("  --%s %-*s %s\n", option->name, 27 - (int)strlen(option->name),
                   option->value != NULL ? option->value : "", option->help);
    }
}

static const char *advice_on_two(const mt_option *option) {
    if (strcmp(option->name, "model") == 0)
        return ". --models DIR serves several";
    return strcmp(option->name, "id") == 0 ? ". An ID is one column, so join several into one in both files"
                                           : "";
}

/* `given` has a place for each of option_of's indices. */
static mt_status take_option(mt_arguments *arguments, bool *given, const struct command *command,
                             char ***words) {
    const char *name = **words + 2, *equals = strchr(name, '=');
    size_t length = strcspn(name, "=");
    for (size_t i = 0; i < MT_FLAGS + MT_OPTIONS; i++) {
        const mt_option *option = option_of(command, i);
        if (option == NULL || strlen(option->name) != length || strncmp(option->name, name, length) != 0)
            continue;
        const char *value = equals != NULL ? equals + 1 : option->value == NULL ? "yes" : *++*words;
        if (value == NULL)
            return MT_FAIL(MT_BAD_INPUT, "--%s needs a value: %s", option->name, option->value);
        if (given[i] && !mt_option_repeats(option))
            return MT_FAIL(MT_BAD_INPUT, "--%s is given twice; give it once%s", option->name,
                           advice_on_two(option));
        given[i] = true;
        if (i >= MT_FLAGS)
            return mostree_options_set(arguments->options, option->name, value);
        arguments->flag[i] = value;
        return MT_OK;
    }
    return MT_FAIL(MT_BAD_INPUT, "%s takes no option --%.*s; see `mostree %s --help`", command->name,
                   (int)length, name, command->name);
}

static bool asks_for_help(const char *word) {
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static mt_status run(mt_arguments *arguments, const struct command *command, char **words) {
    bool given[MT_FLAGS + MT_OPTIONS] = {0};
    for (; *words != NULL; words++) {
        if (asks_for_help(*words)) {
            print_help(command);
            return MT_OK;
        }
        if (strncmp(*words, "--", 2) == 0)
            MT_TRY(take_option(arguments, given, command, &words));
        else if (command->operand != NULL && arguments->operand == NULL)
            arguments->operand = *words;
        else
            return MT_FAIL(MT_BAD_INPUT, "%s: \"%.80s\" is unexpected; see `mostree %s --help`", command->name,
                           *words, command->name);
    }
    if (command->operand != NULL && arguments->operand == NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s needs %s", command->name, command->operand);
    for (size_t i = 0; i < MT_FLAGS; i++)
        if (command->required >> i & 1 && arguments->flag[i] == NULL)
            return MT_FAIL(MT_BAD_INPUT, "%s needs --%s %s", command->name, flags[i].name, flags[i].value);
    if (arguments->flag[MT_FLAG_OUTPUT] == NULL && arguments->flag[MT_FLAG_EXPECT] == NULL)
        arguments->flag[MT_FLAG_OUTPUT] = "-";
    MT_TRY(mt_cli_check_overwrites(arguments));
    MT_TRY(command->run(arguments));
    return fflush(stdout) == 0 ? MT_OK : MT_FAIL(MT_FAULT, "cannot write to standard output");
}

/* By default each thread reserves 8 MiB for its stack, and 64 MiB for a heap of its own. */
static void spare_addresses(void) {
    pthread_attr_t attributes;
    mallopt(M_ARENA_MAX, 1);
    if (pthread_attr_init(&attributes) != 0)
        return;
    if (pthread_attr_setstacksize(&attributes, 1 << 20) == 0)
        (void)pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
}

static void set_up_process(void) {
    /* A core file would hold shares and keys. The limit alone does not stop a core pattern that is a pipe. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    prctl(PR_SET_DUMPABLE, 0UL);
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
    (void)signal(SIGPIPE, SIG_IGN);
    /* Every batch asks for the same blocks again; keeping them spares the page faults. */
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 128 << 20);
    if (mt_addresses_are_limited())
        spare_addresses();
}

static mt_status dispatch(mt_arguments *arguments, char **words) {
    if (asks_for_help(*words) || strcmp(*words, "help") == 0) {
        print_overview(stdout);
        return MT_OK;
    }
    if (strcmp(*words, "--version") == 0) {
        printf("mostree %s\n", mostree_version());
        return MT_OK;
    }
    for (size_t i = 0; i < MT_COUNT(commands); i++)
        if (strcmp(*words, commands[i].name) == 0)
            return run(arguments, &commands[i], words + 1);
    return MT_FAIL(MT_BAD_INPUT, "there is no command \"%.40s\"; see `mostree --help`", *words);
}

int main(int count, char **words) {
    if (count < 2) {
        print_overview(stderr);
        return MT_BAD_INPUT;
    }
    char program[PATH_MAX] = "";
    mt_arguments arguments = {.options = mostree_options_new()};
    arguments.program = readlink("/proc/self/exe", program, sizeof program - 1) > 0 ? program : words[0];
    set_up_process();
    mt_status status = arguments.options != NULL ? dispatch(&arguments, words + 1) : MT_OUT_OF_MEMORY();
    if (status != MT_OK && *mostree_error() != '\0')
        mt_log("%s", mostree_error());
    mostree_options_free(arguments.options);
    return (int)status;
}
