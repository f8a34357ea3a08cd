#include "gateway/tensor.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/bits.h"
#include "base/text.h"
#include "gateway/parameters.h"

typedef enum { TRUTH, UNSIGNED, SIGNED, HALF, BRAIN, SINGLE, DOUBLE, TEXT } kind;

static const struct mt_datatype {
    const char *name;
    kind kind;
    size_t size; /* of a text, its length's */
} datatypes[] = {{"BOOL", TRUTH, 1},      {"UINT8", UNSIGNED, 1},  {"UINT16", UNSIGNED, 2},
                 {"UINT32", UNSIGNED, 4}, {"UINT64", UNSIGNED, 8}, {"INT8", SIGNED, 1},
                 {"INT16", SIGNED, 2},    {"INT32", SIGNED, 4},    {"INT64", SIGNED, 8},
                 {"FP16", HALF, 2},       {"BF16", BRAIN, 2},      {"FP32", SINGLE, 4},
                 {"FP64", DOUBLE, 8},     {"BYTES", TEXT, 4}};

static mt_status read_type(mt_tensor *tensor, const mt_json *input) {
    const char *name = mt_json_text(input, "datatype", "");
    for (size_t i = 0; i < MT_COUNT(datatypes); i++)
        if (strcmp(name, datatypes[i].name) == 0)
            tensor->type = &datatypes[i];
    return tensor->type != NULL
               ? MT_OK
               : MT_FAIL(MT_BAD_INPUT, "\"datatype\" must be a float, an integer, BOOL or BYTES");
}

static mt_status read_shape(mt_tensor *tensor, const mt_json *input) {
    const double *shape;
    tensor->dimensions = MT_ANY_COUNT;
    MT_TRY(mt_json_numbers(&shape, &tensor->dimensions, input, "shape"));
    bool valid = tensor->dimensions == 1 || tensor->dimensions == 2;
    for (size_t i = 0; valid && i < tensor->dimensions; i++)
        valid = shape[i] >= (i == 0 ? 0 : 1) && shape[i] <= INT32_MAX && shape[i] == floor(shape[i]);
    if (!valid)
        return MT_FAIL(MT_BAD_INPUT,
                       "\"shape\" must be [rows, features], [features] or [rows], and fit the data");
    tensor->rows = (size_t)shape[0];
    tensor->columns = tensor->dimensions == 2 ? (size_t)shape[1] : 1;
    return MT_OK;
}

static bool json_fits(mt_tensor *tensor) {
    const mt_json *data = tensor->data;
    tensor->nested = mt_json_length(data) > 0 && data->type == MT_JSON_ARRAY && mt_json_length(data->items) > 0;
    if (!tensor->nested)
        return mt_json_length(data) == tensor->rows * tensor->columns;
    bool fits = data->count == tensor->rows;
    for (size_t row = 0; fits && row < tensor->rows; row++)
        fits = mt_json_length(&data->items[row]) == tensor->columns;
    return fits;
}

/* Texts differ in length, so they are measured one by one. */
static bool bytes_fit(const mt_tensor *tensor) {
    size_t count = tensor->rows * tensor->columns;
    mt_cursor rest = tensor->bytes;
    if (tensor->type->kind != TEXT)
        return rest.left % tensor->type->size == 0 && rest.left / tensor->type->size == count;
    for (size_t i = 0; i < count && !rest.overrun; i++)
        (void)mt_read_bytes(&rest, mt_read_number(&rest, tensor->type->size));
    return !rest.overrun && rest.left == 0;
}

mt_status mt_tensor_open(mt_tensor *tensor, mt_cursor *binary, const mt_json *input, bool only) {
    *tensor = (mt_tensor){.name = mt_json_text(input, "name", ""), .data = mt_json_find(input, "data")};
    tensor->content_type = mt_json_text(input, "parameters.content_type", "");
    MT_TRY(mt_check_parameters(input, MT_OF_INPUT));
    MT_TRY(read_type(tensor, input));
    MT_TRY(read_shape(tensor, input));
    double size = only ? (double)binary->left : mt_json_number(input, "parameters.binary_data_size", 0);
    if (!(size >= 0 && size <= (double)binary->left))
        return MT_FAIL(MT_BAD_INPUT, "\"binary_data_size\" is more than the body holds");
    tensor->binary = size > 0;
    tensor->bytes = (mt_cursor){mt_read_bytes(binary, (size_t)size), (size_t)size, false};
    if (tensor->binary ? bytes_fit(tensor) : json_fits(tensor))
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the data does not fit the shape [%zu, %zu]", tensor->rows, tensor->columns);
}

static double from_single(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* IEEE 754's binary16: a sign, five bits of exponent with a bias of 15, and ten of fraction. */
static double from_half(uint64_t bits) {
    int exponent = (int)(bits >> 10 & 31);
    double fraction = (double)(bits & 1023);
    double size = exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25);
    if (exponent == 31)
        size = fraction == 0 ? INFINITY : NAN;
    return bits >> 15 != 0 ? -size : size;
}

static double from_bits(const struct mt_datatype *type, uint64_t bits) {
    uint64_t sign = (uint64_t)1 << (8 * type->size - 1);
    switch (type->kind) {
    case SIGNED:
        return (double)(int64_t)((bits ^ sign) - sign);
    case HALF:
        return from_half(bits);
    case BRAIN:
        return from_single((uint32_t)bits << 16);
    case SINGLE:
        return from_single((uint32_t)bits);
    case DOUBLE:
        return mt_bits_double(bits);
    default:
        return (double)bits;
    }
}

