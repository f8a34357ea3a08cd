/* Rows of a CSV file, in the model's order of features. docs/rows.md has the rules. Every command reads through
 * this, and in the same way. */
#ifndef MT_CSV_READER_H
#define MT_CSV_READER_H

#include "columns/column.h"
#include "columns/value.h"
#include "csv/lines.h"
#include "model/id.h"

typedef enum { MT_HEADER_AUTO, MT_HEADER_YES, MT_HEADER_NO } mt_header_mode;

/* What became of a file's lines. A row whose quotes span several counts once. */
typedef struct {
    size_t headers, rows, blank, titles;
    size_t passed_over; /* each is named in a message */
} mt_line_counts;

typedef struct {
    char decimal; /* 0 until the file shows it */
    char usual;   /* the mark that goes with the file's delimiter, or 0 */
    bool was_given;
    bool is_assumed, is_refuted; /* no cell has shown the usual point to be the mark; one has shown a comma */
    bool *shown;                 /* for each feature: some cell is a number only with this mark */
    size_t looked_ahead_at;      /* bytes that had been read then */
} mt_decimal_marks;

/* Which cells a writer puts in quotes. R quotes every text, so its bare NA is a null. */
typedef enum { MT_QUOTES_AS_NEEDED, MT_QUOTES_TEXTS, MT_QUOTES_ALL } mt_quoting;

/* What "NA" and "" in quotes are. They are texts if the file leaves its nulls bare. */
typedef enum { MT_WORDS_IN_DOUBT, MT_WORDS_ARE_TEXTS, MT_WORDS_ARE_NULLS } mt_quoted_words;

/* What the file has used words such as NA for. Each set has a bit for each word. */
typedef struct {
    unsigned nulls, categories;
} mt_word_uses;

typedef struct {
    mt_word_uses bare, quoted;
} mt_null_words;

/* Neighbouring columns that are neighbouring features, and are wanted only as numbers. */
typedef struct {
    size_t first_feature, length;
} mt_number_run;

/* One thread's memory for the row at hand, and what it has found there. It starts as zeros. */
typedef struct {
    mt_buffer line;
    mt_csv_cell *cells; /* of each column that is in no run */
    bool *is_unread;    /* for each feature: no run has given its value */
    size_t kept_start;
    bool is_malformed;   /* the line has the wrong number of cells */
    mt_null_words words; /* the reader's, and this row's */
    mt_buffer unseen;    /* of size_t: features with an unseen category, of which the user has not heard */
    mt_scope memory;
} mt_row_workspace;

typedef struct {
    const mt_schema *schema;
    /* A peer chose the schema, and will see how many rows come. That number must then depend neither on its
     * names nor on which columns it calls numeric. So a bad cell ends nothing, and `decoys` are added. */
    bool is_watched;
    mt_names keep; /* columns to copy to the output */
    mt_header_mode header_mode;
    mt_decimal_marks marks; /* with any given `decimal` */
    mt_lines lines;         /* with its descriptor, its encoding and its quotes */
    const char *records;    /* the path, if this is the model owner's file. Messages then name it */
    bool skips_bad_rows;    /* they count as all missing. See mt_read_rows */
    unsigned threads;       /* that may read at once; 0 counts as 1 */

    /* What the start of the file settles. */
    mt_names header, untrimmed_header;
    size_t header_line;          /* or 0 */
    char *header_text;           /* to know it again in joined files; or NULL */
    bool header_may_be_row;      /* by its form alone */
    const char *longest_heading; /* that is no number; or NULL */
    mt_quoting quoting;
    mt_quoted_words quoted_words;
    /* Lines that only the names show to be no rows. As many rows of missing values come first, if `is_watched`.
     * They are not among the `counts`, and the caller drops their answers. */
    size_t decoys;             /* that have yet to be given out */
    size_t width, least_width; /* cells in a row, with and without those at the end that have no heading */
    size_t formal_width;       /* as the form alone has it, for whatever changes the number of rows */
    size_t *places;            /* of each feature, then of each kept column */
    mt_padding *paddings;      /* of the same */
    size_t id_column;
    mt_number_run *runs; /* that start at each column */
    mt_column *columns;  /* of each feature */

    /* What the rows have shown so far. */
    mt_null_words words;
    bool *told_of_unseen; /* for each feature */
    bool ended, seen_a_value, seen_an_empty_row, has_quoted_lines;
    bool is_past_rows;   /* a table has ended, so empty lines are no rows */
    mt_failure bad_cell; /* the first, if `is_watched` */
    size_t good_rows;    /* before that */
    mt_line_counts counts;

    mt_row_workspace work;
    struct mt_plain_rows *plain_rows; /* NULL before the first */
    mt_scope memory;
    mt_scope sample_memory; /* of the first lines, where the header's cells lie */
} mt_reader;

/* Reads up to the first row. The first nine members are set, and the rest are zero. */
MT_CHECKED mt_status mt_reader_start(mt_reader *reader);

/* May come before that for a file with IDs, if the header is to decide the schema's features. So far the schema
 * needs only its `id_column`. The header has no cells if the file is empty. */
MT_CHECKED mt_status mt_reader_read_header(mt_reader *reader);

typedef struct {
    size_t count;
    mt_buffer cells; /* of double */
    mt_buffer ids;   /* of mt_id, if the schema has one */
    mt_buffer kept;  /* cells, each with its terminator. If bad rows are skipped, one more text follows each
                      * row's: why it is skipped, or an empty one */
} mt_read_rows;

/* Adds rows until there are `most`. Stops early rather than wait for a slow writer. After a bad row, `count`
 * tells the good ones before it. */
MT_CHECKED mt_status mt_reader_read(mt_reader *reader, mt_read_rows *rows, size_t most);

/* Leaves no rows, but keeps the memory. */
static inline void mt_read_rows_clear(mt_read_rows *rows) {
    rows->count = rows->cells.size = rows->ids.size = rows->kept.size = 0;
}

/* Fails if memory ran out while rows were added. */
MT_CHECKED mt_status mt_read_rows_status(const mt_read_rows *rows);

void mt_read_rows_free(mt_read_rows *rows);

void mt_reader_free(mt_reader *reader);

#endif
