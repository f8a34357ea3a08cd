/* What lets a job go on where it failed. Beside its output stands OUTPUT.resume:
 *
 *     mostree-resume 1
 *     input DIGEST                     of the input's bytes
 *     model NAME:VERSION FINGERPRINT
 *     terms DIGEST                     see mt_edition
 *     options DIGEST                   of those that decide how rows are read, and which columns are kept
 *
 * It is written before the first answer. The rows that are done are the output's whole lines. */
#ifndef MT_API_RESUME_H
#define MT_API_RESUME_H

#include "api/options.h"

MT_CHECKED mt_status mt_describe_job(mt_buffer *job, const char *input, const mt_edition *edition,
                                     const mostree_options *options);

MT_CHECKED mt_status mt_save_job(const mt_buffer *job, const char *output);
/* Fails if that file stays. */
MT_CHECKED mt_status mt_forget_job(const char *output);
/* Fails, and says what differs, unless this is the job that wrote the output. */
MT_CHECKED mt_status mt_match_job(const mt_buffer *job, const char *output);

/* Counts the whole lines after the header, cuts off what follows them, and goes to the end. A file without the
 * whole header is left empty, and then `has_header` is false. */
MT_CHECKED mt_status mt_find_rows_done(size_t *rows, bool *has_header, int descriptor, const mt_buffer *header);

#endif
