/* The plain words of the matrix method's tables; see matrix_layout.h. Each comes zeroed. Every slot takes the
 * same work, and no branch depends on the model. */
#ifndef MT_MODEL_TABLES_MATRIX_H
#define MT_MODEL_TABLES_MATRIX_H

#include "model/tables/matrix_forest.h"

void mt_write_threshold_table(uint64_t *words, const mt_matrix_forest *forest, const mt_matrix_layout *layout,
                              const mt_feature_kind *kind, mt_search_step step);

/* One table for each digit, and that of the edges. */
MT_CHECKED mt_status mt_write_tree_tables(uint64_t *const *outcomes, uint64_t *edges,
                                          const mt_matrix_forest *forest, const mt_matrix_layout *layout);

#endif
