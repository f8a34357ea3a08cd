/* One input tensor of the Open Inference Protocol (KServe v2), read element by element, from JSON or from the
 * binary extension. */
#ifndef MT_GATEWAY_TENSOR_H
#define MT_GATEWAY_TENSOR_H

#include "base/cursor.h"
#include "columns/value.h"
#include "model/json/json.h"

typedef struct {
    const char *name;
    const struct mt_datatype *type;
    size_t dimensions, rows, columns; /* one dimension is `rows`, with one column */
    const char *content_type;         /* or the empty text */
    bool binary;
    bool has_ids; /* the caller sets it. An ID's bytes may be a UUID's, and its type must show any rounding */
    mt_cursor bytes;
    const mt_json *data;
    bool nested; /* the data is an array for each row */
    size_t next;
} mt_tensor;

/* Takes the tensor's bytes from `binary`, if it has any there. The `only` tensor has all of them. */
MT_CHECKED mt_status mt_tensor_open(mt_tensor *tensor, mt_cursor *binary, const mt_json *input, bool only);
/* `spare` is room for a text, which holds until the next element is read. */
MT_CHECKED mt_status mt_tensor_next(mt_tensor *tensor, mt_value *value, mt_buffer *spare);

#endif
