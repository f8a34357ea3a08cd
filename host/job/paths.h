/* Checking a job's paths before any peer is waited for. Nothing is opened. */
#ifndef MT_JOB_PATHS_H
#define MT_JOB_PATHS_H

#include "base/overwrite.h"

/* Fails if the output, or a file that a job keeps beside it, is one of `read` or is the file `stats`. */
MT_CHECKED mt_status mt_check_output_overwrites(const char *output, const char *stats, mt_named_files read);

/* Finds a mistyped path. Unless `why_files` is NULL, it names what needs both to be regular files. */
MT_CHECKED mt_status mt_check_job_paths(const char *output, const char *input, const char *why_files);

#endif
