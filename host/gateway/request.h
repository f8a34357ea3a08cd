/* The body of a request for inference. docs/gateway.md has the forms. */
#ifndef MT_GATEWAY_REQUEST_H
#define MT_GATEWAY_REQUEST_H

#include "gateway/columns.h"
#include "model/id.h"

typedef enum { MT_PREDICTION, MT_PROBABILITIES, MT_FOUND, MT_OUTPUT_KINDS } mt_output_kind;

extern const char *const mt_output_names[MT_OUTPUT_KINDS + 1];

typedef struct {
    mt_scope memory;
    size_t most_rows, most_bytes; /* that it may have, and take while it is read */
    bool is_too_large;            /* for those */
    bool awaits_approval;         /* it was refused because the model's columns have changed */
    const char *id;               /* or NULL */
    size_t rows;
    double *cells;                          /* the model's own, in its order */
    mt_id *row_ids;                         /* if the model has a lookup */
    size_t unseen;                          /* cells with a category that the model has not seen */
    mt_output_kind wanted[MT_OUTPUT_KINDS]; /* in the order asked */
    size_t wanted_count;
    bool asks_for_found;          /* by name, so its caller can tell which rows have no answer */
    bool binary[MT_OUTPUT_KINDS]; /* by kind */
} mt_inference;

/* The first `json_size` bytes are JSON; the rest, if any, are tensors. `request` comes with its two limits, and
 * else zeroed. It keeps nothing of the body but its cells and its IDs. */
MT_CHECKED mt_status mt_inference_parse(mt_inference *request, const mt_columns_given *columns,
                                        const uint8_t *body, size_t size, size_t json_size);

#endif
