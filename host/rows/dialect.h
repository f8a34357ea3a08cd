/* How a file marks its cells, and cutting a line into them. */
#ifndef MT_ROWS_DIALECT_H
#define MT_ROWS_DIALECT_H

#include "base/memory.h"

enum { MT_MAX_COLUMNS = (1 << 20) + (1 << 16) };

/* How a quote is written within quotes. The first is read like the second, but doubts are told. */
typedef enum { MT_QUOTES_AUTO, MT_QUOTES_DOUBLED, MT_QUOTES_BACKSLASH, MT_QUOTES_NONE } mt_quotes;

#define MT_QUOTES_REMEDY \
    "; if the file writes a quote as \\\" pass --quotes backslash, and if it quotes nothing, --quotes none"

typedef struct {
    char delimiter; /* 0 until it is known */
    mt_quotes quotes;
} mt_dialect;

/* A comma may be a decimal mark, so any other delimiter that gives `cells` cells comes first, unless the line
 * `below` lacks it. That may be NULL. 0 if the line has none. */
char mt_guess_delimiter(const char *line, const char *below, size_t cells);

/* Cuts `line` up in place, and fills `cells` with a char * for each: unquoted, and without blanks around it. */
MT_CHECKED mt_status mt_split_cells(mt_buffer *cells, char *line, mt_dialect dialect);
/* The same cells, with the blanks around those that are not quoted. */
MT_CHECKED mt_status mt_split_untrimmed(mt_buffer *cells, char *line, mt_dialect dialect);

/* Cuts only the first cell from `line`, as mt_split_cells would. Returns the rest, or NULL after the last. */
char *mt_cut_cell(char **cell, char *line, mt_dialect dialect);

/* A line's cells with their blanks, which may belong to a category. There are none if it has no blanks. */
typedef struct {
    mt_buffer line, cells;
} mt_untrimmed_cells;

/* Leaves `line` as it is. */
MT_CHECKED mt_status mt_split_copy_untrimmed(mt_untrimmed_cells *out, const char *line, mt_dialect dialect);
void mt_untrimmed_cells_free(mt_untrimmed_cells *untrimmed);

/* Lines that database shells draw around a table: ----+----, and (20 rows). */
bool mt_is_rule(const char *line);
bool mt_is_footer(const char *line);

/* Appends a cell as UTF-8, with its terminator. One that is not UTF-8 is taken for Windows-1252. */
void mt_cell_decode(mt_buffer *out, const char *cell);

#endif
