/* The start of a file: passing over a title, and finding the delimiter and which column is which feature. */
#include <stdio.h>
#include <stdlib.h>

#include "rows/reader.h"

enum { MOST_TITLE_LINES = 20 };

typedef struct {
    char delimiter;
    mt_names cells;
    size_t line, filled, values, named; /* cells that are not empty; that are data; that name a feature */
} candidate;

/* A comma may be a decimal mark, so any other delimiter that gives enough cells comes first. */
static char guess_delimiter(const char *line, size_t features) {
    static const char delimiters[] = "\t;|,";
    size_t counts[4] = {0}, best = 3;
    for (bool quoted = false; *line != '\0'; line++) {
        quoted ^= *line == '"';
        if (!quoted && strchr(delimiters, *line) != NULL)
            counts[strchr(delimiters, *line) - delimiters]++;
    }
    for (size_t i = 0; i < 3; i++) {
        if (counts[i] > 0 && counts[i] + 1 >= features)
            return delimiters[i];
        best = counts[i] > counts[best] ? i : best;
    }
    return (char)(counts[best] == 0 ? 0 : delimiters[best]);
}

static bool is_value(const mt_reader *r, const char *cell, size_t column) {
    double value;
    return mt_cell_number(&value, cell, '.') || mt_cell_number(&value, cell, ',') ||
           (r->categories != NULL && column < r->schema->features &&
            mt_name_index_find(&r->categories[column], cell) != MT_NAME_ABSENT);
}

static mt_status examine(mt_reader *r, candidate *c, const char *line, const mt_name_index *features) {
    char *copy = mt_take_text(&r->memory, line, strlen(line));
    MT_TRY(mt_scope_status(&r->memory));
    *c = (candidate){.delimiter = guess_delimiter(line, r->schema->features), .line = r->lines.line};
    MT_TRY(mt_split_cells(&r->cells, copy, (char)(c->delimiter != 0 ? c->delimiter : ',')));
    c->cells.count = r->cells.size / sizeof(char *);
    c->cells.items = mt_take(&r->memory, c->cells.count, sizeof(char *));
    for (size_t i = 0; i < c->cells.count; i++) {
        r->spare.size = 0;
        mt_cell_decode(&r->spare, ((char **)r->cells.data)[i]);
        MT_TRY(mt_buffer_status(&r->spare));
        const char *cell = mt_take_text(&r->memory, (char *)r->spare.data, r->spare.size - 1);
        MT_TRY(mt_scope_status(&r->memory));
        c->cells.items[i] = cell;
        c->filled += *cell != '\0';
        c->values += *cell != '\0' && is_value(r, cell, i);
        c->named += mt_name_index_find(features, cell) != MT_NAME_ABSENT;
    }
    return MT_OK;
}

/* What pandas writes for columns without names: 0, 1, 2, ... perhaps after an empty cell for its index. */
static bool counts_up(const candidate *c, size_t features) {
    size_t skipped = c->cells.count == features + 1 && *c->cells.items[0] == '\0';
    bool counting = c->cells.count == features + skipped && features + skipped > 3;
    for (size_t i = 0; counting && i < features; i++) {
        char number[24];
        (void)snprintf(number, sizeof number, "%zu", i);
        counting = strcmp(c->cells.items[i + skipped], number) == 0;
    }
    return counting;
}

