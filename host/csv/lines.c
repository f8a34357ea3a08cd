#include "csv/lines.h"

#include <string.h>

static mt_status decode(mt_lines *lines) {
    mt_status status = mt_decode(&lines->decoder, &lines->text, &lines->raw, lines->intake.ended);
    if (status != MT_BAD_INPUT)
        return status;
    size_t breaks = mt_count_byte((const char *)lines->text.data, lines->text.size, '\n');
    breaks -= breaks > 0 && lines->after_return && lines->text.data[0] == '\n';
    return MT_FAIL(status, "line %zu: %s; name the file's own with %sencoding, such as windows-1252 or gbk",
                   lines->next_line + breaks + 1, mt_error(), mt_option_prefix(lines));
}

static bool is_break(uint8_t byte) {
    return byte == '\r' || byte == '\n';
}

static void note_whole_lines(mt_lines *lines, size_t new_from) {
    const uint8_t *text = lines->text.data;
    for (size_t at = lines->text.size; at-- > MT_MAX(new_from, (size_t)1);) {
        if (is_break(text[at]) && !is_break(text[at - 1])) {
            lines->whole_until = at;
            return;
        }
    }
}

static mt_status read_more(mt_lines *lines) {
    mt_buffer_drop_front(&lines->text, lines->next);
    lines->discarded += lines->next;
    lines->whole_until -= MT_MIN(lines->whole_until, lines->next);
    lines->filler_until -= MT_MIN(lines->filler_until, lines->next);
    lines->next = 0;
    size_t raw_before = lines->raw.size, text_before = lines->text.size;
    MT_TRY(mt_intake_read(&lines->intake, &lines->raw));
    lines->bytes_read += lines->raw.size - raw_before;
    mt_status status = decode(lines);
    note_whole_lines(lines, text_before);
    return status;
}

mt_status mt_lines_read_more(mt_lines *lines) {
    MT_TRY(mt_failure_raise(&lines->failure));
    mt_failure_keep(&lines->failure, read_more(lines));
    return MT_OK;
}

void mt_lines_fill(mt_lines *lines, size_t bytes) {
    while (!lines->intake.ended && mt_lines_bytes_ahead(lines) < bytes && mt_intake_is_file(&lines->intake) &&
           mt_lines_read_more(lines) == MT_OK)
        continue;
}

/* A read that fails may have reached the end too, but then the text is not all of the file. */
static bool has_ended(const mt_lines *lines) {
    return lines->intake.ended && lines->failure.status == MT_OK;
}

/* Files that were joined have one at the start of a later line. */
static const char byte_order_mark[] = "\xef\xbb\xbf";

static size_t mark_length(const char *line) {
    return strncmp(line, byte_order_mark, strlen(byte_order_mark)) == 0 ? strlen(byte_order_mark) : 0;
}

typedef struct {
    size_t length, breaks;
    size_t after_quotes; /* just past the last closing quote, or 0 */
    bool open_quote;
} line_so_far;

/* A quote counts only where a cell starts, or as the second of a doubled pair. */
static bool opens_quote(const line_so_far *line, const char *text, char delimiter) {
    size_t at = line->length;
    if (at == line->after_quotes)
        return true;
    while (at > 0 && text[at - 1] == ' ' && delimiter != ' ')
        at--;
    if (at == 0 || at == mark_length(text))
        return true;
    return delimiter != 0 ? text[at - 1] == delimiter : strchr(",;\t|", text[at - 1]) != NULL;
}

static bool is_escaped(const char *text, size_t at) {
    size_t backslashes = 0;
    while (backslashes < at && text[at - backslashes - 1] == '\\')
        backslashes++;
    return backslashes % 2 == 1;
}

static void pass_quote(line_so_far *line, const char *text, mt_dialect dialect) {
    if (!line->open_quote) {
        line->open_quote = dialect.quotes != MT_QUOTES_NONE && opens_quote(line, text, dialect.delimiter);
    } else if (dialect.quotes != MT_QUOTES_BACKSLASH || !is_escaped(text, line->length)) {
        line->open_quote = false;
        line->after_quotes = line->length + 1;
    }
}

/* Goes on to the end of the line at `text`, or of all of it if it has no end yet. */
static void measure_line(line_so_far *line, const char *text, mt_dialect dialect) {
    for (;; line->length++) {
        line->length += strcspn(text + line->length, "\"\r\n");
        const char *found = text + line->length;
        if (*found == '"')
            pass_quote(line, text, dialect);
        else if (*found != '\0' && line->open_quote)
            line->breaks += *found == '\r' || found[-1] != '\r';
        else
            return;
    }
}

/* How many bytes at `text` belong to the return before it. Python on Windows may end a line in \r\r\n. */
static size_t rest_of_ending(const char *text) {
    size_t returns = *text == '\r';
    return text[returns] == '\n' ? returns + 1 : 0;
}

