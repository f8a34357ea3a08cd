#include "csv/opening.h"

#include <string.h>
#include <strings.h>

#include "base/text.h"

/* A line of up to this many cells may well count 0, 1, 2 by chance. */
enum { SHORT_COUNT = 3 };

/* Whether the line is 0, 1, 2, ..., as pandas heads columns without names, perhaps after an empty cell for its
 * index; in that order, or in `any_order`. */
static bool is_numbered(const mt_sampled_line *line, size_t features, bool any_order) {
    MT_SCOPE(scope);
    size_t skipped = line->cells.count == features + 1 && *line->cells.items[0] == '\0';
    if (line->cells.count != features + skipped || line->numbers != features)
        return false;
    bool *seen = mt_take(&scope, features, sizeof *seen);
    for (size_t i = 0; i < features; i++) {
        uint64_t number;
        if (seen == NULL || !mt_parse_unsigned(&number, line->cells.items[skipped + i]) || number >= features ||
            seen[number] || (number != i && !any_order))
            return false;
        seen[number] = true;
    }
    return true;
}

static bool lists(const mt_names *names, const char *name) {
    for (size_t i = 0; i < names->count; i++)
        if (strcasecmp(names->items[i], name) == 0)
            return true;
    return false;
}

static bool is_wanted(const mt_reader *r, const char *name) {
    const char *id = r->schema->id_column;
    return lists(&r->schema->feature_names, name) || lists(&r->keep, name) ||
           (id != NULL && strcasecmp(id, name) == 0);
}

mt_status mt_headings(mt_scope *scope, mt_names *headings, const mt_sampled_line *line, const mt_reader *r) {
    *headings = (mt_names){mt_take(scope, line->cells.count, sizeof(char *)), line->cells.count};
    MT_TRY(mt_scope_status(scope));
    memcpy(headings->items, line->untrimmed.items, headings->count * sizeof(char *));
    const char *first = line->cells.items[0];
    if (strncmp(first, "# ", 2) == 0 && !is_wanted(r, first) && (is_wanted(r, first + 2) || r->records != NULL))
        headings->items[0] = first + 2;
    return MT_OK;
}

/* The columns that a header must have. An ID's column may also be a feature's. */
static size_t columns_needed(const mt_schema *schema) {
    return schema->features + (schema->id != NULL && !lists(&schema->feature_names, schema->id_column));
}

/* ---- By the form alone ---- */

static bool is_only_text(mt_sample *s, const mt_sampled_line *line) {
    bool is_only_flags = line->flags == line->filled;
    return line->filled > 0 && line->numbers == 0 &&
           !(is_only_flags && mt_sample_evidence(s, line).flags_recur);
}

static bool has_text(const mt_sampled_line *line) {
    return line->numbers + line->flags < line->filled;
}

/* A title has few cells. A spreadsheet pads it with empty ones, and may leave an empty row below it. */
static bool may_be_title(mt_sample *s, const mt_sampled_line *line, size_t needed) {
    if (line->cells.count < needed)
        return has_text(line) || line->filled == 0;
    return 2 * line->filled <= needed && (line->filled == 0 || is_only_text(s, line));
}

static bool heads_numbers(mt_sample *s, const mt_sampled_line *line) {
    mt_evidence below = mt_sample_evidence(s, line);
    return below.over_numbers > 0 && below.recurring == 0;
}

static bool cannot_be_a_row(mt_sample *s, const mt_reader *r, const mt_sampled_line *line) {
    const mt_schema *schema = r->schema;
    if (line->cells.count > schema->features && is_numbered(line, schema->features, true))
        return true;
    if (!is_only_text(s, line))
        return line->reach > schema->features && has_text(line) && schema->feature_names.count > 0;
    if (schema->categories == NULL || line->reach > schema->features)
        return true;
    return heads_numbers(s, line);
}

/* Indices in the sample, or SIZE_MAX if the form shows no header. */
typedef struct {
    size_t first; /* the first full line, which cannot be a row */
    size_t last;  /* the same, unless that is a title as wide as the header */
} headers;

