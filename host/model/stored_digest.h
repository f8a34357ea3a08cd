/* The digest of a model's columns that goes into the digest of its terms. Unfinished jobs keep that on their
 * disks, so these bytes must never change, whatever --schema comes to cover. */
#ifndef MT_MODEL_STORED_DIGEST_H
#define MT_MODEL_STORED_DIGEST_H

#include "model/schema.h"

/* `schema` has all its categories' names, also those that are not sent. */
MT_CHECKED mt_status mt_stored_columns_digest(char text[MT_SCHEMA_DIGEST_TEXT], const mt_schema *schema);

#endif