static mt_status keep_text(mt_value *value, mt_buffer *spare, mt_value_type type, const void *text,
                           size_t size) {
    spare->size = 0;
    mt_buffer_append(spare, text, size);
    MT_TRY(mt_buffer_status(spare));
    *value = (mt_value){.type = type, .text = (const char *)spare->data, .size = size, .decimal = '.'};
    return MT_OK;
}

/* MLServer writes each value of a column as JSON, if one of them is no text. */
static mt_status take_json(mt_value *value, mt_buffer *spare, const char *text, size_t size) {
    MT_SCOPE(scope);
    mt_json item;
    size_t room = 64 * size + (1 << 20);
    if (size > 0 && (*text == '[' || *text == '{'))
        return MT_FAIL(MT_BAD_INPUT, "a list or an object is no cell");
    if (mt_is_huge_integer(text, size))
        return keep_text(value, spare, MT_VALUE_DECIMAL, text, size);
    if (mt_json_parse_within(&scope, &item, &room, text, size) != MT_OK)
        return MT_FAIL(MT_BAD_INPUT, "its \"content_type\" says JSON, but it is none");
    if (item.type == MT_JSON_TEXT)
        return keep_text(value, spare, MT_VALUE_TEXT, item.text, item.count);
    *value = (mt_value){.type = item.type == MT_JSON_NUMBER ? MT_VALUE_NUMBER
                                : item.type == MT_JSON_NULL ? MT_VALUE_NULL
                                                            : MT_VALUE_OTHER,
                        .number = item.number};
    return MT_OK;
}

/* Without a content type, clients write a null or a number as its text. A comma is never part of a number. */
static mt_status take_text(mt_value *value, mt_buffer *spare, const mt_tensor *tensor, const char *text,
                           size_t size) {
    if (strcmp(tensor->content_type, "pd_json") == 0)
        return take_json(value, spare, text, size);
    bool is_surely_text =
        strcmp(tensor->content_type, "str") == 0 || (size > 0 && memchr(text, ',', size) != NULL);
    return keep_text(value, spare, is_surely_text ? MT_VALUE_TEXT : MT_VALUE_QUOTED, text, size);
}

static mt_value number_of(const struct mt_datatype *type, double number) {
    if (type->kind == SINGLE)
        return (mt_value){.type = MT_VALUE_FLOAT32, .number = (float)number};
    return (mt_value){.type = type->kind == TRUTH ? MT_VALUE_TRUTH : MT_VALUE_NUMBER, .number = number};
}

static bool is_integer(const struct mt_datatype *type) {
    return type->kind == SIGNED || type->kind == UNSIGNED;
}

static mt_status take_binary(mt_value *value, mt_buffer *spare, mt_tensor *tensor) {
    uint64_t bits = mt_read_number(&tensor->bytes, tensor->type->size);
    if (tensor->type->kind == TEXT)
        return take_text(value, spare, tensor, (const char *)mt_read_bytes(&tensor->bytes, bits), bits);
    *value = number_of(tensor->type, from_bits(tensor->type, bits));
    if (!is_integer(tensor->type) || fabs(value->number) < 0x1p53)
        return MT_OK;
    /* A double would round a huge integer onto its neighbour, so it is passed on in digits. */
    char digits[MT_NUMBER_SIZE];
    bool negative = value->number < 0;
    (void)snprintf(digits, sizeof digits, "%s%" PRIu64, negative ? "-" : "", negative ? -bits : bits);
    return keep_text(value, spare, MT_VALUE_DECIMAL, digits, strlen(digits));
}

static mt_status take_element(mt_tensor *tensor, mt_value *value, mt_buffer *spare) {
    size_t index = tensor->next++;
    *value = (mt_value){.type = MT_VALUE_NULL};
    if (tensor->binary)
        return take_binary(value, spare, tensor);
    mt_json item = tensor->nested
                       ? mt_json_item(&tensor->data->items[index / tensor->columns], index % tensor->columns)
                       : mt_json_item(tensor->data, index);
    bool is_huge = item.type == MT_JSON_TEXT && mt_is_huge_integer(item.text, item.count);
    if (item.type == MT_JSON_TEXT && tensor->type->kind == TEXT)
        return take_text(value, spare, tensor, item.text, item.count);
    if (is_huge && is_integer(tensor->type))
        return keep_text(value, spare, MT_VALUE_DECIMAL, item.text, item.count);
    double number = item.type == MT_JSON_NUMBER ? item.number : NAN;
    if (item.type == MT_JSON_NUMBER || (is_huge && mt_parse_double(&number, item.text)))
        *value = number_of(tensor->type, number);
    else if (item.type != MT_JSON_NULL)
        return MT_FAIL(MT_BAD_INPUT, "not a number, nor null");
    return MT_OK;
}

mt_status mt_tensor_next(mt_tensor *tensor, mt_value *value, mt_buffer *spare) {
    MT_TRY(take_element(tensor, value, spare));
    if (tensor->has_ids && (tensor->type->kind == HALF || tensor->type->kind == BRAIN))
        value->type = MT_VALUE_OTHER;
    if (value->text == NULL)
        return MT_OK;
    if (tensor->has_ids && tensor->binary && tensor->type->kind == TEXT)
        value->type = MT_VALUE_BYTES;
    else if (strlen(value->text) != value->size)
        return MT_FAIL(MT_BAD_INPUT, "a text holds a zero byte");
    return MT_OK;
}
