#include "columns/cell.h"

#include <float.h>
#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "columns/number.h"
#include "model/category_names.h"
#include "model/keys.h"

/* What a value comes to. */
typedef struct {
    enum { KNOWN, UNSEEN, UNSEEN_CODE, MISSING } state;
    double cell; /* unless it is unseen or missing. A hidden column takes every category for known */
} finding;

static const finding unseen = {UNSEEN, NAN}, missing = {MISSING, NAN};

/* A text without the blanks around it. A longer one is no name and no number. */
typedef struct {
    char text[MT_MAX_NAME + 2];
} bare_text;

static const char *strip(bare_text *room, const char *text) {
    size_t length = mt_text_bare(&text);
    if (text[length] == '\0')
        return text;
    length = MT_MIN(length, sizeof room->text - 1);
    room->text[length] = '\0';
    return memcpy(room->text, text, length);
}

static bool is_text(const mt_value *value) {
    return value->type == MT_VALUE_TEXT || value->type == MT_VALUE_BYTES || mt_is_untyped(value);
}

/* ---- Numbers ---- */

/* `text` is the value's, without blanks. It fails only if the text could be either of two numbers. */
static mt_status parse_number(double *number, bool *is_number, const char *text, const mt_value *value) {
    if (!mt_is_untyped(value)) {
        *is_number = mt_parse_double(number, text);
        return MT_OK;
    }
    *is_number = mt_cell_number(number, text, value->decimal == ',' ? ',' : '.');
    double by_comma;
    if (value->decimal != 0 || strpbrk(text, ".,") == NULL || !mt_cell_number(&by_comma, text, ','))
        return MT_OK;
    if (*is_number && by_comma != *number)
        return MT_FAIL(MT_BAD_INPUT, "its mark may be a decimal mark or may group thousands; say which with "
                                     "--decimal comma or --decimal point");
    *is_number = true;
    *number = by_comma;
    return MT_OK;
}

static mt_status read_number(double *cell, const mt_column *column, const mt_value *value) {
    bare_text room;
    bool is_number;
    *cell = value->type == MT_VALUE_NULL ? NAN : value->number;
    if (value->type == MT_VALUE_TIME && (isnan(value->number) || !column->counts_times))
        return MT_FAIL(MT_BAD_INPUT,
                       "a date or a time is not numeric until it has a unit; turn it into the number that "
                       "training had, or if scikit-learn was trained on such a frame, export with it as rows");
    if (!is_text(value) && value->type != MT_VALUE_DECIMAL)
        return MT_OK;
    MT_TRY(parse_number(cell, &is_number, strip(&room, value->text), value));
    return is_number ? MT_OK : MT_FAIL(MT_BAD_INPUT, "not a number, nor a missing value");
}

static mt_status check_number(double cell, unsigned refusals, unsigned key_bits) {
    const char *reason = refusals != 0 ? mt_refusal_of_number(refusals, cell) : NULL;
    if (reason != NULL)
        return MT_FAIL(MT_BAD_INPUT, "%s", reason);
    return mt_is_narrow(key_bits) ? mt_check_cells(&cell, 1, key_bits) : MT_OK;
}

mt_status mt_check_rows(uint8_t *is_bad, const mt_schema *schema, const double *cells, size_t rows) {
    MT_SCOPE(scope);
    const unsigned of_ordinary_numbers = MT_REFUSES_INEXACT | MT_REFUSES_NEGATIVE | MT_REFUSES_ZERO;
    size_t features = schema->features;
    uint8_t *refusals = mt_take(&scope, features, 1);
    MT_TRY(mt_scope_status(&scope));
    for (size_t f = 0; f < features; f++)
        refusals[f] = mt_categories_of(schema, f)->count == 0 ? (uint8_t)mt_refusals_of(schema, f) : 0;
    unsigned key_bits =
        mt_check_cells(cells, rows * features, schema->key_bits) == MT_OK ? 0 : schema->key_bits;
    if (is_bad == NULL && schema->refusals == NULL && key_bits == 0)
        return MT_OK;
    for (size_t row = 0; row < rows; row++) {
        for (size_t f = 0; f < features; f++) {
            double cell = cells[row * features + f];
            bool is_plain = key_bits == 0 && (refusals[f] & of_ordinary_numbers) == 0 && fabs(cell) <= FLT_MAX;
            bool is_good = is_plain || check_number(cell, refusals[f], key_bits) == MT_OK;
            if (is_bad != NULL)
                is_bad[row * features + f] = !is_good;
            else if (!is_good)
                return MT_FAIL(MT_BAD_INPUT, "row %zu, feature %zu: %s", row, f, mt_error());
        }
    }
    return MT_OK;
}

