/* A file that the library's caller reads, as the source of a job. */
#ifndef MT_API_CALLER_SOURCE_H
#define MT_API_CALLER_SOURCE_H

#include "job/settings.h"
#include "job/source.h"
#include "mostree/mostree.h"

typedef struct {
    mt_row_source source;
    const mostree_file_format *format;
    const mt_schema *schema;
    bool is_watched; /* see mt_reader */
    size_t next_row;
    mt_failure bad_cell; /* see mt_piece */
    size_t good_rows;
} mt_caller_source;

mt_caller_source mt_caller_source_of(const mostree_file_format *format, const mt_answerer *answerer,
                                     const char *name);

#endif
