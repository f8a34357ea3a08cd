/* Finding the one tree ensemble in an ONNX graph, and reading its attributes. */
#ifndef MT_MODEL_ONNX_GRAPH_H
#define MT_MODEL_ONNX_GRAPH_H

#include "base/memory.h"
#include "onnx.pb-c.h"

typedef struct {
    mt_scope *scope;
    const Onnx__NodeProto *node;
    double features;
    bool float32;
} mt_onnx_ensemble;

/* Refuses a graph with any other operator that changes a value. All that it reads lives in `scope`. */
MT_CHECKED mt_status mt_onnx_find_ensemble(mt_scope *scope, mt_onnx_ensemble *ensemble, const uint8_t *data,
                                           size_t size);

const Onnx__AttributeProto *mt_onnx_attribute(const mt_onnx_ensemble *ensemble, const char *name);

/* The numbers of a list or tensor called `name` or `name`_as_tensor. `count` is how many are expected, or
 * SIZE_MAX for any; it is set. An `optional` attribute that is absent gives zeros. */
MT_CHECKED mt_status mt_onnx_numbers(const mt_onnx_ensemble *ensemble, double **numbers, size_t *count,
                                     const char *name, bool optional);

/* The index of an attribute's text in `words`, or -1. */
int mt_onnx_word(const char *const *words, ProtobufCBinaryData text);

#endif
