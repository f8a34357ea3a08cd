#include "columns/column.h"

#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "columns/number.h"
#include "model/catboost_hash.h"
#include "model/category_names.h"

_Static_assert((int)MT_SPELLING_SIZE >= (int)MT_TIME_SIZE && (int)MT_SPELLING_SIZE >= (int)MT_NUMBER_SIZE,
               "a spelling fits a time and a number");

void mt_spell_value(char out[MT_SPELLING_SIZE], const mt_column *column, double number) {
    /* Adding zero turns -0 into +0. A file writes a float32 in the fewest digits that read back as one. */
    if (number == floor(number) && fabs(number) < 1e40)
        (void)snprintf(out, MT_SPELLING_SIZE, "%.0f", number + 0.0);
    else
        mt_format_double(out, column->compared_as == MT_HIDDEN_FLOAT32 ? (float)number : number);
}

long mt_code_of_text(const mt_column *column, const char *text) {
    long code = mt_name_index_find(&column->exact, text);
    if (code != MT_NAME_ABSENT || !mt_hides_catboost(column->compared_as))
        return code;
    char name[MT_HASHED_NAME_SIZE];
    mt_hashed_name(name, mt_catboost_hash(text, strlen(text)));
    return mt_name_index_find(&column->exact, name);
}

bool mt_may_be_name(const mt_column *column, const char *word) {
    if (!mt_column_is_hidden(column))
        return mt_code_of_text(column, word) >= 0;
    /* These two are common names. To doubt NULL as well would refuse most files from databases. */
    return column->compared_as == MT_HIDDEN_TEXTS && (strcmp(word, "NA") == 0 || strcmp(word, "None") == 0);
}

/* Returns whether the plain form differs from the name. */
static bool append_plain_name(mt_buffer *texts, const mt_column *column, const char *name) {
    char spelt[MT_SPELLING_SIZE];
    const char *plain = name;
    double number;
    bool is_number = mt_hides_numbers(column->compared_as) &&
                     (mt_read_exact_number(&number, name) || mt_read_truth(&number, name));
    if (is_number)
        mt_spell_value(spelt, column, number);
    if (is_number || (column->compared_as == MT_HIDDEN_TIMES && mt_spell_time(spelt, name)))
        plain = spelt;
    size_t length = mt_text_bare(&plain);
    mt_buffer_append(texts, plain, length);
    mt_buffer_append(texts, "", 1);
    return length != strlen(name) || memcmp(plain, name, length) != 0;
}

static mt_status index_plain_names(mt_scope *scope, mt_column *column, const mt_names *names) {
    MT_BUFFER(texts);
    bool any_differs = false;
    for (size_t i = 0; i < names->count; i++)
        any_differs |= append_plain_name(&texts, column, names->items[i]);
    column->plain = column->exact;
    return any_differs ? mt_name_index_of_texts(scope, &column->plain, &texts, names->count, false) : MT_OK;
}

static bool has_numerals(const mt_names *names) {
    for (size_t i = 0; i < names->count; i++)
        if (mt_parse_double(&(double){0}, names->items[i]))
            return true;
    return mt_has_whole_numerals(names, false);
}

mt_status mt_column_build(mt_scope *scope, mt_column *column, const mt_schema *schema, size_t feature) {
    const mt_names *names = mt_categories_of(schema, feature);
    *column = (mt_column){.refusals = mt_refusals_of(schema, feature),
                          .key_bits = schema->key_bits,
                          .count = names->count,
                          .counts_times = schema->counts_times,
                          .kind = mt_category_kind_of(schema, feature),
                          .compared_as = mt_hidden_kind_of(schema, feature),
                          .hidden = mt_hasher_of(schema, feature),
                          .unseen = mt_unseen_cell(schema)};
    column->has_numerals = mt_hides_numbers(column->compared_as) || mt_hides_catboost(column->compared_as);
    if (names->count == 0 || mt_column_is_hidden(column))
        return MT_OK;
    column->is_unread = names->count == 1 && *names->items[0] == '\0';
    column->compared_as = mt_kind_of_names(names, column->kind);
    MT_TRY(mt_name_index_build(scope, &column->exact, names, false));
    column->has_numerals = has_numerals(names);
    return index_plain_names(scope, column, names);
}

mt_status mt_columns_build(mt_scope *scope, mt_column **columns, const mt_schema *schema) {
    *columns = mt_take(scope, schema->features, sizeof **columns);
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < schema->features; i++)
        MT_TRY(mt_column_build(scope, &(*columns)[i], schema, i));
    return MT_OK;
}
