#include "gateway/tensors.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "gateway/http.h"
#include "model/json.h"

/* Data may be flat, or nested by row. A null is a missing value. */
static mt_status flatten(mt_inference *request, size_t *filled, const mt_json *value, bool outermost) {
    for (size_t i = 0; i < mt_json_length(value); i++) {
        mt_json item = mt_json_item(value, i);
        if (outermost && mt_json_length(&item) == request->features)
            MT_TRY(flatten(request, filled, &item, false));
        else if ((item.type != MT_JSON_NUMBER && item.type != MT_JSON_NULL) ||
                 *filled == request->rows * request->features)
            return MT_FAIL(MT_BAD_INPUT, "data: item %zu is not a number, or does not fit the shape", *filled);
        else
            request->cells[(*filled)++] = item.type == MT_JSON_NUMBER ? item.number : NAN;
    }
    return MT_OK;
}

static mt_status read_cells(mt_inference *request, const mt_json *input, const uint8_t *binary,
                            size_t binary_size, size_t cell_size) {
    size_t count = request->rows * request->features, filled = 0;
    if (binary_size == 0)
        MT_TRY(flatten(request, &filled, mt_json_find(input, "data"), true));
    if (binary_size == 0 ? filled != count : binary_size != count * cell_size)
        return MT_FAIL(MT_BAD_INPUT, "the data does not fit the shape [%zu, %zu]", request->rows,
                       request->features);
    for (size_t i = 0; i < count; i++) {
        float narrow = (float)request->cells[i];
        if (binary_size > 0)
            memcpy(cell_size == sizeof narrow ? (void *)&narrow : &request->cells[i], binary + i * cell_size,
                   cell_size);
        request->cells[i] = cell_size == sizeof narrow ? narrow : request->cells[i];
    }
    return MT_OK;
}

static mt_status read_outputs(mt_inference *request, const mt_json *outputs) {
    request->chose_outputs = mt_json_length(outputs) > 0;
    request->wants_prediction = request->wants_probabilities = !request->chose_outputs;
    for (size_t i = 0; i < mt_json_length(outputs); i++) {
        mt_json output = mt_json_item(outputs, i);
        const char *name = mt_json_text(&output, "name", "");
        if (strcmp(name, "prediction") != 0 && strcmp(name, "probabilities") != 0)
            return MT_FAIL(MT_BAD_INPUT, "outputs: \"%.40s\" is neither prediction nor probabilities", name);
        *(strcmp(name, "prediction") == 0 ? &request->wants_prediction : &request->wants_probabilities) = true;
    }
    return MT_OK;
}

mt_status mt_inference_parse(mt_inference *request, const uint8_t *body, size_t size, size_t json_size) {
    static const char *const types[] = {"FP32", "FP64", NULL};
    mt_json root;
    if (json_size > size)
        return MT_FAIL(MT_BAD_INPUT, "Inference-Header-Content-Length is more than the body");
    MT_TRY(mt_json_parse(&request->memory, &root, (const char *)body, json_size));
    const mt_json *inputs = mt_json_find(&root, "inputs");
    if (mt_json_length(inputs) != 1 || inputs->type != MT_JSON_ARRAY)
        return MT_FAIL(MT_BAD_INPUT, "\"inputs\" must hold exactly one tensor");
    int type = mt_text_find(types, mt_json_text(inputs->items, "datatype", ""));
    if (type < 0)
        return MT_FAIL(MT_BAD_INPUT, "\"datatype\" must be FP32 or FP64");
    const double *shape;
    size_t dimensions = 2;
    MT_TRY(mt_json_numbers(&shape, &dimensions, inputs->items, "shape"));
    /* A cell takes at least a byte, which bounds what is allocated. */
    if (!(shape[0] >= 1 && shape[1] >= 1 && shape[0] * shape[1] <= (double)size) ||
        shape[0] != floor(shape[0]) || shape[1] != floor(shape[1]))
        return MT_FAIL(MT_BAD_INPUT, "\"shape\" must be [rows, features], and fit the data");
    request->id = mt_json_text(&root, "id", NULL);
    request->rows = (size_t)shape[0];
    request->features = (size_t)shape[1];
    request->cells = mt_take(&request->memory, request->rows * request->features, sizeof(double));
    MT_TRY(mt_scope_status(&request->memory));
    MT_TRY(read_outputs(request, mt_json_find(&root, "outputs")));
    return read_cells(request, inputs->items, body + json_size, size - json_size,
                      type == 0 ? sizeof(float) : sizeof(double));
}

