/* The cells of a column whose category names are hidden. The feature owner and the model owner both make them
 * here, the one from its rows and the other from its names.
 *
 * A cell is a salted SHA-256 of the category, cut to a normal float32 if the model rounds cells to that type,
 * and else to the upper 48 bits of a double. Its lowest 16 bits are a check on the others and on the salt. So a
 * plain code, or a cell that was made for another model, can be told from a hash. Nothing here is written but
 * the result, so any number of threads may call at once. */
#ifndef MT_MODEL_HIDDEN_H
#define MT_MODEL_HIDDEN_H

#include "model/schema.h"

typedef struct {
    mt_hidden_kind kind;
    uint8_t salt[MT_SALT_SIZE];
    bool float32;
    /* In a file, a word such as NA is missing unless it is a name. In a frame it is then unseen. If the model
     * tells those two cases apart, such a word has one cell for each. */
    bool words_apart;
} mt_hasher;

/* Its kind is MT_NOT_HIDDEN if the feature's cells are numbers or codes. */
mt_hasher mt_hasher_of(const mt_schema *schema, size_t feature);

/* The ways in which files write a missing value. The list ends with NULL. */
enum { MT_MISSING_WORDS = 12, MT_LONGEST_MISSING_WORD = 4 };
extern const char *const mt_missing_words[MT_MISSING_WORDS + 1];
bool mt_is_missing_word(const char *text, size_t length);

typedef struct {
    enum { MT_FORM_TEXT, MT_FORM_TEXT_OF_FILE, MT_FORM_NUMBER, MT_FORM_CATBOOST_HASH } form;
    const char *text;
    size_t length;
    double number; /* or CatBoost's hash */
} mt_category_value;

double mt_hidden_cell(const mt_hasher *hasher, const mt_category_value *value);

/* Fails, without quoting it, if a cell of a hidden column is neither missing nor a hash under that column's
 * salt. A hash under another salt passes with probability 2^-15, and a whole number below 2^36 never does. */
MT_CHECKED mt_status mt_check_hidden_cells(const mt_schema *schema, const double *cells, size_t rows);

#endif
