/* The one loop that takes rows from a source, has them answered a piece at a time, and hands the results to a
 * sink. The formats know nothing of caps, batches or one another. */
#ifndef MT_JOB_JOB_H
#define MT_JOB_JOB_H

#include "job/settings.h"
#include "job/sink.h"
#include "job/source.h"

/* It opens and closes the sink. If other parties answer, a failure's message says how many rows are done. */
MT_CHECKED mt_status mt_run_job(const mt_answerer *answerer, mt_answer_sink *sink, mt_row_source *source,
                                const mt_job_settings *settings);

#endif
