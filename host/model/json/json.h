/* A parsed JSON or UBJSON document. Arrays of numbers are kept as plain doubles, since models are mostly
 * those. */
#ifndef MT_MODEL_JSON_JSON_H
#define MT_MODEL_JSON_JSON_H

#include "base/memory.h"

typedef enum {
    MT_JSON_NULL,
    MT_JSON_NUMBER,
    MT_JSON_TEXT,
    MT_JSON_NUMBERS,
    MT_JSON_ARRAY,
    MT_JSON_OBJECT
} mt_json_type;

typedef struct mt_json mt_json;

/* True and false are the numbers 1 and 0. An empty array is MT_JSON_NUMBERS. */
struct mt_json {
    const char *key; /* in an object */
    mt_json_type type;
    uint32_t count; /* of items, or of a text's bytes */
    union {
        double number;
        const char *text;
        const double *numbers;
        const mt_json *items;
    };
};

/* The document lives in `scope`. Bare NaN and Infinity are numbers. Members of an array called "classes" stay
 * as they are spelt, and so do huge integers where they may name categories. */
MT_CHECKED mt_status mt_json_parse(mt_scope *scope, mt_json *root, const char *text, size_t size);
/* The same within about `room` bytes, of which it leaves the rest. If that fails it, `room` becomes 0. */
MT_CHECKED mt_status mt_json_parse_within(mt_scope *scope, mt_json *root, size_t *room, const char *text,
                                          size_t size);
MT_CHECKED mt_status mt_ubjson_parse(mt_scope *scope, mt_json *root, const uint8_t *data, size_t size);

/* Follows keys joined by dots. NULL if there is no such member, or it is null, or `value` is NULL. */
const mt_json *mt_json_find(const mt_json *value, const char *path);
const char *mt_json_text(const mt_json *value, const char *path, const char *otherwise);
/* Also reads a number written as text. NaN if the member is something else. */
double mt_json_number(const mt_json *value, const char *path, double otherwise);
/* An array of `count` numbers; with MT_ANY_COUNT, of any length, which it sets. */
#define MT_ANY_COUNT SIZE_MAX
MT_CHECKED mt_status mt_json_numbers(const double **numbers, size_t *count, const mt_json *value,
                                     const char *path);
/* Item `index` of either kind of array, which must have it. */
mt_json mt_json_item(const mt_json *array, size_t index);
/* The length of an array; 0 for anything else. */
size_t mt_json_length(const mt_json *array);

/* For the two parsers. */
enum { MT_JSON_MAX_NESTING = 64 };

typedef struct {
    mt_scope *scope;
    uint8_t *spare; /* small values share an allocation */
    size_t spare_size;
    size_t stored;   /* bytes so far */
    mt_buffer stack; /* of mt_json: the open containers and their items so far */
    size_t open[MT_JSON_MAX_NESTING], depth;
    const char *key;
} mt_json_builder;

/* Whether the array that is being read, or one with the pending key, may name categories. */
bool mt_json_may_hold_names(const mt_json_builder *builder);
void *mt_json_store(mt_json_builder *builder, size_t size);
MT_CHECKED mt_status mt_json_add(mt_json_builder *builder, mt_json value);
MT_CHECKED mt_status mt_json_add_text(mt_json_builder *builder, const void *text, size_t length, bool is_key);
MT_CHECKED mt_status mt_json_open(mt_json_builder *builder, mt_json_type type);
MT_CHECKED mt_status mt_json_close(mt_json_builder *builder);

#endif
