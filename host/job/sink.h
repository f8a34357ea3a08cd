/* Where a job's answers go. */
#ifndef MT_JOB_SINK_H
#define MT_JOB_SINK_H

#include "base/crypto.h"
#include "base/memory.h"

/* Some rows' results, and their texts as the source gives them. */
typedef struct mt_result_chunk {
    struct mt_result_chunk *next;
    mt_buffer results, kept;
    size_t rows;
    double progress; /* the share of the input that ends with them; 0 if unknown */
} mt_result_chunk;

typedef struct mt_answer_sink mt_answer_sink;

/* A format's own structure starts with this one. */
struct mt_answer_sink {
    size_t rows_done; /* whose answers are stored, by earlier runs too */
    bool can_resume;  /* the same job with --resume would go on after them */
    /* If not empty, those rows were answered under these terms, which only the model owner can compare with
     * today's. See mt_match_old_job. */
    char former_terms[MT_DIGEST_TEXT];
    /* Takes the output for this job alone, and under --resume sets `rows_done`. An older output is left as it
     * is until the first `write`. */
    mt_status (*open)(mt_answer_sink *sink);
    /* Adds to `rows_done`, also for the part that it has stored before a failure. */
    mt_status (*write)(mt_answer_sink *sink, const mt_result_chunk *chunk);
    /* Puts the answers on the disk. It follows `open` whatever the outcome. */
    mt_status (*close)(mt_answer_sink *sink, bool is_complete);
};

#endif
