#include "gateway/tensor.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/bits.h"
#include "base/text.h"

typedef enum { UNSIGNED, SIGNED, HALF, BRAIN, SINGLE, DOUBLE, TEXT } kind;

static const struct mt_datatype {
    const char *name;
    kind kind;
    size_t size; /* of a text, its length's */
} datatypes[] = {{"BOOL", UNSIGNED, 1},   {"UINT8", UNSIGNED, 1},  {"UINT16", UNSIGNED, 2},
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

static mt_status take_text(mt_element *element, mt_buffer *spare, const void *text, size_t length) {
    spare->size = 0;
    mt_buffer_append(spare, text, length);
    MT_TRY(mt_buffer_status(spare));
    element->text = (const char *)spare->data;
    return strlen(element->text) == length ? MT_OK : MT_FAIL(MT_BAD_INPUT, "a text holds a zero byte");
}

/* A double would round a huge integer onto another category, so it is passed on in digits. */
static mt_status take_binary_number(mt_element *element, mt_buffer *spare, const struct mt_datatype *type,
                                    uint64_t bits) {
    char digits[MT_NUMBER_SIZE];
    element->number = from_bits(type, bits);
    if ((type->kind != SIGNED && type->kind != UNSIGNED) || fabs(element->number) < 0x1p53)
        return MT_OK;
    bool negative = element->number < 0;
    (void)snprintf(digits, sizeof digits, "%s%" PRIu64, negative ? "-" : "", negative ? -bits : bits);
    return take_text(element, spare, digits, strlen(digits));
}

mt_status mt_tensor_next(mt_tensor *tensor, mt_element *element, mt_buffer *spare) {
    size_t index = tensor->next++;
    *element = (mt_element){NAN, NULL};
    if (tensor->binary) {
        uint64_t bits = mt_read_number(&tensor->bytes, tensor->type->size);
        if (tensor->type->kind == TEXT)
            return take_text(element, spare, mt_read_bytes(&tensor->bytes, bits), bits);
        return take_binary_number(element, spare, tensor->type, bits);
    }
    mt_json item = tensor->nested
                       ? mt_json_item(&tensor->data->items[index / tensor->columns], index % tensor->columns)
                       : mt_json_item(tensor->data, index);
    if (item.type == MT_JSON_TEXT && (tensor->type->kind == TEXT || mt_is_huge_integer(item.text, item.count)))
        return take_text(element, spare, item.text, item.count);
    if (item.type == MT_JSON_NUMBER)
        element->number = tensor->type->kind == SINGLE ? (float)item.number : item.number;
    else if (item.type != MT_JSON_NULL)
        return MT_FAIL(MT_BAD_INPUT, "not a number, nor null");
    return MT_OK;
}

mt_status mt_tensor_next_text(mt_tensor *tensor, const char **text, mt_buffer *spare) {
    kind of_type = tensor->type->kind;
    if ((of_type != TEXT && of_type != SIGNED && of_type != UNSIGNED) ||
        strcmp(tensor->type->name, "BOOL") == 0)
        return MT_FAIL(MT_BAD_INPUT, "an ID's \"datatype\" must be BYTES or an integer");
    mt_element element;
    MT_TRY(mt_tensor_next(tensor, &element, spare));
    if (element.text == NULL) {
        char digits[MT_NUMBER_SIZE] = "";
        bool is_exact = element.number == floor(element.number) && fabs(element.number) < 0x1p53;
        if (!is_exact && !isnan(element.number))
            return MT_FAIL(MT_BAD_INPUT, "not a whole number in digits");
        if (is_exact)
            (void)snprintf(digits, sizeof digits, "%" PRId64, (int64_t)element.number);
        MT_TRY(take_text(&element, spare, digits, strlen(digits)));
    }
    *text = element.text;
    return MT_OK;
}
