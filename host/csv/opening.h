/* Which of a file's first lines are titles, its header and its first row.
 *
 * The file's form decides first, with no more of the model than its number of columns and whether it has names
 * or categories at all. Where the form leaves a doubt, it says "row". Names may then show such a line to be a
 * header, which costs a decoy; see mt_reader. */
#ifndef MT_CSV_OPENING_H
#define MT_CSV_OPENING_H

#include "csv/reader.h"
#include "csv/sample.h"

typedef struct {
    const mt_sampled_line *header; /* or NULL */
    size_t first_row;              /* its index in the sample, whether or not it has come */
    size_t first_by_form;          /* the same, as the form alone has it */
    bool is_named;                 /* the header holds all the names that are looked for */
    bool is_settled;               /* lines that have yet to come would not change this */
    const char *doubt;             /* why the header, or else the first row, is refused; or NULL */
} mt_opening;

MT_CHECKED mt_status mt_find_opening(mt_opening *opening, mt_sample *sample, const mt_reader *reader);

/* A header's cells, with their blanks, and without the "# " that NumPy writes before the first. */
MT_CHECKED mt_status mt_headings(mt_scope *scope, mt_names *headings, const mt_sampled_line *line,
                                 const mt_reader *reader);

#endif
