/* The bodies of replies. Neither their length nor the time to write them depends on the answers. A model owner
 * chooses the labels and the leaves, and could otherwise tell them apart by the time of a caller's next
 * request. */
#ifndef MT_GATEWAY_REPLY_H
#define MT_GATEWAY_REPLY_H

#include "gateway/request.h"

typedef struct {
    mt_buffer body;
    size_t json_size; /* if binary tensors follow the JSON; else 0 */
    size_t unknown_ids;
    /* A row has no answer, and the request has not asked which. The body is then an error of the same size. */
    bool is_refused;
} mt_reply;

/* `reply` comes zeroed, and its body must be freed whatever the outcome. */
MT_CHECKED mt_status mt_inference_write(mt_reply *reply, const mt_inference *request, const char *name,
                                        const mt_columns_given *columns, const uint64_t *results);

/* `versions` is the items of a JSON array.
 * The protocol allows only scalars as parameters. With `scalar`, each list is a text that holds its JSON. */
void mt_metadata_write(mt_buffer *out, const char *name, const char *versions, const mt_columns_given *columns,
                       bool scalar);

#endif
