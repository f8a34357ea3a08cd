/* JSON text, through yajl. */
#include <math.h>
#include <string.h>
#include <yajl/yajl_parse.h>

#include "base/text.h"
#include "model/json/json_bulk.h"

typedef struct {
    mt_json_builder builder;
    mt_status status;
    size_t room;
    mt_json stand_in; /* what the next null stands for */
} reader;

/* A stack that grows is there twice for a moment. */
static size_t bytes_taken(const reader *r) {
    return r->builder.stored + 3 * r->builder.stack.capacity;
}

static int go_on(reader *r, mt_status status) {
    if (status == MT_OK && bytes_taken(r) > r->room)
        status = MT_FAIL(MT_BAD_INPUT, "more values than --memory has room for");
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
    return go_on(r, mt_json_add(&r->builder, r->stand_in));
}

static int on_boolean(void *r, int value) {
    if (keeps_spelling(&((reader *)r)->builder))
        return on_text(r, (const unsigned char *)(value ? "True" : "False"), value ? 4 : 5);
    return add_number(r, value != 0);
}

static int on_number(void *r, const char *text, size_t length) {
    char copy[1200];
    double number;
    const mt_json_builder *builder = &((reader *)r)->builder;
    if (keeps_spelling(builder) || (mt_is_huge_integer(text, length) && mt_json_may_hold_names(builder)))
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

/* The place of the next thing outside a string that may be a bare word or an array, or `size`. */
static size_t find_candidate(const char *text, size_t at, size_t size) {
    for (bool quoted = false; at < size; at++) {
        if (text[at] == '"')
            quoted = !quoted;
        else if (quoted)
            at += text[at] == '\\';
        else if (text[at] == 'N' || text[at] == 'I' || text[at] == '[' ||
                 (text[at] == '-' && at + 1 < size && text[at + 1] == 'I'))
            return at;
    }
    return size;
}

/* Reads a value that yajl does not know, or is slow at. Returns its length, or 0. */
static size_t read_stand_in(reader *r, const char *text, size_t size) {
    for (size_t i = 0; i < MT_COUNT(bare_words); i++) {
        size_t length = strlen(bare_words[i].word);
        if (*text == *bare_words[i].word && size >= length && memcmp(text, bare_words[i].word, length) == 0) {
            r->stand_in = (mt_json){.type = MT_JSON_NUMBER, .number = bare_words[i].value};
            return length;
        }
    }
    /* Only an object's members are tried, so no text is looked at more than a few times. */
    if (*text != '[' || r->builder.key == NULL || strcmp(r->builder.key, "classes") == 0)
        return 0;
    /* The two bytes of "0," become a double, and the three of "[]," a whole item. */
    const size_t most_growth = 12;
    if (size > (r->room - MT_MIN(r->room, bytes_taken(r))) / most_growth)
        return 0;
    size_t length = mt_json_read_bulk(r->builder.scope, &r->stand_in, text, size);
    r->builder.stored += most_growth * length;
    return length;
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

/* yajl is fed a null in the place of each stand-in. */
static mt_status feed(reader *r, yajl_handle parser, const char *text, size_t size) {
    for (size_t at = 0, searched = 0; at < size;) {
        size_t next = find_candidate(text, searched, size);
        if (yajl_parse(parser, (const unsigned char *)text + at, next - at) != yajl_status_ok)
            return explain(r, parser, text, MT_MIN(at + yajl_get_bytes_consumed(parser), size));
        size_t length = next < size ? read_stand_in(r, text + next, size - next) : 0;
        if (length > 0 && yajl_parse(parser, (const unsigned char *)"null ", 5) != yajl_status_ok)
            return explain(r, parser, text, next);
        r->stand_in = (mt_json){.type = MT_JSON_NULL};
        at = next + length;
        searched = next + MT_MAX(length, (size_t)1);
    }
    return yajl_complete_parse(parser) == yajl_status_ok ? MT_OK : explain(r, parser, text, size);
}

mt_status mt_json_parse_within(mt_scope *scope, mt_json *root, size_t *room, const char *text, size_t size) {
    static const yajl_callbacks callbacks = {on_null,   on_boolean, NULL,   NULL,     on_number, on_text,
                                             on_object, on_key,     on_end, on_array, on_end};
    reader r = {.builder = {.scope = scope}, .room = *room};
    yajl_handle parser = yajl_alloc(&callbacks, NULL, &r);
    if (parser == NULL)
        return MT_OUT_OF_MEMORY();
    mt_status status = feed(&r, parser, text, size);
    *root = status == MT_OK && r.builder.stack.size > 0 ? *(mt_json *)r.builder.stack.data : (mt_json){0};
    *room = bytes_taken(&r) > *room ? 0 : *room - r.builder.stored;
    yajl_free(parser);
    mt_buffer_free(&r.builder.stack);
    return status;
}

mt_status mt_json_parse(mt_scope *scope, mt_json *root, const char *text, size_t size) {
    return mt_json_parse_within(scope, root, &(size_t){SIZE_MAX}, text, size);
}
