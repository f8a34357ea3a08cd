/* Reading an ONNX file, and the attributes and tensors in it. Lists are read where they lie, since they are
 * most of a model. */
#ifndef MT_MODEL_IMPORT_ONNX_VALUES_H
#define MT_MODEL_IMPORT_ONNX_VALUES_H

#include "base/memory.h"
#include "onnx.pb-c.h"

/* ONNX's numbers for the types of elements. */
enum {
    MT_ONNX_FLOAT = 1,
    MT_ONNX_UINT8 = 2,
    MT_ONNX_INT32 = 6,
    MT_ONNX_INT64 = 7,
    MT_ONNX_STRING = 8,
    MT_ONNX_BOOL = 9,
    MT_ONNX_DOUBLE = 11
};

/* NULL unless `data` is a whole model with a graph. */
Onnx__ModelProto *mt_onnx_unpack(const uint8_t *data, size_t size);
void mt_onnx_free(Onnx__ModelProto *model);

static inline const char *mt_onnx_text(const char *text) {
    return text != NULL ? text : "";
}

bool mt_onnx_is(const Onnx__NodeProto *node, const char *type);
const Onnx__AttributeProto *mt_onnx_attribute(const Onnx__NodeProto *node, const char *name);
/* An attribute that is one integer or one float. */
double mt_onnx_number(const Onnx__NodeProto *node, const char *name, double otherwise);

typedef struct {
    size_t count;
    int type;
    const float *floats;
    const int64_t *integers;
    const Onnx__TensorProto *tensor;
    const ProtobufCBinaryData *texts;
} mt_onnx_list;

/* Both are empty for something absent, or of an unknown type. The second also finds `name`_as_tensor. */
mt_onnx_list mt_onnx_tensor_list(const Onnx__TensorProto *tensor);
mt_onnx_list mt_onnx_list_of(const Onnx__NodeProto *node, const char *name);
/* 0 beyond the end, and in a list of texts. */
double mt_onnx_item(const mt_onnx_list *list, size_t index);
/* The same without rounding, for an index within a list of int64. */
int64_t mt_onnx_integer(const mt_onnx_list *list, size_t index);

/* The index of `text` in `words`, or -1. */
int mt_onnx_word(const char *const *words, ProtobufCBinaryData text);

#endif
