/* The file, pipe or device that takes a job's lines of CSV, and the OUTPUT.resume beside a file. */
#ifndef MT_JOB_CSV_OUTPUT_H
#define MT_JOB_CSV_OUTPUT_H

#include "job/lock.h"
#include "job/resume.h"

typedef struct {
    const mt_answerer *answerer;
    const mt_job_settings *settings;
    char *former_terms; /* see mt_answer_sink */
    /* The rest are set by mt_csv_output_open. */
    const char *name;
    int descriptor;
    mt_locked_file file;
    mt_resume_file resume;
    mt_buffer header;
    uint64_t rows_done, bytes_done; /* that stay */
    uint64_t old_size;
    bool is_recorded; /* in OUTPUT.resume */
    bool has_begun;   /* this run has changed the output */
} mt_csv_output;

/* See mt_answer_sink for these three. */
MT_CHECKED mt_status mt_csv_output_open(mt_csv_output *output);
/* `text` is a line for each of `rows` rows, and `crc` is its CRC-32. */
MT_CHECKED mt_status mt_csv_output_write(mt_csv_output *output, const mt_buffer *text, size_t rows,
                                         uint32_t crc);
MT_CHECKED mt_status mt_csv_output_close(mt_csv_output *output, bool is_complete);

bool mt_csv_output_can_resume(const mt_csv_output *output);

#endif
