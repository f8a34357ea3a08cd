#include "rows/categories.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "model/catboost_hash.h"
#include "rows/cells.h"

/* The copies share one allocation, since a peer may send millions of names. */
static mt_status index_trimmed(mt_scope *scope, mt_categories *c, const mt_names *names, size_t bytes) {
    MT_SCOPE(scratch);
    mt_names trimmed = {mt_take(&scratch, names->count, sizeof(char *)), names->count};
    char *room = mt_take(scope, bytes, 1);
    MT_TRY(mt_scope_status(&scratch));
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < names->count; i++) {
        const char *name = names->items[i];
        size_t length = mt_text_bare(&name);
        trimmed.items[i] = memcpy(room, name, length);
        room += length + 1;
    }
    return mt_name_index_build(scope, &c->trimmed, &trimmed, false);
}

/* The ways in which programs write a number or a truth value without being told how. */
typedef struct {
    char numerals[4][MT_NUMBER_SIZE];
    const char *items[10];
    size_t count;
} spellings;

static void list_spellings(spellings *s, double value) {
    static const char *const truth_values[2][4] = {{"False", "false", "FALSE", "f"},
                                                   {"True", "true", "TRUE", "t"}};
    size_t numerals = 0;
    mt_format_double(s->numerals[numerals++], value);
    if (value != floor(value)) {
        /* A float32 column is written in the fewest digits that read back as a float32. */
        mt_format_double(s->numerals[numerals++], (float)value);
    } else if (fabs(value) < 1e20) {
        (void)snprintf(s->numerals[numerals++], MT_NUMBER_SIZE, "%.0f", value);
        (void)snprintf(s->numerals[numerals++], MT_NUMBER_SIZE, "%.0f.0", value);
    }
    for (s->count = 0; s->count < numerals; s->count++)
        s->items[s->count] = s->numerals[s->count];
    for (size_t i = 0; (value == 0 || value == 1) && i < MT_COUNT(truth_values[0]); i++)
        s->items[s->count++] = truth_values[value == 1][i];
}

static bool lists(const spellings *s, const char *text) {
    for (size_t i = 0; i < s->count; i++)
        if (strcmp(s->items[i], text) == 0)
            return true;
    return false;
}

/* A huge integer that is no name must not be rounded onto its neighbour. */
static bool read_value(double *value, const char *text, char decimal) {
    if (mt_is_huge_integer(text, strlen(text)))
        return false;
    return mt_cell_number(value, text, (char)(decimal != 0 ? decimal : '.')) ||
           (decimal == 0 && mt_cell_number(value, text, ','));
}

static void note_numeral(mt_categories *c, const char *name) {
    double value;
    spellings usual;
    c->has_numerals |= mt_parse_double(&value, name);
    if (c->spelling_matters || c->kind == MT_CATEGORIES_NUMBERS || !read_value(&value, name, '.') ||
        isnan(value))
        return;
    list_spellings(&usual, value);
    c->spelling_matters = !lists(&usual, name);
}

static mt_status build(mt_scope *scope, mt_categories *c, const mt_names *names) {
    bool blanks = false;
    size_t bytes = 0;
    for (size_t i = 0; i < names->count; i++) {
        const char *name = names->items[i];
        size_t length = strlen(name);
        c->hashed |= strncmp(name, MT_HASHED_NAME_PREFIX, strlen(MT_HASHED_NAME_PREFIX)) == 0;
        note_numeral(c, name);
        blanks |= mt_text_bare(&name) != length;
        bytes += length + 1;
    }
    c->kind = c->hashed ? MT_CATEGORIES_TESTED : c->kind;
    c->count = names->count;
    c->ignored = names->count == 1 && *names->items[0] == '\0';
    MT_TRY(mt_name_index_build(scope, &c->exact, names, false));
    return blanks ? index_trimmed(scope, c, names, bytes) : MT_OK;
}

mt_status mt_categories_of_feature(mt_scope *scope, mt_categories *c, const mt_schema *schema, size_t feature) {
    const mt_names *names = mt_categories_of(schema, feature);
    *c = (mt_categories){.kind = mt_category_kind_of(schema, feature),
                         .unseen = mt_unseen_cell(schema),
                         .hidden = mt_hasher_of(schema, feature)};
    if (c->hidden.kind == MT_NOT_HIDDEN)
        return names->count > 0 ? build(scope, c, names) : MT_OK;
    c->count = names->count;
    c->ignored = c->hidden.kind == MT_HIDDEN_UNREAD;
    c->has_numerals = mt_hides_numbers(c->hidden.kind) || c->hidden.kind == MT_HIDDEN_CATBOOST;
    return MT_OK;
}

