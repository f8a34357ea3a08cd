/* Rows of a CSV file, in the model's order of features. docs/rows.md has the rules. Every command reads through
 * this, and in the same way. */
#ifndef MT_ROWS_READER_H
#define MT_ROWS_READER_H

#include "model/id.h"
#include "rows/categories.h"
#include "rows/cells.h"
#include "rows/lines.h"

typedef enum { MT_HEADER_AUTO, MT_HEADER_YES, MT_HEADER_NO } mt_header_mode;

/* What became of a file's lines. A row whose quotes span several counts once. */
typedef struct {
    size_t headers, rows, blank, titles;
    size_t passed_over; /* each is named in a message */
} mt_line_counts;

/* What is known of one feature's column. */
typedef struct {
    mt_blanks blanks;
    bool showed_its_mark; /* some cell could be read with only one decimal mark */
    bool told_of_mark, told_of_match[MT_MATCHES];
} mt_column_notes;

typedef struct {
    char decimal; /* 0 until the file shows it */
    bool was_given;
    size_t assumed_from;    /* the first line on which a point was taken for the mark without evidence, or 0 */
    size_t looked_ahead_at; /* bytes that had been read then */
} mt_decimal_marks;

typedef struct {
    const mt_schema *schema;
    /* A peer chose the schema, and will see how many rows come. That number must then depend neither on its
     * names nor on which columns it calls numeric. So a bad cell ends nothing, and `decoys` are added. */
    bool is_watched;
    mt_names keep; /* columns to copy to the output */
    mt_header_mode header_mode;
    mt_decimal_marks marks; /* with any given `decimal` */
    mt_lines lines;         /* with its descriptor and its quotes */
    const char *records; /* the path, if this is the model owner's file. Warnings then name it and its option */
    bool skips_bad_rows; /* they count as all missing. See mt_read_rows */
    unsigned threads;    /* that may read at once; 0 counts as 1 */

    mt_names header, untrimmed_header;
    size_t header_line; /* or 0 */
    char *header_text;  /* to know it again in joined files; or NULL */
    /* Lines that only the names show to be no rows. As many rows of missing values come first, if `is_watched`.
     * They are not among the `counts`, and the caller drops their answers. */
    size_t decoys, decoys_given;
    size_t width;    /* cells in a row */
    size_t *columns; /* of each feature, then of each kept column */
    size_t id_column, last_column;
    mt_categories *categories; /* NULL if the model has none */
    mt_column_notes *notes;
    struct mt_plain_rows *plain_rows; /* NULL before the first */
    size_t blank_line;                /* the first one after the header, or 0 */
    bool ended, seen_a_value, told_of_blank_line, told_of_id;
    bool told_of_marker;
    char last_marker[16]; /* the word for a missing number that was last met */
    mt_failure bad_cell;  /* the first, if `is_watched` */
    size_t good_rows;     /* before that */
    mt_failure complaint; /* about the present row, if bad rows are skipped */
    mt_line_counts counts;
    mt_buffer cells, spare;
    mt_untrimmed_cells untrimmed;
    mt_scope memory;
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

/* For the reader's own files. Only the user hears a message, so it may depend on the names. It never quotes a
 * cell, which is a secret. */
void mt_reader_tell(const mt_reader *reader, const char *format, ...) MT_PRINTF(2, 3);

static inline mt_spelling mt_spelling_of(const mt_reader *reader, size_t feature) {
    return (mt_spelling){.blanks = reader->notes[feature].blanks, .decimal = reader->marks.decimal};
}

/* `marker` is how a column of numbers writes a missing value. It might be a category too. */
static inline bool mt_must_look_up_marker(const mt_reader *reader, const char *marker) {
    return reader->categories != NULL && !reader->told_of_marker && *marker != '\0' &&
           strcmp(marker, reader->last_marker) != 0;
}

static inline bool mt_reads_categories(const mt_reader *reader, size_t feature) {
    return reader->categories != NULL && reader->categories[feature].count > 0;
}

#endif
