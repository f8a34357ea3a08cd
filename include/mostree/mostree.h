/* Mostree: private inference on decision trees among three parties.
 *
 * Functions that can fail return one of the statuses below and leave a line of text in mostree_error().
 * Arguments come in one order: the handle, outputs, inputs. A handle serves one thread at a time unless a
 * function says otherwise. Every `free` takes NULL. `options` may be NULL for the defaults, and is copied.
 *
 * A session or a server belongs to the process that opened it. In a forked child, using it fails with
 * MOSTREE_BAD_INPUT, and freeing it does nothing.
 *
 * Cells are doubles, row after row, in the model's order of features. NaN is a missing value, and a category is
 * its number, unless its column is hidden. An answer is mostree_schema_width() doubles: a regression's outputs;
 * or a class number, followed under reveal=scores by each class's probability. With several targets, each one's
 * class number comes first, and then each one's probabilities.
 *
 * If the model owner holds some of the columns in records, the features are just the others, and there may be
 * none. Each row then needs an ID, which is text: an integer is its decimal digits. A row with NULL, "" or any
 * other ID without a record gets no answer: all of its prediction is NaN, class numbers too. Only a model owner
 * with the option "answer-unknown" answers it, with missing values. */
#ifndef MOSTREE_MOSTREE_H
#define MOSTREE_MOSTREE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* These are also the program's exit codes. */
enum {
    MOSTREE_OK = 0,
    MOSTREE_FAULT = 1,     /* an internal or device fault */
    MOSTREE_BAD_INPUT = 2, /* wrong usage or a bad file */
    MOSTREE_PEER = 3,      /* a peer is unreachable, unknown or gone */
    MOSTREE_CHEAT = 4      /* a check failed, so someone deviated */
};

/* Such as "0.3.0". */
const char *mostree_version(void);
/* Why this thread's last call failed. Safe to print. */
const char *mostree_error(void);

/* ---- Options: the command line's, by the same names without the dashes. ---- */

typedef struct mostree_options mostree_options;

/* NULL if there is no memory. */
mostree_options *mostree_options_new(void);
/* A switch takes the value "yes". */
int mostree_options_set(mostree_options *options, const char *name, const char *value);
void mostree_options_free(mostree_options *options);

/* ---- Keys and cluster files. Neither function ever replaces a file. ---- */

enum { MOSTREE_PUBLIC_KEY_SIZE = 73 };

/* Writes a private key to `path`, and gives its public key as a cluster file spells it. */
int mostree_keygen(char public_key[MOSTREE_PUBLIC_KEY_SIZE], const char *path);
/* For a trial: writes cluster.ini and all three keys. An address is HOST:PORT, or NULL for a loopback
 * default. */
int mostree_init(const char *directory, const char *model_owner, const char *feature_owner, const char *helper);

/* ---- What goes into a model and what comes out. A schema belongs to its model or session. ---- */

typedef struct mostree_schema mostree_schema;

/* Cells in a row, and doubles in an answer. */
size_t mostree_schema_features(const mostree_schema *schema);
size_t mostree_schema_width(const mostree_schema *schema);
/* 0 for regression. */
size_t mostree_schema_classes(const mostree_schema *schema);
/* The class numbers in an answer: 0 for regression, and else usually 1. */
size_t mostree_schema_targets(const mostree_schema *schema);
/* Each gives NULL past the last name, or if there are none. Names may come from another party: escape them. */
const char *mostree_schema_class(const mostree_schema *schema, size_t index);
const char *mostree_schema_feature(const mostree_schema *schema, size_t index);
const char *mostree_schema_category(const mostree_schema *schema, size_t feature, size_t index);
/* The name of the column of IDs, or NULL if rows need none. */
const char *mostree_schema_id(const mostree_schema *schema);
/* Whether the model rounds its cells to float32. */
int mostree_schema_is_float32(const mostree_schema *schema);
/* Whether a column of numbers takes a date for its days since 1970, and a time for a count of its unit. */
int mostree_schema_counts_times(const mostree_schema *schema);
/* Whether the last double of an answer says if its ID was found, as 0 or 1. It does under "reveal-found". */
int mostree_schema_has_found(const mostree_schema *schema);
/* The doubles in a full answer. That always ends with "found" if a row can be left without a prediction. */
size_t mostree_schema_full_width(const mostree_schema *schema);
/* Whether the model owner answers a row whose ID has no record. */
int mostree_schema_answers_unknown(const mostree_schema *schema);
/* The cell for each of `count` names of categories of one feature. `unseen` becomes the number of names that
 * the model does not know; their cells say so in the way that the model expects. */
