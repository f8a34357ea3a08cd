/* The bodies of replies. Neither their length nor the time to write them depends on the answers. A model owner
 * chooses the labels and the leaves, and could otherwise tell them apart by the time of a caller's next
 * request. */
#ifndef MT_GATEWAY_REPLY_H
#define MT_GATEWAY_REPLY_H

#include "gateway/request.h"

/* The JSON goes to `out`, and binary tensors to `binary`, which follows it in the body. */
MT_CHECKED mt_status mt_inference_write(mt_buffer *out, mt_buffer *binary, const mt_inference *request,
                                        const char *name, const mt_columns_given *columns,
                                        const uint64_t *results);

/* `versions` is the items of a JSON array.
 * The protocol allows only scalars as parameters. With `scalar`, each list is a text that holds its JSON. */
void mt_metadata_write(mt_buffer *out, const char *name, const char *versions, const mt_columns_given *columns,
                       bool scalar);

#endif
