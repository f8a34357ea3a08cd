#include "model/import/catboost_columns.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "model/catboost_hash.h"

/* A file saved with its training pool has the categories' texts. */
typedef struct {
    uint32_t hash;
    const char *text;
} known_text;

typedef struct {
    mt_scope *scope;
    mt_schema *schema;
    const mt_catboost_counters *counters;
    known_text *texts;
    size_t text_count;
    size_t places;              /* in a row as CatBoost takes it */
    const char **feature_names; /* for each place; NULL for a dropped feature */
} reading;

/* The file writes hashes both signed and unsigned. */
static uint32_t as_hash(double number) {
    return fabs(number) <= UINT32_MAX ? (uint32_t)(int64_t)number : 0;
}

/* Also for known_text, which starts with its hash. */
static int by_hash(const void *a, const void *b) {
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;
    return (x > y) - (x < y);
}

long mt_catboost_code(const mt_catboost_column *column, double hash) {
    uint32_t key = as_hash(hash);
    if (column->hash_count == 0)
        return -1;
    const uint32_t *found = bsearch(&key, column->hashes, column->hash_count, sizeof key, by_hash);
    return found != NULL ? found - column->hashes : -1;
}

static mt_status read_texts(reading *r, const mt_json *list) {
    r->text_count = mt_json_length(list);
    r->texts = mt_take(r->scope, r->text_count, sizeof *r->texts);
    MT_TRY(mt_scope_status(r->scope));
    for (size_t i = 0; i < r->text_count; i++) {
        mt_json item = mt_json_item(list, i);
        r->texts[i] = (known_text){as_hash(mt_json_number(&item, "hash", 0)), mt_json_text(&item, "value", "")};
    }
    qsort(r->texts, r->text_count, sizeof *r->texts, by_hash);
    return MT_OK;
}

static void drop_repeats(mt_catboost_column *column) {
    size_t kept = 0;
    for (size_t i = 0; i < column->hash_count; i++)
        if (kept == 0 || column->hashes[i] != column->hashes[kept - 1])
            column->hashes[kept++] = column->hashes[i];
    column->hash_count = kept;
}

static mt_status gather_hashes(reading *r, mt_catboost_column *column, size_t index, const mt_json *json) {
    const mt_catboost_counter *first = r->counters->all, *end = first + r->counters->count;
    const double *values = NULL;
    size_t singles = 0, counted = 0;
    if (mt_json_find(json, "values") != NULL) {
        singles = MT_ANY_COUNT;
        MT_TRY(mt_json_numbers(&values, &singles, json, "values"));
    }
    for (const mt_catboost_counter *c = first; c < end; c++)
        counted += c->column == index ? c->count : 0;
    column->has_counter = counted > 0;
    column->hashes = mt_take(r->scope, singles + counted, sizeof *column->hashes);
    MT_TRY(mt_scope_status(r->scope));
    for (size_t i = 0; values != NULL && i < singles; i++)
        column->hashes[column->hash_count++] = as_hash(values[i]);
    for (const mt_catboost_counter *c = first; c < end; c++)
        for (size_t i = 0; c->column == index && i < c->count; i++)
            column->hashes[column->hash_count++] = c->hashes[i];
    qsort(column->hashes, column->hash_count, sizeof *column->hashes, by_hash);
    drop_repeats(column);
    return MT_OK;
}

/* A column that no split reads has just the empty name, which takes any cell. */
static mt_status read_categories(reading *r, mt_catboost_column *column, size_t index, const mt_json *json) {
    MT_TRY(gather_hashes(r, column, index, json));
    MT_TRY(mt_schema_add_categories(r->schema, column->feature, MT_MAX(column->hash_count, (size_t)1)));
    mt_names *names = &r->schema->categories[column->feature];
    r->schema->category_kinds[column->feature] =
        MT_CATEGORIES_TESTED | (column->has_counter ? MT_HAS_COUNTER : 0);
    MT_TRY(mt_schema_refuse(r->schema, column->feature, column->hash_count > 0 ? MT_REFUSES_MISSING : 0));
    for (size_t i = 0; i < column->hash_count; i++) {
        char hashed[MT_HASHED_NAME_SIZE];
        mt_hashed_name(hashed, column->hashes[i]);
        const known_text *known = bsearch(&column->hashes[i], r->texts, r->text_count, sizeof *known, by_hash);
        const char *name = known != NULL && *known->text != '\0' ? known->text : hashed;
        MT_TRY(mt_names_set(r->schema, names, i, name, strlen(name)));
    }
    return column->hash_count > 0 ? MT_OK : mt_names_set(r->schema, names, 0, "", 0);
}

static const char *const lists[] = {"float_features", "categorical_features"};

/* CatBoost calls nameless columns by their numbers, or not at all. */
typedef struct {
    bool all_named, all_numbered;
    size_t count;
    double places; /* in a row as CatBoost takes it */
} survey;

static survey survey_features(const mt_json *info) {
    survey found = {.all_named = true, .all_numbered = true};
    for (size_t kind = 0; kind < MT_COUNT(lists); kind++) {
        const mt_json *list = mt_json_find(info, lists[kind]);
        for (size_t i = 0; i < mt_json_length(list); i++, found.count++) {
            mt_json item = mt_json_item(list, i);
            double place = mt_json_number(&item, "flat_feature_index", -1);
            const char *name = mt_json_text(&item, "feature_id", "");
            uint64_t number;
            found.all_named &= *name != '\0';
            found.all_numbered &= mt_parse_unsigned(&number, name) && (double)number == place;
            found.places = fmax(found.places, place + 1);
        }
    }
    return found;
}

