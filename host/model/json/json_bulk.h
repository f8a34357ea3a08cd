/* Long arrays of numbers, which are nearly all of a model or a request. A general parser takes them one call at
 * a time; this takes them in one pass, on several cores. */
#ifndef MT_MODEL_JSON_JSON_BULK_H
#define MT_MODEL_JSON_JSON_BULK_H

#include "model/json/json.h"

/* `text` starts with '['. If it starts with a long array that holds only numbers, or only nulls and arrays of
 * numbers, this sets `array` and returns its length in bytes. For anything else, and for bad JSON, it returns
 * 0. */
size_t mt_json_read_bulk(mt_scope *scope, mt_json *array, const char *text, size_t size);

#endif
