/* Text that may come from anyone, and numbers in it. Nothing here depends on the locale. */
#ifndef MT_BASE_TEXT_H
#define MT_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MT_NUMBER_SIZE = 32 };

/* Bytes in the UTF-8 character that starts `text`, or 0 if it is malformed or longer than `size`. */
size_t mt_utf8_length(const char *text, size_t size);

/* Copies `text` with control codes and malformed bytes written as \xNN. Cuts it to fit `size`. */
void mt_text_printable(char *out, size_t size, const char *text);

/* Removes white space from both ends, in place. */
char *mt_text_trim(char *text);

/* Moves `text` past its leading blanks, and returns its length without the trailing ones. A blank is a space, a
 * tab or a no-break space. */
size_t mt_text_bare(const char **text);

/* Index of `word` in a list that ends with NULL, or -1. */
int mt_text_find(const char *const *words, const char *word);

/* True if all of `text` is a decimal number, an infinity or NaN. */
bool mt_parse_double(double *value, const char *text);
/* Reads up to `most` cells for as long as each is a plain decimal of at most 15 digits, and returns how many it
 * has read. Moves `text` to the next cell, or sets it to NULL after the last one. */
size_t mt_scan_short_decimals(double *values, size_t most, const char **text, char delimiter);
bool mt_parse_unsigned(uint64_t *value, const char *text);

/* True for a whole number in digits that is 2^53 or more in size. Neighbours of that size share a double. */
bool mt_is_huge_integer(const char *text, size_t length);

/* A short text that reads back as `value`. */
void mt_format_double(char out[MT_NUMBER_SIZE], double value);

#endif
