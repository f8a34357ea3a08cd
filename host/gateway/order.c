#include "gateway/order.h"

#include <stdio.h>

#define NOWHERE SIZE_MAX

typedef struct {
    mt_column_order *order;
    mt_order_fit *fit;
    const mt_column_order *before;
    const mt_schema *served;
    const mt_column *categories;
} extension;

bool mt_names_equal(const mt_names *a, const mt_names *b) {
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++)
        equal = strcmp(a->items[i], b->items[i]) == 0;
    return equal;
}

/* Takes the reason from this thread's error. The first one stays. */
static void note_conflict(mt_order_fit *fit) {
    if (fit->conflict[0] == '\0')
        (void)snprintf(fit->conflict, sizeof fit->conflict, "%s", mt_error());
}

static mt_status copy_names(mt_schema *schema, mt_names *copy, const mt_names *names) {
    MT_TRY(mt_names_create(schema, copy, names->count));
    for (size_t i = 0; i < names->count; i++)
        MT_TRY(mt_names_set(schema, copy, i, names->items[i], strlen(names->items[i])));
    return MT_OK;
}

/* Sets `joined` to the `old` names, and then those of `now` that are new. `lost` is set to an old name that
 * `now` lacks, or NULL. Fails with MT_BAD_INPUT if `now` has an old name twice, since that could mean either.
 */
static mt_status join_names(mt_scope *scope, mt_names *joined, const char **lost, const mt_names *old,
                            const mt_names *now) {
    mt_name_index old_index, new_index;
    *lost = NULL;
    *joined = *old;
    if (mt_names_equal(old, now))
        return MT_OK;
    *joined = (mt_names){mt_take(scope, old->count + now->count, sizeof(char *)), 0};
    MT_TRY(mt_scope_status(scope));
    MT_TRY(mt_name_index_build(scope, &old_index, old, false));
    MT_TRY(mt_name_index_build(scope, &new_index, now, false));
    for (size_t i = 0; i < old->count; i++) {
        long place = mt_name_index_find(&new_index, old->items[i]);
        if (place == MT_NAME_REPEATED)
            return MT_FAIL(MT_BAD_INPUT, "it has the name \"%.80s\" twice in one list", old->items[i]);
        if (place == MT_NAME_ABSENT)
            *lost = old->items[i];
        joined->items[joined->count++] = old->items[i];
    }
    for (size_t i = 0; i < now->count; i++)
        if (mt_name_index_find(&old_index, now->items[i]) == MT_NAME_ABSENT)
            joined->items[joined->count++] = now->items[i];
    return MT_OK;
}

/* Sets for each of the model's features which of the callers' columns it is, or NOWHERE. Fails with
 * MT_BAD_INPUT if some feature is none of them. */
static mt_status find_known_columns(size_t *known, const mt_schema *old, const mt_schema *served) {
    const mt_names *names = &served->feature_names;
    /* Callers who were given no names have only positions to go by. */
    bool by_position = old->feature_names.count == 0 || mt_names_equal(&old->feature_names, names);
    for (size_t i = 0; i < served->features; i++)
        known[i] = by_position && old->features == served->features ? i : NOWHERE;
    if (by_position && old->features != served->features)
        return MT_FAIL(MT_BAD_INPUT, "it has %zu columns, where callers know of %zu", served->features,
                       old->features);
    if (by_position)
        return MT_OK;
    if (names->count != served->features)
        return MT_FAIL(MT_BAD_INPUT, "its columns no longer have names");
    MT_SCOPE(scope);
    mt_name_index index;
    bool *taken = mt_take(&scope, old->features, sizeof *taken);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_name_index_build(&scope, &index, &old->feature_names, false));
    mt_status status = MT_OK;
    for (size_t i = 0; i < names->count; i++) {
        long place = mt_name_index_find(&index, names->items[i]);
        if (place < 0 || taken[place]) {
            status =
                MT_FAIL(MT_BAD_INPUT, "it has a column \"%.80s\" that callers do not know", names->items[i]);
            continue;
        }
        taken[place] = true;
        known[i] = (size_t)place;
    }
    return status;
}

