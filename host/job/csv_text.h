/* Answers as CSV. Labels and kept cells may come from another party, so they stay text wherever they are
 * opened. */
#ifndef MT_JOB_CSV_TEXT_H
#define MT_JOB_CSV_TEXT_H

#include "model/schema.h"

void mt_write_header(mt_buffer *out, const mt_schema *schema, const mt_names *keep);

/* `kept` holds `keep_count` terminated cells for each row. Returns what follows them. */
const char *mt_write_answers(mt_buffer *out, const mt_schema *schema, const double *answers, size_t rows,
                             const char *kept, size_t keep_count);

/* The same for one row that has no answer. */
const char *mt_write_no_answer(mt_buffer *out, const mt_schema *schema, const char *kept, size_t keep_count);

/* A column of an answer is headed by `prefix`, and then by the class that this returns, unless that is NULL. */
enum { MT_HEADING_PREFIX_SIZE = 32 };
const char *mt_answer_heading(char prefix[MT_HEADING_PREFIX_SIZE], const mt_schema *schema, size_t column);

/* About as many bytes as the longest answer of this schema has. */
size_t mt_answer_text_size(const mt_schema *schema);
/* More than the slowest answer of this schema takes to write. */
double mt_slowest_row_seconds(const mt_schema *schema);

#endif
