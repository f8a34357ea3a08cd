#include "model/import/lightgbm_names.h"

#include <math.h>
#include <stdlib.h>

#include "base/text.h"
#include "model/import/formats.h"

#define REMEDY                                                                                               \
    "write the model with mostree.export(model, path, rows=training_frame), or add --category-codes if the " \
    "rows give codes"

/* What training saw of a column. A pandas category reaches LightGBM as the codes 0, 1, ... */
typedef struct {
    bool declared, categorical, unused;
    double low, high;
} column;

/* Each tier admits the columns of the one before, and less likely ones. An ordered category is not declared,
 * and is split as a number. */
typedef enum { DECLARED, SPLIT_BY_SETS, SPANS_THE_CODES, POSSIBLE, TIERS } tier;

/* A word is "none", "[low:high]" for a number, or the codes that were seen, joined by colons. */
static void read_info(column *c, char *word) {
    c->unused = strcmp(word, "none") == 0;
    c->categorical = !c->unused && *word != '[';
    c->low = INFINITY;
    c->high = -INFINITY;
    double value;
    for (const char *part; (part = strsep(&word, "[:]")) != NULL;) {
        if (!mt_parse_double(&value, part) || (c->categorical && value < 0))
            continue;
        c->low = fmin(c->low, value);
        c->high = fmax(c->high, value);
    }
}

static mt_status read_columns(mt_scope *scope, column *columns, size_t count, const mt_lightgbm_clues *clues) {
    const char *declared = clues->declared, *infos = clues->infos != NULL ? clues->infos : "";
    char *rest = mt_take_text(scope, infos, strlen(infos));
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < count && rest != NULL; i++)
        read_info(&columns[i], strsep(&rest, " "));
    for (char *end; declared != NULL && *declared >= '0' && *declared <= '9'; declared = end + (*end == ',')) {
        size_t index = strtoul(declared, &end, 10);
        if (index < count)
            columns[index].declared = true;
    }
    return MT_OK;
}

static bool fits(const column *c, size_t names, tier most) {
    bool holds_codes =
        c->low >= 0 && c->high < (double)names && c->low == floor(c->low) && c->high == floor(c->high);
    if (!c->unused && !holds_codes)
        return false;
    bool spans = !c->unused && c->low == 0 && c->high + 1 == (double)names;
    return most >= (c->declared      ? DECLARED
                    : c->categorical ? SPLIT_BY_SETS
                    : spans          ? SPANS_THE_CODES
                                     : POSSIBLE);
}

typedef struct {
    const column *columns;
    size_t features;
    const mt_json *lists;
    size_t *first, *last; /* each list's earliest and latest place, in any assignment that keeps the order */
} puzzle;

static size_t names_in(const puzzle *p, size_t list) {
    mt_json names = mt_json_item(p->lists, list);
    return mt_json_length(&names);
}

/* False if there is no assignment. */
static bool solve(const puzzle *p, tier most) {
    size_t count = mt_json_length(p->lists), placed = 0;
    for (size_t i = 0; i < p->features && placed < count; i++)
        if (fits(&p->columns[i], names_in(p, placed), most))
            p->first[placed++] = i;
    if (placed < count)
        return false;
    for (size_t i = p->features; i-- > 0 && placed > 0;)
        if (fits(&p->columns[i], names_in(p, placed - 1), most))
            p->last[--placed] = i;
    return true;
}

/* Whether answers could be wrong, and not refused, if `list` is given to `chosen` in error. The texts in the
 * list's true column would then be bad cells. The names 0, 1, 2, ... change nothing where codes were declared.
 */
static bool could_mislead(const puzzle *p, size_t list, const column *chosen) {
    mt_json names = mt_json_item(p->lists, list);
    for (size_t i = 0; i < mt_json_length(&names); i++) {
        mt_json name = mt_json_item(&names, i);
        if (name.type == MT_JSON_NUMBER &&
            (name.number != (double)i || !(chosen->declared || chosen->categorical)))
            return true;
        if (name.type == MT_JSON_TEXT && mt_parse_double(&(double){0}, name.text))
            return true;
    }
    return false;
}

static mt_status refuse_doubt(size_t list, size_t one, size_t other) {
    return MT_FAIL(
        MT_BAD_INPUT,
        "the file does not show whether its list %zu of categories belongs to column %zu or %zu; " REMEDY,
        list + 1, MT_MIN(one, other) + 1, MT_MAX(one, other) + 1);
}

/* `places` gets the one assignment of the lowest tier that has any. The file does not rule the less likely ones
 * out: an ordered category may have unused levels, and a declared column may be one of plain integers. */
static mt_status deduce(size_t *places, const puzzle *p) {
    size_t count = mt_json_length(p->lists);
    tier found = DECLARED;
    while (found < TIERS && !solve(p, found))
        found++;
    if (found == TIERS)
        return MT_FAIL(MT_BAD_INPUT, "no columns fit its %zu lists of categories; " REMEDY, count);
    for (size_t list = 0; list < count; list++)
        if (p->first[list] != p->last[list])
            return refuse_doubt(list, p->first[list], p->last[list]);
    memcpy(places, p->first, count * sizeof *places);
    (void)solve(p, POSSIBLE);
    for (size_t list = 0; list < count; list++) {
        size_t other = p->first[list] != places[list] ? p->first[list] : p->last[list];
        if (other != places[list] && could_mislead(p, list, &p->columns[places[list]]))
            return refuse_doubt(list, places[list], other);
    }
    return MT_OK;
}

static mt_status read_certain(size_t *places, size_t count, const mt_json *certain) {
    if (mt_json_length(certain) != count || certain->type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "\"category_features\" does not give a column for each list");
    for (size_t i = 0; i < count; i++)
        places[i] =
            certain->numbers[i] >= 0 ? (size_t)fmin(certain->numbers[i], MT_MAX_FEATURES) : MT_MAX_FEATURES;
    return MT_OK;
}

/* The parser gives huge integers as texts too. */
static bool are_texts(const mt_json *names) {
    for (size_t i = 0; i < mt_json_length(names); i++) {
        mt_json name = mt_json_item(names, i);
        if (name.type != MT_JSON_TEXT || mt_is_huge_integer(name.text, name.count))
            return false;
    }
    return mt_json_length(names) > 0;
}

mt_status mt_lightgbm_name_categories(mt_forest *forest, const mt_lightgbm_clues *clues) {
    MT_SCOPE(scope);
    mt_schema *schema = &forest->schema;
    mt_json lists;
    MT_TRY(mt_json_parse(&scope, &lists, clues->lists, strlen(clues->lists)));
    size_t count = mt_json_length(&lists);
    if (count == 0 || (clues->certain == NULL && (clues->choices & MT_CATEGORY_CODES) != 0))
        return MT_OK;
    column *columns = mt_take(&scope, schema->features, sizeof *columns);
    size_t *places = mt_take(&scope, 3 * count, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(read_columns(&scope, columns, schema->features, clues));
    puzzle p = {columns, schema->features, &lists, places + count, places + 2 * count};
    MT_TRY(clues->certain != NULL ? read_certain(places, count, clues->certain) : deduce(places, &p));
    for (size_t i = 0; i < count; i++) {
        mt_json names = mt_json_item(&lists, i);
        MT_TRY(mt_import_categories(schema, places[i], &names));
        if (are_texts(&names))
            schema->category_kinds[places[i]] = MT_CATEGORIES_TEXTS;
    }
    return MT_OK;
}