static bool goes_by_name(survey found) {
    return found.all_named && !found.all_numbered;
}

double mt_catboost_count_features(const mt_json *info) {
    survey found = survey_features(info);
    return goes_by_name(found) ? (double)found.count : found.places;
}

static int by_index(const void *a, const void *b) {
    double x = ((const mt_catboost_column *)a)->index, y = ((const mt_catboost_column *)b)->index;
    return (x > y) - (x < y);
}

const mt_catboost_column *mt_catboost_column_at(const mt_catboost_columns *columns, bool of_numbers,
                                                double index) {
    mt_catboost_column key = {.index = index};
    size_t count = of_numbers ? columns->number_count : columns->category_count;
    if (count == 0 || isnan(index))
        return NULL;
    return bsearch(&key, of_numbers ? columns->numbers : columns->categories, count, sizeof key, by_index);
}

/* Each column's `feature` is at first its place in CatBoost's row. */
static mt_status read_list(reading *r, mt_catboost_column **columns, size_t *count, const mt_json *list) {
    *count = mt_json_length(list);
    *columns = mt_take(r->scope, *count, sizeof **columns);
    MT_TRY(mt_scope_status(r->scope));
    for (size_t i = 0; i < *count; i++) {
        mt_json item = mt_json_item(list, i);
        mt_catboost_column *column = &(*columns)[i];
        double place = mt_json_number(&item, "flat_feature_index", -1);
        column->index = mt_json_number(&item, "feature_index", -1);
        if (!(place >= 0 && place < (double)r->places) || r->feature_names[(size_t)place] != NULL ||
            !(column->index > (i > 0 ? column[-1].index : -1) && column->index <= place))
            return MT_FAIL(MT_BAD_INPUT, "feature %zu is out of order, or has no place of its own", i);
        column->feature = (size_t)place;
        column->missing_above = strcmp(mt_json_text(&item, "nan_value_treatment", ""), "AsTrue") == 0;
        r->feature_names[column->feature] = mt_json_text(&item, "feature_id", "");
    }
    return MT_OK;
}

/* The names of dropped features are gone, so the others close up. */
static mt_status name_features(const reading *r, mt_catboost_columns *columns) {
    mt_schema *schema = r->schema;
    size_t *features = mt_take(r->scope, r->places, sizeof *features), count = 0;
    MT_TRY(mt_scope_status(r->scope));
    MT_TRY(mt_names_create(schema, &schema->feature_names, schema->features));
    for (size_t place = 0; place < r->places; place++) {
        const char *name = r->feature_names[place];
        features[place] = count;
        if (name != NULL)
            MT_TRY(mt_names_set(schema, &schema->feature_names, count++, name, strlen(name)));
    }
    for (size_t i = 0; i < columns->number_count; i++)
        columns->numbers[i].feature = features[columns->numbers[i].feature];
    for (size_t i = 0; i < columns->category_count; i++)
        columns->categories[i].feature = features[columns->categories[i].feature];
    return MT_OK;
}

/* CatBoost finds a frame's columns 0, 1, 2 by those names, if it was trained on such a frame. A dropped column
 * may hold anything, as the one empty name says. */
static mt_status number_features(const reading *r, bool has_numbers_for_names) {
    mt_schema *schema = r->schema;
    MT_TRY(mt_names_create(schema, &schema->likely_names, has_numbers_for_names ? schema->features : 0));
    for (size_t i = 0; i < schema->features; i++) {
        char number[MT_NUMBER_SIZE];
        size_t length = (size_t)snprintf(number, sizeof number, "%zu", i);
        if (has_numbers_for_names)
            MT_TRY(mt_names_set(schema, &schema->likely_names, i, number, length));
        if (r->feature_names[i] != NULL)
            continue;
        MT_TRY(mt_schema_add_categories(schema, i, 1));
        MT_TRY(mt_names_set(schema, &schema->categories[i], 0, "", 0));
    }
    return MT_OK;
}

mt_status mt_catboost_columns_read(mt_scope *scope, mt_catboost_columns *columns, mt_schema *schema,
                                   const mt_json *info, const mt_catboost_counters *counters) {
    survey found = survey_features(info);
    if (!(found.places <= MT_MAX_FEATURES))
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d features", MT_MAX_FEATURES);
    reading r = {scope, schema, counters, .places = (size_t)found.places};
    r.feature_names = mt_take(scope, r.places, sizeof(char *));
    const mt_json *numbers = mt_json_find(info, lists[0]), *categories = mt_json_find(info, lists[1]);
    MT_TRY(read_texts(&r, mt_json_find(info, "cat_features_hash")));
    MT_TRY(mt_at(read_list(&r, &columns->numbers, &columns->number_count, numbers), lists[0]));
    MT_TRY(mt_at(read_list(&r, &columns->categories, &columns->category_count, categories), lists[1]));
    MT_TRY(goes_by_name(found) ? name_features(&r, columns) : number_features(&r, found.all_numbered));
    for (size_t i = 0; i < columns->category_count; i++) {
        mt_catboost_column *column = &columns->categories[i];
        mt_json item = mt_json_item(categories, i);
        MT_TRY(mt_at(read_categories(&r, column, (size_t)column->index, &item), lists[1]));
    }
    return MT_OK;
}
