/* The start of a file: passing over its titles, and finding which column is which feature. */
#include <string.h>

#include "columns/binding.h"
#include "csv/opening.h"
#include "csv/quoting.h"

/* What has been written within a moment is looked at before anything is decided. */
enum { BYTES_LOOKED_AT = 256 << 10 };

/* Each look starts anew, so it waits until the text has doubled, or no more is there. */
static mt_status read_ahead(mt_lines *lines) {
    size_t wanted = MT_MAX(2 * mt_lines_bytes_ahead(lines), (size_t)BYTES_LOOKED_AT);
    do
        MT_TRY(mt_lines_read_more(lines));
    while (!lines->intake.ended && mt_lines_bytes_ahead(lines) < wanted && mt_intake_ready(&lines->intake));
    return mt_failure_raise(&lines->failure);
}

static mt_status await_opening(mt_opening *o, mt_sample *s, mt_reader *r) {
    for (;;) {
        MT_TRY(read_ahead(&r->lines));
        mt_scope_end(&r->sample_memory);
        *s = (mt_sample){.lines = &r->lines,
                         .memory = &r->sample_memory,
                         .least_cells = r->schema->id != NULL ? SIZE_MAX : r->schema->features};
        MT_TRY(mt_find_opening(o, s, r));
        if (o->is_settled || r->lines.intake.ended || mt_lines_bytes_ahead(&r->lines) > MT_MAX_LINE)
            return MT_OK;
    }
}

/* A file with neither a header nor a wide enough row is best explained by its fullest line of text. */
static void find_narrow_header(mt_opening *o, mt_sample *s, const mt_reader *r) {
    const mt_sampled_line *first = mt_sample_line(s, o->first_row);
    if (o->header != NULL ||
        (first != NULL && first->cells.count >= r->schema->features && r->schema->id == NULL))
        return;
    for (size_t index = 0, end = o->first_row; index < end; index++) {
        if (o->header != NULL && s->first[index].filled <= o->header->filled)
            continue;
        o->header = &s->first[index];
        o->first_row = index + 1;
    }
    if (o->header == NULL && r->schema->id != NULL && first != NULL) {
        o->header = first;
        o->first_row++;
    }
    o->first_by_form = o->first_row;
}

/* Whether a line is in doubt may depend on the names, so the refusal waits like that of a bad cell. */
static void refuse_line(mt_reader *r, const mt_sampled_line *line, const char *doubt) {
    mt_failure_keep(&r->bad_cell, MT_FAIL(MT_BAD_INPUT, "line %zu %s", line->number, doubt));
}

/* Above a header, only a full line without more texts than a row may have. Where there is no header, a bad or
 * short row too, since later answers would shift without it. */
static bool could_be_a_row(const mt_reader *r, const mt_sampled_line *header, const mt_sampled_line *line) {
    size_t texts = line->filled - line->numbers - line->flags;
    if (header == NULL)
        return line->cells.count >= r->schema->features || line->numbers > 0;
    size_t numeric = 0;
    for (size_t f = 0; f < r->schema->features; f++)
        numeric += r->columns[f].count == 0;
    bool is_full = 2 * line->filled > header->filled && line->cells.count >= header->reach;
    return is_full && texts + numeric <= header->cells.count &&
           (line->numbers > 0 || r->schema->categories != NULL);
}

static void pass_title(mt_reader *r, const mt_opening *o, const mt_sampled_line *line) {
    r->counts.titles++;
    if (could_be_a_row(r, o->header, line))
        refuse_line(r, line, "may be a title or a row; remove a title, and put a header above all rows");
}

static mt_status pass_opening(mt_reader *r, const mt_opening *o, const mt_sample *s) {
    for (size_t index = 0; index < o->first_row;) {
        char *text;
        MT_TRY(mt_lines_next(&r->lines, &text));
        const mt_sampled_line *line = &s->first[index];
        if (r->lines.line < line->number) {
            r->counts.blank++;
            continue;
        }
        if (line != o->header)
            pass_title(r, o, line);
        else
            r->header_text = mt_take_text(&r->memory, text, strlen(text));
        index++;
    }
    /* Only a header that the form shows is passed over again, since that changes the number of rows. */
    r->header_may_be_row = o->first_row != o->first_by_form;
    size_t shown_by_names = o->first_row - MT_MIN(o->first_row, o->first_by_form);
    r->seen_a_value = shown_by_names > 0;
    r->formal_width =
        shown_by_names > 0 && o->header->reach <= r->schema->features ? r->schema->features : r->width;
    if (r->is_watched)
        r->decoys = shown_by_names; /* mask: a header that only names show */
    return mt_scope_status(&r->memory);
}

