/* What the names of a column's categories stand for. The same rule serves a column whose names are sent and one
 * whose names are hidden, so a cell means the same in both. */
#ifndef MT_MODEL_CATEGORY_NAMES_H
#define MT_MODEL_CATEGORY_NAMES_H

#include "model/schema.h"

/* How cells are compared with these names. It is also the kind that the column announces if it is hidden. */
mt_hidden_kind mt_kind_of_names(const mt_names *names, mt_category_kind kind);

/* See model/catboost_hash.h. */
bool mt_read_catboost_hash(uint64_t *hash, const char *name);
bool mt_has_catboost_hashes(const mt_names *names);

/* Whether the text is a whole number in digits, and then `ending`. */
bool mt_is_digits_and(const char *text, const char *ending);

/* Whether some name is spelt like 7, or `as_floats` like 7.0. Of CatBoost's hashes only small numbers show. */
bool mt_has_whole_numerals(const mt_names *names, bool as_floats);

/* False for NaN, and for a huge integer, which a double would round onto its neighbour. */
bool mt_read_exact_number(double *value, const char *text);

/* Reads an ISO 8601 date, or a date and a time, and writes the one spelling of its value. That is a bare date
 * at midnight, and is in UTC if the text has a zone. */
enum { MT_TIME_SIZE = 48 };
bool mt_spell_time(char out[MT_TIME_SIZE], const char *text);

#endif
