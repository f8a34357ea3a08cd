/* The plain words of a session's two tables. Word w of row r of tree t is at [(w * trees + t) * rows + r].
 * Every row takes the same work, and no branch depends on the model. */
#ifndef MT_MODEL_TABLES_WALK_H
#define MT_MODEL_TABLES_WALK_H

#include "model/tables/padded.h"

/* mt_layout_walk_rows rows of each tree. `words` comes zeroed. */
void mt_write_walk_table(uint64_t *words, const mt_padded_forest *forest, const mt_layout *layout);

void mt_write_value_table(uint64_t *words, const mt_padded_forest *forest);

#endif
