#include "model/import/onnx_values.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bits.h"
#include "base/cursor.h"
#include "base/text.h"

/* There is an allocation for each node's mode, so mt_alloc's alignment would cost too much here. No message of
 * onnx.proto contains its own kind, so protobuf-c's recursion is shallow. */
static void *allocate(void *context, size_t size) {
    (void)context;
    return malloc(size);
}

static void release(void *context, void *memory) {
    (void)context;
    if (memory != NULL)
        mt_wipe(memory, malloc_usable_size(memory));
    free(memory);
}

Onnx__ModelProto *mt_onnx_unpack(const uint8_t *data, size_t size) {
    ProtobufCAllocator allocator = {allocate, release, NULL};
    Onnx__ModelProto *model = onnx__model_proto__unpack(&allocator, size, data);
    if (model == NULL || model->graph != NULL)
        return model;
    mt_onnx_free(model);
    return NULL;
}

void mt_onnx_free(Onnx__ModelProto *model) {
    onnx__model_proto__free_unpacked(model, &(ProtobufCAllocator){allocate, release, NULL});
}

bool mt_onnx_is(const Onnx__NodeProto *node, const char *type) {
    return strcmp(mt_onnx_text(node->op_type), type) == 0;
}

const Onnx__AttributeProto *mt_onnx_attribute(const Onnx__NodeProto *node, const char *name) {
    for (size_t i = 0; i < node->n_attribute; i++)
        if (strcmp(mt_onnx_text(node->attribute[i]->name), name) == 0)
            return node->attribute[i];
    return NULL;
}

double mt_onnx_number(const Onnx__NodeProto *node, const char *name, double otherwise) {
    const Onnx__AttributeProto *attribute = mt_onnx_attribute(node, name);
    if (attribute == NULL)
        return otherwise;
    return attribute->has_f ? attribute->f : (double)attribute->i;
}

static size_t element_size(int type) {
    switch (type) {
    case MT_ONNX_UINT8:
    case MT_ONNX_BOOL:
        return 1;
    case MT_ONNX_FLOAT:
    case MT_ONNX_INT32:
        return 4;
    case MT_ONNX_DOUBLE:
    case MT_ONNX_INT64:
        return 8;
    default:
        return 0;
    }
}

mt_onnx_list mt_onnx_tensor_list(const Onnx__TensorProto *tensor) {
    int type = tensor != NULL ? tensor->data_type : 0;
    if (type == MT_ONNX_STRING)
        return (mt_onnx_list){tensor->n_string_data, type, .texts = tensor->string_data};
    if (element_size(type) == 0)
        return (mt_onnx_list){0};
    if (tensor->raw_data.len > 0)
        return (mt_onnx_list){tensor->raw_data.len / element_size(type), type, .tensor = tensor};
    if (type == MT_ONNX_FLOAT)
        return (mt_onnx_list){tensor->n_float_data, type, .floats = tensor->float_data};
    if (type == MT_ONNX_INT64)
        return (mt_onnx_list){tensor->n_int64_data, type, .integers = tensor->int64_data};
    size_t count = type == MT_ONNX_DOUBLE ? tensor->n_double_data : tensor->n_int32_data;
    return (mt_onnx_list){count, type, .tensor = tensor};
}

mt_onnx_list mt_onnx_list_of(const Onnx__NodeProto *node, const char *name) {
    char tensor_name[64];
    (void)snprintf(tensor_name, sizeof tensor_name, "%s_as_tensor", name);
    const Onnx__AttributeProto *attribute = mt_onnx_attribute(node, tensor_name);
    if (attribute == NULL)
        attribute = mt_onnx_attribute(node, name);
    if (attribute == NULL)
        return (mt_onnx_list){0};
    if (attribute->n_floats > 0)
        return (mt_onnx_list){attribute->n_floats, MT_ONNX_FLOAT, .floats = attribute->floats};
    if (attribute->n_ints > 0)
        return (mt_onnx_list){attribute->n_ints, MT_ONNX_INT64, .integers = attribute->ints};
    if (attribute->n_strings > 0)
        return (mt_onnx_list){attribute->n_strings, MT_ONNX_STRING, .texts = attribute->strings};
    return mt_onnx_tensor_list(attribute->t);
}

static double raw_item(const Onnx__TensorProto *tensor, size_t index) {
    size_t size = element_size(tensor->data_type);
    uint64_t bits = mt_read_number(&(mt_cursor){tensor->raw_data.data + index * size, size, false}, size);
    float single;
    switch (tensor->data_type) {
    case MT_ONNX_FLOAT:
        memcpy(&single, &bits, sizeof single);
        return single;
    case MT_ONNX_DOUBLE:
        return mt_bits_double(bits);
    case MT_ONNX_INT64:
        return (double)(int64_t)bits;
    default:
        return (int32_t)bits;
    }
}

double mt_onnx_item(const mt_onnx_list *list, size_t index) {
    if (index >= list->count || list->texts != NULL)
        return 0;
    if (list->floats != NULL)
        return list->floats[index];
    if (list->integers != NULL)
        return (double)list->integers[index];
    if (list->tensor->raw_data.len > 0)
        return raw_item(list->tensor, index);
    return list->type == MT_ONNX_DOUBLE ? list->tensor->double_data[index] : list->tensor->int32_data[index];
}

int64_t mt_onnx_integer(const mt_onnx_list *list, size_t index) {
    if (list->integers != NULL)
        return list->integers[index];
    mt_cursor bytes = {list->tensor->raw_data.data + index * sizeof(int64_t), sizeof(int64_t), false};
    return (int64_t)mt_read_number(&bytes, sizeof(int64_t));
}

int mt_onnx_word(const char *const *words, ProtobufCBinaryData text) {
    for (int i = 0; words[i] != NULL; i++)
        if (strlen(words[i]) == text.len && memcmp(words[i], text.data, text.len) == 0)
            return i;
    return -1;
}
