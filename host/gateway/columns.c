#include "gateway/columns.h"

#include <math.h>

#include "base/text.h"
#include "model/json/json_out.h"

static bool are_equal(const mt_names *a, const mt_names *b) {
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++)
        equal = strcmp(a->items[i], b->items[i]) == 0;
    return equal;
}

static mt_status copy_names(mt_schema *schema, mt_names *copy, const mt_names *names) {
    MT_TRY(mt_names_create(schema, copy, names->count));
    for (size_t i = 0; i < names->count; i++)
        MT_TRY(mt_names_set(schema, copy, i, names->items[i], strlen(names->items[i])));
    return MT_OK;
}

/* Sets `places` to where each of the `old` names is among those of `now`, unless both lists are equal. Fails
 * unless they are the same names, each just once. */
static mt_status match(mt_scope *scope, size_t **places, const mt_names *old, const mt_names *now,
                       const char *what) {
    if (are_equal(old, now))
        return MT_OK;
    if (old->count != now->count)
        return MT_FAIL(MT_BAD_INPUT, "it has %zu named %s, where callers know of %zu", now->count, what,
                       old->count);
    MT_SCOPE(scratch);
    mt_name_index index;
    bool *taken = mt_take(&scratch, now->count, sizeof *taken);
    size_t *found = mt_take(scope, old->count, sizeof *found);
    MT_TRY(mt_scope_status(scope));
    MT_TRY(mt_name_index_build(&scratch, &index, now, false));
    for (size_t i = 0; i < old->count; i++) {
        long place = mt_name_index_find(&index, old->items[i]);
        if (place < 0 || taken[place])
            return MT_FAIL(MT_BAD_INPUT, "\"%.80s\" is not just one of its %s", old->items[i], what);
        taken[place] = true;
        found[i] = (size_t)place;
    }
    *places = found;
    return MT_OK;
}

/* Old codes keep their meaning, and new categories get the codes after them. One that the model has lost is
 * like any that it has not seen. */
static mt_status merge_categories(mt_columns_given *c, size_t feature, const mt_names *old,
                                  const mt_names *now) {
    MT_SCOPE(scratch);
    mt_name_index old_index, new_index;
    mt_names merged = {mt_take(&scratch, old->count + now->count, sizeof(char *)), 0};
    size_t *places = mt_take(&c->memory, old->count + now->count, sizeof *places);
    MT_TRY(mt_scope_status(&c->memory));
    MT_TRY(mt_name_index_build(&scratch, &old_index, old, false));
    MT_TRY(mt_name_index_build(&scratch, &new_index, now, false));
    for (size_t i = 0; i < old->count; i++) {
        long place = mt_name_index_find(&new_index, old->items[i]);
        if (place == MT_NAME_REPEATED)
            return MT_FAIL(MT_BAD_INPUT, "it has the category \"%.80s\" twice", old->items[i]);
        places[merged.count] = place >= 0 ? (size_t)place : SIZE_MAX;
        merged.items[merged.count++] = old->items[i];
    }
    for (size_t i = 0; i < now->count; i++) {
        if (mt_name_index_find(&old_index, now->items[i]) != MT_NAME_ABSENT)
            continue;
        places[merged.count] = i;
        merged.items[merged.count++] = now->items[i];
    }
    c->category_place[feature] = places;
    return copy_names(&c->given, &c->given.categories[feature], &merged);
}

static mt_status carry_categories(mt_columns_given *c, const mt_schema *before) {
    c->category_place = mt_take(&c->memory, c->given.features, sizeof *c->category_place);
    MT_TRY(mt_scope_status(&c->memory));
    for (size_t i = 0; i < c->given.features; i++) {
        const mt_names *old = mt_categories_of(before, i);
        size_t served = c->feature_place != NULL ? c->feature_place[i] : i;
        const mt_names *now = mt_categories_of(&c->served, served);
        if ((old->count > 0) != (now->count > 0))
            return MT_FAIL(MT_BAD_INPUT, "column %zu has categories in just one of the two models", i + 1);
        if (now->count == 0)
            continue;
        MT_TRY(mt_schema_add_categories(&c->given, i, 0));
        c->given.category_kinds[i] = (uint8_t)mt_category_kind_of(&c->served, served);
        MT_TRY(are_equal(old, now) ? copy_names(&c->given, &c->given.categories[i], now)
                                   : merge_categories(c, i, old, now));
    }
    return MT_OK;
}

/* A label explains itself. Probabilities do not, so where callers get those, the classes must stay the same. */
static mt_status carry_classes(mt_columns_given *c, const mt_schema *before) {
    mt_status status = match(&c->memory, &c->class_place, &before->classes, &c->served.classes, "classes");
    if (status == MT_OK)
        return copy_names(&c->given, &c->given.classes, &before->classes);
    if (status != MT_BAD_INPUT || (before->scores && c->served.scores))
        return status;
    return copy_names(&c->given, &c->given.classes, &c->served.classes);
}

