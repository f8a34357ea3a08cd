#include "csv/dialect.h"

#include <string.h>

#include "base/text.h"

static const char delimiters[] = "\t;|,";
enum { DELIMITERS = sizeof delimiters - 1, COMMA = DELIMITERS - 1 };

static void count_delimiters(size_t counts[DELIMITERS], const char *line) {
    for (bool quoted = false; *line != '\0'; line++) {
        quoted ^= *line == '"';
        if (!quoted && strchr(delimiters, *line) != NULL)
            counts[strchr(delimiters, *line) - delimiters]++;
    }
}

char mt_guess_delimiter(const char *line, const char *below, size_t cells) {
    size_t counts[DELIMITERS] = {0}, counts_below[DELIMITERS] = {0}, best = COMMA;
    count_delimiters(counts, line);
    count_delimiters(counts_below, below != NULL ? below : "");
    for (size_t i = 0; i < COMMA; i++) {
        bool commas_fit_better =
            counts[COMMA] > 0 && counts[COMMA] == counts_below[COMMA] && counts[i] != counts_below[i];
        if (commas_fit_better)
            continue;
        if (counts[i] > 0 && counts[i] + 1 >= cells)
            return delimiters[i];
        best = counts[i] > counts[best] ? i : best;
    }
    return (char)(counts[best] == 0 ? 0 : delimiters[best]);
}

/* Passes spaces, no-break spaces, and tabs that delimit nothing. */
static char *after_blanks(char *text, char delimiter) {
    for (;; text++) {
        if (text[0] == '\xc2' && text[1] == '\xa0')
            text++;
        else if (*text != ' ' && (*text != '\t' || delimiter == '\t'))
            return text;
    }
}

/* Moves the text within the quotes at `in` to `out`, and returns what follows them. */
static char *unquote(char **out, char *in, mt_quotes quotes) {
    for (in++; *in != '\0'; in++) {
        bool escapes = quotes == MT_QUOTES_BACKSLASH && in[0] == '\\' && in[1] != '\0';
        if (escapes || (in[0] == '"' && in[1] == '"'))
            in++;
        else if (in[0] == '"')
            return in + 1;
        *(*out)++ = *in;
    }
    return in;
}

char *mt_cut_cell(mt_csv_cell *cell, char *line, mt_dialect dialect) {
    char *rest = after_blanks(line, dialect.delimiter);
    *cell = (mt_csv_cell){.text = dialect.delimiter == ' ' ? rest : line,
                          .is_quoted = *rest == '"' && dialect.quotes != MT_QUOTES_NONE};
    if (cell->is_quoted) {
        char *out = cell->text;
        rest = unquote(&out, rest, dialect.quotes);
        *out = '\0';
    }
    char *end = strchrnul(rest, dialect.delimiter);
    char *next = *end != '\0' ? end + 1 : NULL;
    *end = '\0';
    cell->has_stray_quote = cell->is_quoted && *after_blanks(rest, dialect.delimiter) != '\0';
    return next;
}

char *mt_trim_cell(mt_csv_cell *cell) {
    if (!cell->is_quoted) {
        size_t length = mt_text_bare((const char **)&cell->text);
        cell->text[length] = '\0';
    }
    return cell->text;
}

mt_status mt_split_cells(mt_buffer *cells, char *line, mt_dialect dialect) {
    cells->size = 0;
    for (size_t count = 0; line != NULL; count++) {
        mt_csv_cell cell;
        if (count == MT_MAX_COLUMNS)
            return MT_FAIL(MT_BAD_INPUT, "over the limit of %d columns", MT_MAX_COLUMNS);
        line = mt_cut_cell(&cell, line, dialect);
        char *text = mt_trim_cell(&cell);
        mt_buffer_append(cells, &text, sizeof text);
    }
    return mt_buffer_status(cells);
}

bool mt_is_rule(const char *line) {
    return line[strspn(line, "-+=:|,; \t")] == '\0' &&
           (strstr(line, "---") != NULL || strstr(line, "-+-") != NULL);
}

bool mt_is_footer(const char *line) {
    static const char *const endings[] = {" row)", " rows)", " row affected)", " rows affected)", NULL};
    size_t digits = *line == '(' ? strspn(line + 1, "0123456789") : 0;
    return (digits > 0 && mt_text_find(endings, line + 1 + digits) >= 0) || strcmp(line, "\\.") == 0;
}
