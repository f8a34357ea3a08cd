/* The sink for a format that cannot be appended to, such as Parquet. Each chunk of answers becomes a file of
 * its own in the folder OUTPUT.parts, named by its first row. When all are there they are joined, and only then
 * does the result take the place of OUTPUT. The caller supplies the format; all else happens here. */
#ifndef MT_JOB_PARTS_SINK_H
#define MT_JOB_PARTS_SINK_H

#include "job/lock.h"
#include "job/resume.h"
#include "job/sink.h"

#define MT_PARTS_ENDING ".parts"

/* See mostree_file_format. Each function returns an mt_status. */
typedef struct {
    void *context;
    int (*write)(void *context, const char *path, const double *answers, size_t rows);
    int (*count)(void *context, size_t *rows, const char *path);
    int (*join)(void *context, const char *path, const char *const *parts, size_t count);
} mt_part_format;

typedef struct {
    mt_answer_sink sink;
    const mt_answerer *answerer;
    const mt_job_settings *settings;
    mt_part_format format;
    size_t input_rows;
    char folder[PATH_MAX];
    mt_locked_file lock;
    mt_resume_file resume;
    bool has_begun; /* this run has saved OUTPUT.resume */
} mt_parts_sink;

void mt_parts_sink_init(mt_parts_sink *parts, const mt_answerer *answerer, const mt_job_settings *settings,
                        mt_part_format format, size_t input_rows);

#endif
