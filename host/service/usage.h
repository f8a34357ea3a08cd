/* The rows that one feature owner has had answered in the last hour, and whether it is barred; and their file.
 *
 * The file is text of a fixed length, rewritten in place:
 *
 *     mostree-usage 1
 *     barred 0
 *     MINUTE ROWS        61 lines of two numbers of 20 digits. MINUTE counts from 1970 */
#ifndef MT_SERVICE_USAGE_H
#define MT_SERVICE_USAGE_H

#include "base/memory.h"

enum { MT_USAGE_MINUTES = 61 }; /* whole minutes that an hour can touch */

typedef struct {
    bool barred;
    struct {
        uint64_t minute, rows;
    } recent[MT_USAGE_MINUTES];
} mt_usage;

/* Moves rows of later minutes to this one, and returns whether there were any. So a clock that steps back
 * forgives nothing, and blocks nobody for more than an hour. */
bool mt_usage_settle(mt_usage *usage, uint64_t minute);
uint64_t mt_usage_in_hour(const mt_usage *usage, uint64_t minute);
void mt_usage_add(mt_usage *usage, uint64_t minute, uint64_t rows);
/* Undoes mt_usage_add, unless those rows have been moved or have expired since. */
void mt_usage_take_back(mt_usage *usage, uint64_t minute, uint64_t rows);

/* A file that does not exist says that nothing has been used. */
MT_CHECKED mt_status mt_usage_load(mt_usage *usage, const char *path);
MT_CHECKED mt_status mt_usage_parse(mt_usage *usage, mt_buffer *text);
/* What is written outlasts the process. With `to_disk` it also outlasts the machine. */
MT_CHECKED mt_status mt_usage_save(const mt_usage *usage, const char *path, bool to_disk);

#endif
