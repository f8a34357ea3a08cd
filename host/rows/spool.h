/* Results on their way to a file. A thread of its own decodes and writes them, because how long that takes
 * depends on the answers and on names that the model owner chose. The next batch never waits for it, or its
 * time would tell that owner how many rows had a class with a long name. */
#ifndef MT_ROWS_SPOOL_H
#define MT_ROWS_SPOOL_H

#include <pthread.h>

#include "model/schema.h"

typedef struct {
    size_t words; /* of one row's result */
    void (*decode)(const void *context, double *answers, const uint64_t *results, size_t rows);
    const void *context;
} mt_decoder;

/* Some rows' results, and their kept cells as the reader gives them. */
typedef struct mt_parcel {
    struct mt_parcel *next;
    mt_buffer results, kept;
    size_t rows;
    double progress; /* the share of the input that ends with them; 0 if unknown */
} mt_parcel;

typedef struct {
    const mt_schema *schema;
    const mt_names *keep;
    mt_decoder decoder;
    int descriptor;
    const char *name;
    const char *input; /* its name, if bad rows are skipped; else NULL. See mt_read_rows */
    size_t most_backlog;
    bool show_progress;
    bool steady; /* the rows' writer may wait for their answers, so these must not come sooner for some */
    bool began;  /* the header has been written */
    /* The rest start as zero. */
    bool running;
    size_t written, skipped;
    double start;
    pthread_t thread;
    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t changed;
    mt_parcel *first, *last;
    size_t backlog;
    bool closing;
    mt_failure failure;
} mt_spool;

MT_CHECKED mt_status mt_spool_open(mt_spool *spool);
/* Takes the parcel's buffers over. The first parcel brings the header, even if it has no rows. This waits only
 * if the output has fallen `most_backlog` bytes behind, and fails if it has failed. */
MT_CHECKED mt_status mt_spool_add(mt_spool *spool, mt_parcel *parcel);
/* Waits until all is written. */
MT_CHECKED mt_status mt_spool_close(mt_spool *spool);

#endif