mt_status mt_categories_build(mt_scope *scope, mt_categories **categories, const mt_schema *schema) {
    *categories = mt_take(scope, schema->features, sizeof **categories);
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < schema->features; i++)
        MT_TRY(mt_categories_of_feature(scope, &(*categories)[i], schema, i));
    return MT_OK;
}

static long find_exactly(const mt_categories *c, const char *text) {
    long found = mt_name_index_find(&c->exact, text);
    if (found != MT_NAME_ABSENT || !c->hashed)
        return found;
    char name[MT_HASHED_NAME_SIZE];
    mt_hashed_name(name, mt_catboost_hash(text, strlen(text)));
    return mt_name_index_find(&c->exact, name);
}

typedef struct {
    long name; /* negative if there is none */
    mt_match match;
} finding;

static const finding nothing = {MT_NAME_ABSENT, MT_MATCH_UNSEEN},
                     lookalike = {MT_NAME_ABSENT, MT_MATCH_LOOKALIKE};

static finding find_without_blanks(const mt_categories *c, const char *bare, mt_spelling how) {
    long name = c->trimmed.count > 0 ? mt_name_index_find(&c->trimmed, bare) : MT_NAME_ABSENT;
    /* Among several names that differ only in their blanks, the one without is the likeliest. */
    if (name == MT_NAME_ABSENT || (name == MT_NAME_REPEATED && how.blanks == MT_BLANKS_PAD))
        name = find_exactly(c, bare);
    if (name < 0)
        return name == MT_NAME_REPEATED ? lookalike : nothing;
    if (how.blanks == MT_BLANKS_PAD || c->kind == MT_CATEGORIES_NUMBERS)
        return (finding){name, MT_MATCH_SURE};
    /* Where only some names are known, the cell may well be another one. */
    if (how.typed || (how.blanks == MT_BLANKS_BELONG && c->kind == MT_CATEGORIES_TESTED))
        return lookalike;
    return (finding){name, MT_MATCH_RESPELT};
}

static finding find_by_value(const mt_categories *c, const char *bare, double value) {
    spellings usual;
    long name = MT_NAME_ABSENT;
    bool cell_is_a_word = isalpha((unsigned char)*bare) != 0, name_is_a_word = false;
    list_spellings(&usual, value);
    for (size_t i = 0; i < usual.count; i++) {
        long found = find_exactly(c, usual.items[i]);
        if (found >= 0 && c->kind == MT_CATEGORIES_NUMBERS)
            return (finding){found, MT_MATCH_SURE};
        if (found >= 0 && name >= 0 && found != name)
            return lookalike;
        if (found >= 0) {
            name = found;
            name_is_a_word = isalpha((unsigned char)*usual.items[i]) != 0;
        }
    }
    if (name < 0)
        return nothing;
    /* True may stand for the name 1, which is how an export spells it. But 1 need not stand for the name t. */
    if (name_is_a_word != cell_is_a_word && (name_is_a_word || c->kind == MT_CATEGORIES_TESTED))
        return lookalike;
    bool has_other_meanings = c->spelling_matters || c->kind == MT_CATEGORIES_TESTED;
    return has_other_meanings && !lists(&usual, bare) ? lookalike : (finding){name, MT_MATCH_RESPELT};
}

/* Tries lower case, a capital first, and upper case. Spoils `text`. */
static bool is_known_in_another_case(const mt_categories *c, char *text) {
    const size_t capitals[] = {0, 1, SIZE_MAX};
    for (size_t form = 0; form < MT_COUNT(capitals); form++) {
        for (size_t i = 0; text[i] != '\0'; i++)
            if (isascii(text[i]))
                text[i] = (char)(i < capitals[form] ? toupper(text[i]) : tolower(text[i]));
        if (find_exactly(c, text) >= 0)
            return true;
    }
    return false;
}

static finding find(const mt_categories *c, const char *cell, mt_spelling how, bool *missing) {
    char bare[MT_MAX_NAME + 1];
    finding found = {find_exactly(c, cell), MT_MATCH_SURE};
    if (found.name >= 0)
        return found;
    size_t length = mt_text_bare(&cell);
    if (length > MT_MAX_NAME)
        return nothing;
    memcpy(bare, cell, length);
    bare[length] = '\0';
    found = find_without_blanks(c, bare, how);
    if (found.match != MT_MATCH_UNSEEN)
        return found;
    double value;
    if (!read_value(&value, bare, how.decimal))
        return c->kind == MT_CATEGORIES_TESTED && is_known_in_another_case(c, bare) ? lookalike : nothing;
    *missing = isnan(value) && !how.typed;
    return isnan(value) ? nothing : find_by_value(c, bare, value);
}

