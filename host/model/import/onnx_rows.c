/* Making rows, and the operators that only move their columns. */
#include <inttypes.h>
#include <math.h>
#include <search.h>
#include <stdio.h>

#include "base/text.h"
#include "model/import/onnx_steps.h"

typedef struct {
    const char *text;
    size_t number;
} known_text;

static int by_text(const void *a, const void *b) {
    return strcmp(((const known_text *)a)->text, ((const known_text *)b)->text);
}

static mt_status number_text(mt_onnx_steps *steps, double *number, ProtobufCBinaryData text) {
    mt_scope *scope = steps->terms.scope;
    known_text *key = mt_take(scope, 1, sizeof *key);
    const char *copy = mt_take_text(scope, text.len > 0 ? (const char *)text.data : "", text.len);
    MT_TRY(mt_scope_status(scope));
    *key = (known_text){copy, steps->texts.size / sizeof copy};
    known_text **found = tsearch(key, &steps->known_texts, by_text);
    if (found == NULL)
        return MT_OUT_OF_MEMORY();
    if (*found == key)
        mt_buffer_append(&steps->texts, &copy, sizeof copy);
    *number = (double)(*found)->number;
    return mt_buffer_status(&steps->texts);
}

mt_status mt_onnx_steps_start(mt_onnx_steps *steps, mt_scope *scope) {
    steps->terms.scope = scope;
    return number_text(steps, &(double){0}, (ProtobufCBinaryData){0, NULL});
}

static void leave_to_scope(void *key) {
    (void)key;
}

void mt_onnx_steps_free(mt_onnx_steps *steps) {
    tdestroy(steps->known_texts, leave_to_scope);
    mt_buffer_free(&steps->texts);
    mt_buffer_free(&steps->huge_columns);
    mt_buffer_free(&steps->demands);
}

mt_status mt_onnx_type(mt_term_type *type, int element_type) {
    switch (element_type) {
    case MT_ONNX_FLOAT:
        *type = MT_AS_FLOAT;
        return MT_OK;
    case MT_ONNX_DOUBLE:
        *type = MT_AS_DOUBLE;
        return MT_OK;
    case MT_ONNX_INT32:
    case MT_ONNX_INT64:
        *type = MT_AS_INTEGER;
        return MT_OK;
    case MT_ONNX_BOOL:
        *type = MT_AS_BOOLEAN;
        return MT_OK;
    case MT_ONNX_STRING:
        *type = MT_AS_TEXT;
        return MT_OK;
    default:
        return MT_FAIL(MT_BAD_INPUT, "element type %d is not float, double, int32, int64, bool or string",
                       element_type);
    }
}

mt_status mt_onnx_row_create(mt_onnx_steps *steps, mt_onnx_row *row, size_t count, size_t rank) {
    /* Rows count against the limit on work at a price that also keeps their memory under 128 MiB. */
    const uint64_t price = 256;
    if (count == 0 || count > MT_MAX_FEATURES)
        return MT_FAIL(MT_BAD_INPUT, "%zu columns; the limit is 1 to %d", count, MT_MAX_FEATURES);
    MT_TRY(mt_terms_spend(&steps->terms, price * count));
    *row = (mt_onnx_row){mt_take(steps->terms.scope, count, sizeof(mt_term *)), count, rank, count};
    return mt_scope_status(steps->terms.scope);
}

mt_status mt_onnx_constants(mt_onnx_steps *steps, mt_onnx_row *row, mt_onnx_list list, size_t rank) {
    mt_term constant = {.kind = MT_TERM_CONSTANT};
    MT_TRY(mt_onnx_row_create(steps, row, list.count, rank));
    MT_TRY(mt_onnx_type(&constant.type, list.type));
    for (size_t i = 0; i < list.count; i++) {
        constant.constant = mt_onnx_item(&list, i);
        if (list.texts != NULL)
            MT_TRY(number_text(steps, &constant.constant, list.texts[i]));
        MT_TRY(mt_term_make(&steps->terms, &row->terms[i], constant));
    }
    return MT_OK;
}

mt_status mt_onnx_digits(mt_onnx_steps *steps, mt_onnx_row *row, mt_onnx_list list) {
    mt_term constant = {.kind = MT_TERM_CONSTANT, .type = MT_AS_TEXT};
    MT_TRY(mt_onnx_row_create(steps, row, list.count, 1));
    for (size_t i = 0; i < list.count; i++) {
        char digits[MT_NUMBER_SIZE];
        size_t length = (size_t)snprintf(digits, sizeof digits, "%" PRId64, mt_onnx_integer(&list, i));
        MT_TRY(number_text(steps, &constant.constant, (ProtobufCBinaryData){length, (uint8_t *)digits}));
        MT_TRY(mt_term_make(&steps->terms, &row->terms[i], constant));
    }
    return MT_OK;
}

/* NaN unless the row has a constant there. */
static double constant_at(const mt_onnx_row *row, size_t index) {
    bool constant = index < row->count && row->terms[index]->column == MT_NO_COLUMN;
    return constant ? mt_term_value(row->terms[index], 0) : NAN;
}

static mt_status check_axis(const mt_onnx_row *row, double axis) {
    bool last = row->rank >= 2 && (axis == -1 || axis == (double)row->rank - 1);
    if (last && row->last_axis == row->count)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "it does not work along the columns of a table");
}

