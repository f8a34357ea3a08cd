#include "api/options.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "base/file.h"
#include "base/resources.h"
#include "base/text.h"

enum {
    REVEAL,
    BANDS,
    METHOD,
    SELECTION,
    KEY_BITS,
    PAD_DEPTH,
    PAD_NODES,
    PAD_THRESHOLDS,
    ALL_TREES,
    BEST_ITERATION,
    CATEGORY_CODES,
    RAW_SCORES,
    NEWER_LIBRARY,
    REVEAL_CATEGORIES,
    RECORDS,
    ID,
    LOOKUP,
    PAD_RECORDS,
    REVEAL_FOUND,
    ANSWER_UNKNOWN,
    RECORDS_ENCODING,
    RECORDS_DECIMAL,
    RECORDS_QUOTES,
    ID_COLUMN,
    SHOW_ID,
    MODELS,
    MODEL_NAME,
    RESUME,
    BAD_ROWS,
    ROWS_PER_HOUR,
    BATCH,
    STRIDE,
    DIGITS,
    SLOTS,
    IN_FLIGHT,
    KEEP,
    ENCODING,
    HEADER,
    DECIMAL,
    QUOTES,
    BACKEND,
    DEVICE,
    THREADS,
    MEMORY,
    TIMEOUT,
    LINK,
    STATS,
    QUIET,
    BIND,
    SCHEMA,
    SESSIONS,
    STATE
};