static const char *longest_of(const mt_names *names) {
    const char *longest = "";
    for (size_t i = 0; i < names->count; i++)
        if (strlen(names->items[i]) > strlen(longest) && !mt_is_number_cell(names->items[i]))
            longest = names->items[i];
    return *longest != '\0' ? longest : NULL;
}

static mt_status read_opening(mt_reader *r) {
    mt_opening opening;
    mt_sample sample;
    r->lines.is_records = r->records != NULL;
    MT_TRY(await_opening(&opening, &sample, r));
    /* With names, the fullest line is tried as the header, and the message then says which column it lacks. */
    bool has_names = r->schema->feature_names.count > 0 && r->header_mode != MT_HEADER_NO;
    if (!has_names && mt_sample_line(&sample, opening.first_row) == NULL && opening.header == NULL &&
        sample.count > MT_MOST_TITLES)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: still no header or row of %zu columns",
                       sample.first[sample.count - 1].number, r->schema->features);
    find_narrow_header(&opening, &sample, r);
    const mt_sampled_line *line =
        opening.header != NULL ? opening.header : mt_sample_line(&sample, opening.first_row);
    /* Below a lone heading, a comma can only be a decimal mark. */
    char otherwise =
        opening.header != NULL || (r->schema->categories != NULL && r->schema->features == 1) ? ';' : ',';
    r->width = r->schema->features;
    if (opening.header != NULL) {
        MT_TRY(mt_headings(&r->memory, &r->untrimmed_header, opening.header, r));
        r->header = opening.header->cells;
        r->header_line = opening.header->number;
        r->width = r->header.count;
        r->counts.headers = 1;
        r->longest_heading = longest_of(&r->header);
    }
    MT_TRY(pass_opening(r, &opening, &sample));
    r->lines.dialect.delimiter = (char)(line != NULL && line->delimiter != 0 ? line->delimiter : otherwise);
    r->quoting = mt_find_quoting(r);
    if (opening.doubt != NULL && line != NULL)
        refuse_line(r, line, opening.doubt);
    return MT_OK;
}

static mt_status place_columns(mt_reader *r) {
    MT_SCOPE(scope);
    size_t features = r->schema->features, *kept = r->places + features;
    bool *is_kept = mt_take(&scope, r->width, sizeof *is_kept);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_find_names(kept, &r->untrimmed_header, &r->keep, "column", "--keep asks for"));
    for (size_t k = 0; k < r->keep.count; k++)
        is_kept[kept[k]] = true;
    return mt_bind_columns(r->places, r->schema, &(mt_names){r->untrimmed_header.items, r->width}, is_kept);
}

/* A refusal that only the names bring about must not show in the number of rows. */
static mt_status place_columns_or_go_on(mt_reader *r) {
    mt_status status = mt_at_index(place_columns(r), "line", MT_MAX(r->header_line, (size_t)1));
    if (status != MT_BAD_INPUT || r->decoys == 0)
        return status;
    r->bad_cell.status = MT_OK;
    mt_failure_keep(&r->bad_cell, status);
    r->header = r->untrimmed_header = (mt_names){0};
    r->longest_heading = NULL;
    r->width = r->schema->features;
    memset(r->places + r->width, 0, r->keep.count * sizeof *r->places);
    return mt_bind_columns(r->places, r->schema, &(mt_names){NULL, r->width}, NULL);
}

/* A heading with blanks that are not its name's shows that its column is padded, and that others may be. A
 * library may have turned a name's own blanks into underscores, so only the lengths are compared. */
