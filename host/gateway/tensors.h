/* Bodies of the Open Inference Protocol (KServe v2), with the binary extension for input. */
#ifndef MT_GATEWAY_TENSORS_H
#define MT_GATEWAY_TENSORS_H

#include "base/memory.h"
#include "mostree/mostree.h"

typedef struct {
    mt_scope memory;
    const char *id; /* or NULL */
    size_t rows, features;
    double *cells;
    bool wants_prediction, wants_probabilities, chose_outputs;
} mt_inference;

/* The first `json_size` bytes are JSON; the rest, if any, are the tensor. */
MT_CHECKED mt_status mt_inference_parse(mt_inference *request, const uint8_t *body, size_t size,
                                        size_t json_size);
/* Whether the model can answer it. */
MT_CHECKED mt_status mt_inference_check(const mt_inference *request, const mostree_schema *schema);

void mt_inference_write(mt_buffer *out, const mt_inference *request, const char *name,
                        const mostree_schema *schema, const double *answers);
void mt_metadata_write(mt_buffer *out, const char *name, const mostree_schema *schema);

#endif