const mt_option mt_option_list[MT_OPTIONS] = {
    [REVEAL] = {"reveal", "label|scores|band", "what an answer holds (a label, or a regression's number)",
                MT_FOR_MODEL},
    [BANDS] = {"bands", "X,Y,...", "rising cut-offs; a band is how many of them the score exceeds",
               MT_FOR_MODEL},
    [METHOD] = {"method", "auto|walk|matrix", "the methods that are offered (auto)", MT_FOR_MODEL},
    [SELECTION] = {"selection", "auto|dpf|vdpf|rss", "the walk's source of unit vectors (auto)", MT_FOR_MODEL},
    [KEY_BITS] = {"key-bits", "8|16|32|64",
                  "the width of a comparison (the model's input type); 8 and 16 are for whole numbers",
                  MT_FOR_MODEL | MT_FOR_CLIENT},
    [PAD_DEPTH] = {"pad-depth", "N", "pretend that the trees are this deep", MT_FOR_MODEL},
    [PAD_NODES] = {"pad-nodes", "N", "pretend that each tree has this many nodes", MT_FOR_MODEL},
    [PAD_THRESHOLDS] = {"pad-thresholds", "N", "pretend that a feature has this many thresholds", MT_FOR_MODEL},
    [ALL_TREES] = {"all-trees", NULL, "use XGBoost's trees past best_iteration too", MT_FOR_MODEL},
    [BEST_ITERATION] = {"best-iteration", NULL, "stop at XGBoost's best_iteration", MT_FOR_MODEL},
    [CATEGORY_CODES] = {"category-codes", NULL,
                        "rows give categories as codes, since the file leaves their names in doubt",
                        MT_FOR_MODEL},
    [RAW_SCORES] = {"raw-scores", NULL, "answer with the trees' sums if CatBoost's loss is unknown",
                    MT_FOR_MODEL},
    [NEWER_LIBRARY] = {"newer-library", NULL, "take a file from a newer library than was tested", MT_FOR_MODEL},
    [REVEAL_CATEGORIES] = {"reveal-categories", "COLUMN",
                           "send this column's category names to feature owners; may be repeated",
                           MT_FOR_MODEL},
    [RECORDS] = {"records", "FILE", "the model owner's own columns as CSV, a line for each ID", MT_FOR_MODEL},
    [ID] = {"id", "COLUMN", "the records' column of IDs", MT_FOR_MODEL},
    [LOOKUP] = {"lookup", "hidden|open", "whether the model owner learns who is asked about (hidden)",
                MT_FOR_MODEL},
    [PAD_RECORDS] = {"pad-records", "N", "pretend that there are this many records", MT_FOR_MODEL},
    [REVEAL_FOUND] = {"reveal-found", NULL, "each answer also says whether its ID has a record", MT_FOR_MODEL},
    [ANSWER_UNKNOWN] = {"answer-unknown", NULL, "answer a row whose ID has no record, with missing values",
                        MT_FOR_MODEL},
    [RECORDS_ENCODING] = {"records-encoding", "NAME", "the records' encoding, by iconv's name (UTF-8)",
                          MT_FOR_MODEL},
    [RECORDS_QUOTES] = {"records-quotes", "auto|doubled|backslash|none", "how the records write a quote (auto)",
                        MT_FOR_MODEL},
    [RECORDS_DECIMAL] = {"records-decimal", "auto|point|comma", "the records' decimal mark (auto)",
                         MT_FOR_MODEL},
    [ID_COLUMN] = {"id-column", "COLUMN", "the rows' column of IDs (the name that the records give it)",
                   MT_FOR_CLIENT | MT_FOR_ROWS},
    [SHOW_ID] = {"show-id", "COLUMN", "agree that an open lookup shows this column to the model owner",
                 MT_FOR_CLIENT | MT_FOR_ROWS},
    [MODELS] = {"models", "DIR", "serve each DIR/NAME/VERSION/model.*, in place of --model", MT_FOR_OWNER},
    [MODEL_NAME] = {"model-name", "NAME[:VERSION]", "the model to ask for (the only one; its highest version)",
                    MT_FOR_CLIENT | MT_FOR_VISITOR},
    [RESUME] = {"resume", NULL, "go on with the output file of a job that failed", MT_FOR_JOB},
    [BAD_ROWS] = {"bad-rows", "stop|skip", "skip leaves the answer of a row that cannot be read empty (stop)",
                  MT_FOR_ROWS},
    [ROWS_PER_HOUR] = {"rows-per-hour", "N", "the cap of each feature owner that has none of its own",
                       MT_FOR_OWNER},
    [BATCH] = {"batch", "N", "rows that advance together (as many as fit)", MT_FOR_CLIENT},
    [STRIDE] = {"stride", "auto|1..8", "tree levels, or bits of a rank, in one step (auto)", MT_FOR_CLIENT},
    [DIGITS] = {"digits", "auto|1..3", "matrix method: more give smaller tables and more traffic (auto)",
                MT_FOR_CLIENT},
    [SLOTS] = {"slots", "auto|1|2|4|8|16|complete", "matrix method: a tree's tests in one step (auto)",
               MT_FOR_CLIENT},
    [IN_FLIGHT] = {"in-flight", "auto|1..16", "batches under way at once (auto)", MT_FOR_CLIENT},
    [KEEP] = {"keep", "COLUMN", "copy this column to the output; may be repeated", MT_FOR_ROWS},
    [ENCODING] = {"encoding", "NAME", "the input's encoding, by iconv's name (UTF-8)", MT_FOR_ROWS},
    [HEADER] = {"header", "auto|yes|no", "whether the input has a header (auto)", MT_FOR_ROWS},
    [QUOTES] = {"quotes", "auto|doubled|backslash|none", "how the input writes a quote within quotes (auto)",
                MT_FOR_ROWS},
    [DECIMAL] = {"decimal", "auto|point|comma", "the input's decimal mark (auto)", MT_FOR_ROWS},
    [BACKEND] = {"backend", "auto|cpu|cuda", "where the kernels run (auto)", MT_FOR_PARTY},
    [DEVICE] = {"device", "N,N,...|all", "which GPUs (0)", MT_FOR_PARTY},
    [THREADS] = {"threads", "N", "cores that this party may keep busy (all that it may use)", MT_FOR_PARTY},
    [MEMORY] = {"memory", "MIB", "the most that all sessions may hold (half of what it may have)",
                MT_FOR_PARTY},
    [TIMEOUT] = {"timeout", "SECONDS", "how long to wait for a silent peer (30)", MT_FOR_PARTY},
    [LINK] = {"link", "lan|man|wan|RATE:RTT", "delay and pace every message, as in 40mbit:80ms", MT_FOR_PARTY},
    [STATS] = {"stats", "FILE", "write seconds, bytes and rounds as JSON", MT_FOR_PROCESS},
    [QUIET] = {"quiet", NULL, "show no progress, no closing line and no reports of sessions",
               MT_FOR_PROCESS | MT_FOR_ROWS},
    [BIND] = {"bind", "HOST:PORT", "a server listens here (its address in the cluster file)", MT_FOR_HOST},
    [SCHEMA] = {"schema", "DIGEST", "accept only the columns and classes that `inspect` gives this digest",
                MT_FOR_CLIENT},
    [SESSIONS] = {"sessions", "N", "sessions at once (64, as far as --memory allows)", MT_FOR_SERVER},
    [STATE] = {"state", "DIR", "keep what must outlive a restart here (under $XDG_STATE_HOME/mostree)",
               MT_FOR_SERVER | MT_FOR_STATE},
};

