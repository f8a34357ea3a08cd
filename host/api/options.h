/* The options that the library, the program and the Python package share. */
#ifndef MT_API_OPTIONS_H
#define MT_API_OPTIONS_H

#include <limits.h>

#include "csv/reader.h"
#include "model/bands.h"
#include "model/tables/disclosure.h"
#include "mostree/mostree.h"
#include "net/endpoint.h"
#include "records/load.h"
#include "session/session.h"

/* Who an option is for. */
enum {
    MT_FOR_MODEL = 1 << 0,   /* whoever reads a model */
    MT_FOR_OWNER = 1 << 1,   /* the model owner as a party */
    MT_FOR_CLIENT = 1 << 2,  /* the feature owner */
    MT_FOR_ROWS = 1 << 3,    /* whoever reads a CSV file */
    MT_FOR_PARTY = 1 << 4,   /* every party; `local` hands these to all three */
    MT_FOR_PROCESS = 1 << 5, /* every party, each with its own value */
    MT_FOR_HOST = 1 << 6,    /* a party on a host of its own */
    MT_FOR_SERVER = 1 << 7,  /* the model owner or the helper on a host of its own */
    MT_FOR_JOB = 1 << 8,     /* the feature owner, with one file */
    MT_FOR_VISITOR = 1 << 9, /* a feature owner that only looks */
    MT_FOR_STATE = 1 << 10   /* any other command that keeps or reads a party's state */
};

typedef struct {
    const char *name, *value, *help; /* a switch has no `value` */
    unsigned audience;
} mt_option;

enum { MT_OPTIONS = 52, MT_MOST_KEPT = 32, MT_MOST_REVEALED = 64, MT_COLUMN_TEXT = 256, MT_OPTION_TEXT = 64 };
extern const mt_option mt_option_list[MT_OPTIONS];

/* Whether each of its values is added. Any other option may be given only once. */
bool mt_option_repeats(const mt_option *option);

struct mostree_options {
    /* The model owner's. A text that is not given is empty. */
    mt_disclosure disclosure; /* but for `scores`, which follows from `reveal` */
    mt_cutoffs cutoffs;
    size_t pad_records;
    uint64_t rows_per_hour;
    mt_reveal reveal;
    bool all_trees, best_iteration, category_codes, raw_scores, newer_library;
    bool open_lookup, reveal_found, answer_unknown;
    char records_encoding[MT_OPTION_TEXT];
    char records_decimal;
    mt_quotes records_quotes;
    char bands[32 * MT_MAX_CUTOFFS]; /* the cut-offs as they were spelt */
    char models[PATH_MAX], records[PATH_MAX], id[MT_COLUMN_TEXT];
    size_t revealed_count;
    char revealed[MT_MOST_REVEALED][MT_COLUMN_TEXT]; /* columns whose category names are sent */
    /* The feature owner's. */
    mt_model_name model_name;
    size_t keep_count;
    mt_plan_request plan;
    mt_header_mode header;
    char decimal, encoding[MT_OPTION_TEXT];
    mt_quotes quotes;
    bool resume, skips_bad_rows;
    char keep[MT_MOST_KEPT][MT_COLUMN_TEXT], schema[MT_SCHEMA_DIGEST_TEXT];
    char id_column[MT_COLUMN_TEXT], show_id[MT_COLUMN_TEXT];
    /* Any party's. */
    bool quiet, threads_given;
    bool is_trial; /* a server that `local` has started */
    mt_backend_request backend;
    double timeout, memory;
    mt_shaping shaping;
    size_t sessions;
    mt_address bind;
    char stats[PATH_MAX], state[PATH_MAX - 128];
    char given[MT_OPTIONS][MT_OPTION_TEXT]; /* see mt_option_given */
};

/* A copy of `options`, or the defaults. */
void mt_options_copy(mostree_options *copy, const mostree_options *options);

/* The value of a model owner's or a party's option as it was spelt, for handing on; or NULL if it is not set.
 * An option that may be repeated has a value for each `occurrence`, counted from 0. */
const char *mt_option_value(const mostree_options *options, size_t index, size_t occurrence);

static inline const char *mt_option_given(const mostree_options *options, size_t index) {
    return mt_option_value(options, index, 0);
}

/* Its `path` is NULL if there are no records. Fails if the options on them do not go together. */
MT_CHECKED mt_status mt_options_records(mt_records_request *request, const mostree_options *options);

/* Reads the cluster file and the key. If a GPU or a --stats file is demanded, makes sure of it now. */
MT_CHECKED mt_status mt_options_endpoint(mt_endpoint **endpoint, const mostree_options *options,
                                         const char *cluster, const char *key);

#endif
