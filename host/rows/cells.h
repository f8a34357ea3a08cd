/* What a cell means: a number as people write it, a missing value, or a name. */
#ifndef MT_ROWS_CELLS_H
#define MT_ROWS_CELLS_H

#include "model/schema.h"

/* `decimal` is '.' or ','; the other may group thousands. A missing value is NaN. */
bool mt_cell_number(double *value, const char *cell, char decimal);

/* The decimal mark that the first telling number in `text` shows, or 0. */
char mt_decimal_mark(const char *text, char delimiter);

/* Names, sorted for looking up. A loose index ignores letter case, and takes a space for an underscore. */
typedef struct {
    struct mt_indexed_name *entries;
    size_t count;
    bool loose;
} mt_name_index;

enum { MT_NAME_ABSENT = -1, MT_NAME_REPEATED = -2 };

MT_CHECKED mt_status mt_name_index_build(mt_scope *scope, mt_name_index *index, const mt_names *names,
                                         bool loose);
long mt_name_index_find(const mt_name_index *index, const char *name);

#endif
