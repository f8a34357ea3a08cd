/* The tree ensembles of an ONNX graph, and what comes before and after them. */
#ifndef MT_MODEL_IMPORT_ONNX_GRAPH_H
#define MT_MODEL_IMPORT_ONNX_GRAPH_H

#include "model/import/onnx_steps.h"
#include "model/names.h"

typedef struct {
    const Onnx__NodeProto *node;
    double weight;
} mt_onnx_summand;

typedef struct {
    mt_scope *scope;
    const Onnx__GraphProto *proto;
    const Onnx__NodeProto *ensemble; /* the first. Any others read the same value */
    mt_buffer summands;              /* of mt_onnx_summand: every ensemble */
    /* The operators behind the ensembles give link(scale * their weighted sum + offset). */
    mt_link_function link;
    double scale, offset;
    double features; /* 0 if the file does not say */
    bool float32;
    /* What the ensemble reads. Empty if that is an input of the graph, as it is. */
    mt_onnx_row columns;
    mt_onnx_steps steps;
    mt_buffer cells; /* of const mt_term *: the graph's inputs, column by column */
    mt_names input_names;
    /* Every named value: the initializers, the inputs, and each node's first output, in that order. */
    mt_name_index values;
    mt_onnx_row *rows;
    uint8_t *states;
} mt_onnx_graph;

/* Refuses a graph that cannot be evaluated exactly. `graph` comes zeroed, and needs freeing whatever happens.
 */
MT_CHECKED mt_status mt_onnx_graph_read(mt_onnx_graph *graph, mt_scope *scope, const Onnx__GraphProto *proto);
void mt_onnx_graph_free(mt_onnx_graph *graph);

#endif