/* ---- Looking a category up ---- */

static finding with_code(long code) {
    return code >= 0 ? (finding){KNOWN, (double)code} : unseen;
}

static finding hashed(const mt_column *column, mt_category_value value) {
    value.length = value.text != NULL ? strlen(value.text) : 0;
    return (finding){KNOWN, mt_hidden_cell(&column->hidden, &value)};
}

static finding find_text(const mt_column *column, const char *text) {
    if (mt_column_is_hidden(column))
        return hashed(column, (mt_category_value){.form = MT_FORM_TEXT, .text = text});
    return with_code(mt_code_of_text(column, text));
}

/* For a time in its one spelling, or a huge integer. */
static finding find_plain(const mt_column *column, const char *text) {
    return mt_column_is_hidden(column) ? find_text(column, text)
                                       : with_code(mt_name_index_find(&column->plain, text));
}

static finding find_number(const mt_column *column, double number) {
    char spelt[MT_SPELLING_SIZE];
    if (mt_column_is_hidden(column) && !(isfinite(number) && fabs(number) >= 0x1p53))
        return hashed(column, (mt_category_value){.form = MT_FORM_NUMBER, .number = number});
    mt_spell_value(spelt, column, number);
    return find_plain(column, spelt);
}

/* ---- Columns whose categories are values ---- */

/* 07 and 4.10 are how texts such as codes and versions look. A program writes those numbers as 7 and 4.1. */
static bool has_needless_digits(const char *text, char decimal) {
    text += *text == '-';
    if (*text == '+' || (text[0] == '0' && text[1] >= '0' && text[1] <= '9'))
        return true;
    const char *fraction = decimal != 0 ? strchr(text, decimal) : strpbrk(text, ".,");
    return fraction != NULL && strlen(fraction) > 2 && strpbrk(fraction, "eE") == NULL &&
           fraction[strlen(fraction) - 1] == '0';
}

static mt_status read_among_numbers(finding *found, const mt_column *column, const mt_value *value) {
    if (mt_has_number(value)) {
        *found = find_number(column, value->number);
        return MT_OK;
    }
    bare_text room;
    double number;
    bool is_number = false;
    const char *text = strip(&room, value->text);
    if (!mt_is_huge_integer(text, strlen(text)))
        MT_TRY(parse_number(&number, &is_number, text, value));
    /* pandas writes a Decimal with a point, whatever mark it gives to floats. */
    if (!is_number && mt_is_untyped(value) && strpbrk(text, ".,") != NULL)
        is_number = mt_cell_number(&number, text, value->decimal == ',' ? '.' : ',');
    if (is_number && isnan(number) && mt_is_untyped(value)) {
        *found = missing;
        return MT_OK;
    }
    *found = is_number && !isnan(number) ? find_number(column, number) : find_plain(column, text);
    bool may_be_a_text = column->compared_as == MT_HIDDEN_NUMERALS && is_text(value) && is_number;
    if (is_number && is_text(value) && !mt_is_untyped(value) && !may_be_a_text &&
        has_needless_digits(text, '.'))
        return MT_FAIL(
            MT_BAD_INPUT,
            "it is a text with needless digits, but its categories are numbers; pass numbers, as in training");
    if (may_be_a_text && found->state == KNOWN && has_needless_digits(text, value->decimal))
        return MT_FAIL(MT_BAD_INPUT,
                       "it is a number with needless digits, and the model's file does not say whether its "
                       "categories are numbers or texts; spell it as in training, or export the model again");
    return MT_OK;
}

