#include "rows/lines.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"

enum { CHUNK = 1 << 18 };

static void discard_front(mt_buffer *buffer, size_t size) {
    buffer->size -= size;
    if (size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size + 1);
}

static mt_status decode(mt_lines *lines) {
    size_t left = lines->raw.size, room = 2 * left;
    if (lines->utf16 == NULL) {
        mt_buffer_append(&lines->text, lines->raw.data, left);
        lines->raw.size = 0;
        return mt_buffer_status(&lines->text);
    }
    char *in = (char *)lines->raw.data, *out = mt_buffer_extend(&lines->text, room);
    MT_TRY(mt_buffer_status(&lines->text));
    bool whole =
        iconv(lines->utf16, &in, &left, &out, &room) != (size_t)-1 || (errno == EINVAL && !lines->ended);
    lines->text.data[lines->text.size -= room] = 0;
    discard_front(&lines->raw, lines->raw.size - left);
    return whole ? MT_OK : MT_FAIL(MT_BAD_INPUT, "byte %zu: malformed UTF-16", lines->bytes_read - left);
}

static mt_status read_more(mt_lines *lines) {
    discard_front(&lines->text, lines->next);
    lines->next = 0;
    uint8_t *end = mt_buffer_extend(&lines->raw, CHUNK);
    MT_TRY(mt_buffer_status(&lines->raw));
    ssize_t got = read(lines->descriptor, end, CHUNK);
    lines->raw.size -= CHUNK - (size_t)MT_MAX(got, 0);
    if (got < 0)
        return errno == EINTR ? MT_OK : MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    lines->bytes_read += (size_t)got;
    lines->ended = got == 0;
    if (!lines->started) {
        if (lines->raw.size < 2 && !lines->ended)
            return MT_OK;
        const char *encoding = mt_utf16_encoding(lines->raw.data, lines->raw.size);
        if (encoding != NULL && (intptr_t)(lines->utf16 = iconv_open("utf-8", encoding)) == -1) {
            lines->utf16 = NULL;
            return MT_FAIL(MT_FAULT, "this system cannot decode %s", encoding);
        }
        lines->started = true;
    }
    return decode(lines);
}

/* The length of the line at `text`, or of all of it if it has no end yet. A quote counts only where a cell
 * starts. */
static size_t measure_line(const char *text, size_t *breaks, bool *open_quote) {
    size_t at = 0;
    *breaks = 0;
    *open_quote = false;
    while (text[at += strcspn(text + at, "\"\r\n")] == '"') {
        size_t before = at;
        while (before > 0 && text[before - 1] == ' ')
            before--;
        bool opens = before == 0 || strchr(",;\t|\"\xbf", text[before - 1]) != NULL;
        for (at++; opens && text[at] != '"'; at++) {
            if ((*open_quote = text[at] == '\0'))
                return at;
            *breaks += text[at] == '\n';
        }
        at += opens;
    }
    return at;
}

mt_status mt_lines_next(mt_lines *lines, char **line) {
    lines->line = lines->next_line + 1;
    for (;;) {
        if (lines->after_return && lines->next < lines->text.size) {
            lines->next += lines->text.data[lines->next] == '\n';
            lines->after_return = false;
        }
        size_t left = lines->text.size - lines->next, breaks = 0;
        char *start = left > 0 ? (char *)lines->text.data + lines->next : NULL;
        bool open_quote = false;
        size_t length = start != NULL ? measure_line(start, &breaks, &open_quote) : 0;
        if (start != NULL && length < left && start[length] == '\0')
            return MT_FAIL(MT_BAD_INPUT, "line %zu: a zero byte, so this is not a text file", lines->line);
        if (length > MT_MAX_LINE || (open_quote && lines->ended))
            return MT_FAIL(MT_BAD_INPUT, "line %zu: %s", lines->line,
                           open_quote ? "a quote is never closed" : "longer than the limit of 64 MiB");
        if (length < left || lines->ended) {
            *line = start;
            if (start == NULL)
                return MT_OK;
            lines->after_return = start[length] == '\r';
            lines->next += length + (length < left);
            lines->next_line += 1 + breaks;
            start[length] = '\0';
            *line += strncmp(start, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
            return MT_OK;
        }
        MT_TRY(read_more(lines));
    }
}

const char *mt_lines_ahead(const mt_lines *lines) {
    return lines->next < lines->text.size ? (const char *)lines->text.data + lines->next : "";
}

static bool readable(const mt_lines *lines) {
    return poll(&(struct pollfd){lines->descriptor, POLLIN, 0}, 1, 20) != 0;
}

mt_status mt_lines_end_with(mt_lines *lines, bool *ends, const char *characters) {
    for (;;) {
        const char *ahead = mt_lines_ahead(lines);
        size_t length = strspn(ahead, characters);
        *ends = lines->next + length == lines->text.size && lines->ended;
        if (lines->ended || lines->next + length < lines->text.size || length > MT_MAX_LINE || !readable(lines))
            return MT_OK;
        MT_TRY(read_more(lines));
    }
}

bool mt_lines_ready(const mt_lines *lines) {
    const char *ahead = mt_lines_ahead(lines);
    return lines->ended || strpbrk(ahead + strspn(ahead, "\r\n"), "\r\n") != NULL || readable(lines);
}

void mt_lines_free(mt_lines *lines) {
    if (lines->utf16 != NULL)
        iconv_close(lines->utf16);
    mt_buffer_free(&lines->raw);
    mt_buffer_free(&lines->text);
}

/* Bytes of blank at `text`: a space, a tab that delimits nothing, or a no-break space. */
static size_t blank(const char *text, char delimiter) {
    return *text == ' ' || (*text == '\t' && delimiter != '\t') ? 1
           : text[0] == '\xc2' && text[1] == '\xa0'             ? 2
                                                                : 0;
}

static char *cut_cell(char **cell, char *in, char delimiter) {
    for (size_t skip; (skip = blank(in, delimiter)) > 0;)
        in += skip;
    char *out = *cell = in, *end = in;
    for (bool quoted = *in == '"' && in++; quoted && *in != '\0'; end = out) {
        quoted = in[0] != '"' || in[1] == '"';
        in += *in == '"';
        if (quoted)
            *out++ = *in++;
    }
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

mt_status mt_split_cells(mt_buffer *cells, char *line, char delimiter) {
    size_t most = 1, count = 0;
    for (size_t i = 0, length = strlen(line); i < length; i++)
        most += line[i] == delimiter;
    cells->size = 0;
    char **out = mt_buffer_extend(cells, most * sizeof *out);
    MT_TRY(mt_buffer_status(cells));
    while (line != NULL)
        line = cut_cell(&out[count++], line, delimiter);
    cells->size = count * sizeof *out;
    return MT_OK;
}

void mt_cell_decode(mt_buffer *out, const char *cell) {
    size_t size = strlen(cell), at = 0, length = 1;
    while (at < size && (length = mt_utf8_length(cell + at, size - at)) > 0)
        at += length;
    iconv_t converter = length == 0 ? iconv_open("utf-8//IGNORE", "windows-1252") : NULL;
    if (converter == NULL || (intptr_t)converter == -1) {
        mt_buffer_append(out, cell, size + 1);
        return;
    }
    size_t room = 3 * size;
    char *in = (char *)cell, *text = mt_buffer_extend(out, room);
    if (text != NULL) {
        (void)iconv(converter, &in, &size, &text, &room);
        out->size -= room;
    }
    iconv_close(converter);
    mt_buffer_append(out, "", 1);
}
