/* The lines of a CSV file and their cells, whatever its encoding and line endings. */
#ifndef MT_ROWS_LINES_H
#define MT_ROWS_LINES_H

#include <iconv.h>

#include "base/memory.h"

enum { MT_MAX_LINE = 64 << 20 };

typedef struct {
    int descriptor;
    bool started, ended, after_return;
    iconv_t utf16;       /* or NULL */
    mt_buffer raw, text; /* not yet decoded; decoded */
    size_t next;         /* in `text` */
    size_t bytes_read, line, next_line;
} mt_lines;

/* Sets `line` to the next one, without its ending, or to NULL at the end. It holds until the next call.
 * A quoted cell may span several lines of the file. */
MT_CHECKED mt_status mt_lines_next(mt_lines *lines, char **line);
/* Whether the next line would come without waiting for a writer. */
bool mt_lines_ready(const mt_lines *lines);
/* Whether the file is known to hold nothing more but these characters. The current line does not survive it. */
MT_CHECKED mt_status mt_lines_end_with(mt_lines *lines, bool *ends, const char *characters);
/* The text that has been read beyond the current line. */
const char *mt_lines_ahead(const mt_lines *lines);
void mt_lines_free(mt_lines *lines);

/* Cuts `line` up in place, and fills `cells` with a char * for each: unquoted, and without blanks around it. */
MT_CHECKED mt_status mt_split_cells(mt_buffer *cells, char *line, char delimiter);

/* Appends a cell as UTF-8, with its terminator. One that is not UTF-8 is taken for Windows-1252. */
void mt_cell_decode(mt_buffer *out, const char *cell);

#endif