static mt_status read_among_times(finding *found, const mt_column *column, const mt_value *value) {
    bare_text room;
    char time[MT_TIME_SIZE];
    const char *text = mt_has_number(value) ? "0" : strip(&room, value->text);
    if (mt_spell_time(time, text))
        *found = find_plain(column, time);
    else if (mt_is_untyped(value) && (mt_is_null_word(text, strlen(text)) || strcmp(text, "NaT") == 0))
        *found = missing;
    else if (value->type == MT_VALUE_TEXT || *text < '0' || *text > '9')
        *found = find_plain(column, text);
    else
        return MT_FAIL(MT_BAD_INPUT, "the categories here are dates; give it as a date, or write it like "
                                     "2026-05-31 or 2026-05-31 12:00:00");
    return MT_OK;
}

/* ---- Columns whose categories are texts ---- */

/* CatBoost takes a whole number for its digits. Other libraries do not, and 007 may have become 7. */
static mt_status read_value_as_text(finding *found, const mt_column *column, const mt_value *value) {
    char spelt[MT_SPELLING_SIZE];
    if (mt_has_number(value))
        mt_spell_value(spelt, column, value->number);
    const char *text = mt_has_number(value) ? spelt : value->text;
    *found = find_text(column, text);
    bool is_surely_known = found->state == KNOWN && !mt_column_is_hidden(column);
    if (mt_hides_catboost(column->compared_as)) {
        if (mt_is_digits_and(text, "") && (is_surely_known || column->compared_as != MT_HIDDEN_CATBOOST_FLOATS))
            return MT_OK;
    } else if (is_surely_known && column->kind == MT_CATEGORIES_UNTYPED) {
        return MT_OK;
    }
    return MT_FAIL(MT_BAD_INPUT,
                   "it holds %s, but its categories are texts; pass the texts themselves, as in training",
                   value->type == MT_VALUE_TIME    ? "dates"
                   : value->type == MT_VALUE_TRUTH ? "truth values"
                                                   : "numbers");
}

/* pandas writes 7 as 7.0 in a column that has a gap. Of a hidden column only its kind tells whether 7 may be a
 * name. */
static bool may_be_a_name_made_a_float(const mt_column *column, const char *text) {
    char digits[MT_SPELLING_SIZE];
    if (!mt_is_digits_and(text, ".0") && !mt_is_digits_and(text, ",0"))
        return false;
    if (mt_column_is_hidden(column))
        return column->compared_as != MT_HIDDEN_TEXTS && column->compared_as != MT_HIDDEN_CATBOOST_FLOATS;
    (void)snprintf(digits, sizeof digits, "%.*s", (int)(strlen(text) - strlen(".0")), text);
    return mt_code_of_text(column, text) < 0 && mt_code_of_text(column, digits) >= 0;
}

/* A column of truth values reaches CatBoost as Python's texts, and most writers spell those otherwise. CatBoost
 * keeps only some of its names, so such a cell would pass for one of the others without a notice. */
static mt_status respell_truth(finding *found, const mt_column *column, const char *text) {
    double truth;
    if (!mt_read_truth(&truth, text))
        return MT_OK;
    long code = mt_code_of_text(column, truth != 0 ? "True" : "False");
    if (code < 0)
        return MT_OK;
    bool has_opposite = mt_code_of_text(column, truth != 0 ? "False" : "True") >= 0;
    if (column->count > (has_opposite ? 2 : 1))
        return MT_FAIL(MT_BAD_INPUT, "it could be the category True or False, or another text; spell truth "
                                     "values as in training");
    *found = with_code(code);
    return MT_OK;
}

