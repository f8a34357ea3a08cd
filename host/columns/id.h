/* From a value to an ID, for rows and records alike. docs/columns.md has the rules. They do not depend on the
 * model. Threads may call at once, and a message never quotes the value. */
#ifndef MT_COLUMNS_ID_H
#define MT_COLUMNS_ID_H

#include "columns/value.h"
#include "model/id.h"

/* A null gives the empty ID, which no record has. So does a failure. */
MT_CHECKED mt_status mt_read_id(mt_id *id, const mt_value *value);

/* Sets `text` to the one spelling of the value as an ID, which is in `room` or is the value's own text. */
enum { MT_ID_ROOM = 40 };
MT_CHECKED mt_status mt_spell_id(const char **text, char room[MT_ID_ROOM], const mt_value *value);

#endif
