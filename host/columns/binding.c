#include "columns/binding.h"

#include "base/text.h"

/* pandas calls columns without names 0, 1, ..., and polars column_0, column_1, ... */
static bool read_column_number(uint64_t *number, const char *heading) {
    static const char prefix[] = "column_";
    return mt_parse_unsigned(number,
                             heading + (strncmp(heading, prefix, strlen(prefix)) == 0 ? strlen(prefix) : 0));
}

typedef enum { NAMED, NUMBERED, NUMBERED_OUT_OF_ORDER } numbering;

static numbering numbering_of(const mt_names *headings, const size_t *places, size_t features) {
    numbering found = NUMBERED;
    for (size_t i = 0; headings->items != NULL && i < features; i++) {
        uint64_t number;
        if (!read_column_number(&number, headings->items[places[i]]) || number >= features)
            return NAMED;
        if (number != i)
            found = NUMBERED_OUT_OF_ORDER;
    }
    return found;
}

/* Returns the number of columns that could be features. */
static size_t place_by_position(size_t *places, size_t features, const mt_names *headings,
                                const bool *is_spare) {
    size_t placed = 0;
    for (size_t column = 0; column < headings->count; column++) {
        bool is_unnamed = headings->items != NULL && *headings->items[column] == '\0';
        if (headings->count > features && (is_unnamed || (is_spare != NULL && is_spare[column])))
            continue;
        if (placed < features)
            places[placed] = column;
        placed++;
    }
    return placed;
}

/* Where one user has both files, a column in both could only be a mistake, and one value would be lost. */
static mt_status refuse_columns_of_records(const mt_schema *schema, const mt_names *headings) {
    MT_SCOPE(scope);
    const mt_names *names = &schema->record_names;
    if (names->count == 0 || headings->items == NULL)
        return MT_OK;
    /* The rows' own columns take their headings first, so that these are no loose match of another name. */
    size_t own = schema->feature_names.count + 1;
    mt_names wanted = {mt_take(&scope, own + names->count, sizeof(char *)), own + names->count};
    long *places = mt_take(&scope, wanted.count, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    wanted.items[0] = schema->id_column;
    for (size_t i = 1; i < wanted.count; i++)
        wanted.items[i] = i < own ? schema->feature_names.items[i - 1] : names->items[i - own];
    MT_TRY(mt_place_names(places, headings, &wanted));
    for (size_t i = own; i < wanted.count; i++)
        if (places[i] != MT_NAME_ABSENT && places[i] != places[0])
            return MT_FAIL(MT_BAD_INPUT,
                           "the rows bring \"%.80s\", and the records do too; remove it from one of them",
                           wanted.items[i]);
    return MT_OK;
}

mt_status mt_bind_columns(size_t *places, const mt_schema *schema, const mt_names *headings,
                          const bool *is_spare) {
    size_t features = schema->features;
    bool has_names = schema->feature_names.count > 0;
    const mt_names *names = has_names ? &schema->feature_names : &schema->likely_names;
    MT_TRY(refuse_columns_of_records(schema, headings));
    if (features == 0)
        return MT_OK;
    mt_status by_name = MT_BAD_INPUT;
    if (headings->items != NULL && names->count > 0)
        by_name = mt_find_names(places, headings, names, "column", "the model needs");
    if (by_name != MT_BAD_INPUT)
        return by_name;
    size_t count = place_by_position(places, features, headings, is_spare);
    numbering found = count == features ? numbering_of(headings, places, features) : NAMED;
    if (has_names && headings->items != NULL && found != NUMBERED)
        return by_name;
    if (count != features)
        return MT_FAIL(
            MT_BAD_INPUT, "%zu columns, but the model has %zu features%s", count, features,
            count > features
                ? " and no names to find them by; leave the others out, or in a file name each with --keep"
                : "");
    if (found == NUMBERED_OUT_OF_ORDER)
        return MT_FAIL(MT_BAD_INPUT,
                       "the columns are numbered out of order, and the model has no names to tell "
                       "whether their numbers or their positions count; number them in the order of training");
    return MT_OK;
}

mt_status mt_bind_id(size_t *place, const mt_schema *schema, const mt_names *headings) {
    const char *id = schema->id_column;
    return mt_find_names(place, headings, &(mt_names){&id, 1}, "column", "should hold the ID");
}
