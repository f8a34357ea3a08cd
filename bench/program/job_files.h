/* The rows and answers of `bench job`. Copies lie in files of memory, so that none is left behind, and no disk
 * is timed. */
#ifndef MT_BENCH_JOB_FILES_H
#define MT_BENCH_JOB_FILES_H

#include "base/memory.h"

typedef struct {
    int descriptor;
    char path[32];
} mt_memory_file;

/* The file ends with the scope. */
MT_CHECKED mt_status mt_memory_file_open(mt_scope *scope, mt_memory_file **file);
MT_CHECKED mt_status mt_memory_file_read(mt_buffer *text, const mt_memory_file *file);
/* Makes it this process's standard output. */
MT_CHECKED mt_status mt_memory_file_take_output(const mt_memory_file *file);

/* The lines of a file of answers, but for its header. */
size_t mt_count_answers(const mt_buffer *answers);

/* Writes `text`, and then its last `rows` lines that are not blank, until those stand there `copies` times. */
MT_CHECKED mt_status mt_repeat_rows(const mt_memory_file *file, const mt_buffer *text, size_t rows,
                                    size_t copies);

/* Fails unless `answers` has one header and then the same lines `copies` times. Cuts it to the first copy. */
MT_CHECKED mt_status mt_fold_answers(mt_buffer *answers, size_t copies);

/* Private sums are in fixed point, so their last digits may differ from those of a plain walk. */
MT_CHECKED mt_status mt_compare_with_plain(const mt_buffer *answers, const mt_buffer *plain);

#endif
