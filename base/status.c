#include "base/status.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

static _Thread_local char last_error[MT_ERROR_SIZE];

void mt_set_error(const char *format, ...) {
    char raw[MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    mt_text_printable(last_error, sizeof last_error, raw);
}

const char *mt_error(void) {
    return last_error;
}

void mt_failure_keep(mt_failure *failure, mt_status status) {
    if (failure->status != MT_OK || status == MT_OK)
        return;
    failure->status = status;
    memcpy(failure->text, last_error, sizeof failure->text);
}

mt_status mt_failure_raise(const mt_failure *failure) {
    return failure->status == MT_OK ? MT_OK : MT_FAIL(failure->status, "%s", failure->text);
}

void mt_log(const char *format, ...) {
    char raw[2 * MT_ERROR_SIZE], line[2 * MT_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    mt_text_printable(line, sizeof line, raw);
    (void)fprintf(stderr, "mostree: %s\n", line);
}
