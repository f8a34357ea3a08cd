/* Functions of one raw column, which a pipeline applies before its trees; and the cells that such a function
 * takes into given ranges. Those cells are found by bisection through the function itself, so its rounding is
 * reproduced exactly. */
#ifndef MT_MODEL_IMPORT_TERMS_H
#define MT_MODEL_IMPORT_TERMS_H

#include "model/forest.h"

typedef enum {
    MT_TERM_CONSTANT,
    MT_TERM_CELL,
    MT_TERM_CAST,
    MT_TERM_ADD,
    MT_TERM_SUBTRACT,
    MT_TERM_MULTIPLY,
    MT_TERM_DIVIDE,
    MT_TERM_LESS,
    MT_TERM_AT_MOST,
    MT_TERM_EQUAL,
    MT_TERM_IS_NAN,
    MT_TERM_CHOOSE, /* the second operand if the first is not 0, and else the third */
    MT_TERM_LOOK_UP /* in `table`; the second operand for a key that it lacks */
} mt_term_kind;

/* How a result is rounded. A text is a number that stands for it, and is only compared or looked up. */
typedef enum { MT_AS_DOUBLE, MT_AS_FLOAT, MT_AS_INTEGER, MT_AS_BOOLEAN, MT_AS_TEXT } mt_term_type;

typedef struct {
    double key, value;
} mt_term_entry;

enum { MT_NO_COLUMN = -1 };

typedef struct mt_term {
    mt_term_kind kind;
    mt_term_type type;
    const struct mt_term *operands[3];
    double constant;
    const mt_term_entry *table; /* sorted by mt_term_sort_table */
    size_t entries;
    long column; /* given for a cell, and derived for the rest */
    /* Derived. */
    bool stepwise; /* it takes a few values, each on whole stretches of cells */
    size_t size;   /* steps to evaluate it */
} mt_term;

typedef struct {
    mt_scope *scope;
    mt_term *spare;
    size_t spare_count, made;
    uint64_t work; /* steps of evaluation so far */
} mt_terms;

/* Refuses a term that mixes columns, or that might not be monotone between the cells where it jumps. */
MT_CHECKED mt_status mt_term_make(mt_terms *terms, const mt_term **made, mt_term term);
void mt_term_sort_table(mt_term_entry *table, size_t entries);
double mt_term_value(const mt_term *term, double cell);

bool mt_ranges_hold(const mt_range *ranges, size_t count, double value);

/* A test on a term's value: it passes in these ranges, and for NaN if `missing_passes`. */
typedef struct {
    const mt_range *ranges;
    size_t count;
    bool missing_passes;
} mt_term_test;

bool mt_term_passes(const mt_term *term, const mt_term_test *test, double cell);
/* Appends to `cells` an mt_range for each stretch of numbers that passes. */
MT_CHECKED mt_status mt_term_passing_cells(mt_terms *terms, mt_buffer *cells, const mt_term *term,
                                           const mt_term_test *test);
/* Counts steps of evaluation, and fails once a file has asked for an absurd number. */
MT_CHECKED mt_status mt_terms_spend(mt_terms *terms, uint64_t steps);

#endif
