/* From a file of rows to a file of answers, a piece at a time. */
#ifndef MT_API_FILES_H
#define MT_API_FILES_H

#include "api/output.h"
#include "model/keys.h"
#include "rows/spool.h"

/* Something that answers rows. */
typedef struct {
    void *context;
    const mt_schema *schema;
    bool is_watched; /* see mt_reader */
    mt_decoder decoder;
    /* Hears how many rows are expected and whether their writer may pause, and sets how many it likes at once.
     * Or NULL. */
    mt_status (*begin)(void *context, size_t *at_once, size_t rows, bool may_pause);
    /* Sets how many rows it has results for, also on failure. */
    mt_status (*ask)(void *context, uint64_t *results, size_t *answered, const mt_batch_cells *rows);
    /* Follows the last `ask`, while answers may still be being written. Or NULL. */
    mt_status (*end)(void *context);
    const mt_edition *edition; /* if other parties answer, and so see when it is asked; else NULL */
} mt_answerer;

/* What became of the input's lines, for the closing line: "22 lines: 20 answered, 1 header, 1 blank". */
enum { MT_COUNTS_TEXT = 200 };

MT_CHECKED mt_status mt_model_answer_file(const mostree_model *model, char counts[MT_COUNTS_TEXT],
                                          const char *output, const char *input);

MT_CHECKED mt_status mt_answer_file(const mt_answerer *answerer, char counts[MT_COUNTS_TEXT],
                                    const mostree_options *options, const char *output, const char *input);

#endif
