/* Opening the file for a job's answers: afresh, or where an earlier run failed. */
#ifndef MT_API_OUTPUT_H
#define MT_API_OUTPUT_H

#include "api/options.h"

typedef struct {
    const char *path, *input; /* either may be "-" */
    const mostree_options *options;
    const mt_edition *edition; /* NULL for answers in the clear, which are never resumed */
    /* These are set by mt_output_open. */
    int descriptor;
    bool is_open, can_resume, has_header;
    size_t rows_done; /* by earlier runs */
} mt_output;

/* Finds a mistyped path before any peer is waited for. It opens neither file. */
MT_CHECKED mt_status mt_check_paths(const char *output, const char *input, const mostree_options *options);

/* `header` is the line that this job's answers start with. It must be closed whatever the outcome. */
MT_CHECKED mt_status mt_output_open(mt_output *output, const mt_buffer *header);
MT_CHECKED mt_status mt_output_close(mt_output *output, bool is_complete);

#endif
