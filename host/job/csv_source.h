/* A CSV file or pipe as the source of a job. */
#ifndef MT_JOB_CSV_SOURCE_H
#define MT_JOB_CSV_SOURCE_H

#include "job/settings.h"
#include "job/source.h"

typedef struct {
    mt_row_source source;
    mt_reader reader;
    size_t file_size; /* 0 if the input is no regular file */
    bool owns_descriptor;
    const int *resumed_format; /* of the OUTPUT.resume that counted the rows which are passed */
} mt_csv_source;

/* Reads up to the first row. It must be closed whatever the outcome. */
MT_CHECKED mt_status mt_csv_source_open(mt_csv_source *csv, const mt_answerer *answerer,
                                        const mt_job_settings *settings);
void mt_csv_source_close(mt_csv_source *csv);

#endif
