/* The numbers that a model owner announces for the matrix method. */
#ifndef MT_MODEL_TABLES_MATRIX_OFFER_H
#define MT_MODEL_TABLES_MATRIX_OFFER_H

#include "model/tables/disclosure.h"

/* Sets the rank bits, the category columns and the symmetry, and the forest's `category_bits`. Fails with the
 * reason if this forest cannot have the method, or if that would show what its owner pads to hide. */
MT_CHECKED mt_status mt_describe_for_matrix(mt_matrix_shape *matrix, mt_forest *forest, unsigned key_bits,
                                            const mt_disclosure *disclosure);

#endif