int mostree_schema_encode(const mostree_schema *schema, double *cells, size_t *unseen, size_t feature,
                          const char *const *names, size_t count);
/* The same. `doubtful` becomes 0, since a name that is in doubt makes either call fail. */
int mostree_schema_match(const mostree_schema *schema, double *cells, size_t *unseen, size_t *doubtful,
                         size_t feature, const char *const *names, size_t count);
/* 0 if the feature has no categories, or only those that a split names. Codes then mean nothing to a user. */
int mostree_schema_keeps_all_categories(const mostree_schema *schema, size_t feature);
/* A session is not told the names of a hidden column. That has just the name "", and no codes: its cells are
 * NaN, or come from mostree_schema_match or mostree_schema_encode, and hold only for the same model. A
 * prediction refuses any other cell. This says what its categories are. A model in the clear hides nothing. */
enum { MOSTREE_NOT_HIDDEN, MOSTREE_HIDDEN_TEXTS, MOSTREE_HIDDEN_NUMBERS, MOSTREE_HIDDEN_CATBOOST };
int mostree_schema_hidden(const mostree_schema *schema, size_t feature);
/* For a model without names: what a column is called in a table that has all of these. Or NULL. */
const char *mostree_schema_likely_feature(const mostree_schema *schema, size_t index);

enum { MOSTREE_DIGEST_SIZE = 65 };
/* Stands for the columns, categories and classes, how cells are read, and any ID's name and lookup. The option
 * "schema" accepts only a model that has it. */
int mostree_schema_digest(const mostree_schema *schema, char digest[MOSTREE_DIGEST_SIZE]);

/* ---- A table of the caller's own, read by the rules of docs/columns.md ---- */

/* Sets the place of each feature among `count` columns. `headings` is NULL if they have no names. If they go by
 * position and are too many, those that `is_spare` marks are passed over; it may be NULL. */
int mostree_schema_bind(const mostree_schema *schema, size_t *places, const char *const *headings,
                        const unsigned char *is_spare, size_t count);
/* Sets the place of the column of IDs. */
int mostree_schema_bind_id(const mostree_schema *schema, size_t *place, const char *const *headings,
                           size_t count);

enum {
    MOSTREE_NULL,
    /* These have a `number`. */
    MOSTREE_NUMBER,
    MOSTREE_FLOAT32,
    MOSTREE_TRUTH,
    /* These have a `text`. */
    MOSTREE_DECIMAL, /* an integer or a decimal, in digits */
    MOSTREE_TIME,    /* in ISO 8601. Its `number` is what a column of numbers takes it for, or NaN */
    MOSTREE_TEXT,
    MOSTREE_BYTES,
    MOSTREE_BARE, /* a text that may spell any of the above, as in CSV */
    MOSTREE_QUOTED,
    MOSTREE_OTHER /* none of the above, and so refused */
};

typedef struct {
    int type;
    int is_in_array; /* some libraries take a number in an array for the code of a category */
    double number;
    const char *text; /* followed by a zero byte */
    size_t size;      /* of MOSTREE_BYTES */
} mostree_value;

/* The next three calls fail at the first bad value, and say why. If `verdicts` is not NULL, they go on, and set
 * one of these for each value. */
enum { MOSTREE_GOOD, MOSTREE_BAD, MOSTREE_UNSEEN };

/* The cell for each of `count` values of one feature. */
int mostree_schema_read(const mostree_schema *schema, double *cells, unsigned char *verdicts, size_t feature,
                        const mostree_value *values, size_t count);
/* Checks the numbers in rows of cells, as a prediction would. */
int mostree_schema_check(const mostree_schema *schema, unsigned char *verdicts, const double *cells,
                         size_t rows);
/* Points each of `ids` to a text that a prediction takes as the value's ID. That is the value's own, or lies in
 * `room`, which has MOSTREE_ID_ROOM bytes for each value. It is empty for a null or a bad value. */
enum { MOSTREE_ID_ROOM = 40 };
int mostree_spell_ids(const char **ids, char *room, unsigned char *verdicts, const mostree_value *values,
                      size_t count);