static bool comes_before_header(mt_sample *s, const mt_reader *r, const mt_sampled_line *line) {
    size_t needed = columns_needed(r->schema);
    if (r->schema->id != NULL)
        return line->filled < needed;
    return may_be_title(s, line, needed) || mt_is_rule(line->cells.items[0]);
}

static headers header_by_form(mt_sample *s, const mt_reader *r) {
    const headers none = {SIZE_MAX, SIZE_MAX};
    const mt_sampled_line *line, *next;
    size_t first = 0;
    while ((line = mt_sample_line(s, first)) != NULL && comes_before_header(s, r, line))
        first++;
    if (r->header_mode == MT_HEADER_NO || line == NULL || line->cells.count < columns_needed(r->schema))
        return none;
    bool must_have_one = r->header_mode == MT_HEADER_YES || r->schema->id != NULL || r->keep.count > 0;
    if (!must_have_one && !cannot_be_a_row(s, r, line))
        return none;
    size_t last = first;
    while ((next = mt_sample_line(s, last + 1)) != NULL && is_only_text(s, next) &&
           next->filled >= line->filled && !mt_is_rule(next->cells.items[0]))
        last++;
    return (headers){first, last > first && heads_numbers(s, &s->first[last]) ? last : first};
}

/* Without a header, only what could be no row is passed over. */
static size_t first_row_by_form(mt_sample *s, const mt_reader *r) {
    size_t needed = columns_needed(r->schema), index = 0;
    for (const mt_sampled_line *line; (line = mt_sample_line(s, index)) != NULL; index++) {
        bool is_row = line->filled == 0 ? index == 0 : r->schema->categories != NULL;
        if (!may_be_title(s, line, needed) || (line->cells.count >= needed && is_row))
            break;
    }
    return index;
}

/* ---- By the names ---- */

static size_t count_names(mt_sample *s, const mt_reader *r, const mt_sampled_line *line,
                          const mt_names *wanted) {
    MT_SCOPE(scope);
    mt_names headings;
    long *places = mt_take(&scope, wanted->count, sizeof *places);
    mt_status status = mt_headings(&scope, &headings, line, r);
    if (status == MT_OK)
        status = mt_place_names(places, &headings, wanted);
    mt_failure_keep(&s->failure, status);
    size_t count = 0;
    for (size_t i = 0; status == MT_OK && i < wanted->count; i++)
        count += places[i] != MT_NAME_ABSENT;
    return count;
}

static bool holds_all_names(mt_sample *s, const mt_reader *r, const mt_sampled_line *line) {
    const mt_schema *schema = r->schema;
    const char *id = schema->id_column;
    /* Likely names that are numbers could as well be a row. */
    bool trusts_likely_names = line->numbers == 0 || r->header_mode == MT_HEADER_YES;
    const mt_names *names =
        schema->likely_names.count > 0 && trusts_likely_names ? &schema->likely_names : &schema->feature_names;
    if (line->filled < schema->features || (names->count == 0 && id == NULL))
        return false;
    return count_names(s, r, line, names) == names->count &&
           (id == NULL || count_names(s, r, line, &(mt_names){&id, 1}) == 1);
}

/* A peer's names must not find a value in a row. So they are tried only on a line that the form shows to be a
 * header, or else on one that gives as many rows whether it holds them or not. */
static bool may_try_names(const mt_reader *r, headers by_form, const mt_sampled_line *line, size_t index) {
    if (!r->is_watched)
        return true;
    if (by_form.first != SIZE_MAX)
        return index == by_form.first || index == by_form.last;
    return line->reach <= r->schema->features;
}

/* The search ends at a full line of numbers, since whatever follows a row is no header. */
static size_t header_by_names(mt_sample *s, const mt_reader *r, headers by_form) {
    const mt_sampled_line *line;
    for (size_t index = 0; r->header_mode != MT_HEADER_NO && (line = mt_sample_line(s, index)) != NULL;
         index++) {
        if (may_try_names(r, by_form, line, index) && holds_all_names(s, r, line))
            return index;
        if (r->schema->id == NULL && line->numbers == line->filled && 2 * line->filled > r->schema->features)
            break;
    }
    return SIZE_MAX;
}