static mt_status set_column(mt_column_order *order, size_t column, mt_number_meaning meaning,
                            const mt_names *codes) {
    order->meanings[column] = (uint8_t)meaning;
    if (codes->count == 0)
        return MT_OK;
    MT_TRY(mt_schema_add_categories(&order->lists, column, 0));
    return copy_names(&order->lists, &order->lists.categories[column], codes);
}

static mt_status keep_column(const extension *x, size_t column, size_t known) {
    return set_column(x->order, column, x->before->meanings[known], mt_categories_of(&x->before->lists, known));
}

static mt_number_meaning meaning_in(const mt_column *categories) {
    if (categories->is_unread)
        return MT_NUMBER_IS_UNREAD;
    if (categories->count == 0)
        return MT_NUMBER_IS_VALUE;
    bool are_numbers = !mt_column_has_codes(categories) || categories->has_numerals;
    return are_numbers ? MT_NUMBER_IS_CATEGORY : MT_NUMBER_IS_CODE;
}

/* A column whose names are hidden or unread has no codes, but only one empty name that stands in for them. */
static const mt_names *codes_of(const extension *x, size_t feature) {
    static const mt_names none = {NULL, 0};
    const mt_column *categories = &x->categories[feature];
    return categories->is_unread || mt_column_is_hidden(categories) ? &none
                                                                    : mt_categories_of(x->served, feature);
}

/* A list of texts may gain or lose a numeral, and the callers' numbers still mean what they did. */
static bool can_keep_meaning(mt_number_meaning old, const mt_column *now) {
    mt_number_meaning meaning = meaning_in(now);
    if (old == MT_NUMBER_IS_CODE && meaning == MT_NUMBER_IS_CATEGORY)
        return (now->kind == MT_CATEGORIES_TEXTS || now->kind == MT_CATEGORIES_UNTYPED) &&
               !mt_column_is_hidden(now);
    return old == meaning || (old == MT_NUMBER_IS_CATEGORY && meaning == MT_NUMBER_IS_CODE);
}

/* Gives a feature the model's own codes. */
static mt_status start_column(const extension *x, size_t feature, bool had_codes) {
    mt_number_meaning meaning = meaning_in(&x->categories[feature]);
    x->fit->numbers_changed[feature] = had_codes || meaning == MT_NUMBER_IS_CODE;
    return set_column(x->order, x->fit->place[feature], meaning, codes_of(x, feature));
}

/* Old codes keep their categories, and new categories get the codes after them. */
static mt_status extend_column(const extension *x, size_t feature, size_t known) {
    const mt_column *now = &x->categories[feature];
    if (now->is_unread)
        return keep_column(x, x->fit->place[feature], known);
    MT_SCOPE(scope);
    mt_number_meaning meaning = x->before->meanings[known];
    const mt_names *old = mt_categories_of(&x->before->lists, known);
    /* No number can change its meaning if all were refused before, or if none is taken for a code now. */
    bool were_refused = meaning == MT_NUMBER_IS_CODE && old->count == 0;
    if (were_refused || (meaning == MT_NUMBER_IS_UNREAD && mt_column_is_hidden(now)))
        return start_column(x, feature, false);
    mt_names codes = {NULL, 0};
    mt_status status =
        can_keep_meaning(meaning, now)
            ? join_names(&scope, &codes, &(const char *){NULL}, old, codes_of(x, feature))
            : MT_FAIL(MT_BAD_INPUT, "a number in its column %zu would mean something else than before",
                      feature + 1);
    if (status == MT_BAD_INPUT) {
        note_conflict(x->fit);
        return start_column(x, feature, meaning == MT_NUMBER_IS_CODE);
    }
    MT_TRY(status);
    x->fit->numbers_changed[feature] = meaning == MT_NUMBER_IS_CODE && codes.count > old->count;
    return set_column(x->order, x->fit->place[feature], meaning, &codes);
}

/* A column that the model has dropped keeps its place, and its codes for a model that takes it up again. */
static mt_status keep_dropped_columns(const extension *x) {
    MT_SCOPE(scope);
    bool *is_served = mt_take(&scope, x->order->lists.features, sizeof *is_served);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < x->served->features; i++)
        is_served[x->fit->place[i]] = true;
    for (size_t column = 0; column < x->order->lists.features; column++)
        if (!is_served[column])
            MT_TRY(keep_column(x, column, column));
    return MT_OK;
}

