/* Building a document, and looking things up in it. */
#include <math.h>
#include <string.h>

#include "base/text.h"
#include "model/json/json.h"

/* The first block is small, so that a short document such as a request does not clear and wipe a large one. */
enum { FIRST_BLOCK = 1 << 11, SHARED_BLOCK = 1 << 16 };

bool mt_json_may_hold_names(const mt_json_builder *builder) {
    static const char *const keys[] = {"category_names", "values", "data", NULL};
    const char *key = builder->key;
    for (size_t depth = builder->depth; key == NULL && depth > 0; depth--)
        key = ((const mt_json *)builder->stack.data)[builder->open[depth - 1]].key;
    /* LightGBM's lists of categories are a document of their own, with no key. */
    return key == NULL ? builder->depth > 1 : mt_text_find(keys, key) >= 0;
}

void *mt_json_store(mt_json_builder *builder, size_t size) {
    size = (size + 8) / 8 * 8;
    builder->stored += size;
    if (size > SHARED_BLOCK / 8)
        return mt_take(builder->scope, size, 1);
    if (size > builder->spare_size) {
        size_t block = builder->spare == NULL && size <= FIRST_BLOCK ? FIRST_BLOCK : SHARED_BLOCK;
        builder->spare = mt_take(builder->scope, block, 1);
        builder->spare_size = builder->spare != NULL ? block : 0;
    }
    if (builder->spare == NULL)
        return NULL;
    builder->spare_size -= size;
    return builder->spare + builder->spare_size;
}

mt_status mt_json_add(mt_json_builder *builder, mt_json value) {
    value.key = builder->key;
    builder->key = NULL;
    mt_buffer_append(&builder->stack, &value, sizeof value);
    return mt_buffer_status(&builder->stack);
}

mt_status mt_json_add_text(mt_json_builder *builder, const void *text, size_t length, bool is_key) {
    char *copy = length < UINT32_MAX ? mt_json_store(builder, length) : NULL;
    if (copy == NULL)
        return MT_OUT_OF_MEMORY();
    memcpy(copy, text, length);
    if (!is_key)
        return mt_json_add(builder, (mt_json){.type = MT_JSON_TEXT, .count = (uint32_t)length, .text = copy});
    builder->key = copy;
    return MT_OK;
}

mt_status mt_json_open(mt_json_builder *builder, mt_json_type type) {
    if (builder->depth == MT_JSON_MAX_NESTING)
        return MT_FAIL(MT_BAD_INPUT, "nested deeper than the limit of %d", MT_JSON_MAX_NESTING);
    builder->open[builder->depth++] = builder->stack.size / sizeof(mt_json);
    return mt_json_add(builder, (mt_json){.type = type});
}

mt_status mt_json_close(mt_json_builder *builder) {
    size_t at = builder->open[--builder->depth], count = builder->stack.size / sizeof(mt_json) - at - 1;
    mt_json *container = (mt_json *)builder->stack.data + at, *items = container + 1;
    bool numbers = container->type == MT_JSON_ARRAY;
    for (size_t i = 0; numbers && i < count; i++)
        numbers = items[i].type == MT_JSON_NUMBER;
    void *stored =
        count < UINT32_MAX ? mt_json_store(builder, count * (numbers ? sizeof(double) : sizeof *items)) : NULL;
    if (stored == NULL)
        return MT_OUT_OF_MEMORY();
    for (size_t i = 0; numbers && i < count; i++)
        ((double *)stored)[i] = items[i].number;
    container->items = numbers ? stored : memcpy(stored, items, count * sizeof *items);
    container->type = numbers ? MT_JSON_NUMBERS : container->type;
    container->count = (uint32_t)count;
    builder->stack.size = (at + 1) * sizeof *items;
    return MT_OK;
}

const mt_json *mt_json_find(const mt_json *value, const char *path) {
    while (value != NULL && *path != '\0') {
        size_t length = strcspn(path, ".");
        const mt_json *found = NULL;
        for (size_t i = 0; value->type == MT_JSON_OBJECT && i < value->count; i++)
            if (strncmp(value->items[i].key, path, length) == 0 && value->items[i].key[length] == '\0')
                found = &value->items[i];
        value = found;
        path += length + (path[length] == '.');
    }
    return value != NULL && value->type != MT_JSON_NULL ? value : NULL;
}

const char *mt_json_text(const mt_json *value, const char *path, const char *otherwise) {
    value = mt_json_find(value, path);
    return value == NULL ? otherwise : value->type == MT_JSON_TEXT ? value->text : "(not text)";
}

double mt_json_number(const mt_json *value, const char *path, double otherwise) {
    double number;
    value = mt_json_find(value, path);
    if (value == NULL)
        return otherwise;
    if (value->type == MT_JSON_NUMBER)
        return value->number;
    return value->type == MT_JSON_TEXT && mt_parse_double(&number, value->text) ? number : NAN;
}

mt_status mt_json_numbers(const double **numbers, size_t *count, const mt_json *value, const char *path) {
    value = mt_json_find(value, path);
    if (value == NULL || value->type != MT_JSON_NUMBERS)
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" is %s", path,
                       value == NULL ? "missing" : "not an array of numbers");
    if (*count != MT_ANY_COUNT && *count != value->count)
        return MT_FAIL(MT_BAD_INPUT, "\"%s\" has length %u, where %zu is expected", path, value->count, *count);
    *numbers = value->numbers;
    *count = value->count;
    return MT_OK;
}

mt_json mt_json_item(const mt_json *array, size_t index) {
    return array->type == MT_JSON_NUMBERS ? (mt_json){.type = MT_JSON_NUMBER, .number = array->numbers[index]}
                                          : array->items[index];
}

size_t mt_json_length(const mt_json *array) {
    return array != NULL && (array->type == MT_JSON_NUMBERS || array->type == MT_JSON_ARRAY) ? array->count : 0;
}
