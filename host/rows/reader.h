/* Rows of a CSV file, in the model's order of features. docs/rows.md has the rules. */
#ifndef MT_ROWS_READER_H
#define MT_ROWS_READER_H

#include "model/id.h"
#include "rows/categories.h"
#include "rows/cells.h"
#include "rows/lines.h"

typedef enum { MT_HEADER_AUTO, MT_HEADER_YES, MT_HEADER_NO } mt_header_mode;

typedef struct {
    const mt_schema *schema;
    /* The schema is the user's own, or pinned by a digest. If not, a peer chose it and will see how many rows
     * come, so neither the header's line nor the number of rows may depend on its names or on which columns it
     * calls numeric. */
    bool own_names;
    mt_names keep; /* columns to copy to the output */
    mt_header_mode header_mode;
    char decimal; /* 0 until the file shows it */
    mt_lines lines;
    const char *records; /* the path, if this is the model owner's file. Warnings then name it and its option */
    bool skips_bad_rows; /* they count as all missing. See mt_read_rows */

    char delimiter;
    mt_names header;
    size_t header_line; /* of a file with IDs */
    size_t width;       /* cells in a row */
    size_t *columns;    /* of each feature, then of each kept column */
    size_t id_column;
    size_t last_column, looked_ahead_at;
    mt_categories *categories; /* NULL if the model has none */
    bool blanks_matter;        /* to some column's categories */
    double *numbers;           /* of one line; NULL if some column is needed as text */
    char *first_row;           /* read while looking for the header */
    size_t blank_line;         /* the first one after the header, or 0 */
    bool ended, seen_a_value;
    bool warned_of_category, warned_of_point, warned_of_blank_line, warned_of_id;
    /* Without `own_names`, the first bad cell is noted here and reading goes on. */
    mt_failure bad_cell;
    mt_failure complaint;   /* about the present row, if bad rows are skipped */
    size_t rows, good_rows; /* so far; and before that cell */
    mt_buffer cells, spare, untrimmed_line, untrimmed_cells;
    mt_scope memory;
} mt_reader;

/* Reads as far as the first row. The first eight members are set, and the rest are zero. */
MT_CHECKED mt_status mt_reader_start(mt_reader *reader);

/* May come before that for a file with IDs, if the header is to decide the schema's features. So far the schema
 * needs only its `id_column`. The header has no cells if the file is empty. */
MT_CHECKED mt_status mt_reader_read_header(mt_reader *reader);

typedef struct {
    size_t count;
    mt_buffer cells; /* of double */
    mt_buffer ids;   /* of mt_id, if the schema has one */
    mt_buffer kept;  /* cells, each with its terminator. If bad rows are skipped, one more text follows each
                      * row's:  why it is skipped, or an empty one */
} mt_read_rows;

/* Adds rows until there are `most`. Stops early rather than wait for a slow writer. After a bad row, `count`
 * tells the good ones before it. */
MT_CHECKED mt_status mt_reader_read(mt_reader *reader, mt_read_rows *rows, size_t most);

/* Leaves no rows, but keeps the memory. */
static inline void mt_read_rows_clear(mt_read_rows *rows) {
    rows->count = rows->cells.size = rows->ids.size = rows->kept.size = 0;
}

void mt_read_rows_free(mt_read_rows *rows);

void mt_reader_free(mt_reader *reader);

#endif
