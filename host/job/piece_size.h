/* How many rows a job hands over at a time. A peer sees these numbers, so they follow from the model's public
 * sizes, the plan, the options and the job's length, and never from cells or answers. */
#ifndef MT_JOB_PIECE_SIZE_H
#define MT_JOB_PIECE_SIZE_H

#include "job/settings.h"

/* The rows that are read before there is a plan, to estimate how many the job has. */
size_t mt_sample_rows(const mt_schema *schema, const mt_job_settings *settings);

/* Every piece but the last is a multiple of `unit`, up to `largest`. */
typedef struct {
    size_t unit, largest;
} mt_piece_size;

mt_piece_size mt_piece_size_for(const mt_schema *schema, const mt_job_settings *settings, mt_batching batching,
                                size_t job_rows);

#endif
