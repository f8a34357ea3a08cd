/* Writing JSON. */
#ifndef MT_MODEL_JSON_JSON_OUT_H
#define MT_MODEL_JSON_JSON_OUT_H

#include "model/schema.h"

/* Appends `text` as a string. Control codes and malformed bytes are spelt out. */
void mt_json_quote(mt_buffer *out, const char *text);
void mt_json_quote_all(mt_buffer *out, const mt_names *names);
/* An array with the names of some MT_REFUSES_ bits. */
void mt_json_quote_refusals(mt_buffer *out, unsigned refusals);

#endif
