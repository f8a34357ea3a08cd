/* From a cell to the code of its category, for files, frames, arrays and the gateway alike. A category is its
 * exact text first. docs/rows.md has the looser matches. */
#ifndef MT_ROWS_CATEGORIES_H
#define MT_ROWS_CATEGORIES_H

#include "model/hidden.h"
#include "model/names.h"

typedef struct {
    size_t count; /* 0 for a column of numbers */
    mt_category_kind kind;
    mt_name_index exact;
    mt_name_index trimmed; /* empty unless some name has blanks around it */
    bool hashed;           /* see model/catboost_hash.h */
    bool ignored;          /* the only name is empty: the model does not read this column */
    bool has_numerals;     /* some name reads as a number; or a hidden column takes numbers by value */
    bool spelling_matters; /* some name is a number in an unusual spelling, such as 007 or 2.10 */
    double unseen;         /* the cell for any other category */
    mt_hasher hidden;
} mt_categories;

/* Sets one for each feature. */
MT_CHECKED mt_status mt_categories_build(mt_scope *scope, mt_categories **categories, const mt_schema *schema);

/* The same for one feature. */
MT_CHECKED mt_status mt_categories_of_feature(mt_scope *scope, mt_categories *categories,
                                              const mt_schema *schema, size_t feature);

/* Such a column has no codes. Its cells come only from the two functions below. */
static inline bool mt_has_hashed_cells(const mt_categories *categories) {
    return mt_is_hashed(categories->hidden.kind);
}

/* What blanks around a cell are. A file shows it by its heading. */
typedef enum { MT_BLANKS_IN_DOUBT, MT_BLANKS_PAD, MT_BLANKS_BELONG } mt_blanks;

/* How a cell was written. */
typedef struct {
    bool typed; /* it is a value of a frame, whose type has missing values of its own; so NA is just a text */
    mt_blanks blanks;
    char decimal; /* or 0 if unknown */
} mt_spelling;

typedef enum {
    MT_MATCH_SURE,      /* a name, a missing value, or a category that no split could tell from others */
    MT_MATCH_RESPELT,   /* taken for a name that it spells otherwise, which could be wrong */
    MT_MATCH_LOOKALIKE, /* taken for another category than the name that it resembles, which could be wrong */
    MT_MATCH_UNSEEN,
    MT_MATCHES
} mt_match;

/* It writes nothing but `code`, so threads may share `categories`. */
mt_match mt_match_category(double *code, const mt_categories *categories, const char *cell, mt_spelling how);
/* The same, for a cell that came as a number. */
mt_match mt_match_number(double *code, const mt_categories *categories, double value);

/* Whether `cell` is one of the names, in whatever spelling. */
bool mt_is_category(const mt_categories *categories, const char *cell);

#endif
