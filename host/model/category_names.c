#include "model/category_names.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/text.h"
#include "model/catboost_hash.h"

bool mt_read_catboost_hash(uint64_t *hash, const char *name) {
    size_t prefix = strlen(MT_HASHED_NAME_PREFIX);
    return strncmp(name, MT_HASHED_NAME_PREFIX, prefix) == 0 && mt_parse_unsigned(hash, name + prefix);
}

bool mt_has_catboost_hashes(const mt_names *names) {
    for (size_t i = 0; i < names->count; i++)
        if (mt_read_catboost_hash(&(uint64_t){0}, names->items[i]))
            return true;
    return false;
}

bool mt_read_exact_number(double *value, const char *text) {
    return !mt_is_huge_integer(text, strlen(text)) && mt_parse_double(value, text) && !isnan(*value);
}

/* ---- Dates and times ---- */

static const char *read_clock(struct tm *time, const char *text) {
    const char *rest = strptime(text, "%H:%M", time);
    return rest != NULL && *rest == ':' ? strptime(rest, ":%S", time) : rest;
}

/* Sets the fraction's length, with its point but without its trailing zeros. */
static const char *read_fraction(size_t *length, const char *text) {
    size_t digits = *text == '.' ? strspn(text + 1, "0123456789") : 0, kept = digits;
    while (kept > 0 && text[kept] == '0')
        kept--;
    *length = kept > 0 ? kept + 1 : 0;
    return digits > 0 ? text + 1 + digits : text;
}

bool mt_spell_time(char out[MT_TIME_SIZE], const char *text) {
    enum { LONGEST_FRACTION = 10 };
    struct tm time = {0};
    size_t fraction_length = 0;
    const char *fraction = strspn(text, "0123456789") == 4 ? strptime(text, "%Y-%m-%d", &time) : NULL;
    if (fraction != NULL && (*fraction == ' ' || *fraction == 'T'))
        fraction = read_clock(&time, fraction + 1);
    if (fraction == NULL)
        return false;
    const char *zone = read_fraction(&fraction_length, fraction);
    const char *end = *zone == '\0' || strcmp(zone, " UTC") == 0 ? "" : strptime(zone, " %z", &time);
    if (end == NULL || *end != '\0' || fraction_length > LONGEST_FRACTION)
        return false;
    long offset = time.tm_gmtoff;
    time_t seconds = timegm(&time) - offset;
    gmtime_r(&seconds, &time);
    bool is_date = *zone == '\0' && fraction_length == 0 && time.tm_hour + time.tm_min + time.tm_sec == 0;
    size_t used =
        is_date ? strftime(out, MT_TIME_SIZE, "%F", &time) : strftime(out, MT_TIME_SIZE, "%F %T", &time);
    (void)snprintf(out + used, MT_TIME_SIZE - used, "%.*s%s", (int)fraction_length, fraction,
                   *zone != '\0' ? "+00:00" : "");
    return true;
}

/* ---- A column's kind ---- */

static bool holds_for_all(const mt_names *names, bool (*holds)(const char *name)) {
    for (size_t i = 0; i < names->count; i++)
        if (!holds(names->items[i]))
            return false;
    return true;
}

/* An export never spells a number as 007 or 2.10. */
static bool is_plain_number(const char *name) {
    char plain[MT_NUMBER_SIZE];
    double value;
    if (!mt_read_exact_number(&value, name))
        return mt_is_huge_integer(name, strlen(name));
    mt_format_double(plain, value + 0.0);
    return strcmp(plain, name) == 0;
}

/* An export puts a blank between a date and its time, and leaves out midnight. */
static bool is_exported_time(const char *name) {
    char plain[MT_TIME_SIZE];
    if (strchr(name, 'T') != NULL || !mt_spell_time(plain, name))
        return false;
    return strchr(plain, ' ') != NULL || strcmp(plain, name) == 0;
}

