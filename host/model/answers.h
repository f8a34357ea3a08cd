/* From the trees' sums to the answer that the training library gives. */
#ifndef MT_MODEL_ANSWERS_H
#define MT_MODEL_ANSWERS_H

#include "model/schema.h"

/* The first class with the largest sum; or, where a target has one sum, the second class if that is above 0. */
size_t mt_class_of_sums(const mt_schema *schema, const double *sums, size_t target);

void mt_answer_of_sums(const mt_schema *schema, double *answer, const double *sums);

/* The same for signed multiples of the schema's unit. A label goes by those integers, as it does under
 * sharing, since two of them can round to one double. */
void mt_answer_of_fixed_sums(const mt_schema *schema, double *answer, const uint64_t *sums);

#endif