/* Callers who send no ID, or another, would be answered about nobody or about somebody else. */
static mt_status carry_id(mt_columns_given *c, const mt_schema *before) {
    const char *now = c->served.id;
    if (before->id == NULL && now != NULL)
        return MT_FAIL(MT_BAD_INPUT, "it needs an ID, \"%.80s\", where callers know of none", now);
    if (before->id != NULL && (now == NULL || strcmp(now, before->id) != 0))
        return MT_FAIL(MT_BAD_INPUT, "it no longer has the ID \"%.80s\"", before->id);
    c->given.id = now;
    c->given.id_column = c->served.id_column;
    return MT_OK;
}

static mt_status carry_over(mt_columns_given *c, const mt_schema *before) {
    const mt_schema *served = &c->served;
    c->given = (mt_schema){.features = served->features,
                           .outputs = served->outputs,
                           .targets = served->targets,
                           .unseen_apart = served->unseen_apart,
                           .scores = served->scores,
                           .found = served->found};
    MT_TRY(carry_id(c, before));
    if (before->features != served->features)
        return MT_FAIL(MT_BAD_INPUT, "it has %zu columns, where callers know of %zu", served->features,
                       before->features);
    /* Callers who were given no names have only positions to go by. */
    const mt_names *names = before->feature_names.count > 0 ? &before->feature_names : &served->feature_names;
    MT_TRY(match(&c->memory, &c->feature_place, names, &served->feature_names, "columns"));
    MT_TRY(copy_names(&c->given, &c->given.feature_names, names));
    MT_TRY(carry_categories(c, before));
    return carry_classes(c, before);
}

static bool is_plain_integer(const char *label) {
    const char *digits = label + (*label == '-');
    return mt_parse_unsigned(&(uint64_t){0}, digits) && (digits[0] != '0' || digits[1] == '\0');
}

static mt_status measure_labels(mt_columns_given *c) {
    c->integer_labels = true;
    for (size_t i = 0; i < c->given.classes.count; i++) {
        MT_BUFFER(quoted);
        mt_json_quote(&quoted, c->given.classes.items[i]);
        MT_TRY(mt_buffer_status(&quoted));
        c->longest_label = MT_MAX(c->longest_label, quoted.size);
        c->integer_labels &= is_plain_integer(c->given.classes.items[i]);
    }
    return MT_OK;
}

static mt_status fill(mt_columns_given *c, const mt_schema *schema, const mt_columns_given *before) {
    MT_TRY(mt_schema_copy(&c->served, schema));
    MT_TRY(mt_schema_digest(c->digest, schema));
    MT_TRY(carry_over(c, before != NULL ? &before->given : schema));
    MT_TRY(mt_name_index_build(&c->memory, &c->exact, &c->given.feature_names, false));
    MT_TRY(mt_categories_build(&c->memory, &c->categories, &c->given));
    return measure_labels(c);
}

mt_status mt_columns_create(mt_columns_given **columns, const mt_schema *schema, const mt_shape *shape,
                            const mt_columns_given *before, unsigned generation) {
    mt_columns_given *c = mt_alloc(1, sizeof *c);
    if (c == NULL)
        return MT_OUT_OF_MEMORY();
    c->users = 1;
    c->generation = generation;
    c->shape = *shape;
    mt_status status = fill(c, schema, before);
    if (status != MT_OK)
        mt_columns_release(c);
    else
        *columns = c;
    return status;
}

mt_columns_given *mt_columns_keep(mt_columns_given *columns) {
    if (columns != NULL)
        columns->users++;
    return columns;
}

void mt_columns_release(mt_columns_given *columns) {
    if (columns == NULL || --columns->users > 0)
        return;
    mt_scope_end(&columns->served.memory);
    mt_scope_end(&columns->given.memory);
    mt_scope_end(&columns->memory);
    mt_free(columns);
}

/* A code that callers were never given is no category of the model's either, since it has no more than they. */
static double map_code(const size_t *places, size_t count, double code, double unseen) {
    if (!(code >= 0 && code < (double)count))
        return code;
    return places[(size_t)code] != SIZE_MAX ? (double)places[(size_t)code] : unseen;
}

void mt_columns_map(const mt_columns_given *columns, double *out, const double *cells, size_t rows) {
    size_t features = columns->given.features;
    for (size_t row = 0; row < rows && features > 0; row++, out += features, cells += features) {
        for (size_t i = 0; i < features; i++) {
            const size_t *codes = columns->category_place[i];
            double cell = codes != NULL ? map_code(codes, columns->given.categories[i].count, cells[i],
                                                   mt_unseen_cell(&columns->served))
                                        : cells[i];
            out[columns->feature_place != NULL ? columns->feature_place[i] : i] = cell;
        }
    }
}
