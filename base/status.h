/* The one error convention: a function returns a category and leaves one line of text for its thread. */
#ifndef MT_BASE_STATUS_H
#define MT_BASE_STATUS_H

#include <stddef.h>

/* The values are the program's exit codes. */
typedef enum { MT_OK = 0, MT_FAULT = 1, MT_BAD_INPUT = 2, MT_PEER = 3, MT_CHEAT = 4 } mt_status;

enum { MT_ERROR_SIZE = 640 };

#define MT_CHECKED __attribute__((warn_unused_result))
#define MT_PRINTF(text, first) __attribute__((format(printf, text, first)))
#define MT_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MT_MIN(a, b) ((a) < (b) ? (a) : (b))
#define MT_MAX(a, b) ((a) > (b) ? (a) : (b))

#define MT_TRY(call)               \
    do {                           \
        mt_status tried_ = (call); \
        if (tried_ != MT_OK)       \
            return tried_;         \
    } while (0)

/* Sets this thread's message. The arguments may include mt_error(), to add context. Control codes are
 * escaped. */
void mt_set_error(const char *format, ...) MT_PRINTF(1, 2);
const char *mt_error(void);

/* A macro, so that static analysis sees which status comes back. */
#define MT_FAIL(status, ...) (mt_set_error(__VA_ARGS__), (status))

/* Puts `place` in front of the message of a failure. */
static inline mt_status mt_at(mt_status status, const char *place) {
    return status == MT_OK ? MT_OK : MT_FAIL(status, "%s: %s", place, mt_error());
}

/* The same for a numbered place, such as "tree 3" or "line 7". */
static inline mt_status mt_at_index(mt_status status, const char *what, size_t index) {
    return status == MT_OK ? MT_OK : MT_FAIL(status, "%s %zu: %s", what, index, mt_error());
}

/* A failure on its way from one thread to another. The first one kept stays. */
typedef struct {
    mt_status status;
    char text[MT_ERROR_SIZE];
} mt_failure;

void mt_failure_keep(mt_failure *failure, mt_status status);
MT_CHECKED mt_status mt_failure_raise(const mt_failure *failure);

/* Writes "mostree: <line>" to standard error, with control codes escaped. Never pass it a secret. */
void mt_log(const char *format, ...) MT_PRINTF(1, 2);
/* From now on each line starts with the time, in UTC. Before any other thread runs. */
void mt_log_with_times(void);

#endif
