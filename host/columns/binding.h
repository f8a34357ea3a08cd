/* Which column of a table is which feature, for every source of rows. docs/columns.md has the rules. */
#ifndef MT_COLUMNS_BINDING_H
#define MT_COLUMNS_BINDING_H

#include "model/names.h"

/* Sets the place of each feature among the table's `headings`, whose `items` are NULL if it has no names.
 *
 * Where columns go by position and there are too many, those with an empty heading are passed over, and so are
 * those that `is_spare` marks, such as kept ones. It may be NULL. */
MT_CHECKED mt_status mt_bind_columns(size_t *places, const mt_schema *schema, const mt_names *headings,
                                     const bool *is_spare);

/* Sets the place of the column of IDs. The schema needs only its `id_column`. */
MT_CHECKED mt_status mt_bind_id(size_t *place, const mt_schema *schema, const mt_names *headings);

#endif
