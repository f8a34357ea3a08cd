#include "rows/dialect.h"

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

/* Bytes of blank at `text`: a space, a tab that delimits nothing, or a no-break space. */
static size_t blank(const char *text, char delimiter) {
    return *text == ' ' || (*text == '\t' && delimiter != '\t') ? 1
           : text[0] == '\xc2' && text[1] == '\xa0'             ? 2
                                                                : 0;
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

char *mt_cut_cell(char **cell, char *in, mt_dialect dialect) {
    char delimiter = dialect.delimiter;
    for (size_t skip; (skip = blank(in, delimiter)) > 0;)
        in += skip;
    char *out = *cell = in;
    if (*in == '"' && dialect.quotes != MT_QUOTES_NONE)
        in = unquote(&out, in, dialect.quotes);
    char *end = out;
    while (*in != delimiter && *in != '\0') {
        size_t skip = blank(in, delimiter);
        for (size_t i = 0; i < MT_MAX(skip, (size_t)1); i++)
            *out++ = *in++;
        end = skip > 0 ? end : out;
    }
    char *next = *in == delimiter ? in + 1 : NULL;
    *end = '\0';
    return next;
}

static char *cut_untrimmed_cell(char **cell, char *in, mt_dialect dialect) {
    if (in[strspn(in, " ")] == '"' && dialect.quotes != MT_QUOTES_NONE)
        return mt_cut_cell(cell, in, dialect);
    *cell = strsep(&in, (char[]){dialect.delimiter, '\0'});
    return in;
}

static mt_status split(mt_buffer *cells, char *line, mt_dialect dialect,
                       char *(*cut)(char **, char *, mt_dialect)) {
    size_t most = 1, count = 0;
    for (size_t i = 0, length = strlen(line); i < length; i++)
        most += line[i] == dialect.delimiter;
    most = MT_MIN(most, (size_t)MT_MAX_COLUMNS);
    cells->size = 0;
    char **out = mt_buffer_extend(cells, most * sizeof *out);
    MT_TRY(mt_buffer_status(cells));
    while (line != NULL && count < most)
        line = cut(&out[count++], line, dialect);
    cells->size = count * sizeof *out;
    return line == NULL ? MT_OK : MT_FAIL(MT_BAD_INPUT, "over the limit of %d columns", MT_MAX_COLUMNS);
}

mt_status mt_split_cells(mt_buffer *cells, char *line, mt_dialect dialect) {
    return split(cells, line, dialect, mt_cut_cell);
}

mt_status mt_split_untrimmed(mt_buffer *cells, char *line, mt_dialect dialect) {
    return split(cells, line, dialect, dialect.delimiter == ' ' ? mt_cut_cell : cut_untrimmed_cell);
}

mt_status mt_split_copy_untrimmed(mt_untrimmed_cells *out, const char *line, mt_dialect dialect) {
    out->cells.size = 0;
    if (strpbrk(line, " \t\xa0") == NULL)
        return MT_OK;
    out->line.size = 0;
    mt_buffer_append(&out->line, line, strlen(line) + 1);
    MT_TRY(mt_buffer_status(&out->line));
    return mt_split_untrimmed(&out->cells, (char *)out->line.data, dialect);
}

void mt_untrimmed_cells_free(mt_untrimmed_cells *untrimmed) {
    mt_buffer_free(&untrimmed->line);
    mt_buffer_free(&untrimmed->cells);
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

void mt_cell_decode(mt_buffer *out, const char *cell) {
    mt_buffer_append(out, cell, strlen(cell) + 1);
}
