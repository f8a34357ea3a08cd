/* What makes two runs the same job. Only the same job may go on with an output. */
#ifndef MT_JOB_IDENTITY_H
#define MT_JOB_IDENTITY_H

#include "job/settings.h"

typedef enum {
    MT_JOB_INPUT,   /* a digest of its bytes; MT_NO_INPUT_FILE for a pipe */
    MT_JOB_MODEL,   /* NAME:VERSION FINGERPRINT */
    MT_JOB_TERMS,   /* see mt_edition */
    MT_JOB_OPTIONS, /* a digest of those that decide how rows are read, and which columns are kept */
    MT_JOB_FACTS
} mt_job_fact;

#define MT_NO_INPUT_FILE "none"

enum { MT_JOB_FACT_TEXT = MT_MODEL_NAME_TEXT + MT_DIGEST_TEXT };

typedef struct {
    char facts[MT_JOB_FACTS][MT_JOB_FACT_TEXT];
} mt_job_identity;

/* The input's digest is the SHA-256 of the SHA-256 of each MiB, so that all threads can work on it. */
MT_CHECKED mt_status mt_identify_job(mt_job_identity *identity, const mt_answerer *answerer,
                                     const mt_job_settings *settings);

/* Fails, and says what differs, unless the two are the same. `saved` comes from the file `path`. */
MT_CHECKED mt_status mt_match_job(const mt_job_identity *ours, const mt_job_identity *saved, const char *path);

/* The same for a job of release 0.3, which digested the input in another way. It did so with terms that hold a
 * secret too. So if the terms differ, that is no failure yet: the saved ones go into `former_terms`. */
MT_CHECKED mt_status mt_match_old_job(char former_terms[MT_DIGEST_TEXT], const mt_job_identity *ours,
                                      const mt_job_identity *saved, const char *path, const mt_schema *schema,
                                      const mt_job_settings *settings);

/* Sets the message for a job whose `fact` is not that of the one in `path`. */
MT_CHECKED mt_status mt_refuse_changed_job(mt_job_fact fact, const char *path);

#endif