static bool has_probabilities(const mostree_schema *schema) {
    return mostree_schema_classes(schema) > 0 && mostree_schema_width(schema) > 1;
}

mt_status mt_inference_check(const mt_inference *request, const mostree_schema *schema) {
    if (request->features != mostree_schema_features(schema))
        return MT_FAIL(MT_BAD_INPUT, "rows have %zu features, but the model has %zu", request->features,
                       mostree_schema_features(schema));
    if (request->chose_outputs && request->wants_probabilities && !has_probabilities(schema))
        return MT_FAIL(MT_BAD_INPUT, "the model owner does not reveal probabilities");
    return MT_OK;
}

static bool labels_are_integers(const mostree_schema *schema) {
    for (size_t i = 0; i < mostree_schema_classes(schema); i++) {
        const char *label = mostree_schema_class(schema, i), *digits = label + (*label == '-');
        if (!mt_parse_unsigned(&(uint64_t){0}, digits) || (digits[0] == '0' && digits[1] != '\0'))
            return false;
    }
    return true;
}

typedef struct {
    const char *name, *type;
    size_t first, columns; /* of an answer */
} output;

static size_t list_outputs(output outputs[2], const mostree_schema *schema, bool prediction,
                           bool probabilities) {
    size_t classes = mostree_schema_classes(schema), count = 0;
    if (prediction)
        outputs[count++] = (output){"prediction",
                                    classes == 0                  ? "FP64"
                                    : labels_are_integers(schema) ? "INT64"
                                                                  : "BYTES",
                                    0, classes == 0 ? mostree_schema_width(schema) : 1};
    if (probabilities && has_probabilities(schema))
        outputs[count++] = (output){"probabilities", "FP64", 1, classes};
    return count;
}

static void open_tensor(mt_buffer *out, const output *o, bool first, long long rows) {
    mt_buffer_printf(out, "%s{\"name\":\"%s\",\"datatype\":\"%s\",\"shape\":[%lld", first ? "" : ",", o->name,
                     o->type, rows);
    if (o->columns > 1 || o->first > 0)
        mt_buffer_printf(out, ",%zu", o->columns);
    mt_buffer_printf(out, "]");
}

static void write_value(mt_buffer *out, const output *o, const mostree_schema *schema, double value) {
    char number[MT_NUMBER_SIZE] = "null";
    if (strcmp(o->type, "BYTES") == 0) {
        mt_json_quote(out, mostree_schema_class(schema, (size_t)value));
        return;
    }
    if (isfinite(value))
        mt_format_double(number, value);
    mt_buffer_printf(out, "%s",
                     strcmp(o->type, "INT64") == 0 ? mostree_schema_class(schema, (size_t)value) : number);
}

void mt_inference_write(mt_buffer *out, const mt_inference *request, const char *name,
                        const mostree_schema *schema, const double *answers) {
    output outputs[2];
    size_t count = list_outputs(outputs, schema, request->wants_prediction, request->wants_probabilities),
           width = mostree_schema_width(schema);
    mt_buffer_printf(out, "{\"model_name\":\"%s\",\"model_version\":\"1\",", name);
    if (request->id != NULL) {
        mt_buffer_printf(out, "\"id\":");
        mt_json_quote(out, request->id);
        mt_buffer_printf(out, ",");
    }
    mt_buffer_printf(out, "\"outputs\":[");
    for (const output *o = outputs; o < outputs + count; o++) {
        open_tensor(out, o, o == outputs, (long long)request->rows);
        for (size_t i = 0; i < request->rows * o->columns; i++) {
            mt_buffer_printf(out, i == 0 ? ",\"data\":[" : ",");
            write_value(out, o, schema, answers[i / o->columns * width + o->first + i % o->columns]);
        }
        mt_buffer_printf(out, "]}");
    }
    mt_buffer_printf(out, "]}");
}

void mt_metadata_write(mt_buffer *out, const char *name, const mostree_schema *schema) {
    output outputs[2];
    size_t count = list_outputs(outputs, schema, true, true);
    mt_buffer_printf(out,
                     "{\"name\":\"%s\",\"versions\":[\"1\"],\"platform\":\"mostree\",\"inputs\":[{\"name\":"
                     "\"input\",\"datatype\":\"FP64\",\"shape\":[-1,%zu]}],\"outputs\":[",
                     name, mostree_schema_features(schema));
    for (const output *o = outputs; o < outputs + count; o++) {
        open_tensor(out, o, o == outputs, -1);
        mt_buffer_printf(out, "}");
    }
    mt_buffer_printf(out, "]}");
}
