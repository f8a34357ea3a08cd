/* What a job is told: its files and options, and who answers its rows. */
#ifndef MT_JOB_SETTINGS_H
#define MT_JOB_SETTINGS_H

#include "csv/reader.h"
#include "model/keys.h"
#include "session/edition.h"

typedef struct {
    const char *output, *input; /* either may be "-" */
    mt_names keep;              /* columns to copy to the output */
    const char *id_column;      /* as the user has named it, or empty */
    const char *encoding;       /* or empty */
    mt_header_mode header;
    char decimal;
    mt_quotes quotes;
    bool resume, skips_bad_rows, shows_progress;
    double memory; /* of the whole process, in bytes */
    unsigned threads;
} mt_job_settings;

/* Turns results into answers. Several threads may call it at once. */
typedef struct {
    size_t words; /* of one row's result */
    void (*decode)(const void *context, double *answers, const uint64_t *results, size_t rows);
    const void *context;
} mt_decoder;

/* How an answerer works best: on `tracks` batches of `batch` rows at the same time. */
typedef struct {
    size_t batch, tracks;
} mt_batching;

/* A session, or a model in the clear. */
typedef struct {
    void *context;
    const mt_schema *schema;
    bool is_watched; /* see mt_reader */
    mt_decoder decoder;
    /* Hears how many rows are expected and whether their writer may pause. Or NULL. */
    mt_status (*begin)(void *context, mt_batching *batching, size_t rows, bool may_pause);
    /* Sets how many rows it has results for, also on failure. */
    mt_status (*ask)(void *context, uint64_t *results, size_t *answered, const mt_batch_cells *rows);
    /* Follows the last `ask`, while answers may still be being written. Or NULL. */
    mt_status (*end)(void *context);
    /* Set if other parties answer, and so see when they are asked. Answers in the clear are never resumed. */
    const mt_edition *edition;
    /* Asks the model owner whether `digest` is what release 0.3 made of today's terms. It follows `begin`. */
    mt_status (*had_terms)(void *context, bool *same, const char *digest);
} mt_answerer;

#endif
