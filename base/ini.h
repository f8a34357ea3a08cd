/* Files of `name = value` lines under [sections], as people save them. */
#ifndef MT_BASE_INI_H
#define MT_BASE_INI_H

#include "base/memory.h"

/* No line, and so no value, is as long. */
enum { MT_INI_LINE = 200 };

typedef struct {
    const char *section, *name;
    const char *value; /* without its quotes and any comment */
    /* A semicolon starts a comment, but people also put it between the items of a list. If the value is
     * followed by one, and then by a lone word, this is that word. Otherwise it is empty. */
    const char *next_item;
} mt_ini_line;

typedef mt_status mt_ini_setting(void *context, const mt_ini_line *line);

/* Refuses any text that is neither taken nor plainly a comment. Stops at the first failure, and puts its line
 * in front. */
MT_CHECKED mt_status mt_ini_parse(mt_buffer *text, mt_ini_setting *take, void *context);

#endif