mt_status mt_lines_next(mt_lines *lines, char **line) {
    lines->line = lines->next_line + 1;
    for (line_so_far so_far = {0};;) {
        bool ends_in_return = mt_lines_bytes_ahead(lines) == 1 && lines->text.data[lines->next] == '\r';
        if (lines->after_return && ends_in_return && !lines->intake.ended) {
            MT_TRY(mt_lines_read_more(lines));
            continue;
        }
        if (lines->after_return && lines->next < lines->text.size) {
            lines->next += rest_of_ending((const char *)lines->text.data + lines->next);
            lines->after_return = false;
        }
        size_t left = lines->text.size - lines->next;
        char *start = left > 0 ? (char *)lines->text.data + lines->next : NULL;
        if (start != NULL)
            measure_line(&so_far, start, lines->dialect);
        size_t length = so_far.length;
        if (start != NULL && length < left && start[length] == '\0')
            return MT_FAIL(
                MT_BAD_INPUT,
                "line %zu: a zero byte, so this is no text, or it needs %sencoding utf-16le or utf-16be",
                lines->line, mt_option_prefix(lines));
        if (so_far.open_quote && (length > MT_MAX_LINE || has_ended(lines)))
            return MT_FAIL(MT_BAD_INPUT, "line %zu: a quote is never closed" MT_QUOTES_REMEDY, lines->line,
                           mt_option_prefix(lines), mt_option_prefix(lines));
        if (length > MT_MAX_LINE)
            return MT_FAIL(MT_BAD_INPUT, "line %zu: longer than the limit of 64 MiB", lines->line);
        if (length < left || has_ended(lines)) {
            *line = start;
            if (start == NULL)
                return MT_OK;
            size_t mark = mark_length(start);
            lines->last_line = (mt_span){lines->discarded + lines->next + mark, length - mark};
            lines->after_return = start[length] == '\r';
            lines->next += length + (length < left);
            lines->next_line += 1 + so_far.breaks;
            start[length] = '\0';
            *line += mark;
            return MT_OK;
        }
        MT_TRY(mt_lines_read_more(lines));
    }
}

bool mt_lines_peek(const mt_lines *lines, mt_peek *peek, mt_buffer *copy) {
    while (peek->offset < mt_lines_bytes_ahead(lines)) {
        const char *start = (const char *)lines->text.data + lines->next + peek->offset;
        bool after_return = peek->offset > 0 ? start[-1] == '\r' : lines->after_return;
        if (after_return && rest_of_ending(start) > 0) {
            peek->offset += rest_of_ending(start);
            continue;
        }
        line_so_far found = {0};
        measure_line(&found, start, lines->dialect);
        bool is_last = has_ended(lines) && peek->offset + found.length == mt_lines_bytes_ahead(lines);
        if (found.open_quote || (start[found.length] == '\0' && !is_last))
            return false;
        peek->offset += found.length + 1;
        peek->line = lines->next_line + peek->lines_passed + 1;
        peek->lines_passed += 1 + found.breaks;
        size_t mark = mark_length(start);
        if (mark + strspn(start + mark, " ") >= found.length)
            continue;
        copy->size = 0;
        mt_buffer_append(copy, start + mark, found.length - mark);
        return !copy->failed;
    }
    return false;
}

mt_status mt_lines_after_filler(mt_lines *lines, const char **rest) {
    const char filler[] = {lines->dialect.delimiter, ' ', '\t', '\x1a', '\r', '\n', '\0'};
    for (;;) {
        const char *text = (const char *)lines->text.data;
        lines->filler_until = MT_MAX(lines->filler_until, lines->next);
        lines->filler_until += strspn(text + lines->filler_until, filler);
        bool all_filler = lines->filler_until == lines->text.size;
        *rest = all_filler && has_ended(lines) ? NULL : text + lines->filler_until;
        if (lines->intake.ended || !all_filler || lines->text.size > MT_MAX_LINE ||
            !mt_intake_ready(&lines->intake))
            return MT_OK;
        MT_TRY(mt_lines_read_more(lines));
    }
}

bool mt_lines_ready(const mt_lines *lines) {
    return lines->intake.ended || lines->next < lines->whole_until || mt_intake_ready(&lines->intake);
}

double mt_lines_bytes_used(const mt_lines *lines) {
    size_t unused = lines->decoder.converter == NULL ? lines->text.size - lines->next : 0;
    return (double)lines->intake.bytes_used *
           (1 - (double)unused / (double)MT_MAX(lines->bytes_read, (size_t)1));
}

void mt_lines_free(mt_lines *lines) {
    mt_text_decoder_free(&lines->decoder);
    mt_intake_free(&lines->intake);
    mt_buffer_free(&lines->raw);
    mt_buffer_free(&lines->text);
}
