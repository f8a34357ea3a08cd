#include "base/encoding.h"

#include <errno.h>
#include <string.h>

#include "base/text.h"

enum { LONGEST_CHARACTER = 4, BLOCK = 64 };

void mt_buffer_drop_front(mt_buffer *buffer, size_t size) {
    buffer->size -= size;
    if (size > 0)
        memmove(buffer->data, buffer->data + size, buffer->size + 1);
}

size_t mt_count_byte(const char *text, size_t size, char byte) {
    size_t count = 0;
    for (size_t i = 0; i < size; i++)
        count += text[i] == byte;
    return count;
}

typedef struct {
    const char *bytes, *encoding;
    size_t size;
} byte_order_mark;

/* NULL if there is none. The first mark starts like the third, so their order matters. */
static const byte_order_mark *find_mark(const mt_buffer *raw) {
    static const byte_order_mark marks[] = {{"\xff\xfe\0\0", "UTF-32LE", 4},
                                            {"\0\0\xfe\xff", "UTF-32BE", 4},
                                            {"\xff\xfe", "UTF-16LE", 2},
                                            {"\xfe\xff", "UTF-16BE", 2},
                                            {"\xef\xbb\xbf", NULL, 3}};
    for (size_t i = 0; i < MT_COUNT(marks); i++)
        if (raw->size >= marks[i].size && memcmp(raw->data, marks[i].bytes, marks[i].size) == 0)
            return &marks[i];
    return NULL;
}

bool mt_has_byte_order_mark(const mt_buffer *raw) {
    return find_mark(raw) != NULL;
}

/* A name such as GBK//IGNORE would make iconv drop what it cannot decode. */
static mt_status open_converter(iconv_t *converter, const char *encoding) {
    *converter = strchr(encoding, '/') == NULL ? iconv_open("UTF-8", encoding) : NULL;
    if ((intptr_t)*converter == -1)
        *converter = NULL;
    if (*converter == NULL)
        return MT_FAIL(MT_BAD_INPUT, "this system has no encoding \"%.40s\"; `iconv --list` names them",
                       encoding);
    return MT_OK;
}

mt_status mt_check_encoding(const char *encoding) {
    mt_text_decoder trial = {0};
    MT_TRY(open_converter(&trial.converter, encoding));
    mt_text_decoder_free(&trial);
    return MT_OK;
}

static mt_status start(mt_text_decoder *decoder, mt_buffer *raw) {
    const byte_order_mark *mark = find_mark(raw);
    decoder->started = true;
    if (mark != NULL) {
        decoder->encoding = mark->encoding;
        mt_buffer_drop_front(raw, mark->size);
    }
    if (decoder->encoding != NULL && *decoder->encoding != '\0')
        return open_converter(&decoder->converter, decoder->encoding);
    decoder->encoding = "UTF-8";
    return MT_OK;
}

static bool is_ascii_block(const char *text) {
    unsigned char bits = 0;
    for (size_t i = 0; i < BLOCK; i++)
        bits |= (unsigned char)text[i];
    return bits < 0x80;
}

/* How many bytes at the start are well-formed UTF-8. Passing them through iconv would change nothing, and take
 * longer than reading the rows in them. */
static size_t utf8_prefix(const char *text, size_t size) {
    size_t at = 0;
    while (at < size) {
        size_t end = MT_MIN(at + BLOCK, size);
        if (end - at == BLOCK && is_ascii_block(text + at))
            at = end;
        for (size_t length; at < end; at += length) {
            length = (unsigned char)text[at] < 0x80 ? 1 : mt_utf8_length(text + at, size - at);
            if (length == 0)
                return at;
        }
    }
    return at;
}

bool mt_is_utf8(const char *text) {
    return utf8_prefix(text, strlen(text)) == strlen(text);
}

/* Returns how many bytes of `raw` it has used. A converter may hold a letter back for an accent to follow. */
static size_t convert(iconv_t converter, mt_buffer *text, const mt_buffer *raw, bool is_last) {
    enum { ROOM = 64 << 10 };
    char *in = (char *)raw->data;
    size_t left = raw->size;
    for (bool is_full = true; is_full;) {
        size_t room = ROOM;
        char *out = mt_buffer_extend(text, room);
        if (out == NULL)
            break;
        is_full = iconv(converter, &in, &left, &out, &room) == (size_t)-1 && errno == E2BIG;
        if (is_last && left == 0)
            is_full = iconv(converter, NULL, NULL, &out, &room) == (size_t)-1;
        text->size -= room;
        text->data[text->size] = 0;
    }
    return raw->size - left;
}

mt_status mt_decode(mt_text_decoder *decoder, mt_buffer *text, mt_buffer *raw, bool is_last) {
    bool may_be_a_mark = raw->size < LONGEST_CHARACTER && (raw->size == 0 || raw->data[raw->size - 1] != '\n');
    if (!decoder->started && may_be_a_mark && !is_last)
        return MT_OK;
    if (!decoder->started)
        MT_TRY(start(decoder, raw));
    size_t used;
    if (decoder->converter != NULL) {
        used = convert(decoder->converter, text, raw, is_last);
    } else {
        used = utf8_prefix((const char *)raw->data, raw->size);
        mt_buffer_append(text, raw->data, used);
    }
    MT_TRY(mt_buffer_status(text));
    mt_buffer_drop_front(raw, used);
    /* A few bytes that are left may be the start of a character whose end has yet to come. */
    if (raw->size == 0 || (raw->size < LONGEST_CHARACTER && !is_last))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the text is not in the encoding %s", decoder->encoding);
}

void mt_text_decoder_free(mt_text_decoder *decoder) {
    if (decoder->converter != NULL)
        iconv_close(decoder->converter);
}

mt_status mt_file_decode(mt_buffer *contents) {
    /* A model may be too large to copy without need. */
    if (find_mark(contents) == NULL &&
        utf8_prefix((const char *)contents->data, contents->size) == contents->size)
        return MT_OK;
    MT_BUFFER(raw);
    mt_text_decoder decoder = {0};
    raw = *contents;
    *contents = (mt_buffer){0};
    mt_status status = mt_decode(&decoder, contents, &raw, true);
    mt_text_decoder_free(&decoder);
    if (status != MT_BAD_INPUT)
        return status;
    size_t line = 1 + mt_count_byte((const char *)contents->data, contents->size, '\n');
    return MT_FAIL(status, "line %zu: %s; save the file as UTF-8", line, mt_error());
}