/* CatBoost hashes a truth value as the text 0 or 1. */
static bool is_catboost_truth(const char *name) {
    uint64_t hash;
    if (!mt_read_catboost_hash(&hash, name))
        hash = mt_catboost_hash(name, strlen(name));
    return hash == mt_catboost_hash("0", 1) || hash == mt_catboost_hash("1", 1);
}

static bool have_float32_fractions(const mt_names *names) {
    bool has_fractions = false;
    for (size_t i = 0; i < names->count; i++) {
        double value;
        if (!mt_read_exact_number(&value, names->items[i]) || value == floor(value))
            continue;
        if ((float)value != value)
            return false;
        has_fractions = true;
    }
    return has_fractions;
}

bool mt_is_digits_and(const char *text, const char *ending) {
    text += *text == '-';
    size_t digits = strspn(text, "0123456789");
    return digits > 0 && strcmp(text + digits, ending) == 0;
}

static int by_hash(const void *a, const void *b) {
    return (*(const uint32_t *)a > *(const uint32_t *)b) - (*(const uint32_t *)a < *(const uint32_t *)b);
}

enum { NUMBERS_TRIED = 2100 };

/* CatBoost's hashes of the numbers from -1 up, in order, as 7 and as 7.0. They reach to today's years. */
static uint32_t tried_hashes[2][NUMBERS_TRIED];

static void hash_small_numbers(void) {
    for (size_t as_float = 0; as_float < 2; as_float++) {
        for (int i = 0; i < NUMBERS_TRIED; i++) {
            char text[MT_NUMBER_SIZE];
            (void)snprintf(text, sizeof text, "%d%s", i - 1, as_float ? ".0" : "");
            tried_hashes[as_float][i] = mt_catboost_hash(text, strlen(text));
        }
        qsort(tried_hashes[as_float], NUMBERS_TRIED, sizeof(uint32_t), by_hash);
    }
}

bool mt_has_whole_numerals(const mt_names *names, bool as_floats) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    for (size_t i = 0; i < names->count; i++) {
        uint64_t hash;
        if (mt_is_digits_and(names->items[i], as_floats ? ".0" : ""))
            return true;
        if (!mt_read_catboost_hash(&hash, names->items[i]))
            continue;
        pthread_once(&once, hash_small_numbers);
        if (bsearch(&(uint32_t){(uint32_t)hash}, tried_hashes[as_floats], NUMBERS_TRIED, sizeof(uint32_t),
                    by_hash) != NULL)
            return true;
    }
    return false;
}

static mt_hidden_kind kind_of_catboost_names(const mt_names *names) {
    if (holds_for_all(names, is_catboost_truth))
        return MT_HIDDEN_CATBOOST_TRUTHS;
    return mt_has_whole_numerals(names, true) ? MT_HIDDEN_CATBOOST_FLOATS : MT_HIDDEN_CATBOOST;
}

static bool is_digits(const char *name) {
    return mt_is_digits_and(name, "");
}

static mt_hidden_kind kind_of_texts(const mt_names *names) {
    return holds_for_all(names, is_digits) ? MT_HIDDEN_DIGIT_TEXTS : MT_HIDDEN_TEXTS;
}

mt_hidden_kind mt_kind_of_names(const mt_names *names, mt_category_kind kind) {
    if (kind == MT_CATEGORIES_TESTED || mt_has_catboost_hashes(names))
        return kind_of_catboost_names(names);
    if (kind == MT_CATEGORIES_TEXTS)
        return kind_of_texts(names);
    if (kind == MT_CATEGORIES_UNTYPED && !holds_for_all(names, is_plain_number))
        return holds_for_all(names, is_exported_time) ? MT_HIDDEN_TIMES : kind_of_texts(names);
    if (have_float32_fractions(names))
        return MT_HIDDEN_FLOAT32;
    return kind == MT_CATEGORIES_NUMBERS ? MT_HIDDEN_NUMBERS : MT_HIDDEN_NUMERALS;
}
