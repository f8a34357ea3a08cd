/* The start of a file: passing over a title, and finding the delimiter and which column is which feature. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/text.h"
#include "rows/reader.h"

enum { MOST_TITLE_LINES = 20, LINES_LOOKED_AT = 200 };
/* A line of up to this many cells may well count 0, 1, 2 by chance. */
enum { SHORT_COUNT = 3 };

typedef struct {
    char delimiter;
    mt_names cells;
    size_t line;
    size_t filled, numbers; /* cells that are not empty, and those of them that are numbers or missing values */
    size_t named, known;    /* cells that name a feature, or a category of their column */
    /* From the lines below. */
    bool recurs; /* a cell of text comes again in its column, as a category does and a heading does not */
    bool heads_numbers; /* a cell of text stands over nothing but numbers */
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

static bool is_number(double *value, const char *cell) {
    return mt_cell_number(value, cell, '.') || mt_cell_number(value, cell, ',');
}

static bool is_category(const mt_reader *r, const char *cell, size_t column) {
    return r->categories != NULL && column < r->schema->features &&
           mt_is_category(&r->categories[column], cell);
}

enum { SAW_NUMBER = 1, SAW_TEXT = 2 };

static void compare_with_line(mt_reader *r, candidate *c, uint8_t *below) {
    char **cells = (char **)r->cells.data;
    size_t count = MT_MIN(r->cells.size / sizeof *cells, c->cells.count), same = 0, same_texts = 0;
    for (size_t i = 0; i < count; i++) {
        double value;
        bool number = is_number(&value, cells[i]), equal = strcmp(cells[i], c->cells.items[i]) == 0;
        below[i] |= !number ? SAW_TEXT : isnan(value) ? 0 : SAW_NUMBER;
        same += equal;
        same_texts += equal && !number;
    }
    /* Files that were joined have their whole header again. */
    c->recurs |= same_texts > 0 && (same < count || count == 1);
}

/* Looks at the whole lines that have been read already, and never waits for more. */
static mt_status look_below(mt_reader *r, candidate *c) {
    MT_SCOPE(scope);
    const char *ahead = mt_lines_ahead(&r->lines);
    char *text = mt_take_text(&scope, ahead, strlen(ahead));
    uint8_t *below = mt_take(&scope, c->cells.count, 1);
    MT_TRY(mt_scope_status(&scope));
    for (size_t lines = 0; lines < LINES_LOOKED_AT && text != NULL; lines++) {
        char *line = strsep(&text, "\r\n");
        if (*line == '\0' || (text == NULL && lines > 1))
            continue;
        MT_TRY(mt_split_cells(&r->cells, line, (char)(c->delimiter != 0 ? c->delimiter : ',')));
        compare_with_line(r, c, below);
    }
    for (size_t i = 0; i < c->cells.count; i++)
        c->heads_numbers |= below[i] == SAW_NUMBER && !is_number(&(double){0}, c->cells.items[i]);
    return MT_OK;
}

/* NumPy's default: numbers with spaces between them. A lone cell may group its thousands with spaces. */
static bool is_spaced_row(const char *line, size_t features) {
    size_t count = 0;
    for (line += strspn(line, " "); *line != '\0'; line += strspn(line, " "), count++) {
        char word[80];
        size_t length = strcspn(line, " ");
        (void)snprintf(word, sizeof word, "%.*s", (int)MT_MIN(length, sizeof word), line);
        if (!mt_cell_number(&(double){0}, word, '.'))
            return false;
        line += length;
    }
    return features > 1 && count >= features;
}

/* The cells share one allocation, since a line may have a million. */
static mt_status keep_cells(mt_reader *r, candidate *c) {
    c->cells.count = r->cells.size / sizeof(char *);
    r->spare.size = 0;
    for (size_t i = 0; i < c->cells.count; i++)
        mt_cell_decode(&r->spare, ((char **)r->cells.data)[i]);
    MT_TRY(mt_buffer_status(&r->spare));
    c->cells.items = mt_take(&r->memory, c->cells.count, sizeof(char *));
    char *text = mt_take(&r->memory, r->spare.size, 1);
    MT_TRY(mt_scope_status(&r->memory));
    memcpy(text, r->spare.data, r->spare.size);
    for (size_t i = 0; i < c->cells.count; i++, text += strlen(text) + 1)
        c->cells.items[i] = text;
    return MT_OK;
}

/* The candidate has its delimiter and its line's number. */
static mt_status examine(mt_reader *r, candidate *c, const char *line, const mt_name_index *features) {
    MT_SCOPE(scope);
    char *copy = mt_take_text(&scope, line, strlen(line));
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_at_index(mt_split_cells(&r->cells, c->delimiter == ' ' ? mt_text_trim(copy) : copy,
                                      (char)(c->delimiter != 0 ? c->delimiter : ',')),
                       "line", c->line));
    MT_TRY(keep_cells(r, c));
    for (size_t i = 0; i < c->cells.count; i++) {
        const char *cell = c->cells.items[i];
        c->filled += *cell != '\0';
        bool number = *cell != '\0' && is_number(&(double){0}, cell);
        c->numbers += number;
        c->known += *cell != '\0' && !number && is_category(r, cell, i);
        c->named += mt_name_index_find(features, cell) != MT_NAME_ABSENT;
    }
    return r->own_names || c->numbers == c->filled ? MT_OK : look_below(r, c);
}