/* CatBoost has no missing category, and its own reader takes NA or an empty cell for that text. */
static mt_status read_untyped_text(finding *found, const mt_column *column, const char *text, bool is_bare) {
    double truth;
    bool may_be_null = !mt_hides_catboost(column->compared_as) && mt_is_missing_word(text, strlen(text));
    if (column->compared_as == MT_HIDDEN_CATBOOST_TRUTHS && mt_read_truth(&truth, text))
        text = truth != 0 ? "1" : "0";
    if (may_be_null && is_bare && *text == '\0')
        *found = missing;
    else if (mt_column_is_hidden(column))
        *found = hashed(column, (mt_category_value){.form = MT_FORM_TEXT_OF_FILE, .text = text});
    else
        *found = find_text(column, text);
    /* Among names of mixed types, a truth value has the name 0 or 1. A lone t or f is more likely a text. */
    bool may_be_mixed =
        is_bare && column->kind == MT_CATEGORIES_UNTYPED && !mt_hides_catboost(column->compared_as);
    if (found->state == UNSEEN && may_be_mixed && strlen(text) > 1 && mt_read_truth(&truth, text))
        *found = find_text(column, truth != 0 ? "1" : "0");
    if (found->state == UNSEEN && may_be_null)
        *found = missing;
    if (found->state == UNSEEN && mt_hides_catboost(column->compared_as))
        MT_TRY(respell_truth(found, column, text));
    if (is_bare && may_be_a_name_made_a_float(column, text))
        return MT_FAIL(MT_BAD_INPUT,
                       "it is spelt as a float, but the category with those digits has no fraction; "
                       "write the column as in training, or quote the cell if it is another text");
    return MT_OK;
}

/* CatBoost's names are hashes, so each way to keep some of the cell's blanks has to be tried. */
static bool is_a_name_with_some_blanks(const mt_column *column, const char *padded) {
    bare_text room;
    const char *text = padded;
    size_t length = mt_text_bare(&text), before = (size_t)(text - padded), after = strlen(text + length);
    for (size_t left = 0; left <= before && left + length <= MT_MAX_NAME; left++) {
        for (size_t right = left == 0; right <= after && left + length + right <= MT_MAX_NAME; right++) {
            (void)snprintf(room.text, sizeof room.text, "%.*s", (int)(left + length + right), text - left);
            if (mt_code_of_text(column, room.text) >= 0)
                return true;
        }
    }
    return false;
}

/* Padding hides the blanks that a name has of its own. */
static mt_status read_padded_text(finding *found, const mt_column *column, const mt_value *value) {
    bare_text room;
    const char *text = strip(&room, value->text);
    bool is_hidden = mt_column_is_hidden(column), has_blanks = strlen(text) != strlen(value->text);
    long code = is_hidden || *text == '\0' ? MT_NAME_ABSENT : mt_name_index_find(&column->plain, text);
    bool is_doubtful = code == MT_NAME_REPEATED;
    if (value->padding == MT_MAYBE_PADDED) {
        MT_TRY(read_untyped_text(found, column, value->text, value->type == MT_VALUE_BARE));
        is_doubtful =
            has_blanks && (is_hidden || (found->state == UNSEEN && mt_code_of_text(column, text) >= 0));
    } else if (!is_hidden && mt_hides_catboost(column->compared_as) &&
               is_a_name_with_some_blanks(column, value->text)) {
        is_doubtful = true;
    } else if (code >= 0) {
        *found = with_code(code);
    } else {
        MT_TRY(read_untyped_text(found, column, text, value->type == MT_VALUE_BARE));
        if (found->state == UNSEEN)
            *found = find_text(column, value->text);
    }
    if (is_doubtful)
        return MT_FAIL(MT_BAD_INPUT,
                       "the blanks around it may be padding, or part of the category; write the file "
                       "with a header, and with no blanks beside its delimiters");
    return MT_OK;
}

static mt_status read_among_texts(finding *found, const mt_column *column, const mt_value *value) {
    if (!is_text(value))
        return read_value_as_text(found, column, value);
    if (!mt_is_untyped(value)) {
        *found = find_text(column, value->text);
        return MT_OK;
    }
    if (value->padding != MT_UNPADDED)
        return read_padded_text(found, column, value);
    return read_untyped_text(found, column, value->text, value->type == MT_VALUE_BARE);
}

