/* CSV as the sink of a job. Several threads decode and format the answers. */
#ifndef MT_JOB_CSV_SINK_H
#define MT_JOB_CSV_SINK_H

#include "base/parallel.h"
#include "job/csv_output.h"
#include "job/sink.h"
#include "job/source.h"

/* The rows that one thread formats at a time. */
typedef struct {
    const uint64_t *results;
    const char *kept;
    size_t rows;
    size_t unknown_ids; /* among the rows that are not skipped */
    mt_buffer text;
    uint32_t crc;
} mt_csv_slice;

typedef struct {
    mt_answer_sink sink;
    mt_csv_output output;
    const mt_row_source *source;
    size_t rows_done_earlier, skipped, unknown_ids;
    size_t rows_in_a_slice;
    double seconds_a_row; /* that formatting is made to last */
    mt_csv_slice slices[MT_MOST_PARTS];
} mt_csv_sink;

void mt_csv_sink_init(mt_csv_sink *csv, const mt_answerer *answerer, const mt_row_source *source,
                      const mt_job_settings *settings);

#endif