/* ---- A model in the clear, for its owner. ---- */

typedef struct mostree_model mostree_model;

/* Both recognise the format by the file's content. The first also logs the warnings to standard error. */
int mostree_model_load(mostree_model **model, const char *path, const mostree_options *options);
int mostree_model_read(mostree_model **model, const char *path, const mostree_options *options);
const mostree_schema *mostree_model_schema(const mostree_model *model);
/* A line for each thing that the file leaves in doubt, or "". */
const char *mostree_model_warnings(const mostree_model *model);
/* A plain walk, with no privacy. */
int mostree_model_predict(const mostree_model *model, double *answers, const double *cells, size_t rows);
/* The same with an ID for each row. See the session's functions of these names. */
int mostree_model_predict_ids(const mostree_model *model, double *answers, const double *cells,
                              const char *const *ids, size_t rows);
int mostree_model_predict_found(const mostree_model *model, double *answers, const double *cells,
                                const char *const *ids, size_t rows);
/* From CSV to CSV. "-" is standard input or output. */
int mostree_model_predict_file(const mostree_model *model, const char *output, const char *input);
/* Fails with MOSTREE_BAD_INPUT unless the plain walk gives the answers in the CSV file `expected`. `rows`
 * becomes the number compared. */
int mostree_model_compare_file(const mostree_model *model, size_t *rows, const char *expected,
                               const char *input);
/* The model as a file in the native format, with any records' columns last. The caller frees `text` with
 * free(). */
int mostree_model_to_native(const mostree_model *model, char **text);
/* What was read, what the other parties learn, and what a query costs. The caller frees `text` with free(). */
int mostree_model_describe(const mostree_model *model, char **text);
void mostree_model_free(mostree_model *model);

/* ---- The model owner or the helper. The key says which. ---- */

typedef struct mostree_server mostree_server;

/* Loads the model, which is NULL for the helper and with the option "models", and starts to serve on threads of
 * its own. */
int mostree_server_open(mostree_server **server, const char *cluster, const char *key, const char *model,
                        const mostree_options *options);
/* Returns once the server has been stopped; or with MOSTREE_FAULT once its GPU has failed in a way that only a
 * new process clears. A session that fails is logged to standard error. */
int mostree_server_run(mostree_server *server);
/* From any thread: makes mostree_server_run return once the batches under way are answered. */
void mostree_server_stop(mostree_server *server);
/* From any thread: reads the cluster file again, lets barred feature owners back in, and loads the models and
 * records that have changed, for the sessions to come. A file that is bad changes nothing. */
int mostree_server_reload(mostree_server *server);
/* From any thread: fails unless it is ready, as when the other server is away or its state's disk is full. */
int mostree_server_check(mostree_server *server);
/* From any thread: Prometheus text, which the caller frees with free(). */
int mostree_server_metrics(const mostree_server *server, char **text);
void mostree_server_free(mostree_server *server);

/* ---- The feature owner. ---- */

typedef struct mostree_session mostree_session;

/* Reads the files, but does not connect yet. */
int mostree_session_open(mostree_session **session, const char *cluster, const char *key,
                         const mostree_options *options);
/* Drops the current session, if any, with its schema, and meets the two servers anew. Waits up to the
 * timeout. */
int mostree_session_connect(mostree_session *session);
/* For trials: runs `program`, the mostree program, as the other two parties on this machine, and connects.
 * With the option "models", `model` is NULL. */
int mostree_session_local(mostree_session **session, const char *program, const char *model,
                          const mostree_options *options);
/* NULL until connected. */
const mostree_schema *mostree_session_schema(const mostree_session *session);
/* Which model answers, by its owner's word. `member` is "name", "version", "fingerprint" or "terms". The terms
 * are a digest that also changes with the records, and with what is revealed. NULL until connected. */
const char *mostree_session_model(const mostree_session *session, const char *member);
/* The columns, categories and classes, and their digest. The caller frees `text` with free(). */
int mostree_session_describe(const mostree_session *session, char **text);
/* Shares the model, laid out for about `rows` rows at once. With `keep_warm`, more calls are expected, and an
 * idle session preprocesses for them in the background. Optional: the first prediction does it, keeping
 * warm. */