/* How a line as wide as the model fits it, cell by cell. */
typedef struct {
    size_t texts, known, hidden, texts_for_numbers;
} fit;

static fit fit_of(const mt_reader *r, const mt_sampled_line *line) {
    fit found = {0};
    for (size_t i = 0; i < MT_MIN(line->cells.count, r->schema->features); i++) {
        if (mt_is_number_cell(line->cells.items[i]))
            continue;
        found.texts++;
        const mt_column *column = &r->columns[i];
        if (column->count == 0)
            found.texts_for_numbers++;
        else if (mt_column_is_hidden(column))
            found.hidden++;
        else
            found.known += mt_code_of_text(column, line->untrimmed.items[i]) >= 0 ||
                           mt_code_of_text(column, line->cells.items[i]) >= 0;
    }
    return found;
}

static const char in_doubt[] = "may be a header or a row; say which with --header yes or --header no";

/* The form takes the line for a row, and it does not hold all of the model's names. */
static void weigh_first_row(mt_opening *o, mt_sample *s, const mt_reader *r, const mt_sampled_line *line) {
    const mt_schema *schema = r->schema;
    if (is_numbered(line, schema->features, schema->features > SHORT_COUNT || schema->likely_names.count > 0))
        o->doubt = in_doubt;
    if (!has_text(line) || line->cells.count < schema->features)
        return;
    fit cells = fit_of(r, line);
    size_t named = count_names(s, r, line, &schema->feature_names);
    /* A text where a number belongs makes a bad row, unless names or a line without numbers show a header. */
    if (cells.texts_for_numbers > 0 && (named > 0 || line->numbers == 0)) {
        o->header = line;
        o->first_row++;
        return;
    }
    /* A header would have some name of the model's, and no category. */
    bool lacks_names = schema->feature_names.count > 0 && named == 0 && cells.known + cells.hidden > 0;
    bool has_only_categories = MT_MAX(cells.known, mt_sample_evidence(s, line).recurring) == cells.texts;
    if (line->numbers == 0 && !lacks_names && !has_only_categories)
        o->doubt = in_doubt;
}

static void weigh_header(mt_opening *o, const mt_reader *r) {
    const mt_sampled_line *line = o->header;
    size_t features = r->schema->features;
    if (line->cells.count != features || r->schema->id != NULL || r->keep.count > 0)
        return;
    bool has_evidence = o->is_named ? line->numbers < line->filled || features > SHORT_COUNT
                                    : fit_of(r, line).texts_for_numbers > 0;
    o->doubt = has_evidence ? NULL : in_doubt;
}

mt_status mt_find_opening(mt_opening *o, mt_sample *s, const mt_reader *r) {
    headers candidates = header_by_form(s, r);
    size_t by_form = candidates.last, by_names = header_by_names(s, r, candidates);
    size_t header = by_names != SIZE_MAX ? by_names : by_form;
    *o = (mt_opening){.header = header != SIZE_MAX ? mt_sample_line(s, header) : NULL,
                      .is_named = by_names != SIZE_MAX};
    o->first_by_form = by_form != SIZE_MAX ? by_form + 1 : first_row_by_form(s, r);
    o->first_row = o->header != NULL ? header + 1 : o->first_by_form;
    const mt_sampled_line *first = mt_sample_line(s, o->first_by_form);
    /* Until a row has come, a header without the names may yet turn out to be a title. */
    bool has_names = r->schema->feature_names.count > 0 || r->schema->id != NULL;
    bool may_be_a_title = by_form != SIZE_MAX && has_names && (first == NULL || is_only_text(s, first));
    o->is_settled = o->is_named || (first != NULL && !may_be_a_title);
    o->is_settled |= s->count == MT_COUNT(s->first);
    if (r->header_mode == MT_HEADER_AUTO && o->header != NULL)
        weigh_header(o, r);
    else if (r->header_mode == MT_HEADER_AUTO && first != NULL)
        weigh_first_row(o, s, r, first);
    return mt_failure_raise(&s->failure);
}
