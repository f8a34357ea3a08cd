/* The first lines of a file, as far as they have come, and what each holds. Nothing here knows a model's names.
 */
#ifndef MT_CSV_SAMPLE_H
#define MT_CSV_SAMPLE_H

#include "csv/lines.h"
#include "model/schema.h"

enum { MT_MOST_TITLES = 20 };

typedef struct {
    size_t number;
    char delimiter; /* or 0 */
    mt_names cells, untrimmed;
    size_t filled;  /* cells that are not empty */
    size_t reach;   /* up to the last of those */
    size_t numbers; /* those that are numbers or missing values */
    size_t flags;   /* those that are t or f: truth values to PostgreSQL, but also common names */
    mt_peek after;
} mt_sampled_line;

typedef struct {
    const mt_lines *lines;
    mt_scope *memory;
    size_t least_cells; /* for mt_guess_delimiter */
    /* The rest start as zero. */
    mt_sampled_line first[MT_MOST_TITLES + 2];
    size_t count;
    mt_failure failure;
} mt_sample;

/* Line `index` of those that are not blank; NULL if it has not come, or is too far down, or on failure. */
const mt_sampled_line *mt_sample_line(mt_sample *sample, size_t index);

/* How a line's texts compare with their columns in the lines below. */
typedef struct {
    size_t over_numbers; /* stand over nothing but numbers, as a heading does */
    size_t recurring;    /* come again, as a category does */
    bool flags_recur;
} mt_evidence;

mt_evidence mt_sample_evidence(mt_sample *sample, const mt_sampled_line *line);

/* With either decimal mark. */
bool mt_is_number_cell(const char *cell);

#endif
