/* The start of a file: passing over its titles, and finding which column is which feature. */
#include "rows/opening.h"

/* What has been written within a moment is looked at before anything is decided. */
enum { BYTES_LOOKED_AT = 256 << 10 };

/* Each look starts anew, so it waits until the text has doubled, or no more is there. */
static mt_status read_ahead(mt_lines *lines) {
    size_t wanted = MT_MAX(2 * mt_lines_bytes_ahead(lines), (size_t)BYTES_LOOKED_AT);
    do
        MT_TRY(mt_lines_read_more(lines));
    while (!lines->ended && mt_lines_bytes_ahead(lines) < wanted && mt_intake_ready(&lines->intake));
    return mt_failure_raise(&lines->failure);
}

static mt_status await_opening(mt_opening *o, mt_sample *s, mt_reader *r) {
    for (;;) {
        MT_TRY(read_ahead(&r->lines));
        mt_scope_end(&s->memory);
        *s = (mt_sample){.lines = &r->lines,
                         .least_cells = r->schema->id != NULL ? SIZE_MAX : r->schema->features};
        MT_TRY(mt_find_opening(o, s, r));
        if (o->is_settled || r->lines.ended || mt_lines_bytes_ahead(&r->lines) > MT_MAX_LINE)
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

/* A title passes in silence only above a header that was surely found, and only if it could not be a row. */
static void pass_title(mt_reader *r, const mt_opening *o, const mt_sampled_line *line) {
    bool is_sure = o->header != NULL && o->doubt == NULL;
    bool is_full = is_sure && 2 * line->filled > o->header->filled && line->cells.count >= o->header->reach;
    if (is_sure && (!is_full || (o->is_named && line->numbers == 0 && r->categories == NULL))) {
        r->counts.titles++;
        return;
    }
    r->counts.passed_over++;
    mt_reader_tell(r, "warning: line %zu is taken for a title, and gets no answer", line->number);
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
        /* Only a header that the form shows is looked for again, since that changes the number of rows. */
        else if (o->first_row == o->first_by_form)
            r->header_text = mt_take_text(&r->memory, text, strlen(text));
        index++;
    }
    size_t shown_by_names = o->first_row - MT_MIN(o->first_row, o->first_by_form);
    if (r->is_watched)
        r->decoys = shown_by_names; /* mask: a header that only names show */
    return mt_scope_status(&r->memory);
}

static mt_status keep_names(mt_scope *scope, mt_names *kept, const mt_names *names) {
    size_t bytes = 0;
    for (size_t i = 0; i < names->count; i++)
        bytes += strlen(names->items[i]) + 1;
    *kept = (mt_names){mt_take(scope, names->count, sizeof(char *)), names->count};
    char *room = mt_take(scope, bytes, 1);
    MT_TRY(mt_scope_status(scope));
    for (size_t i = 0; i < names->count; i++) {
        kept->items[i] = room;
        room = stpcpy(room, names->items[i]) + 1;
    }
    return MT_OK;
}

static mt_status adopt_opening(mt_reader *r, mt_opening *o, mt_sample *s) {
    MT_TRY(await_opening(o, s, r));
    /* With names, the fullest line is tried as the header, and the message then says which column it lacks. */
    bool has_names = r->schema->feature_names.count > 0 && r->header_mode != MT_HEADER_NO;
    if (!has_names && mt_sample_line(s, o->first_row) == NULL && o->header == NULL && s->count > MT_MOST_TITLES)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: still no header or row of %zu columns",
                       s->first[s->count - 1].number, r->schema->features);
    find_narrow_header(o, s, r);
    const mt_sampled_line *line = o->header != NULL ? o->header : mt_sample_line(s, o->first_row);
    /* Below a lone heading, a comma can only be a decimal mark. */
    char otherwise = o->header != NULL || (r->categories != NULL && r->schema->features == 1) ? ';' : ',';
    r->width = r->schema->features;
    if (o->header != NULL) {
        mt_names headings;
        MT_TRY(mt_headings(&s->memory, &headings, o->header, r));
        MT_TRY(keep_names(&r->memory, &r->untrimmed_header, &headings));
        MT_TRY(keep_names(&r->memory, &r->header, &o->header->cells));
        r->header_line = o->header->number;
        r->width = r->header.count;
        r->counts.headers = 1;
    }
    MT_TRY(pass_opening(r, o, s));
    r->lines.dialect.delimiter = (char)(line != NULL && line->delimiter != 0 ? line->delimiter : otherwise);
    if (o->doubt != NULL && line != NULL)
        mt_reader_tell(r, "warning: line %zu %s", line->number, o->doubt);
    return MT_OK;
}