static mt_status extend_columns(const extension *x) {
    const mt_schema *served = x->served;
    mt_schema *lists = &x->order->lists;
    MT_SCOPE(scope);
    size_t *known = mt_take(&scope, served->features, sizeof *known);
    MT_TRY(mt_scope_status(&scope));
    mt_status status = x->before != NULL ? find_known_columns(known, &x->before->lists, served) : MT_OK;
    if (status == MT_BAD_INPUT)
        note_conflict(x->fit);
    else
        MT_TRY(status);
    x->fit->columns_changed = status != MT_OK;
    bool keeps_places = x->before != NULL && status == MT_OK;
    const mt_schema *source =
        keeps_places && x->before->lists.feature_names.count > 0 ? &x->before->lists : served;
    lists->features = source->features;
    x->order->meanings = mt_take(&lists->memory, lists->features, 1);
    x->fit->place = mt_take(&lists->memory, served->features, sizeof *x->fit->place);
    x->fit->numbers_changed = mt_take(&lists->memory, served->features, sizeof(bool));
    MT_TRY(mt_scope_status(&lists->memory));
    MT_TRY(copy_names(lists, &lists->feature_names, &source->feature_names));
    for (size_t i = 0; i < served->features; i++) {
        x->fit->place[i] = keeps_places ? known[i] : i;
        bool is_known = x->before != NULL && known[i] != NOWHERE;
        MT_TRY(is_known ? extend_column(x, i, known[i]) : start_column(x, i, false));
    }
    return keeps_places ? keep_dropped_columns(x) : MT_OK;
}

/* A label explains itself, but a probability has only its place. A new class can follow the old ones, unless
 * the probabilities of another target stand there. */
static mt_status extend_classes(const extension *x) {
    mt_schema *lists = &x->order->lists;
    const mt_names *now = &x->served->classes;
    const mt_names *old = x->before != NULL ? &x->before->lists.classes : &(mt_names){NULL, 0};
    if (!x->served->scores || now->count == 0)
        return copy_names(lists, &lists->classes, old);
    MT_SCOPE(scope);
    mt_names joined;
    const char *lost;
    mt_status status = join_names(&scope, &joined, &lost, old, now);
    if (status == MT_OK && lost != NULL)
        status = MT_FAIL(MT_BAD_INPUT, "it no longer has the class \"%.80s\"", lost);
    bool has_room = old->count == 0 || old->count == now->count || mt_label_count(x->served) == 1;
    if (status == MT_OK && (joined.count != now->count || !has_room))
        status = MT_FAIL(MT_BAD_INPUT, "it has %zu classes, where callers know of %zu", now->count, old->count);
    if (status == MT_BAD_INPUT)
        note_conflict(x->fit);
    else
        MT_TRY(status);
    x->fit->classes_changed = status != MT_OK || joined.count != old->count;
    return copy_names(lists, &lists->classes, status == MT_OK ? &joined : now);
}

/* Callers who send no ID, or another, would be answered about nobody or about somebody else. */
static mt_status compare_ids(const char *old, const char *now) {
    if (old == NULL && now != NULL)
        return MT_FAIL(MT_BAD_INPUT, "it needs an ID, \"%.80s\", where callers know of none", now);
    if (old != NULL && (now == NULL || strcmp(now, old) != 0))
        return MT_FAIL(MT_BAD_INPUT, "it no longer has the ID \"%.80s\"", old);
    return MT_OK;
}

mt_status mt_order_extend(mt_column_order *order, mt_order_fit *fit, const mt_column_order *before,
                          const mt_schema *served, const mt_column *categories) {
    extension x = {order, fit, before, served, categories};
    fit->id_changed = before != NULL && compare_ids(before->lists.id, served->id) != MT_OK;
    if (fit->id_changed)
        note_conflict(fit);
    if (served->id != NULL)
        order->lists.id = mt_take_text(&order->lists.memory, served->id, strlen(served->id));
    MT_TRY(extend_columns(&x));
    return extend_classes(&x);
}
