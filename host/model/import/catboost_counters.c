#include "model/import/catboost_counters.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/text.h"

/* What a table holds for each category, and so what a counter divides by what. */
typedef enum {
    ABOVE_BORDER, /* rows by class: those above the target's border, by all */
    IN_BUCKET,    /* rows by class: those of one class, by all */
    MEAN,         /* a sum, by a count */
    FREQUENCY     /* rows, by the table's denominator */
} counter_kind;

static const char *const type_names[] = {
    "Borders", "Buckets", "BinarizedTargetMeanValue", "FloatTargetMeanValue", "Counter", "FeatureFreq", NULL};
static const counter_kind type_kinds[] = {ABOVE_BORDER, IN_BUCKET, MEAN, MEAN, FREQUENCY, FREQUENCY};

typedef struct {
    counter_kind kind;
    size_t width; /* of a category's counts */
    double target_border, denominator;
    float prior_part, prior_whole, shift, scale;
} formula;

typedef struct {
    double part, whole;
} fraction;

/* In float32 and in CatBoost's order, since a value may lie right at a border. */
static float value_of(const formula *f, fraction counted) {
    float ratio = ((float)counted.part + f->prior_part) / ((float)counted.whole + f->prior_whole);
    return (ratio + f->shift) * f->scale;
}

static double count_at(const mt_json *entries, size_t index) {
    mt_json item = mt_json_item(entries, index);
    return item.type == MT_JSON_NUMBER ? item.number : NAN;
}

static fraction fraction_at(const formula *f, const mt_json *entries, size_t first) {
    if (f->kind == MEAN)
        return (fraction){count_at(entries, first), count_at(entries, first + 1)};
    if (f->kind == FREQUENCY)
        return (fraction){count_at(entries, first), f->denominator};
    fraction counted = {0, 0};
    for (size_t target = 0; target < f->width; target++) {
        bool counts =
            f->kind == IN_BUCKET ? (double)target == f->target_border : (double)target > f->target_border;
        counted.part += counts ? count_at(entries, first + target) : 0;
        counted.whole += count_at(entries, first + target);
    }
    return counted;
}

static bool width_fits(const formula *f) {
    if (f->kind == MEAN || f->kind == FREQUENCY)
        return f->width == (f->kind == MEAN ? 2 : 1);
    return f->target_border >= 0 && f->target_border + (f->kind == ABOVE_BORDER) < (double)f->width;
}

static mt_status read_formula(formula *f, const mt_json *json, const mt_json *table) {
    const char *type = mt_json_text(json, "ctr_type", "missing");
    int found = mt_text_find(type_names, type);
    double stride = mt_json_number(table, "hash_stride", 0);
    size_t entries = mt_json_length(mt_json_find(table, "hash_map"));
    if (found < 0)
        return MT_FAIL(MT_BAD_INPUT, "its type, %.40s, is unknown; train without it", type);
    if (!(stride >= 2 && stride <= (double)entries) || fmod((double)entries, stride) != 0 ||
        stride != floor(stride))
        return MT_FAIL(MT_BAD_INPUT, "\"ctr_data\" has no whole table for it");
    *f = (formula){.kind = type_kinds[found],
                   .width = (size_t)stride - 1,
                   .target_border = mt_json_number(json, "target_border_idx", NAN),
                   .denominator = mt_json_number(table, "counter_denominator", NAN),
                   .prior_part = (float)mt_json_number(json, "prior_numerator", NAN),
                   .prior_whole = (float)mt_json_number(json, "prior_denomerator", NAN), /* so spelt */
                   .shift = (float)mt_json_number(json, "shift", NAN),
                   .scale = (float)mt_json_number(json, "scale", NAN)};
    if (isnan(f->prior_part + f->prior_whole + f->shift + f->scale + f->denominator) || !width_fits(f))
        return MT_FAIL(MT_BAD_INPUT, "its priors, scale or table do not fit its type");
    return MT_OK;
}

/* A key is the category's hash, as a signed number, times the square of an odd constant, modulo 2^64. Each of
 * Newton's steps doubles the correct bits of that factor's inverse. */
static int64_t hash_of_key(uint64_t key) {
    const uint64_t constant = 0x4906ba494954cb65, factor = constant * constant;
    uint64_t inverse = factor;
    for (unsigned correct_bits = 3; correct_bits < 64; correct_bits *= 2)
        inverse *= 2 - factor * inverse;
    return (int64_t)(key * inverse);
}

static bool parse_key(uint64_t *key, mt_json item) {
    char *end;
    if (item.type != MT_JSON_TEXT || item.text[0] < '0' || item.text[0] > '9')
        return false;
    errno = 0;
    *key = strtoull(item.text, &end, 10);
    return errno == 0 && *end == '\0';
}