/* Without names, surplus columns are passed over only if they are kept, or have an empty heading. */
static mt_status place_by_position(mt_reader *r) {
    size_t features = r->schema->features, placed = 0;
    for (size_t column = 0; column < r->width; column++) {
        bool surplus = r->header.count > features && *r->header.items[column] == '\0';
        for (size_t k = 0; k < r->keep.count && r->width > features; k++)
            surplus |= r->columns[features + k] == column;
        if (!surplus && placed++ < features)
            r->columns[placed - 1] = column;
    }
    if (placed == features)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "%zu columns, but the model has %zu features%s", placed, features,
                   placed > features ? " and no names to find them by; name each other column with --keep"
                                     : "");
}

static mt_status place_by_names(mt_reader *r, const mt_names *names) {
    MT_TRY(mt_find_names(r->columns, &r->untrimmed_header, names, "column", "the model needs"));
    for (size_t f = 0; f < names->count; f++) {
        const char *heading = r->untrimmed_header.items[r->columns[f]];
        bool is_padded =
            strlen(heading) > strlen(r->header.items[r->columns[f]]) && strcmp(heading, names->items[f]) != 0;
        r->notes[f].blanks = is_padded ? MT_BLANKS_PAD : MT_BLANKS_BELONG;
    }
    return MT_OK;
}

static mt_status place_columns(mt_reader *r, const mt_opening *o) {
    const mt_schema *schema = r->schema;
    MT_TRY(mt_find_names(r->columns + schema->features, &r->untrimmed_header, &r->keep, "column",
                         "--keep asks for"));
    if (schema->id != NULL)
        return place_by_names(r, &schema->feature_names);
    if (o->header == NULL || (!o->is_named && mt_is_numbered(o->header, schema->features, false)))
        return place_by_position(r);
    if (schema->feature_names.count > 0)
        return place_by_names(r, &schema->feature_names);
    bool is_shuffled = mt_is_numbered(o->header, schema->features, true);
    if (schema->likely_names.count > 0 && (o->is_named || is_shuffled))
        return place_by_names(r, &schema->likely_names);
    if (is_shuffled)
        mt_reader_tell(r,
                       "warning: line %zu numbers the columns out of order, but they go by position; if the "
                       "numbers count, put the columns in their order",
                       r->header_line);
    return place_by_position(r);
}

/* A refusal that only the names bring about must not show in the number of rows. */
static mt_status place_columns_or_go_on(mt_reader *r, const mt_opening *o) {
    mt_status status = mt_at_index(place_columns(r, o), "line", MT_MAX(r->header_line, (size_t)1));
    if (status != MT_BAD_INPUT || r->decoys == 0)
        return status;
    mt_failure_keep(&r->bad_cell, status);
    r->header = (mt_names){0};
    r->width = r->schema->features;
    return place_by_position(r);
}

mt_status mt_reader_read_header(mt_reader *r) {
    const char *id = r->schema->id_column;
    r->lines.is_records = r->records != NULL;
    if (r->header_mode == MT_HEADER_NO)
        return MT_FAIL(MT_BAD_INPUT, "--header no: rows with an ID need a header that names their columns");
    mt_opening opening;
    mt_sample sample = {0};
    mt_status status = adopt_opening(r, &opening, &sample);
    mt_scope_end(&sample.memory);
    if (status != MT_OK || r->header_line == 0)
        return status;
    status =
        mt_find_names(&r->id_column, &r->untrimmed_header, &(mt_names){&id, 1}, "column", "should hold the ID");
    return mt_at_index(status, "line", r->header_line);
}

static mt_status find_columns(mt_reader *r, mt_sample *sample) {
    mt_opening opening = {0};
    if (r->schema->id == NULL)
        MT_TRY(adopt_opening(r, &opening, sample));
    else if (r->header_line == 0)
        MT_TRY(mt_reader_read_header(r));
    bool is_empty = r->schema->id != NULL && r->header_line == 0;
    return is_empty ? MT_OK : place_columns_or_go_on(r, &opening);
}

mt_status mt_reader_start(mt_reader *r) {
    const mt_schema *schema = r->schema;
    r->marks.was_given = r->marks.decimal != 0;
    r->columns = mt_take(&r->memory, schema->features + r->keep.count, sizeof *r->columns);
    r->notes = mt_take(&r->memory, schema->features, sizeof *r->notes);
    MT_TRY(mt_scope_status(&r->memory));
    if (schema->categories != NULL)
        MT_TRY(mt_categories_build(&r->memory, &r->categories, schema));
    mt_sample sample = {0};
    mt_status status = find_columns(r, &sample);
    mt_scope_end(&sample.memory);
    MT_TRY(status);
    r->last_column = r->id_column;
    for (size_t i = 0; i < schema->features + r->keep.count; i++)
        r->last_column = MT_MAX(r->last_column, r->columns[i]);
    return MT_OK;
}