/* Padding hides a category's own blanks. Of hashed names, those with one blank can at least be tried. */
static bool may_have_had_blanks(const mt_categories *c, const char *cell) {
    char padded[MT_MAX_NAME + 3];
    size_t length = mt_text_bare(&cell);
    if (length > MT_MAX_NAME || (c->trimmed.count == 0 && !c->hashed))
        return false;
    (void)snprintf(padded, sizeof padded, " %.*s ", (int)length, cell);
    bool has_trailing_form = find_exactly(c, padded + 1) >= 0;
    padded[length + 1] = '\0';
    if (c->kind == MT_CATEGORIES_TESTED && (has_trailing_form || find_exactly(c, padded) >= 0))
        return true;
    return c->trimmed.count > 0 && mt_name_index_find(&c->trimmed, padded + 1) == MT_NAME_REPEATED;
}

/* A number is its value, however it is spelt. Anything else in such a column stays a text. */
static double hidden_number_cell(const mt_categories *c, const char *cell, mt_spelling how) {
    char bare[4 * MT_NUMBER_SIZE];
    mt_category_value value = {.form = MT_FORM_TEXT, .text = cell};
    value.length = mt_text_bare(&value.text);
    if (value.length < sizeof bare) {
        memcpy(bare, value.text, value.length);
        bare[value.length] = '\0';
        bool is_number = read_value(&value.number, bare, how.decimal);
        if (is_number && isnan(value.number) && !how.typed)
            return NAN;
        if (is_number && !isnan(value.number))
            value.form = MT_FORM_NUMBER;
    }
    return mt_hidden_cell(&c->hidden, &value);
}

/* Without the names, nobody here can tell an unseen category from a known one. */
static double hidden_cell(const mt_categories *c, const char *cell, mt_spelling how) {
    if (c->ignored)
        return NAN;
    if (mt_hides_numbers(c->hidden.kind))
        return hidden_number_cell(c, cell, how);
    mt_category_value value = {.form = how.typed ? MT_FORM_TEXT : MT_FORM_TEXT_OF_FILE, .text = cell};
    value.length = how.blanks == MT_BLANKS_PAD ? mt_text_bare(&value.text) : strlen(cell);
    return mt_hidden_cell(&c->hidden, &value);
}

/* The blanks around a text may be its writer's, and 1.000 may be a thousand until the file shows its mark. */
static bool is_in_doubt(const mt_categories *c, const char *cell, mt_spelling how) {
    if (how.typed || c->ignored)
        return false;
    if (mt_hides_numbers(c->hidden.kind)) {
        double by_point, by_comma;
        return how.decimal == 0 && strpbrk(cell, ".,") != NULL && mt_cell_number(&by_point, cell, '.') &&
               mt_cell_number(&by_comma, cell, ',') && by_point != by_comma;
    }
    size_t length = strlen(cell);
    return how.blanks != MT_BLANKS_PAD && mt_text_bare(&cell) != length;
}

mt_match mt_match_category(double *code, const mt_categories *c, const char *cell, mt_spelling how) {
    if (c->hidden.kind != MT_NOT_HIDDEN) {
        *code = hidden_cell(c, cell, how);
        return is_in_doubt(c, cell, how) ? MT_MATCH_LOOKALIKE : MT_MATCH_SURE;
    }
    bool missing = false;
    finding found = find(c, cell, how, &missing);
    *code = missing ? NAN : found.name >= 0 ? (double)found.name : c->unseen;
    if (how.blanks == MT_BLANKS_PAD && may_have_had_blanks(c, cell))
        found.match = found.name >= 0 ? MT_MATCH_RESPELT : MT_MATCH_LOOKALIKE;
    bool may_have_been_seen = found.match == MT_MATCH_UNSEEN && c->kind == MT_CATEGORIES_TESTED;
    return missing || c->ignored || may_have_been_seen ? MT_MATCH_SURE : found.match;
}

mt_match mt_match_number(double *code, const mt_categories *c, double value) {
    spellings usual;
    *code = NAN;
    if (isnan(value))
        return MT_MATCH_SURE;
    list_spellings(&usual, value);
    bool is_whole = value == floor(value) && usual.count > 1;
    return mt_match_category(code, c, usual.items[is_whole], (mt_spelling){.typed = true, .decimal = '.'});
}

bool mt_is_category(const mt_categories *c, const char *cell) {
    return c->count > 0 && c->hidden.kind == MT_NOT_HIDDEN &&
           find(c, cell, (mt_spelling){0}, &(bool){false}).name >= 0;
}
