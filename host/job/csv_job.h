/* A job from CSV to CSV. */
#ifndef MT_JOB_CSV_JOB_H
#define MT_JOB_CSV_JOB_H

#include "job/settings.h"

/* What became of the input's lines, for the closing line: "22 lines: 20 answered, 1 header, 1 blank". */
enum { MT_COUNTS_TEXT = 200 };

MT_CHECKED mt_status mt_run_csv_job(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT],
                                    const mt_job_settings *settings);

#endif
