#include "model/import/catboost_columns.h"

#include <math.h>
#include <stdlib.h>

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
    const char **feature_names;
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
    r->schema->category_kinds[column->feature] = MT_CATEGORIES_TESTED;
    for (size_t i = 0; i < column->hash_count; i++) {
        char hashed[MT_HASHED_NAME_SIZE];
        mt_hashed_name(hashed, column->hashes[i]);
        const known_text *known = bsearch(&column->hashes[i], r->texts, r->text_count, sizeof *known, by_hash);
        const char *name = known != NULL && *known->text != '\0' ? known->text : hashed;
        MT_TRY(mt_names_set(r->schema, names, i, name, strlen(name)));
    }
    return column->hash_count > 0 ? MT_OK : mt_names_set(r->schema, names, 0, "", 0);
}

static mt_status read_list(reading *r, mt_catboost_column **columns, size_t *count, const mt_json *list,
                           bool categories) {
    *count = mt_json_length(list);
    *columns = mt_take(r->scope, *count, sizeof **columns);
    MT_TRY(mt_scope_status(r->scope));
    for (size_t i = 0; i < *count; i++) {
        mt_json item = mt_json_item(list, i);
        mt_catboost_column *column = &(*columns)[i];
        double feature = mt_json_number(&item, "flat_feature_index", -1);
        if (!(feature >= 0 && feature < (double)r->schema->features) ||
            r->feature_names[(size_t)feature] != NULL ||
            mt_json_number(&item, "feature_index", -1) != (double)i)
            return MT_FAIL(MT_BAD_INPUT, "feature %zu is out of order, or has no place of its own", i);
        column->feature = (size_t)feature;
        column->missing_above = strcmp(mt_json_text(&item, "nan_value_treatment", ""), "AsTrue") == 0;
        r->feature_names[column->feature] = mt_json_text(&item, "feature_id", "");
        if (categories)
            MT_TRY(read_categories(r, column, i, &item));
    }
    return MT_OK;
}

/* CatBoost calls nameless columns by their numbers, or not at all. */
static mt_status name_features(const reading *r) {
    mt_schema *schema = r->schema;
    bool numbered = true;
    for (size_t i = 0; i < schema->features; i++) {
        char *end;
        if (*r->feature_names[i] == '\0')
            return MT_OK;
        numbered &= strtoul(r->feature_names[i], &end, 10) == i && *end == '\0';
    }
    if (numbered)
        return MT_OK;
    MT_TRY(mt_names_create(schema, &schema->feature_names, schema->features));
    for (size_t i = 0; i < schema->features; i++)
        MT_TRY(
            mt_names_set(schema, &schema->feature_names, i, r->feature_names[i], strlen(r->feature_names[i])));
    return MT_OK;
}

mt_status mt_catboost_columns_read(mt_scope *scope, mt_catboost_columns *columns, mt_schema *schema,
                                   const mt_json *info, const mt_catboost_counters *counters) {
    reading r = {scope, schema, counters, .feature_names = mt_take(scope, schema->features, sizeof(char *))};
    MT_TRY(read_texts(&r, mt_json_find(info, "cat_features_hash")));
    MT_TRY(mt_at(
        read_list(&r, &columns->numbers, &columns->number_count, mt_json_find(info, "float_features"), false),
        "float_features"));
    MT_TRY(mt_at(read_list(&r, &columns->categories, &columns->category_count,
                           mt_json_find(info, "categorical_features"), true),
                 "categorical_features"));
    return name_features(&r);
}