static void find_paddings(mt_reader *r) {
    const mt_names *names = &r->schema->feature_names;
    size_t features = r->schema->features, count = features + r->keep.count;
    bool may_be_padded = r->header.count == 0;
    for (size_t i = 0; i < count && r->header.count > 0; i++) {
        const char *heading = r->untrimmed_header.items[r->places[i]];
        const char *name = i >= features      ? r->keep.items[i - features]
                           : i < names->count ? names->items[i]
                                              : "";
        if (strlen(heading) > strlen(r->header.items[r->places[i]]) && strlen(heading) > strlen(name)) {
            r->paddings[i] = MT_PADDED;
            may_be_padded = true;
        }
    }
    for (size_t i = 0; i < count && may_be_padded; i++)
        if (r->paddings[i] != MT_PADDED)
            r->paddings[i] = MT_MAYBE_PADDED;
}

static void find_least_width(mt_reader *r) {
    r->least_width = r->width;
    while (r->header.count > 0 && r->least_width > r->id_column + 1 &&
           *r->header.items[r->least_width - 1] == '\0')
        r->least_width--;
    for (size_t i = 0; i < r->schema->features + r->keep.count; i++)
        r->least_width = MT_MAX(r->least_width, r->places[i] + 1);
}

/* A short decimal is finite and fits a float32, so most columns take it unchecked. A column that has a second
 * use is in no run. */
static void find_runs_of_numbers(mt_reader *r) {
    const unsigned harmless = MT_REFUSES_MISSING | MT_REFUSES_INFINITE | MT_REFUSES_HUGE;
    size_t features = r->schema->features;
    mt_number_run *runs = r->runs;
    for (size_t f = 0; f < features; f++)
        runs[r->places[f]] = (mt_number_run){f, 1};
    for (size_t i = 0; i < features + r->keep.count; i++) {
        mt_number_run *run = &runs[r->places[i]];
        if (i >= features || run->first_feature != i || r->columns[i].count > 0 ||
            (r->columns[i].refusals & ~harmless) != 0)
            run->length = 0;
    }
    if (r->schema->id != NULL)
        runs[r->id_column].length = 0;
    for (size_t column = r->width; column-- > 1;)
        if (runs[column - 1].length > 0 && runs[column - 1].first_feature + 1 == runs[column].first_feature)
            runs[column - 1].length += runs[column].length;
}

static char usual_mark(const mt_reader *r) {
    char delimiter = r->lines.dialect.delimiter;
    if (delimiter == ',' || delimiter == ' ' || r->width == 1)
        return '.';
    return delimiter == ';' ? ',' : 0;
}

mt_status mt_reader_read_header(mt_reader *r) {
    if (r->header_mode == MT_HEADER_NO)
        return MT_FAIL(MT_BAD_INPUT, "--header no: rows with an ID need a header that names their columns");
    MT_TRY(read_opening(r));
    if (r->header_line == 0)
        return MT_OK;
    return mt_at_index(mt_bind_id(&r->id_column, r->schema, &r->untrimmed_header), "line", r->header_line);
}

mt_status mt_reader_start(mt_reader *r) {
    const mt_schema *schema = r->schema;
    r->marks.was_given = r->marks.decimal != 0;
    r->marks.shown = mt_take(&r->memory, schema->features, sizeof *r->marks.shown);
    r->told_of_unseen = mt_take(&r->memory, schema->features, sizeof *r->told_of_unseen);
    r->places = mt_take(&r->memory, schema->features + r->keep.count, sizeof *r->places);
    r->paddings = mt_take(&r->memory, schema->features + r->keep.count, sizeof *r->paddings);
    MT_TRY(mt_scope_status(&r->memory));
    MT_TRY(mt_columns_build(&r->memory, &r->columns, schema));
    if (r->header_line == 0)
        MT_TRY(schema->id != NULL ? mt_reader_read_header(r) : read_opening(r));
    r->ended = schema->id != NULL && r->header_line == 0;
    if (r->ended)
        return MT_OK;
    MT_TRY(place_columns_or_go_on(r));
    r->runs = mt_take(&r->memory, r->width, sizeof *r->runs);
    MT_TRY(mt_scope_status(&r->memory));
    r->marks.usual = usual_mark(r);
    r->quoted_words = mt_find_quoted_words(r);
    find_paddings(r);
    find_least_width(r);
    find_runs_of_numbers(r);
    return r->is_watched ? MT_OK : mt_failure_raise(&r->bad_cell);
}
