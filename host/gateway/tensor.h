/* One input tensor of the Open Inference Protocol (KServe v2), read element by element, from JSON or from the
 * binary extension. */
#ifndef MT_GATEWAY_TENSOR_H
#define MT_GATEWAY_TENSOR_H

#include "base/cursor.h"
#include "model/json/json.h"

typedef struct {
    const char *name;
    const struct mt_datatype *type;
    size_t dimensions, rows, columns; /* one dimension is `rows`, with one column */
    bool binary;
    mt_cursor bytes;
    const mt_json *data;
    bool nested; /* the data is an array for each row */
    size_t next;
} mt_tensor;

/* A null is NaN. `text` is NULL for a number, and else holds until the next element is read. */
typedef struct {
    double number;
    const char *text;
} mt_element;

/* Takes the tensor's bytes from `binary`, if it has any there. The `only` tensor has all of them. */
MT_CHECKED mt_status mt_tensor_open(mt_tensor *tensor, mt_cursor *binary, const mt_json *input, bool only);
/* `spare` is room for a text. */
MT_CHECKED mt_status mt_tensor_next(mt_tensor *tensor, mt_element *element, mt_buffer *spare);
/* The same for an ID: an integer becomes its digits, and a null is empty. A float may have been rounded onto
 * somebody else's, so it is refused. */
MT_CHECKED mt_status mt_tensor_next_text(mt_tensor *tensor, const char **text, mt_buffer *spare);

#endif
