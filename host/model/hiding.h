/* How the model owner keeps category names to itself. They are training data.
 *
 * A tested column of few names is an interface, and its names are sent. Every other column is hidden, and each
 * test on it becomes a set of the cells that model/hidden.h makes of its names. */
#ifndef MT_MODEL_HIDING_H
#define MT_MODEL_HIDING_H

#include "model/forest.h"

enum {
    MT_MOST_NAMES_SENT = 64,
    MT_MOST_NAMES_IN_32_BITS = 1 << 16 /* more would too often share a key */
};

/* Chooses which of the first `features` features are hidden, and sets the schema's `hidden` unless none is.
 * `revealed` names the columns whose names are to be sent in any case. Names and trees stay as they are. */
MT_CHECKED mt_status mt_choose_hidden_columns(mt_forest *forest, size_t features, const mt_names *revealed);

/* Whether that choice needs keys of 64 bits. */
bool mt_hiding_needs_wide_keys(const mt_schema *schema);

/* Carries that choice out, for the schema's width of keys. The salts follow from `secret` and the model's file,
 * so a restart keeps them. The sets may take up to `memory` bytes. */
MT_CHECKED mt_status mt_hide_categories(mt_forest *forest, const uint8_t secret[MT_DIGEST_SIZE], double memory);

#endif
