/* One value of a table, as its source gives it. docs/columns.md says what becomes of it. */
#ifndef MT_COLUMNS_VALUE_H
#define MT_COLUMNS_VALUE_H

#include <stdbool.h>
#include <stddef.h>

/* The numbers are those of mostree.h. */
typedef enum {
    MT_VALUE_NULL,
    /* These have a `number`. NaN is a null. */
    MT_VALUE_NUMBER,
    MT_VALUE_FLOAT32,
    MT_VALUE_TRUTH,
    /* These have a `text`. */
    MT_VALUE_DECIMAL, /* an integer or a decimal, in digits, so that nothing is rounded */
    MT_VALUE_TIME,    /* in ISO 8601. Its `number` is what a column of numbers takes it for, or NaN */
    MT_VALUE_TEXT,    /* surely a text, even if it is NA, 7.0 or empty */
    MT_VALUE_BYTES,   /* with a `size` */
    /* These have a `text` from a source without types, so it may spell a null or any value above. */
    MT_VALUE_BARE,
    MT_VALUE_QUOTED, /* it is never a null ID, and if it is empty it may be the category "" */
    MT_VALUE_OTHER   /* such as a list, which is refused wherever it is read */
} mt_value_type;

/* What the blanks around a file's cell are. */
typedef enum { MT_UNPADDED, MT_PADDED, MT_MAYBE_PADDED } mt_padding;

typedef struct {
    mt_value_type type;
    double number;
    const char *text; /* ends with a zero byte */
    size_t size;
    char decimal; /* the mark in a text without a type: '.', ',', or 0 if it is unknown */
    mt_padding padding;
    bool may_be_code; /* a number in an array of all columns, which some libraries take for a category's code */
} mt_value;

static inline bool mt_has_number(const mt_value *value) {
    return value->type >= MT_VALUE_NUMBER && value->type <= MT_VALUE_TRUTH;
}

static inline bool mt_is_untyped(const mt_value *value) {
    return value->type == MT_VALUE_BARE || value->type == MT_VALUE_QUOTED;
}

static inline bool mt_is_null(const mt_value *value) {
    return value->type == MT_VALUE_NULL || (mt_has_number(value) && __builtin_isnan(value->number));
}

#endif
