/* How a file marks its cells, and cutting a line into them. */
#ifndef MT_CSV_DIALECT_H
#define MT_CSV_DIALECT_H

#include "base/memory.h"

enum { MT_MAX_COLUMNS = (1 << 20) + (1 << 16) };

/* How a quote is written within quotes. The first is read like the second, but what is in doubt is refused. */
typedef enum { MT_QUOTES_AUTO, MT_QUOTES_DOUBLED, MT_QUOTES_BACKSLASH, MT_QUOTES_NONE } mt_quotes;

/* Takes the options' prefix twice. */
#define MT_QUOTES_REMEDY \
    "; if the file writes a quote as \\\" pass %squotes backslash, and if it quotes nothing, %squotes none"

typedef struct {
    char delimiter; /* 0 until it is known */
    mt_quotes quotes;
} mt_dialect;

/* A comma may be a decimal mark, so any other delimiter that gives `cells` cells comes first, unless the line
 * `below` lacks it. That may be NULL. 0 if the line has none. */
char mt_guess_delimiter(const char *line, const char *below, size_t cells);

typedef struct {
    char *text; /* what the quotes hold, or else all of the cell with its blanks */
    bool is_quoted;
    bool has_stray_quote; /* more text follows the closing quote, so the quotes mean something else */
} mt_csv_cell;

/* Cuts the first cell from `line`, in place. Returns the rest, or NULL after the last cell. */
char *mt_cut_cell(mt_csv_cell *cell, char *line, mt_dialect dialect);
/* Takes the blanks from around a cell that is not quoted, in place. Returns its text. */
char *mt_trim_cell(mt_csv_cell *cell);

/* Cuts `line` up in place, and fills `cells` with a char * for the trimmed text of each. */
MT_CHECKED mt_status mt_split_cells(mt_buffer *cells, char *line, mt_dialect dialect);

/* Lines that database shells draw around a table: ----+----, and (20 rows). */
bool mt_is_rule(const char *line);
bool mt_is_footer(const char *line);

#endif