bool mt_option_repeats(const mt_option *option) {
    return option == &mt_option_list[REVEAL_CATEGORIES] || option == &mt_option_list[KEEP];
}

const char *mostree_version(void) {
    return MOSTREE_VERSION;
}

const char *mostree_error(void) {
    return mt_error();
}

void mt_options_copy(mostree_options *copy, const mostree_options *options) {
    if (options != NULL) {
        *copy = *options;
        return;
    }
    *copy = (mostree_options){
        .timeout = 30, .sessions = 64, .model_name.version = MT_ANY_VERSION, .memory = mt_memory_limit() / 2};
    copy->backend.threads = mt_core_limit();
}

mostree_options *mostree_options_new(void) {
    mostree_options *options = mt_alloc(1, sizeof *options);
    if (options != NULL)
        mt_options_copy(options, NULL);
    return options;
}

void mostree_options_free(mostree_options *options) {
    mt_free(options);
}

/* The place of `value` among the words that an option's synopsis lists. */
static mt_status word(uint64_t *place, int option, const char *value) {
    const char *words = mt_option_list[option].value != NULL ? mt_option_list[option].value : "no|yes";
    *place = 0;
    for (const char *at = words; *at != '\0'; at += strcspn(at, "|"), at += *at == '|', ++*place)
        if (strcspn(at, "|") == strlen(value) && strncmp(at, value, strlen(value)) == 0)
            return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "\"%.40s\" is not one of %s", value, words);
}

static mt_status parse(uint64_t *number, int option, const char *value) {
    static const uint64_t largest[MT_OPTIONS] = {[PAD_DEPTH] = MT_MAX_DEPTH,
                                                 [PAD_NODES] = MT_MAX_NODES,
                                                 [ROWS_PER_HOUR] = 1ULL << 50,
                                                 [BATCH] = MT_MAX_BATCH,
                                                 [STRIDE] = MT_MAX_STRIDE,
                                                 [IN_FLIGHT] = MT_MAX_TRACKS,
                                                 [THREADS] = 1024,
                                                 [SESSIONS] = 4096,
                                                 [MEMORY] = 1 << 30,
                                                 [DIGITS] = MT_MOST_DIGITS,
                                                 [PAD_RECORDS] = 1 << MT_MAX_RECORD_BITS,
                                                 [PAD_THRESHOLDS] = MT_MAX_THRESHOLDS};
    const char *synopsis = mt_option_list[option].value;
    *number = 0;
    if (largest[option] == 0)
        return option != LINK && option != DEVICE && (synopsis == NULL || strchr(synopsis, '|') != NULL)
                   ? word(number, option, value)
                   : MT_OK;
    if (strncmp(synopsis, "auto", 4) == 0 && strcmp(value, "auto") == 0)
        return MT_OK;
    if (!mt_parse_unsigned(number, value) || *number > largest[option] || *number == 0)
        return MT_FAIL(MT_BAD_INPUT, "\"%.40s\" is not a whole number from 1 to %llu", value,
                       (unsigned long long)largest[option]);
    return MT_OK;
}

static mt_status copy_text(char *out, size_t size, const char *value) {
    return (size_t)snprintf(out, size, "%s", value) < size
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "longer than the limit of %zu bytes", size - 1);
}

static mt_status copy_name(char *out, size_t size, const char *value) {
    return *value != '\0' ? copy_text(out, size, value) : MT_FAIL(MT_BAD_INPUT, "it is empty");
}

static mt_status set_digest(char digest[MT_SCHEMA_DIGEST_TEXT], const char *value) {
    const size_t digits = MT_SCHEMA_DIGEST_TEXT - 1;
    if (strspn(value, "0123456789abcdefABCDEF") != digits || value[digits] != '\0')
        return MT_FAIL(MT_BAD_INPUT, "a digest is %zu hexadecimal digits, as `mostree inspect` prints it",
                       digits);
    for (size_t i = 0; i < digits; i++)
        digest[i] = (char)tolower((unsigned char)value[i]);
    return MT_OK;
}

