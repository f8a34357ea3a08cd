#include "csv/sample.h"

#include <math.h>
#include <stdio.h>

#include "base/text.h"
#include "columns/number.h"

enum { LINES_COMPARED = 200 };

static bool is_flag(const char *cell) {
    return strcmp(cell, "t") == 0 || strcmp(cell, "f") == 0;
}

static bool read_number(double *value, const char *cell) {
    return mt_cell_number(value, cell, '.') || mt_cell_number(value, cell, ',');
}

bool mt_is_number_cell(const char *cell) {
    return read_number(&(double){0}, cell);
}

/* The words of a line, or 0 if `only_numbers` and one is none. */
static size_t count_words(const char *line, bool only_numbers) {
    size_t count = 0;
    for (line += strspn(line, " "); *line != '\0'; line += strspn(line, " "), count++) {
        char word[80];
        size_t length = strcspn(line, " ");
        (void)snprintf(word, sizeof word, "%.*s", (int)MT_MIN(length, sizeof word), line);
        if (only_numbers && (is_flag(word) || !mt_cell_number(&(double){0}, word, '.')))
            return 0;
        line += length;
    }
    return count;
}

/* NumPy's default is numbers with spaces between them, below a comment with a word for each. A lone cell may
 * group its thousands with spaces. */
static bool is_spaced(const char *line, const char *below, size_t least_cells) {
    if (least_cells < 2)
        return false;
    size_t numbers_below = below != NULL ? count_words(below, true) : 0;
    return count_words(line, true) >= least_cells ||
           (numbers_below >= least_cells && count_words(line + (*line == '#'), false) == numbers_below);
}

static mt_dialect dialect_of(const mt_sample *s, const mt_sampled_line *line) {
    return (mt_dialect){(char)(line->delimiter != 0 ? line->delimiter : ','), s->lines->dialect.quotes};
}

/* The cells lie in two copies of the line, since it may have a million, and trimming spoils one. */
static mt_status keep_cells(mt_sample *s, mt_sampled_line *line, const char *text) {
    MT_BUFFER(cells);
    char *trimmed = mt_take_text(s->memory, text, strlen(text));
    char *rest = mt_take_text(s->memory, text, strlen(text));
    MT_TRY(mt_scope_status(s->memory));
    MT_TRY(mt_split_cells(&cells, trimmed, dialect_of(s, line)));
    line->cells = (mt_names){mt_take(s->memory, cells.size, 1), cells.size / sizeof(char *)};
    line->untrimmed = (mt_names){mt_take(s->memory, cells.size, 1), line->cells.count};
    MT_TRY(mt_scope_status(s->memory));
    memcpy(line->cells.items, cells.data, cells.size);
    for (size_t i = 0; i < line->cells.count; i++) {
        mt_csv_cell cell;
        rest = mt_cut_cell(&cell, rest, dialect_of(s, line));
        line->untrimmed.items[i] = cell.text;
    }
    return MT_OK;
}

static mt_status examine(mt_sample *s, mt_sampled_line *line, char *text) {
    MT_BUFFER(next);
    mt_peek further = line->after;
    const char *below = mt_lines_peek(s->lines, &further, &next) ? (const char *)next.data : NULL;
    line->delimiter = mt_guess_delimiter(text, below, s->least_cells);
    if (line->delimiter == 0 && is_spaced(text, below, s->least_cells)) {
        line->delimiter = ' ';
        text = mt_text_trim(text + (*text == '#'));
    }
    MT_TRY(keep_cells(s, line, text));
    for (size_t i = 0; i < line->cells.count; i++) {
        const char *cell = line->cells.items[i];
        if (*cell == '\0')
            continue;
        line->filled++;
        line->reach = i + 1;
        line->flags += is_flag(cell);
        line->numbers += !is_flag(cell) && mt_is_number_cell(cell);
    }
    return MT_OK;
}

const mt_sampled_line *mt_sample_line(mt_sample *s, size_t index) {
    MT_BUFFER(text);
    while (s->count <= index && s->count < MT_COUNT(s->first) && s->failure.status == MT_OK) {
        mt_sampled_line line = {.after = s->count > 0 ? s->first[s->count - 1].after : (mt_peek){0}};
        if (!mt_lines_peek(s->lines, &line.after, &text))
            break;
        line.number = line.after.line;
        mt_failure_keep(&s->failure, mt_at_index(examine(s, &line, (char *)text.data), "line", line.number));
        if (s->failure.status == MT_OK)
            s->first[s->count++] = line;
    }
    return index < s->count ? &s->first[index] : NULL;
}

enum { SAW_NUMBER = 1, SAW_TEXT = 2, SAW_THE_SAME = 4, SAW_FLAG = 8 };

static void compare_with_line(uint8_t *seen, const mt_names *above, const mt_names *cells) {
    size_t count = MT_MIN(above->count, cells->count), same = 0;
    for (size_t i = 0; i < count; i++)
        same += strcmp(above->items[i], cells->items[i]) == 0;
    /* Files that were joined have their whole header again. */
    if (same == count && count > 1)
        return;
    for (size_t i = 0; i < count; i++) {
        double value;
        bool is_number = read_number(&value, cells->items[i]);
        seen[i] |= !is_number ? SAW_TEXT : isnan(value) ? 0 : SAW_NUMBER;
        seen[i] |= strcmp(above->items[i], cells->items[i]) == 0 ? SAW_THE_SAME : 0;
        seen[i] |= is_flag(cells->items[i]) ? SAW_FLAG : 0;
    }
}

mt_evidence mt_sample_evidence(mt_sample *s, const mt_sampled_line *line) {
    MT_BUFFER(text);
    MT_BUFFER(cells);
    mt_evidence evidence = {0};
    mt_peek peek = line->after;
    uint8_t *seen = mt_take(s->memory, line->cells.count, 1);
    mt_failure_keep(&s->failure, mt_scope_status(s->memory));
    if (seen == NULL)
        return evidence;
    for (size_t i = 0; i < LINES_COMPARED && mt_lines_peek(s->lines, &peek, &text); i++)
        if (!mt_is_rule((const char *)text.data) && !mt_is_footer((const char *)text.data) &&
            mt_split_cells(&cells, (char *)text.data, dialect_of(s, line)) == MT_OK)
            compare_with_line(seen, &line->cells,
                              &(mt_names){(const char **)cells.data, cells.size / sizeof(char *)});
    for (size_t i = 0; i < line->cells.count; i++) {
        const char *cell = line->cells.items[i];
        bool is_text = !mt_is_number_cell(cell);
        evidence.over_numbers += is_text && (seen[i] & (SAW_NUMBER | SAW_TEXT)) == SAW_NUMBER;
        evidence.recurring += is_text && (seen[i] & SAW_THE_SAME) != 0;
        evidence.flags_recur |= is_flag(cell) && (seen[i] & SAW_FLAG) != 0;
    }
    return evidence;
}
