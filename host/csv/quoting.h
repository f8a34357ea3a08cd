/* What a file's writer means by its quotes, as far as the start of the file shows. */
#ifndef MT_CSV_QUOTING_H
#define MT_CSV_QUOTING_H

#include "csv/reader.h"

/* The reader stands before its first row, and has its header and its delimiter. */
mt_quoting mt_find_quoting(const mt_reader *reader);
/* The reader has its places too. Whether the result is MT_WORDS_ARE_TEXTS depends on no name. */
mt_quoted_words mt_find_quoted_words(const mt_reader *reader);

#endif