static mt_status set_devices(mt_backend_request *request, const char *value) {
    char copy[MT_OPTION_TEXT], *rest = copy;
    mt_devices *devices = &request->devices;
    *devices = (mt_devices){0};
    request->all_devices = strcmp(value, "all") == 0;
    MT_TRY(copy_text(copy, sizeof copy, value));
    while (rest != NULL && !request->all_devices) {
        uint64_t number;
        if (!mt_parse_unsigned(&number, mt_text_trim(strsep(&rest, ","))) || number > 1023 ||
            devices->count == MT_MOST_GPUS)
            return MT_FAIL(MT_BAD_INPUT,
                           "\"%.40s\" is not `all`, nor up to %d numbers from 0 to 1023 with commas between",
                           value, MT_MOST_GPUS);
        for (size_t i = 0; i < devices->count; i++)
            if (devices->numbers[i] == (int)number)
                return MT_FAIL(MT_BAD_INPUT, "device %d is named twice", (int)number);
        devices->numbers[devices->count++] = (int)number;
    }
    return MT_OK;
}

static mt_status set(mostree_options *o, int option, const char *value) {
    uint64_t n;
    MT_TRY(parse(&n, option, value));
    switch (option) {
    case REVEAL:
        o->reveal = (mt_reveal)n;
        break;
    case BANDS:
        MT_TRY(mt_cutoffs_parse(&o->cutoffs, value));
        return copy_text(o->bands, sizeof o->bands, value);
    case SELECTION:
        o->disclosure.source = (unsigned)n;
        break;
    case METHOD:
        o->disclosure.method = (mt_method)n;
        break;
    case PAD_THRESHOLDS:
        o->disclosure.pad_thresholds = n;
        break;
    case DIGITS:
        o->plan.matrix.digits = (uint32_t)n;
        break;
    case SLOTS:
        o->plan.matrix.slots = n > MT_SLOT_CHOICES ? MT_COMPLETE : (1U << n) / 2;
        break;
    case KEY_BITS:
        o->disclosure.key_bits = 8U << n;
        break;
    case PAD_DEPTH:
        o->disclosure.pad_depth = (unsigned)n;
        break;
    case PAD_NODES:
        o->disclosure.pad_nodes = n;
        break;
    case ALL_TREES:
        o->all_trees = n != 0;
        break;
    case RECORDS:
        return copy_name(o->records, sizeof o->records, value);
    case ID:
        return copy_name(o->id, sizeof o->id, value);
    case CATEGORY_CODES:
        o->category_codes = n != 0;
        break;
    case RAW_SCORES:
        o->raw_scores = n != 0;
        break;
    case NEWER_LIBRARY:
        o->newer_library = n != 0;
        break;
    case BEST_ITERATION:
        o->best_iteration = n != 0;
        break;
    case ANSWER_UNKNOWN:
        o->answer_unknown = n != 0;
        break;
    case RECORDS_ENCODING:
        MT_TRY(mt_check_encoding(value));
        MT_TRY(copy_name(o->records_encoding, sizeof o->records_encoding, value));
        break;
    case ENCODING:
        MT_TRY(mt_check_encoding(value));
        MT_TRY(copy_name(o->encoding, sizeof o->encoding, value));
        break;
    case REVEAL_CATEGORIES:
        if (o->revealed_count == MT_MOST_REVEALED)
            return MT_FAIL(MT_BAD_INPUT, "over the limit of %d columns", MT_MOST_REVEALED);
        return copy_name(o->revealed[o->revealed_count++], sizeof *o->revealed, value);
    case ID_COLUMN:
        return copy_name(o->id_column, sizeof o->id_column, value);
    case SHOW_ID:
        return copy_name(o->show_id, sizeof o->show_id, value);
    case LOOKUP:
        o->open_lookup = n != 0;
        break;
    case PAD_RECORDS:
        o->pad_records = n;
        break;
    case REVEAL_FOUND:
        o->reveal_found = n != 0;
        break;
    case RECORDS_QUOTES:
        o->records_quotes = (mt_quotes)n;
        break;
    case RECORDS_DECIMAL:
        o->records_decimal = "\0.,"[n];
        break;
    case MODELS:
        return copy_name(o->models, sizeof o->models, value);
    case MODEL_NAME:
        return mt_model_name_parse(&o->model_name, value);
    case RESUME:
        o->resume = n != 0;
        break;
    case BAD_ROWS:
        o->skips_bad_rows = n != 0;
        break;
    case ROWS_PER_HOUR:
        o->rows_per_hour = n;
        break;
    case BATCH:
        o->plan.batch = (uint32_t)n;
        break;
    case STRIDE:
        o->plan.stride = (uint32_t)n;
        break;
    case IN_FLIGHT:
        o->plan.tracks = (uint32_t)n;
        break;
    case HEADER:
        o->header = (mt_header_mode)n;
        break;
    case QUOTES:
        o->quotes = (mt_quotes)n;
        break;
    case DECIMAL:
        o->decimal = "\0.,"[n];
        break;
    case BACKEND:
        o->backend.choice = (mt_backend_choice)n;
        break;
    case DEVICE:
        MT_TRY(set_devices(&o->backend, value));
        break;
    case THREADS:
        o->backend.threads = (unsigned)n;
        o->threads_given = true;
        break;
    case MEMORY:
        o->memory = ldexp((double)n, 20);
        break;
    case QUIET:
        o->quiet = o->backend.quiet = n != 0;
        break;
    case LINK:
        MT_TRY(mt_shaping_parse(&o->shaping, value));
        break;
    case TIMEOUT:
        if (!mt_parse_double(&o->timeout, value) || !(o->timeout >= 0.5 && o->timeout <= 86400))
            return MT_FAIL(MT_BAD_INPUT, "\"%.40s\" is not a number of seconds from 0.5 to 86400", value);
        break;
    case BIND:
        return mt_address_parse(&o->bind, value);
    case SESSIONS:
        o->sessions = n;
        break;
    case SCHEMA:
        return set_digest(o->schema, value);
    case STATE:
        return copy_text(o->state, sizeof o->state, value);
    case STATS:
        return copy_text(o->stats, sizeof o->stats, value);
    default:
        if (o->keep_count == MT_MOST_KEPT)
            return MT_FAIL(MT_BAD_INPUT, "over the limit of %d columns", MT_MOST_KEPT);
        return copy_text(o->keep[o->keep_count++], sizeof *o->keep, value);
    }
    return copy_text(o->given[option], MT_OPTION_TEXT, value);
}

