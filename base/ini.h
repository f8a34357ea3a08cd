/* Files of `name = value` lines under [sections], as people save them. */
#ifndef MT_BASE_INI_H
#define MT_BASE_INI_H

#include "base/memory.h"

/* No line, and so no value, is as long. */
enum { MT_INI_LINE = 200 };

/* `value` comes without its quotes and any comment. */
typedef mt_status mt_ini_setting(void *context, const char *section, const char *name, const char *value);

/* Stops at the first failure, and puts its line in front. */
MT_CHECKED mt_status mt_ini_parse(mt_buffer *text, mt_ini_setting *take, void *context);

#endif