int mostree_session_prepare(mostree_session *session, size_t rows, int keep_warm);
/* A failure may leave some answers; see mostree_session_answered. More rows than the cap allows give
 * MOSTREE_PEER, and the session lives on, as mostree_session_check shows. After any other failure only
 * connecting anew, or freeing, is of use. */
int mostree_session_predict(mostree_session *session, double *answers, const double *cells, size_t rows);
/* The same with an ID for each row, which a model without records ignores. If a row is left without a
 * prediction and answers have no "found" to say so, it gives MOSTREE_BAD_INPUT. The other rows are answered,
 * and the session lives on. */
int mostree_session_predict_ids(mostree_session *session, double *answers, const double *cells,
                                const char *const *ids, size_t rows);
/* The same with answers of mostree_schema_full_width(). An ID without a record is no failure. */
int mostree_session_predict_found(mostree_session *session, double *answers, const double *cells,
                                  const char *const *ids, size_t rows);
/* After a prediction has failed: how many of its first rows have their answers all the same. */
size_t mostree_session_answered(const mostree_session *session);
/* From CSV to CSV, in batches. "-" is standard input or output. Answers written before a failure are right. An
 * output is refused if the session was opened from it, if another job writes it, or if its job is unfinished
 * and "resume" is not set. */
int mostree_session_predict_file(mostree_session *session, const char *output, const char *input);
/* The same, with the options on rows and files, such as "keep" and "resume", from `options`. */
int mostree_session_predict_file_with(mostree_session *session, const char *output, const char *input,
                                      const mostree_options *options);
/* Rows on their way from a file of the caller's own format. */
typedef struct mostree_rows mostree_rows;
/* Copies `count` rows, as mostree_session_predict_ids takes them. Find bad ones first, by mostree_schema_check.
 */
int mostree_rows_add(mostree_rows *rows, const double *cells, const char *const *ids, size_t count);
/* Says why a row cannot be read. No row that is added from now on gets an answer, and the job will fail with
 * this text. If this call succeeds, go on adding all rows, with missing values for bad cells: the model owner
 * chose how they are read, and must not see where one fails. If it fails, `read` returns its status. */
int mostree_rows_refuse(mostree_rows *rows, const char *text);

/* A format that the caller reads and writes, as the Python package does Parquet. Each function gets `context`
 * and returns a status, which it explains with mostree_fail. They run on the library's threads, and `read` may
 * run beside `write`. The peers see when `read` returns, so it must never wait for `write`. The files to be
 * written exist already, empty and private. */
typedef struct {
    void *context;
    size_t rows; /* in the input */
    /* Adds `count` rows of the input, from row `first` on. Each call goes on where the last one ended. */
    int (*read)(void *context, mostree_rows *rows, size_t first, size_t count);
    /* Writes a part of the output: the full answers of the next `count` rows that were read. */
    int (*write)(void *context, const char *path, const double *answers, size_t count);
    /* Reads a part or an output whole, and gives its rows. */
    int (*count)(void *context, size_t *rows, const char *path);
    /* Writes the output from its parts, of which there may be none. */
    int (*join)(void *context, const char *path, const char *const *parts, size_t count);
} mostree_file_format;

/* Sets this thread's mostree_error(), and returns `status`. */
int mostree_fail(int status, const char *text);

/* Like mostree_session_predict_file_with, between two files of that format; NULL is CSV. The library locks the
 * output, keeps to the cap, and resumes. Of the options on rows, "keep" only tells it which job this is. */
int mostree_session_predict_file_as(mostree_session *session, const char *output, const char *input,
                                    const mostree_file_format *format, const mostree_options *options);
/* Fails if the session has. `replaced` becomes 1 once a warm session has heard that a newer model awaits the
 * next. */
int mostree_session_check(mostree_session *session, int *replaced);
/* Says goodbye, and writes the statistics if the options ask for them. */
int mostree_session_finish(mostree_session *session);
/* From any thread: ends a wait in mostree_session_connect, now and from now on. */
void mostree_session_interrupt(mostree_session *session);
/* From any thread: ends every wait, also in a prediction, now and from now on. */
void mostree_session_cancel(mostree_session *session);
/* From any thread: Prometheus text, which the caller frees with free(). */
int mostree_session_metrics(const mostree_session *session, char **text);
void mostree_session_free(mostree_session *session);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
