#include "model/category_names.h"

#include <math.h>
#include <stdio.h>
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

mt_hidden_kind mt_kind_of_names(const mt_names *names, mt_category_kind kind) {
    if (kind == MT_CATEGORIES_TESTED || mt_has_catboost_hashes(names))
        return holds_for_all(names, is_catboost_truth) ? MT_HIDDEN_CATBOOST_TRUTHS : MT_HIDDEN_CATBOOST;
    if (kind == MT_CATEGORIES_TEXTS)
        return MT_HIDDEN_TEXTS;
    if (kind == MT_CATEGORIES_UNTYPED && !holds_for_all(names, is_plain_number))
        return holds_for_all(names, is_exported_time) ? MT_HIDDEN_TIMES : MT_HIDDEN_TEXTS;
    if (have_float32_fractions(names))
        return MT_HIDDEN_FLOAT32;
    return kind == MT_CATEGORIES_NUMBERS ? MT_HIDDEN_NUMBERS : MT_HIDDEN_NUMERALS;
}