static mt_status read_table(mt_scope *scope, mt_catboost_counter *counter, const formula *f,
                            const mt_json *entries) {
    const uint64_t empty_place = UINT64_MAX;
    size_t stride = f->width + 1, places = mt_json_length(entries) / stride;
    counter->hashes = mt_take(scope, places, sizeof *counter->hashes);
    counter->values = mt_take(scope, places, sizeof *counter->values);
    MT_TRY(mt_scope_status(scope));
    counter->of_unseen = value_of(f, (fraction){0, f->kind == FREQUENCY ? f->denominator : 0});
    for (size_t place = 0; place < places; place++) {
        uint64_t key;
        if (!parse_key(&key, mt_json_item(entries, place * stride)))
            return MT_FAIL(MT_BAD_INPUT, "entry %zu of its table has no key", place);
        if (key == empty_place)
            continue;
        int64_t hash = hash_of_key(key);
        fraction counted = fraction_at(f, entries, place * stride + 1);
        if (hash < INT32_MIN || hash > INT32_MAX || isnan(counted.part + counted.whole))
            return MT_FAIL(MT_BAD_INPUT, "entry %zu of its table is not the counts of one category", place);
        counter->hashes[counter->count] = (uint32_t)hash;
        counter->values[counter->count++] = value_of(f, counted);
    }
    return MT_OK;
}

static mt_status read_column(size_t *column, const mt_json *json) {
    const mt_json *elements = mt_json_find(json, "elements");
    if (mt_json_length(elements) != 1)
        return MT_FAIL(MT_BAD_INPUT, "it counts a combination of columns, which trees alone cannot express; "
                                     "train with max_ctr_complexity=1");
    mt_json element = mt_json_item(elements, 0);
    double index = mt_json_number(&element, "cat_feature_index", -1);
    if (strcmp(mt_json_text(&element, "combination_element", ""), "cat_feature_value") != 0 ||
        !(index >= 0 && index < MT_MAX_FEATURES))
        return MT_FAIL(MT_BAD_INPUT, "it is on no column of categories");
    *column = (size_t)index;
    return MT_OK;
}

static mt_status read_counter(mt_scope *scope, mt_catboost_counter *counter, const mt_json *json,
                              const mt_json *root) {
    MT_TRY(read_column(&counter->column, json));
    counter->border_count = MT_ANY_COUNT;
    MT_TRY(mt_json_numbers(&counter->borders, &counter->border_count, json, "borders"));
    const mt_json *table = mt_json_find(mt_json_find(root, "ctr_data"), mt_json_text(json, "identifier", ""));
    formula f;
    MT_TRY(read_formula(&f, json, table));
    return read_table(scope, counter, &f, mt_json_find(table, "hash_map"));
}

static size_t count_members(const mt_json *columns, const char *member) {
    size_t count = 0;
    for (size_t i = 0; i < mt_json_length(columns); i++) {
        mt_json column = mt_json_item(columns, i);
        count += mt_json_length(mt_json_find(&column, member));
    }
    return count;
}

mt_status mt_catboost_counters_read(mt_scope *scope, mt_catboost_counters *counters, const mt_json *root) {
    const mt_json *info = mt_json_find(root, "features_info"), *list = mt_json_find(info, "ctrs");
    counters->count = mt_json_length(list);
    counters->all = mt_take(scope, counters->count, sizeof *counters->all);
    MT_TRY(mt_scope_status(scope));
    /* Splits are numbered through the borders of numbers, the single categories, and the borders of counters.
     */
    size_t split = count_members(mt_json_find(info, "float_features"), "borders") +
                   count_members(mt_json_find(info, "categorical_features"), "values");
    for (size_t i = 0; i < counters->count; i++) {
        mt_json item = mt_json_item(list, i);
        MT_TRY(mt_at_index(read_counter(scope, &counters->all[i], &item, root), "counter (CTR)", i));
        counters->all[i].first_split = split;
        split += counters->all[i].border_count;
    }
    return MT_OK;
}

const mt_catboost_counter *mt_catboost_counter_of(const mt_catboost_counters *counters, const mt_json *split) {
    double index = mt_json_number(split, "split_index", -1), border = mt_json_number(split, "border", NAN);
    for (const mt_catboost_counter *c = counters->all; c < counters->all + counters->count; c++)
        if (index >= (double)c->first_split && index < (double)(c->first_split + c->border_count))
            return c->borders[(size_t)index - c->first_split] == border ? c : NULL;
    return NULL;
}
