/* Migrating the unfinished jobs of release 0.3, which kept no checkpoints. */
#ifndef MT_JOB_RELEASE_0_3_H
#define MT_JOB_RELEASE_0_3_H

#include "job/resume.h"

/* For `mostree-resume 1`: adds one checkpoint for the output's whole lines. All that can be verified of them is
 * that each has `cells` cells. Blank lines at the end do not count, and any other line fails. */
MT_CHECKED mt_status mt_checkpoint_old_lines(mt_buffer *checkpoints, int descriptor, size_t cells);

/* `mostree-parts 1` is a JSON object in this file of OUTPUT.parts. */
#define MT_OLD_PARTS_JOB "_job.json"

/* Like mt_match_old_job, for the file `path` in that format. */
MT_CHECKED mt_status mt_match_old_parts(char former_terms[MT_DIGEST_TEXT], const mt_job_identity *ours,
                                        const char *path, const mt_schema *schema,
                                        const mt_job_settings *settings);

#endif
