/* JSON text, through yajl. */
#include <math.h>
#include <string.h>
#include <yajl/yajl_parse.h>

#include "base/text.h"
#include "model/json.h"

typedef struct {
    mt_json_builder builder;
    mt_status status;
    double stand_in; /* what the next null stands for, or 0 */
} reader;

static int go_on(reader *r, mt_status status) {
    r->status = status;
    return status == MT_OK;
}

static bool keeps_spelling(const mt_json_builder *builder) {
    const char *key = builder->depth > 0
                          ? ((const mt_json *)builder->stack.data)[builder->open[builder->depth - 1]].key
                          : NULL;
    return key != NULL && strcmp(key, "classes") == 0;
}

static int add_number(reader *r, double number) {
    return go_on(r, mt_json_add(&r->builder, (mt_json){.type = MT_JSON_NUMBER, .number = number}));
}

static int on_text(void *r, const unsigned char *text, size_t length) {
    return go_on(r, mt_json_add_text(&((reader *)r)->builder, text, length, false));
}

static int on_key(void *r, const unsigned char *text, size_t length) {
    return go_on(r, mt_json_add_text(&((reader *)r)->builder, text, length, true));
}

static int on_null(void *argument) {
    reader *r = argument;
    return r->stand_in != 0 ? add_number(r, r->stand_in)
                            : go_on(r, mt_json_add(&r->builder, (mt_json){.type = MT_JSON_NULL}));
}

static int on_boolean(void *r, int value) {
    if (keeps_spelling(&((reader *)r)->builder))
        return on_text(r, (const unsigned char *)(value ? "True" : "False"), value ? 4 : 5);
    return add_number(r, value != 0);
}

static int on_number(void *r, const char *text, size_t length) {
    char copy[1200];
    double number;
    if (keeps_spelling(&((reader *)r)->builder))
        return on_text(r, (const unsigned char *)text, length);
    if (length >= sizeof copy)
        return go_on(r, MT_FAIL(MT_BAD_INPUT, "a number is too long"));
    memcpy(copy, text, length);
    copy[length] = '\0';
    return add_number(r, mt_parse_double(&number, copy) ? number : NAN);
}

static int on_object(void *r) {
    return go_on(r, mt_json_open(&((reader *)r)->builder, MT_JSON_OBJECT));
}

static int on_array(void *r) {
    return go_on(r, mt_json_open(&((reader *)r)->builder, MT_JSON_ARRAY));
}

static int on_end(void *r) {
    return go_on(r, mt_json_close(&((reader *)r)->builder));
}

static const struct {
    const char *word;
    double value;
} bare_words[] = {{"NaN", NAN}, {"Infinity", INFINITY}, {"-Infinity", -INFINITY}};

/* The place of the next bare word outside a string, or `size`. */
static size_t find_bare_word(size_t *which, const char *text, size_t at, size_t size) {
    for (bool quoted = false; at < size; at++) {
        if (text[at] == '"')
            quoted = !quoted;
        else if (quoted)
            at += text[at] == '\\';
        else if (text[at] == 'N' || text[at] == 'I' || text[at] == '-')
            for (*which = 0; *which < MT_COUNT(bare_words); ++*which)
                if (size - at >= strlen(bare_words[*which].word) &&
                    memcmp(text + at, bare_words[*which].word, strlen(bare_words[*which].word)) == 0)
                    return at;
    }
    return size;
}

static mt_status explain(reader *r, yajl_handle parser, const char *text, size_t at) {
    size_t line = 1, start = 0;
    for (size_t i = 0; i < at; i++)
        if (text[i] == '\n')
            line++, start = i + 1;
    if (r->status == MT_OK) {
        unsigned char *reason = yajl_get_error(parser, 0, NULL, 0);
        const char *cause = reason != NULL ? mt_text_trim((char *)reason) : "";
        r->status =
            MT_FAIL(MT_BAD_INPUT, "%s", strstr(cause, "premature EOF") != NULL ? "the JSON is cut off" : cause);
        yajl_free_error(parser, reason);
    }
    return MT_FAIL(r->status, "line %zu, column %zu: %s", line, at - start + 1, mt_error());
}

/* yajl knows no NaN or Infinity, so it is fed a null in their place. */
static mt_status feed(reader *r, yajl_handle parser, const char *text, size_t size) {
    for (size_t at = 0, which = 0; at < size;) {
        size_t word = find_bare_word(&which, text, at, size);
        if (yajl_parse(parser, (const unsigned char *)text + at, word - at) != yajl_status_ok)
            return explain(r, parser, text, MT_MIN(at + yajl_get_bytes_consumed(parser), size));
        if (word == size)
            break;
        r->stand_in = bare_words[which].value;
        if (yajl_parse(parser, (const unsigned char *)"null ", 5) != yajl_status_ok)
            return explain(r, parser, text, word);
        r->stand_in = 0;
        at = word + strlen(bare_words[which].word);
    }
    return yajl_complete_parse(parser) == yajl_status_ok ? MT_OK : explain(r, parser, text, size);
}

mt_status mt_json_parse(mt_scope *scope, mt_json *root, const char *text, size_t size) {
    static const yajl_callbacks callbacks = {on_null,   on_boolean, NULL,   NULL,     on_number, on_text,
                                             on_object, on_key,     on_end, on_array, on_end};
    reader r = {.builder = {.scope = scope}};
    yajl_handle parser = yajl_alloc(&callbacks, NULL, &r);
    if (parser == NULL)
        return MT_OUT_OF_MEMORY();
    mt_status status = feed(&r, parser, text, size);
    *root = status == MT_OK && r.builder.stack.size > 0 ? *(mt_json *)r.builder.stack.data : (mt_json){0};
    yajl_free(parser);
    mt_buffer_free(&r.builder.stack);
    return status;
}
