#include "rows/categories.h"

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
    MT_TRY(mt_name_index_build(scope, &c->trimmed, &trimmed, false));
    for (size_t i = 0; i < names->count; i++)
        c->blanks_matter |= mt_name_index_find(&c->trimmed, trimmed.items[i]) == MT_NAME_REPEATED;
    return MT_OK;
}

static mt_status build(mt_scope *scope, mt_categories *c, const mt_names *names) {
    bool blanks = false;
    size_t bytes = 0;
    for (size_t i = 0; i < names->count; i++) {
        const char *name = names->items[i];
        size_t length = strlen(name);
        c->hashed |= strncmp(name, MT_HASHED_NAME_PREFIX, strlen(MT_HASHED_NAME_PREFIX)) == 0;
        blanks |= mt_text_bare(&name) != length;
        bytes += length + 1;
    }
    c->count = names->count;
    c->ignored = names->count == 1 && *names->items[0] == '\0';
    MT_TRY(mt_name_index_build(scope, &c->exact, names, false));
    return blanks ? index_trimmed(scope, c, names, bytes) : MT_OK;
}

mt_status mt_categories_build(mt_scope *scope, mt_categories **categories, const mt_schema *schema) {
    *categories = mt_take(scope, schema->features, sizeof **categories);
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < schema->features; i++) {
        (*categories)[i].unseen = mt_unseen_cell(schema);
        if (mt_categories_of(schema, i)->count > 0)
            MT_TRY(build(scope, &(*categories)[i], &schema->categories[i]));
    }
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

static long find_trimmed(const mt_categories *c, const char *text) {
    return c->trimmed.count > 0 ? mt_name_index_find(&c->trimmed, text) : MT_NAME_ABSENT;
}

bool mt_is_category(const mt_categories *c, const char *text) {
    return c->count > 0 && (find_exactly(c, text) != MT_NAME_ABSENT || find_trimmed(c, text) != MT_NAME_ABSENT);
}

/* A model with hashed names lists only the categories that it tests, so no other is known to be new. */
static bool settle(double *code, const mt_categories *c, long found) {
    *code = found >= 0 ? (double)found : c->unseen;
    return found >= 0 || c->hashed || c->ignored;
}

static long find_number(const mt_categories *c, double value) {
    char text[MT_NUMBER_SIZE];
    mt_format_double(text, value);
    long found = find_exactly(c, text);
    /* A whole number may be spelt out in full, and with a point. */
    for (int decimals = 0; found < 0 && decimals < 2 && value == floor(value) && fabs(value) < 1e20;
         decimals++) {
        (void)snprintf(text, sizeof text, "%.*f", decimals, value);
        found = find_exactly(c, text);
    }
    return found;
}

bool mt_category_of_number(double *code, const mt_categories *c, double value) {
    *code = NAN;
    return isnan(value) || settle(code, c, find_number(c, value));
}

/* A huge integer that is no name must not be rounded onto its neighbour. */
static bool is_huge(const char *text) {
    return mt_is_huge_integer(text, strlen(text));
}

bool mt_category_of_name(double *code, const mt_categories *c, const char *name) {
    long found = find_exactly(c, name);
    double value;
    if (found < 0 && !is_huge(name) && mt_parse_double(&value, name) && !isnan(value))
        found = find_number(c, value);
    return settle(code, c, found);
}

bool mt_category_of_text(double *code, const mt_categories *c, const char *cell, char decimal) {
    char bare[MT_MAX_NAME + 1];
    long found = find_exactly(c, cell);
    size_t length = mt_text_bare(&cell);
    if (found >= 0 || length > MT_MAX_NAME)
        return settle(code, c, found);
    memcpy(bare, cell, length);
    bare[length] = '\0';
    found = find_exactly(c, bare);
    if (found < 0)
        found = find_trimmed(c, bare);
    double value;
    if (found >= 0 || is_huge(bare) || !mt_cell_number(&value, bare, decimal))
        return settle(code, c, found);
    return mt_category_of_number(code, c, value);
}
