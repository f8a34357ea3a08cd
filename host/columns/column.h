/* What a reader needs to know of one feature. It never changes once it is built, so threads may share it. */
#ifndef MT_COLUMNS_COLUMN_H
#define MT_COLUMNS_COLUMN_H

#include "model/hidden.h"
#include "model/names.h"

typedef struct {
    unsigned refusals, key_bits; /* see model/schema.h */
    size_t count;                /* of names; 0 for a column of numbers */
    bool is_unread;              /* it has categories, but the model reads none */
    bool counts_times;           /* see model/schema.h */
    mt_category_kind kind;
    mt_hidden_kind compared_as; /* whether or not the column is hidden */
    mt_hasher hidden;
    double unseen;     /* the cell for a category that is no name */
    bool has_numerals; /* some category is spelt like a number, or in a hidden column may be */
    /* These are empty for a hidden column. */
    mt_name_index exact;
    mt_name_index plain; /* numbers and times by mt_spell_value, and texts without the blanks around them */
} mt_column;

/* Sets one for each feature. */
MT_CHECKED mt_status mt_columns_build(mt_scope *scope, mt_column **columns, const mt_schema *schema);
MT_CHECKED mt_status mt_column_build(mt_scope *scope, mt_column *column, const mt_schema *schema,
                                     size_t feature);

static inline bool mt_column_is_hidden(const mt_column *column) {
    return mt_is_hashed(column->hidden.kind);
}

/* CatBoost takes a number for the category itself, even in an array. So does an encoder of numbers, which shows
 * in that it sets unseen categories apart from missing ones. */
static inline bool mt_column_has_codes(const mt_column *column) {
    bool are_numbers = column->kind == MT_CATEGORIES_NUMBERS || column->compared_as == MT_HIDDEN_NUMBERS;
    return !mt_hides_catboost(column->compared_as) && !(are_numbers && column->unseen < 0);
}

/* The code of the category that has exactly this text, or a negative number. */
long mt_code_of_text(const mt_column *column, const char *text);

/* For a word such as NA. A hidden column does not tell, since its names are secret. */
bool mt_may_be_name(const mt_column *column, const char *word);

/* The one spelling of a number in this column. A whole number is in digits. */
enum { MT_SPELLING_SIZE = 48 };
void mt_spell_value(char out[MT_SPELLING_SIZE], const mt_column *column, double number);

#endif