/* ---- Numbers in an array ---- */

/* CatBoost has no codes. A small number among texts was surely meant for one. */
static mt_status read_catboost_number(finding *found, const mt_column *column, const mt_value *value) {
    MT_TRY(read_value_as_text(found, column, value));
    if (found->state == UNSEEN && !column->has_numerals && value->number >= 0 &&
        value->number < (double)column->count)
        return MT_FAIL(MT_BAD_INPUT,
                       "the number looks like a code, but CatBoost's categories have no codes; pass "
                       "the categories themselves, in a data frame or an input for each column");
    return MT_OK;
}

/* LightGBM and XGBoost take it for a code. A file without kinds may come from another library. */
static mt_status read_code(finding *found, const mt_column *column, const mt_value *value) {
    double code = value->number;
    if (mt_column_is_hidden(column))
        return MT_FAIL(MT_BAD_INPUT,
                       "the number could be a code, but these categories are hidden, and so have no "
                       "codes; pass the categories themselves, in a data frame, or in an input for each column "
                       "with texts as BYTES");
    bool is_surely_code =
        column->kind == MT_CATEGORIES_NUMBERS || (column->kind == MT_CATEGORIES_TEXTS && isnan(column->unseen));
    finding by_value = column->has_numerals && !is_surely_code ? find_number(column, code) : unseen;
    if (by_value.state == KNOWN && by_value.cell != code)
        return MT_FAIL(MT_BAD_INPUT,
                       "the number could be a category, or the code of another; pass the categories "
                       "themselves, in a data frame or an input for each column");
    /* The trees take any other number as their library does, which refuses no code. */
    *found = (finding){code < (double)column->count ? KNOWN : UNSEEN_CODE, code};
    return MT_OK;
}

/* ---- Any value ---- */

static mt_status read_category(finding *found, const mt_column *column, const mt_value *value) {
    *found = missing;
    if (mt_is_null(value))
        return MT_OK;
    bool may_be_code = value->may_be_code && mt_has_number(value);
    if (may_be_code && mt_column_has_codes(column))
        return read_code(found, column, value);
    if (may_be_code && mt_hides_catboost(column->compared_as))
        return read_catboost_number(found, column, value);
    if (mt_hides_numbers(column->compared_as))
        return read_among_numbers(found, column, value);
    if (column->compared_as == MT_HIDDEN_TIMES)
        return read_among_times(found, column, value);
    return read_among_texts(found, column, value);
}

mt_status mt_read_cell(double *cell, bool *is_unseen, const mt_column *column, const mt_value *value) {
    finding found;
    *cell = NAN;
    *is_unseen = false;
    if (column->is_unread)
        return MT_OK;
    if (value->type >= MT_VALUE_OTHER)
        return MT_FAIL(MT_BAD_INPUT,
                       "not a number, a text or a date, but something like a list or a complex number");
    if (value->type == MT_VALUE_BYTES && strlen(value->text) != value->size)
        return MT_FAIL(MT_BAD_INPUT, "its bytes are no text, since one of them is zero");
    if (column->count == 0) {
        MT_TRY(read_number(cell, column, value));
        return check_number(*cell, column->refusals, column->key_bits);
    }
    MT_TRY(read_category(&found, column, value));
    if (found.state == MISSING)
        return check_number(NAN, column->refusals, column->key_bits);
    if (found.state == UNSEEN && (column->refusals & MT_REFUSES_UNSEEN) != 0)
        return MT_FAIL(MT_BAD_INPUT,
                       "the model has not seen this category, and its training library refuses such "
                       "a one; mend the cell, or train with handle_unknown");
    /* CatBoost keeps only the categories that some split names, so training may have had this one. */
    *is_unseen = found.state != KNOWN && !mt_hides_catboost(column->compared_as);
    *cell = found.state == UNSEEN ? column->unseen : found.cell;
    return check_number(*cell, 0, column->key_bits);
}
