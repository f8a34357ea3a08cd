/* What a step touches. A GPU finds from this which steps may run at the same time, the sanitizer build checks
 * that each stays within its allocations, and trials know how much memory to give it. */
#ifndef MT_KERNELS_OPERANDS_H
#define MT_KERNELS_OPERANDS_H

#include "kernels/steps.h"

typedef enum {
    MT_READS,
    MT_WRITES,
    MT_ACCUMULATES /* only adds to it, so two such steps may come in either order */
} mt_operand_use;

/* The step touches no bit outside first_bit to end_bit - 1. */
typedef struct {
    const mt_words *words; /* within the step */
    size_t first_bit, end_bit;
    mt_operand_use use;
    size_t alignment; /* its address is a multiple of this many words */
} mt_operand;

enum { MT_MOST_OPERANDS = 8 };

/* Those that are present. */
typedef struct {
    size_t count;
    mt_operand all[MT_MOST_OPERANDS];
} mt_operands;

void mt_find_operands(mt_operands *found, const mt_step *step);

/* Whether every operand has the alignment that the step needs. On a GPU, a misaligned load is an error that
 * ends the process. */
bool mt_step_is_aligned(const mt_step *step);

/* Whether the order of two steps may matter. */
bool mt_operands_clash(const mt_operands *a, const mt_operands *b);

#endif
