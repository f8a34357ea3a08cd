/* Numbers, truth values and nulls as people and programs write them. */
#ifndef MT_COLUMNS_NUMBER_H
#define MT_COLUMNS_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

/* `decimal` is '.' or ','; the other may group thousands. A truth value is 0 or 1, and a null word is NaN. */
bool mt_cell_number(double *value, const char *cell, char decimal);

bool mt_read_truth(double *value, const char *text);

/* Whether the text is empty, or a word such as NA or NULL in any case. */
bool mt_is_null_word(const char *text, size_t length);

#endif
