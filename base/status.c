#include "base/status.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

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

static bool logs_times;

void mt_log_with_times(void) {
    logs_times = true;
}

static const char *time_to_log(char *text, size_t size) {
    struct timespec now;
    if (!logs_times || clock_gettime(CLOCK_REALTIME, &now) != 0)
        return "";
    size_t length = strftime(text, size, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &(struct tm){0}));
    (void)snprintf(text + length, size - length, ".%03ldZ ", now.tv_nsec / 1000000);
    return text;
}

void mt_log(const char *format, ...) {
    char raw[2 * MT_ERROR_SIZE], line[2 * MT_ERROR_SIZE], when[64];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    mt_text_printable(line, sizeof line, raw);
    (void)fprintf(stderr, "%smostree: %s\n", time_to_log(when, sizeof when), line);
}
