/* The ONNX operators that may come before the trees. Each turns the columns of a row into other columns. */
#ifndef MT_MODEL_IMPORT_ONNX_STEPS_H
#define MT_MODEL_IMPORT_ONNX_STEPS_H

#include "model/import/onnx_values.h"
#include "model/import/terms.h"

/* One row of a tensor, flattened; or all of a constant. */
typedef struct {
    const mt_term **terms;
    size_t count;
    size_t rank;
    size_t last_axis; /* its length */
} mt_onnx_row;

typedef struct {
    mt_terms terms;
    void *known_texts;      /* a tsearch tree */
    mt_buffer texts;        /* of char *. A text's index is the number that stands for it */
    mt_buffer huge_columns; /* of long: those that a pass has looked up among huge integers */
    mt_buffer demands;      /* of const mt_term *: each is 0 for a text that ONNX Runtime refuses */
    bool *read_as_text;     /* for each column, in the second pass; else NULL */
} mt_onnx_steps;

enum { MT_ONNX_EMPTY_TEXT = 0 };

#define MT_ONNX_HUGE 0x1p53

static inline bool mt_onnx_is_read_as_text(const mt_onnx_steps *steps, long column) {
    return steps->read_as_text != NULL && column != MT_NO_COLUMN && steps->read_as_text[column];
}

MT_CHECKED mt_status mt_onnx_steps_start(mt_onnx_steps *steps, mt_scope *scope);
void mt_onnx_steps_free(mt_onnx_steps *steps);

MT_CHECKED mt_status mt_onnx_type(mt_term_type *type, int element_type);
MT_CHECKED mt_status mt_onnx_row_create(mt_onnx_steps *steps, mt_onnx_row *row, size_t count, size_t rank);
MT_CHECKED mt_status mt_onnx_constants(mt_onnx_steps *steps, mt_onnx_row *row, mt_onnx_list list, size_t rank);

/* A list of int64, as texts. */
MT_CHECKED mt_status mt_onnx_digits(mt_onnx_steps *steps, mt_onnx_row *row, mt_onnx_list list);

/* `in` has a row for each of the node's inputs, and at least three. Those that are left out are empty. The
 * first sets `known` to false, and does nothing, unless the operator only moves columns. */
MT_CHECKED mt_status mt_onnx_move_columns(mt_onnx_steps *steps, mt_onnx_row *out, bool *known,
                                          const Onnx__NodeProto *node, const mt_onnx_row *in);
MT_CHECKED mt_status mt_onnx_change_columns(mt_onnx_steps *steps, mt_onnx_row *out, const Onnx__NodeProto *node,
                                            const mt_onnx_row *in);

#endif
