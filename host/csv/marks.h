/* The decimal mark of a file, which is learnt from the columns that are read. docs/rows.md has the rule. */
#ifndef MT_CSV_MARKS_H
#define MT_CSV_MARKS_H

#include "csv/reader.h"

/* The decimal mark by which a cell of `feature` is read, or 0 if that is not settled. */
char mt_mark_for(const mt_decimal_marks *marks, size_t feature, const char *cell);

/* Whether a point is the decimal mark of every column, for the rest of the file. */
static inline bool mt_takes_points(const mt_decimal_marks *marks) {
    return marks->decimal == '.' && (marks->was_given || marks->usual != ',');
}

/* Says why a cell with a point or a comma cannot be read as a number. */
MT_CHECKED mt_status mt_refuse_marked_cell(const mt_reader *reader, const char *cell);

/* Learns from `line`, and from the text ahead if that leaves one of its cells in doubt. Fails if that shows
 * earlier rows to have been misread. */
MT_CHECKED mt_status mt_learn_marks(mt_reader *reader, const char *line);

#endif