int mostree_options_set(mostree_options *options, const char *name, const char *value) {
    for (int option = 0; option < MT_OPTIONS; option++) {
        if (strcmp(name, mt_option_list[option].name) != 0)
            continue;
        mostree_options changed = *options;
        if (set(&changed, option, value) != MT_OK)
            return MT_FAIL(MT_BAD_INPUT, "--%s: %s", name, mt_error());
        *options = changed;
        return MT_OK;
    }
    return MT_FAIL(MT_BAD_INPUT, "there is no option --%.40s", name);
}

const char *mt_option_value(const mostree_options *options, size_t index, size_t occurrence) {
    if (index == REVEAL_CATEGORIES)
        return occurrence < options->revealed_count ? options->revealed[occurrence] : NULL;
    if (occurrence > 0)
        return NULL;
    const char *text = options->given[index];
    if (index == RECORDS || index == MODELS)
        text = index == RECORDS ? options->records : options->models;
    if (index == ID || index == BANDS)
        text = index == ID ? options->id : options->bands;
    return *text != '\0' ? text : NULL;
}

mt_status mt_options_records(mt_records_request *request, const mostree_options *options) {
    *request = (mt_records_request){.path = mt_option_given(options, RECORDS),
                                    .id = mt_option_given(options, ID),
                                    .kind = options->open_lookup ? MT_LOOKUP_OPEN : MT_LOOKUP_HIDDEN,
                                    .padded_count = options->pad_records,
                                    .reveals_found = options->reveal_found,
                                    .answers_unknown = options->answer_unknown,
                                    .decimal = options->records_decimal,
                                    .quotes = options->records_quotes,
                                    .encoding = options->records_encoding,
                                    .memory = options->memory};
    if ((request->path == NULL) != (request->id == NULL))
        return MT_FAIL(MT_BAD_INPUT, "--records FILE and --id COLUMN go together");
    bool needs_records =
        options->open_lookup || options->pad_records != 0 || options->reveal_found || options->answer_unknown;
    if (needs_records && request->path == NULL)
        return MT_FAIL(MT_BAD_INPUT,
                       "--lookup, --pad-records, --answer-unknown and --reveal-found need --records FILE");
    return MT_OK;
}

mt_status mt_options_endpoint(mt_endpoint **endpoint, const mostree_options *options, const char *cluster,
                              const char *key) {
    if (*options->stats != '\0')
        MT_TRY(mt_at(mt_check_writable(options->stats), "--stats"));
    MT_TRY(mt_find_gpus(&(mt_gpus){0}, &options->backend, false));
    return mt_endpoint_create(endpoint,
                              &(mt_endpoint_settings){cluster, key, options->timeout, options->shaping});
}