static mt_status find_columns(mt_reader *r, size_t *columns, const mt_names *wanted, const char *whose) {
    mt_name_index exact, loose;
    MT_TRY(mt_name_index_build(&r->memory, &exact, &r->header, false));
    MT_TRY(mt_name_index_build(&r->memory, &loose, &r->header, true));
    for (size_t i = 0; i < wanted->count; i++) {
        long column = mt_name_index_find(&exact, wanted->items[i]);
        column = column == MT_NAME_ABSENT ? mt_name_index_find(&loose, wanted->items[i]) : column;
        if (column < 0)
            return MT_FAIL(MT_BAD_INPUT, "%s is called \"%.80s\", which %s",
                           column == MT_NAME_ABSENT ? "no column" : "more than one column", wanted->items[i],
                           whose);
        columns[i] = (size_t)column;
    }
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

static mt_status settle_columns(mt_reader *r, const candidate *header, const candidate *first) {
    const mt_schema *schema = r->schema;
    r->delimiter = (header != NULL ? header : first)->delimiter;
    r->delimiter = (char)(r->delimiter != 0 ? r->delimiter : header != NULL ? ';' : ',');
    r->header = header != NULL ? header->cells : (mt_names){0};
    r->width = header != NULL ? header->cells.count : schema->features;
    MT_TRY(find_columns(r, r->columns + schema->features, &r->keep, "--keep asks for"));
    if (header != NULL && schema->feature_names.count > 0 &&
        (header->named > 0 || !counts_up(header, schema->features)))
        return find_columns(r, r->columns, &schema->feature_names, "the model needs");
    return place_by_position(r);
}

static mt_status build_indexes(mt_reader *r, mt_name_index *features) {
    const mt_schema *schema = r->schema;
    r->columns = mt_take(&r->memory, schema->features + r->keep.count, sizeof *r->columns);
    if (schema->categories != NULL)
        r->categories = mt_take(&r->memory, schema->features, sizeof *r->categories);
    MT_TRY(mt_name_index_build(&r->memory, features, &schema->feature_names, true));
    for (size_t i = 0; r->categories != NULL && i < schema->features; i++)
        MT_TRY(mt_name_index_build(&r->memory, &r->categories[i], &schema->categories[i], false));
    return MT_OK;
}

static mt_status find_first_row(mt_reader *r) {
    size_t features = r->schema->features;
    mt_name_index names;
    MT_TRY(build_indexes(r, &names));
    candidate header = {0}, c = {0};
    size_t titles = 0;
    for (char *line;;) {
        MT_TRY(mt_lines_next(&r->lines, &line));
        if ((r->ended = line == NULL))
            break;
        if (line[strspn(line, " ")] == '\0')
            continue;
        MT_TRY(examine(r, &c, line, &names));
        bool wide = c.cells.count >= features, may_be_header = r->header_mode != MT_HEADER_NO;
        bool numbered = may_be_header && header.line == 0 && counts_up(&c, features);
        if (numbered && r->header_mode == MT_HEADER_AUTO && c.cells.count == features && c.named < features)
            return mt_at_index(
                MT_FAIL(MT_BAD_INPUT,
                        "0, 1, 2, ... may be a header or a row; say which with --header yes or --header no"),
                "line", c.line);
        if (may_be_header && (c.named >= features || numbered ||
                              (r->header_mode == MT_HEADER_YES && wide && c.filled >= features)))
            return mt_at_index(settle_columns(r, &c, NULL), "line", c.line);
        /* A title has text and few cells. A row has a value, or follows a header, or is as wide as the model
         * and empty. */
        bool text = c.values == 0 && c.filled > 0, full = 2 * c.filled > features || c.named > 0;
        bool title =
            c.filled == 0 ? !wide || titles > 0 : c.values < c.filled && (wide ? text && !full : !full || text);
        if (title || (text && may_be_header && (header.line == 0 || features <= 2))) {
            header = text && (full || header.line == 0) && (wide || full) && may_be_header ? c : header;
            if (++titles > MOST_TITLE_LINES)
                return mt_at_index(MT_FAIL(MT_BAD_INPUT, "still no header or row of %zu columns", features),
                                   "line", c.line);
            continue;
        }
        r->first_row = line;
        break;
    }
    bool headed = header.line != 0 &&
                  (r->ended || header.cells.count >= MT_MIN(features, c.cells.count) || header.named > 0);
    if (r->ended && titles > 0 && !headed)
        return mt_at_index(MT_FAIL(MT_BAD_INPUT, "neither a header nor a row of %zu columns", features), "line",
                           c.line);
    /* One cell above wider rows was a title after all. */
    headed &= r->ended || header.filled > 1 || features == 1;
    return mt_at_index(settle_columns(r, headed ? &header : NULL, &c), "line",
                       headed ? header.line : MT_MAX(c.line, (size_t)1));
}

mt_status mt_reader_start(mt_reader *r) {
    MT_TRY(find_first_row(r));
    for (size_t i = 0; i < r->schema->features + r->keep.count; i++)
        r->last_column = MT_MAX(r->last_column, r->columns[i]);
    if (r->categories == NULL && r->keep.count == 0)
        r->numbers = mt_take(&r->memory, r->width, sizeof *r->numbers);
    return mt_scope_status(&r->memory);
}
