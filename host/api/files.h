/* From the public calls' options and handles to the jobs of host/job. */
#ifndef MT_API_FILES_H
#define MT_API_FILES_H

#include "api/options.h"
#include "base/overwrite.h"
#include "job/csv_job.h"

typedef struct {
    const char *output, *input;
    const mostree_options *options;        /* on rows and files */
    const mostree_options *handle_options; /* that the model or the session was opened with */
    const mt_opened_files *handle_files;
} mt_file_job;

/* Finds a mistyped path before any peer is waited for. It opens neither file. */
MT_CHECKED mt_status mt_check_csv_paths(const char *output, const char *input, const mostree_options *options);

MT_CHECKED mt_status mt_answer_csv_file(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT],
                                        const mt_file_job *job);
MT_CHECKED mt_status mt_answer_file_as(const mt_answerer *answerer, const mt_file_job *job,
                                       const mostree_file_format *format);

MT_CHECKED mt_status mt_model_answer_file(const mostree_model *model, char counts[MT_COUNTS_TEXT],
                                          const char *output, const char *input);

#endif
