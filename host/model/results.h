/* From the words that a session opens to answers. */
#ifndef MT_MODEL_RESULTS_H
#define MT_MODEL_RESULTS_H

#include "model/shape.h"

/* Every bit pattern is an answer. An error here would tell a model owner which leaf was reached. The link
 * functions take longer for some numbers than for others, so the call lasts as long as the slowest would. */
void mt_decode_results(double *answers, const mt_schema *schema, const mt_shape *shape, const uint64_t *results,
                       size_t rows);

/* Writes the end of an answer, and takes its prediction away if the row is to have none. It does not branch on
 * `found`, which is 0 or 1. */
void mt_set_found(double *answer, const mt_schema *schema, uint64_t found);

size_t mt_count_unknown_ids(const mt_schema *schema, const double *answers, size_t rows);

#endif
