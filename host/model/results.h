/* From the words that a session opens to answers. */
#ifndef MT_MODEL_RESULTS_H
#define MT_MODEL_RESULTS_H

#include "model/shape.h"

/* Every bit pattern is an answer. An error here would tell a model owner which leaf was reached. The link
 * functions take longer for some numbers than for others, so the call lasts as long as the slowest would. */
void mt_decode_results(double *answers, const mt_schema *schema, const mt_shape *shape, const uint64_t *results,
                       size_t rows);

#endif
