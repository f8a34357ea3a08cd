/* What lets a job go on where it stopped. Beside its output stands OUTPUT.resume:
 *
 *     mostree-resume 2
 *     input DIGEST                     these four are the job's identity; see identity.h
 *     model NAME:VERSION FINGERPRINT
 *     terms DIGEST
 *     options DIGEST
 *     done ROWS BYTES CRC              a checkpoint, added after each stretch of answers is written
 *     finished                         once all answers are on the disk
 *
 * A stretch is the next BYTES of a CSV output, or the next part of an output in parts. CRC is its CRC-32, in
 * eight hexadecimal digits. Only a stretch that matches its checkpoint is trusted, so it does not matter which
 * of the two a crash has lost. Format 1, of release 0.3, ends after the identity. */
#ifndef MT_JOB_RESUME_H
#define MT_JOB_RESUME_H

#include <limits.h>

#include "job/identity.h"

#define MT_RESUME_ENDING ".resume"

typedef struct {
    uint64_t rows, bytes;
    uint32_t crc;
} mt_checkpoint;

typedef struct {
    char path[PATH_MAX + sizeof MT_RESUME_ENDING];
    int format; /* of the file that was read; 0 if there was none */
    mt_job_identity identity;
    mt_buffer checkpoints; /* of mt_checkpoint */
    bool is_finished;
    int descriptor; /* for adding lines; or -1 */
} mt_resume_file;

void mt_resume_file_init(mt_resume_file *file, const char *output);
void mt_resume_file_free(mt_resume_file *file);

/* An absent file is no failure. */
MT_CHECKED mt_status mt_resume_file_read(mt_resume_file *file);
/* Replaces the file with what the members say, and opens it for more checkpoints. */
MT_CHECKED mt_status mt_resume_file_save(mt_resume_file *file);
MT_CHECKED mt_status mt_resume_file_add(mt_resume_file *file, mt_checkpoint checkpoint);
/* Syncs it, if it has been saved. */
MT_CHECKED mt_status mt_resume_file_sync(const mt_resume_file *file);
MT_CHECKED mt_status mt_resume_file_remove(const mt_resume_file *file);

static inline size_t mt_checkpoint_count(const mt_resume_file *file) {
    return file->checkpoints.size / sizeof(mt_checkpoint);
}

static inline mt_checkpoint mt_checkpoint_at(const mt_resume_file *file, size_t index) {
    return ((const mt_checkpoint *)file->checkpoints.data)[index];
}

/* What stands in a file where a checkpoint's stretch should. */
typedef struct {
    uint64_t bytes; /* fewer than were asked for, if the file ends first */
    uint32_t crc;
    bool has_zeros;
} mt_stretch;

MT_CHECKED mt_status mt_measure_stretch(mt_stretch *stretch, int descriptor, uint64_t offset, uint64_t bytes);

/* These two set the message. `answers` is the file or folder that holds the answers so far. */
MT_CHECKED mt_status mt_refuse_to_start_over(const char *answers);
MT_CHECKED mt_status mt_refuse_to_resume_unknown(const mt_resume_file *file, const char *output);

#endif