static mt_status concatenate(mt_onnx_steps *steps, mt_onnx_row *out, const Onnx__NodeProto *node,
                             const mt_onnx_row *in) {
    double axis = mt_onnx_number(node, "axis", 0);
    bool stacks = axis == 1 && in[0].rank == 3;
    size_t count = 0;
    for (size_t i = 0; i < node->n_input; i++) {
        if (!stacks)
            MT_TRY(check_axis(&in[i], axis));
        count += in[i].count;
    }
    MT_TRY(mt_onnx_row_create(steps, out, count, in[0].rank));
    out->last_axis = stacks ? in[0].last_axis : count;
    count = 0;
    for (size_t i = 0; i < node->n_input; i++)
        for (size_t column = 0; column < in[i].count; column++)
            out->terms[count++] = in[i].terms[column];
    return MT_OK;
}

static mt_status gather(mt_onnx_steps *steps, mt_onnx_row *out, const mt_onnx_row *in, double axis,
                        size_t rank) {
    MT_TRY(check_axis(&in[0], axis));
    MT_TRY(mt_onnx_row_create(steps, out, in[1].count, rank));
    for (size_t i = 0; i < out->count; i++) {
        double index = constant_at(&in[1], i);
        index += index < 0 ? (double)in[0].count : 0;
        if (!(index >= 0 && index < (double)in[0].count))
            return MT_FAIL(MT_BAD_INPUT, "index %zu is not a constant within the columns", i);
        out->terms[i] = in[0].terms[(size_t)index];
    }
    return MT_OK;
}

static size_t slice_end(double end, size_t count) {
    return (size_t)fmin(fmax(end < 0 ? end + (double)count : end, 0), (double)count);
}

static mt_status slice(mt_onnx_row *out, const Onnx__NodeProto *node, const mt_onnx_row *in) {
    double from = constant_at(&in[1], 0), to = constant_at(&in[2], 0);
    bool strides = node->n_input > 4 && in[4].count > 0 && constant_at(&in[4], 0) != 1;
    MT_TRY(check_axis(&in[0], node->n_input > 3 && in[3].count == 1 ? constant_at(&in[3], 0) : 0));
    size_t start = slice_end(from, in[0].count), end = slice_end(to, in[0].count);
    if (isnan(from) || isnan(to) || strides || start >= end)
        return MT_FAIL(MT_BAD_INPUT, "it does not take one constant run of columns");
    *out = (mt_onnx_row){in[0].terms + start, end - start, in[0].rank, end - start};
    return MT_OK;
}

/* The first axis must stay the rows. */
static mt_status reshape(mt_onnx_row *out, const mt_onnx_row *in) {
    double first = constant_at(&in[1], 0), width = 1, last = 1;
    for (size_t i = 1; i < in[1].count; i++) {
        last = constant_at(&in[1], i);
        width *= last;
    }
    if (first == 0 && in[1].count == 2 && last == -1)
        width = last = (double)in[0].count;
    if ((first != -1 && first != 0) || width != (double)in[0].count || !(last >= 1 && last <= width))
        return MT_FAIL(MT_BAD_INPUT, "it does not keep the rows apart");
    *out = (mt_onnx_row){in[0].terms, in[0].count, in[1].count, (size_t)last};
    return MT_OK;
}

/* Only the shape of these matters, and a constant spreads over any shape. */
static mt_status fill(mt_onnx_steps *steps, mt_onnx_row *out, const Onnx__NodeProto *node) {
    static const float zero = 0;
    mt_onnx_list value = mt_onnx_list_of(node, "value");
    if (value.count == 0)
        value = (mt_onnx_list){1, MT_ONNX_FLOAT, .floats = &zero};
    return mt_onnx_constants(steps, out, value, 0);
}

mt_status mt_onnx_move_columns(mt_onnx_steps *steps, mt_onnx_row *out, bool *known, const Onnx__NodeProto *node,
                               const mt_onnx_row *in) {
    *known = true;
    *out = in[0];
    if (mt_onnx_is(node, "Constant")) {
        const Onnx__AttributeProto *value = mt_onnx_attribute(node, "value");
        size_t rank = value != NULL && value->t != NULL ? value->t->n_dims : 0;
        return mt_onnx_constants(steps, out, mt_onnx_list_of(node, "value"), rank);
    }
    if (mt_onnx_is(node, "Shape")) {
        *out = (mt_onnx_row){0};
        return MT_OK;
    }
    if (mt_onnx_is(node, "ConstantOfShape"))
        return fill(steps, out, node);
    if (mt_onnx_is(node, "Identity"))
        return MT_OK;
    if (mt_onnx_is(node, "Flatten") && mt_onnx_number(node, "axis", 1) == 1) {
        *out = (mt_onnx_row){in[0].terms, in[0].count, 2, in[0].count};
        return MT_OK;
    }
    if (mt_onnx_is(node, "Reshape"))
        return reshape(out, in);
    if (mt_onnx_is(node, "Concat"))
        return concatenate(steps, out, node, in);
    if (mt_onnx_is(node, "Slice"))
        return slice(out, node, in);
    if (mt_onnx_is(node, "ArrayFeatureExtractor"))
        return gather(steps, out, in, -1, in[0].rank);
    if (mt_onnx_is(node, "Gather"))
        return gather(steps, out, in, mt_onnx_number(node, "axis", 0), in[0].rank + in[1].rank - 1);
    *known = false;
    return MT_OK;
}
