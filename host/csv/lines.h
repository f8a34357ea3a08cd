/* The lines of a CSV file, whatever its encoding and line endings. */
#ifndef MT_CSV_LINES_H
#define MT_CSV_LINES_H

#include "base/encoding.h"
#include "csv/dialect.h"
#include "csv/intake.h"

enum { MT_MAX_LINE = 64 << 20 };

/* A stretch of the file's decoded text. */
typedef struct {
    size_t start, length;
} mt_span;

typedef struct {
    mt_intake intake;
    mt_dialect dialect;
    mt_text_decoder decoder;
    bool is_records; /* so its options are --records-encoding and the like */
    bool after_return;
    mt_buffer raw, text; /* not yet decoded; decoded */
    size_t next;         /* in `text` */
    size_t discarded;    /* bytes that have left the front of `text` */
    mt_span last_line;   /* where the line that was given out last lay */
    mt_failure failure;  /* of a read, which is not tried again */
    size_t bytes_read, line, next_line;
    /* What earlier scans of `text` found, so that none is repeated. */
    size_t whole_until;  /* the end of the last whole line that is not empty */
    size_t filler_until; /* mt_lines_after_filler has looked this far */
} mt_lines;

/* How the options on this file start, for a message's remedy. */
static inline const char *mt_option_prefix(const mt_lines *lines) {
    return lines->is_records ? "--records-" : "--";
}

/* Sets `line` to the next one, without its ending, or to NULL at the end. It holds until the next call.
 * A quoted cell may span several lines of the file. */
MT_CHECKED mt_status mt_lines_next(mt_lines *lines, char **line);
/* Whether the next line would come without waiting for a writer. */
bool mt_lines_ready(const mt_lines *lines);
/* Sets `rest` to the text that follows any blanks, delimiters and line breaks, or to NULL if the file is known
 * to end there. It does not wait for a slow writer. The current line does not survive it. */
MT_CHECKED mt_status mt_lines_after_filler(mt_lines *lines, const char **rest);

/* A place among the lines that have been read but not yet given out. It starts as zeros. */
typedef struct {
    size_t offset, lines_passed;
    size_t line; /* the number of the last one seen */
} mt_peek;

/* Copies the next whole line that is not blank. False if there is none yet. It never waits. */
bool mt_lines_peek(const mt_lines *lines, mt_peek *peek, mt_buffer *copy);
/* Reads further ahead, and waits for that if it must. The current line does not survive it. If the read fails,
 * the next call says so, since the lines before the failure are good. */
MT_CHECKED mt_status mt_lines_read_more(mt_lines *lines);
static inline size_t mt_lines_bytes_ahead(const mt_lines *lines) {
    return lines->text.size - lines->next;
}

/* Reads on until `bytes` lie ahead, as far as that needs no writer. A failure is kept for whoever gets there.
 */
void mt_lines_fill(mt_lines *lines, size_t bytes);

/* How many of the file's own bytes the lines so far account for. */
double mt_lines_bytes_used(const mt_lines *lines);
void mt_lines_free(mt_lines *lines);

#endif