/* What pandas writes for columns without names: 0, 1, 2, ... perhaps after an empty cell for its index. */
static bool counts_up(const candidate *c, size_t features) {
    if (c->cells.count == 0)
        return false;
    size_t skipped = c->cells.count == features + 1 && *c->cells.items[0] == '\0';
    bool counting = c->cells.count == features + skipped;
    for (size_t i = 0; counting && i < features; i++) {
        char number[24];
        (void)snprintf(number, sizeof number, "%zu", i);
        counting = strcmp(c->cells.items[i + skipped], number) == 0;
    }
    return counting;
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

/* NumPy writes its header as a comment. */
static void drop_comment_mark(mt_reader *r) {
    const char *first = r->header.count > 0 ? r->header.items[0] : "";
    if (strncmp(first, "# ", 2) == 0 && is_wanted(r, first + 2) && !is_wanted(r, first))
        r->header.items[0] = first + 2;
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
    drop_comment_mark(r);
    r->width = header != NULL ? header->cells.count : schema->features;
    MT_TRY(mt_find_names(r->columns + schema->features, &r->header, &r->keep, "column", "--keep asks for"));
    if (header != NULL && schema->feature_names.count > 0 &&
        (header->named > 0 || !counts_up(header, schema->features)))
        return mt_find_names(r->columns, &r->header, &schema->feature_names, "column", "the model needs");
    return place_by_position(r);
}

static mt_status build_indexes(mt_reader *r, mt_name_index *features) {
    const mt_schema *schema = r->schema;
    r->columns = mt_take(&r->memory, schema->features + r->keep.count, sizeof *r->columns);
    if (schema->categories != NULL)
        MT_TRY(mt_categories_build(&r->memory, &r->categories, schema));
    MT_TRY(mt_name_index_build(&r->memory, features, &schema->feature_names, true));
    r->blanks_matter = r->categories != NULL;
    return MT_OK;
}

/* The only two ways in which names can sway the choice of the header. A peer's names are given no say: it could
 * learn from the number of rows whether the first one holds a value of its choice. */
static size_t names_in(const mt_reader *r, const candidate *c) {
    return r->own_names ? c->named : 0;
}

static size_t values_in(const mt_reader *r, const candidate *c) {
    if (r->own_names)
        return c->numbers + c->known;
    return r->categories != NULL && c->recurs ? c->filled : c->numbers;
}

static bool is_surely_header(const mt_reader *r, const candidate *c) {
    size_t features = r->schema->features;
    if (r->header_mode == MT_HEADER_NO)
        return false;
    if (names_in(r, c) >= features || (r->header_mode == MT_HEADER_YES && c->filled >= features))
        return true;
    if (r->own_names || c->filled < features)
        return false;
    /* A header may have numbers among its names. And where rows may be all text, a second such line is a
     * row. */
    if (c->numbers > 0)
        return r->schema->feature_names.count > 0 && c->heads_numbers;
    return r->categories != NULL && !c->recurs && features > 1;
}

/* A title has text and few cells. A row has a value, or follows a header, or is as wide as the model and
 * empty. */
static bool comes_before_rows(const mt_reader *r, candidate *header, const candidate *c, size_t titles) {
    size_t features = r->schema->features, values = values_in(r, c);
    bool wide = c->cells.count >= features, may_be_header = r->header_mode != MT_HEADER_NO;
    bool text = values == 0 && c->filled > 0, full = 2 * c->filled > features || names_in(r, c) > 0;
    bool may_be_text_row =
        !r->own_names && r->categories != NULL && wide && (header->line != 0 || !may_be_header);
    if (may_be_text_row && c->filled > 0)
        return false;
    bool title =
        c->filled == 0 ? !wide || titles > 0 : values < c->filled && (wide ? text && !full : !full || text);
    if (!title && !(text && may_be_header && (header->line == 0 || features <= 2)))
        return false;
    if (text && may_be_header && (full || (header->line == 0 && wide)))
        *header = *c;
    return true;
}

/* Only the user hears these, so they may depend on the names. */
static void warn_of_doubt(const mt_reader *r, const candidate *header, const candidate *first) {
    if (r->header_mode != MT_HEADER_AUTO)
        return;
    if (header == NULL && counts_up(first, r->schema->features))
        mt_log(
            "warning: line %zu is answered as a row, but may be the header 0, 1, ... that pandas writes; say "
            "which with --header yes or --header no",
            first->line);
    if (r->own_names)
        return;
    if (header != NULL && header->known > 0 && header->named == 0)
        mt_log("warning: line %zu is taken for a header, but holds the model's categories; if it is a row, "
               "pass --header no",
               header->line);
    if (header == NULL && first->named >= r->schema->features)
        mt_log("warning: line %zu is answered as a row, but holds the model's names; if it is a header, pass "
               "--header yes",
               first->line);
}

static mt_status settle(mt_reader *r, const candidate *header, const candidate *first) {
    warn_of_doubt(r, header, first);
    return mt_at_index(settle_columns(r, header, first), "line",
                       header != NULL ? header->line : MT_MAX(first->line, (size_t)1));
}

static mt_status settle_on_numbered_header(mt_reader *r, const candidate *c) {
    size_t features = r->schema->features;
    if (r->header_mode == MT_HEADER_AUTO && c->cells.count == features && c->named < features)
        return MT_FAIL(
            MT_BAD_INPUT,
            "line %zu: 0, 1, 2, ... may be a header or a row; say which with --header yes or --header no",
            c->line);
    return settle(r, c, NULL);
}

/* Words with spaces between them are a header only right above such a row, and as many as its cells. */
static mt_status settle_on_spaced_row(mt_reader *r, const candidate *above, const candidate *first,
                                      const mt_name_index *names) {
    candidate header = {.delimiter = ' ', .line = above->line};
    if (above->cells.count == 1 && r->header_mode != MT_HEADER_NO) {
        const char *text = above->cells.items[0];
        MT_TRY(examine(r, &header, text + (*text == '#'), names));
    }
    bool headed = header.cells.count == first->cells.count;
    return settle(r, headed ? &header : NULL, first);
}

static mt_status find_first_row(mt_reader *r) {
    size_t features = r->schema->features, titles = 0;
    mt_name_index names;
    MT_TRY(build_indexes(r, &names));
    candidate header = {0}, c = {0};
    for (char *line; r->first_row == NULL;) {
        MT_TRY(mt_lines_next(&r->lines, &line));
        r->ended = line == NULL;
        if (line == NULL)
            break;
        if (line[strspn(line, " ")] == '\0') {
            r->blank_line = r->blank_line != 0 ? r->blank_line : r->lines.line;
            continue;
        }
        size_t blank_above = r->blank_line;
        candidate above = c;
        r->blank_line = 0;
        c = (candidate){.delimiter = guess_delimiter(line, features), .line = r->lines.line};
        if (c.delimiter == 0 && is_spaced_row(line, features))
            c.delimiter = ' ';
        MT_TRY(examine(r, &c, line, &names));
        if (c.delimiter == ' ' && (above.line != 0 || r->header_mode != MT_HEADER_YES)) {
            r->first_row = line;
            return settle_on_spaced_row(r, &above, &c, &names);
        }
        if (r->header_mode != MT_HEADER_NO && header.line == 0 && c.cells.count > SHORT_COUNT &&
            counts_up(&c, features))
            return settle_on_numbered_header(r, &c);
        if (is_surely_header(r, &c))
            return settle(r, &c, NULL);
        if (!comes_before_rows(r, &header, &c, titles)) {
            r->first_row = line;
            r->blank_line = blank_above;
        } else if (++titles > MOST_TITLE_LINES) {
            return MT_FAIL(MT_BAD_INPUT, "line %zu: still no header or row of %zu columns", c.line, features);
        }
    }
    bool headed = header.line != 0 && (r->ended || header.cells.count >= MT_MIN(features, c.cells.count) ||
                                       names_in(r, &header) > 0);
    if (r->ended && titles > 0 && !headed)
        return MT_FAIL(MT_BAD_INPUT, "line %zu: neither a header nor a row of %zu columns", c.line, features);
    /* One cell above wider rows was a title after all. */
    headed &= r->ended || header.filled > 1 || features == 1;
    return settle(r, headed ? &header : NULL, &c);
}

static mt_status find_id_column(mt_reader *r, const mt_names *header) {
    const char *id = r->schema->id_column;
    return mt_find_names(&r->id_column, header, &(mt_names){&id, 1}, "column", "should hold the ID");
}

static mt_status settle_on_header_with_id(mt_reader *r, const candidate *header) {
    r->delimiter = (char)(header->delimiter != 0 ? header->delimiter : ';');
    r->header = header->cells;
    r->header_line = header->line;
    r->width = header->cells.count;
    drop_comment_mark(r);
    return mt_at_index(find_id_column(r, &r->header), "line", header->line);
}

/* A peer's names have no say in which line is the header, so then it is the first that is wide enough. */
static bool is_header_with_id(const mt_reader *r, const candidate *c, size_t needed) {
    if (!r->own_names)
        return c->filled >= needed;
    const char *first = c->cells.items[0];
    return c->named > 0 || (strncmp(first, "# ", 2) == 0 && is_wanted(r, first + 2));
}

static mt_status refuse_for_want_of_header(mt_reader *r, const candidate *widest, size_t needed) {
    MT_SCOPE(scope);
    size_t *places = mt_take(&scope, r->schema->features, sizeof *places);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(find_id_column(r, &widest->cells));
    MT_TRY(mt_find_names(places, &widest->cells, &r->schema->feature_names, "column", "the model needs"));
    return MT_FAIL(MT_BAD_INPUT, "no header of %zu columns", needed);
}

mt_status mt_reader_read_header(mt_reader *r) {
    const char *id = r->schema->id_column;
    size_t needed = r->schema->features + !lists(&r->schema->feature_names, id);
    if (r->header_mode == MT_HEADER_NO)
        return MT_FAIL(MT_BAD_INPUT, "--header no: rows with an ID need a header that names their columns");
    mt_name_index names;
    MT_TRY(mt_name_index_build(&r->memory, &names, &(mt_names){&id, 1}, true));
    candidate widest = {0};
    for (size_t titles = 0; titles <= MOST_TITLE_LINES;) {
        char *line;
        MT_TRY(mt_lines_next(&r->lines, &line));
        if (line == NULL)
            break;
        if (line[strspn(line, " ")] == '\0')
            continue;
        candidate c = {.delimiter = guess_delimiter(line, SIZE_MAX), .line = r->lines.line};
        MT_TRY(examine(r, &c, line, &names));
        if (is_header_with_id(r, &c, needed))
            return settle_on_header_with_id(r, &c);
        if (titles++ == 0 || c.filled > widest.filled)
            widest = c;
    }
    r->ended = true;
    return widest.line == 0 ? MT_OK
                            : mt_at_index(refuse_for_want_of_header(r, &widest, needed), "line", widest.line);
}

/* Such a file always has a header, and its columns go by name. */
static mt_status find_columns_beside_id(mt_reader *r) {
    const mt_schema *schema = r->schema;
    if (r->header_line == 0)
        MT_TRY(mt_reader_read_header(r));
    MT_TRY(build_indexes(r, &(mt_name_index){0}));
    if (r->ended)
        return MT_OK;
    mt_status status =
        mt_find_names(r->columns + schema->features, &r->header, &r->keep, "column", "--keep asks for");
    if (status == MT_OK)
        status = mt_find_names(r->columns, &r->header, &schema->feature_names, "column", "the model needs");
    return mt_at_index(status, "line", r->header_line);
}

mt_status mt_reader_start(mt_reader *r) {
    MT_TRY(r->schema->id != NULL ? find_columns_beside_id(r) : find_first_row(r));
    r->last_column = r->id_column;
    for (size_t i = 0; i < r->schema->features + r->keep.count; i++)
        r->last_column = MT_MAX(r->last_column, r->columns[i]);
    if (r->categories == NULL && r->keep.count == 0 && r->schema->id == NULL)
        r->numbers = mt_take(&r->memory, r->width, sizeof *r->numbers);
    return mt_scope_status(&r->memory);
}
