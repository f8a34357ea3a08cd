/* The nodes of either generation of ONNX's tree operators, as one list. Leaves are entries too. */
#ifndef MT_MODEL_IMPORT_ONNX_NODES_H
#define MT_MODEL_IMPORT_ONNX_NODES_H

#include "model/import/onnx_values.h"

typedef enum {
    MT_ONNX_LEQ,
    MT_ONNX_LT,
    MT_ONNX_GTE,
    MT_ONNX_GT,
    MT_ONNX_EQ,
    MT_ONNX_NEQ,
    MT_ONNX_MEMBER,
    MT_ONNX_LEAF,
    MT_ONNX_UNKNOWN_MODE
} mt_onnx_mode;

typedef struct {
    uint32_t yes, no; /* places in the list; UINT32_MAX for a node that is not there */
    /* In a leaf, 1 + the index of its first weight, or 0. In a test of membership, that of its first member. */
    uint32_t first;
    uint32_t local;           /* its number in the tree that last reached it */
    uint32_t visited_by : 24; /* 1 + that tree */
    uint32_t mode : 8;
} mt_onnx_entry;

typedef struct {
    mt_onnx_entry *entries;
    size_t count;
    mt_onnx_list features, thresholds, missing_yes; /* by place */
    mt_onnx_list members;                           /* each set ends with NaN */
    mt_onnx_list outputs, weights;
    uint32_t *next_weight; /* 1 + the index of the same leaf's next weight, or 0 */
    uint32_t *roots;
    size_t trees;
} mt_onnx_nodes;

MT_CHECKED mt_status mt_onnx_nodes_read(mt_scope *scope, mt_onnx_nodes *nodes, const Onnx__NodeProto *ensemble);

#endif
