/* The public calls that read a table of the caller's own. */
#include "api/handles.h"
#include "columns/binding.h"
#include "columns/cell.h"
#include "columns/id.h"

_Static_assert((int)MOSTREE_OTHER == (int)MT_VALUE_OTHER && (int)MOSTREE_ID_ROOM == (int)MT_ID_ROOM,
               "the public numbers are the library's");

static const mt_schema *inner(const mostree_schema *schema) {
    return (const mt_schema *)schema;
}

int mostree_schema_bind(const mostree_schema *schema, size_t *places, const char *const *headings,
                        const unsigned char *is_spare, size_t count) {
    MT_SCOPE(scope);
    bool *flags = mt_take(&scope, count, sizeof *flags);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; is_spare != NULL && i < count; i++)
        flags[i] = is_spare[i] != 0;
    return mt_bind_columns(places, inner(schema), &(mt_names){(const char **)headings, count}, flags);
}

int mostree_schema_bind_id(const mostree_schema *schema, size_t *place, const char *const *headings,
                           size_t count) {
    if (inner(schema)->id_column == NULL)
        return MT_FAIL(MT_BAD_INPUT, "the rows of this model need no ID");
    return mt_bind_id(place, inner(schema), &(mt_names){(const char **)headings, count});
}

static mt_value value_of(const mostree_value *value) {
    bool is_known = value->type >= MOSTREE_NULL && value->type < MOSTREE_OTHER;
    return (mt_value){.type = is_known ? (mt_value_type)value->type : MT_VALUE_OTHER,
                      .number = value->number,
                      .text = value->text != NULL ? value->text : "",
                      .size = value->size,
                      .decimal = '.',
                      .may_be_code = value->is_in_array != 0};
}

int mostree_schema_read(const mostree_schema *schema, double *cells, unsigned char *verdicts, size_t feature,
                        const mostree_value *values, size_t count) {
    MT_SCOPE(scope);
    mt_column column;
    if (feature >= inner(schema)->features)
        return MT_FAIL(MT_BAD_INPUT, "the model has no feature %zu", feature);
    MT_TRY(mt_column_build(&scope, &column, inner(schema), feature));
    for (size_t i = 0; i < count; i++) {
        mt_value value = value_of(&values[i]);
        bool is_unseen;
        mt_status status = mt_read_cell(&cells[i], &is_unseen, &column, &value);
        if (verdicts == NULL)
            MT_TRY(status);
        else
            verdicts[i] = status != MT_OK ? MOSTREE_BAD : is_unseen ? MOSTREE_UNSEEN : MOSTREE_GOOD;
    }
    return MT_OK;
}

int mostree_schema_check(const mostree_schema *schema, unsigned char *verdicts, const double *cells,
                         size_t rows) {
    return mt_check_rows(verdicts, inner(schema), cells, rows);
}

int mostree_spell_ids(const char **ids, char *room, unsigned char *verdicts, const mostree_value *values,
                      size_t count) {
    for (size_t i = 0; i < count; i++) {
        mt_value value = value_of(&values[i]);
        mt_status status = mt_spell_id(&ids[i], room + i * MOSTREE_ID_ROOM, &value);
        if (status != MT_OK)
            ids[i] = "";
        if (verdicts == NULL)
            MT_TRY(status);
        else
            verdicts[i] = status != MT_OK ? MOSTREE_BAD : MOSTREE_GOOD;
    }
    return MT_OK;
}

int mostree_schema_encode(const mostree_schema *schema, double *cells, size_t *unseen, size_t feature,
                          const char *const *names, size_t count) {
    MT_SCOPE(scope);
    mt_column column;
    if (mostree_schema_category(schema, feature, 0) == NULL)
        return MT_FAIL(MT_BAD_INPUT, "feature %zu has no categories", feature);
    MT_TRY(mt_column_build(&scope, &column, inner(schema), feature));
    *unseen = 0;
    for (size_t i = 0; i < count; i++) {
        bool is_unseen;
        mt_value value = {.type = MT_VALUE_TEXT, .text = names[i]};
        MT_TRY(mt_at_index(mt_read_cell(&cells[i], &is_unseen, &column, &value), "name", i));
        *unseen += is_unseen;
    }
    return MT_OK;
}

int mostree_schema_match(const mostree_schema *schema, double *cells, size_t *unseen, size_t *doubtful,
                         size_t feature, const char *const *names, size_t count) {
    *doubtful = 0;
    return mostree_schema_encode(schema, cells, unseen, feature, names, count);
}
