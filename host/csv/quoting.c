#include "csv/quoting.h"

#include <string.h>
#include <strings.h>

#include "csv/sample.h"
#include "model/category_names.h"

typedef struct {
    size_t cells, quoted;
    size_t needlessly_quoted;
    size_t bare_texts; /* a writer that quotes its texts leaves only numbers, truth values and dates bare */
} quote_counts;

/* Writers differ in what they must quote. SQLite quotes the most: blanks, and any letter outside ASCII. */
static bool may_need_quotes(const char *text) {
    for (const char *at = text; *at != '\0'; at++)
        if ((unsigned char)*at <= ' ' || (unsigned char)*at > '~' || strchr("\"',;|#\\", *at) != NULL)
            return true;
    return *text == '\0';
}

/* Spoils `line`. */
static quote_counts count_quotes(char *line, mt_dialect dialect) {
    quote_counts counts = {0};
    for (; line != NULL; counts.cells++) {
        mt_csv_cell cell;
        char time[MT_TIME_SIZE];
        line = mt_cut_cell(&cell, line, dialect);
        const char *text = mt_trim_cell(&cell);
        counts.quoted += cell.is_quoted;
        counts.needlessly_quoted += cell.is_quoted && !may_need_quotes(text);
        counts.bare_texts += !cell.is_quoted && !mt_is_number_cell(text) && !mt_spell_time(time, text);
    }
    return counts;
}

mt_quoting mt_find_quoting(const mt_reader *r) {
    MT_BUFFER(line);
    if (r->header_text == NULL || *r->header_text != '"')
        return MT_QUOTES_AS_NEEDED;
    mt_buffer_append(&line, r->header_text, strlen(r->header_text));
    quote_counts header = count_quotes((char *)line.data, r->lines.dialect);
    if (header.quoted < header.cells || !mt_lines_peek(&r->lines, &(mt_peek){0}, &line))
        return MT_QUOTES_AS_NEEDED;
    quote_counts row = count_quotes((char *)line.data, r->lines.dialect);
    if (row.quoted == 0 || row.bare_texts > 0 || header.needlessly_quoted + row.needlessly_quoted == 0)
        return MT_QUOTES_AS_NEEDED;
    return row.quoted < row.cells ? MT_QUOTES_TEXTS : MT_QUOTES_ALL;
}

/* Only an ID, or a category that has an answer of its own when it is unseen, makes the search worth its time.
 */
static bool do_quoted_words_matter(const mt_reader *r) {
    const mt_schema *schema = r->schema;
    return schema->id != NULL ||
           (schema->categories != NULL && (schema->unseen_apart || schema->refusals != NULL));
}

mt_quoted_words mt_find_quoted_words(const mt_reader *r) {
    MT_BUFFER(line);
    MT_SCOPE(scope);
    /* A null that is alone on its line is put in quotes, so that the line is not blank. */
    if (r->quoting == MT_QUOTES_ALL || r->width == 1)
        return MT_WORDS_ARE_NULLS;
    bool *is_numeric = do_quoted_words_matter(r) ? mt_take(&scope, r->width, sizeof *is_numeric) : NULL;
    if (is_numeric == NULL)
        return MT_WORDS_IN_DOUBT;
    for (size_t f = 0; f < r->schema->features; f++)
        is_numeric[r->places[f]] = r->columns[f].count == 0;
    mt_quoted_words found = MT_WORDS_IN_DOUBT;
    for (mt_peek peek = {0}; mt_lines_peek(&r->lines, &peek, &line);) {
        char *rest = (char *)line.data;
        for (size_t column = 0; column < r->width && rest != NULL; column++) {
            mt_csv_cell cell;
            rest = mt_cut_cell(&cell, rest, r->lines.dialect);
            if (strchr("Nn#<\\", *cell.text) == NULL || !mt_is_missing_word(cell.text, strlen(cell.text)))
                continue;
            /* A bare NaN is a float, which a writer leaves bare whatever it does with nulls. */
            if (!cell.is_quoted && strcasecmp(cell.text, "nan") != 0)
                return MT_WORDS_ARE_TEXTS;
            if (cell.is_quoted && is_numeric[column])
                found = MT_WORDS_ARE_NULLS;
        }
    }
    return found;
}
