/* Keeps a version's columns on their side. The header of the records decides which of the model's columns are
 * theirs. So one that a bad export renames or drops would be asked of the feature owners, by a secret name.
 *
 * Across restarts the columns are kept in the state, in a file for each version and path of its records:
 *
 *     mostree-records 1
 *     DIGEST                 the SHA-256 of one column's name */
#ifndef MT_SERVICE_RECORD_COLUMNS_H
#define MT_SERVICE_RECORD_COLUMNS_H

#include "service/catalog.h"

/* Compares a version that has just been read with those that are served, and with what `state` holds of it.
 * `state` may be NULL. */
MT_CHECKED mt_status mt_check_record_columns(const mt_served_model *loaded, const mt_catalog *present,
                                             const char *state);

/* For a version that is about to be served. */
MT_CHECKED mt_status mt_keep_record_columns(const mt_served_model *loaded, const char *state);

#endif
