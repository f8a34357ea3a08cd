#include "gateway/request.h"

#include <math.h>
#include <strings.h>

#include "base/text.h"
#include "columns/binding.h"
#include "columns/cell.h"
#include "columns/id.h"
#include "gateway/parameters.h"
#include "gateway/tensor.h"

const char *const mt_output_names[MT_OUTPUT_KINDS + 1] = {"prediction", "probabilities", "found", NULL};

typedef struct {
    mt_inference *request;
    const mt_columns_given *columns;
    mt_tensor *tensors;
    mt_names names; /* of the tensors */
    size_t *places; /* of each feature among them */
    mt_buffer *spare;
} reading;

static bool wants(const mt_inference *request, mt_output_kind kind) {
    for (size_t i = 0; i < request->wanted_count; i++)
        if (request->wanted[i] == kind)
            return true;
    return false;
}

/* An output that is asked for twice keeps its first place. */
static void ask_for(mt_inference *request, mt_output_kind kind, bool binary) {
    request->binary[kind] = binary;
    if (!wants(request, kind))
        request->wanted[request->wanted_count++] = kind;
}

static mt_status read_outputs(mt_inference *request, const mt_schema *schema, const mt_json *root) {
    const mt_json *outputs = mt_json_find(root, "outputs");
    bool all_binary = mt_json_number(root, "parameters.binary_data_output", 0) == 1;
    if (mt_json_length(outputs) == 0)
        for (mt_output_kind kind = MT_PREDICTION; kind < MT_OUTPUT_KINDS; kind++)
            if (kind != MT_FOUND || schema->reveals_found)
                ask_for(request, kind, all_binary);
    for (size_t i = 0; i < mt_json_length(outputs); i++) {
        mt_json output = mt_json_item(outputs, i);
        MT_TRY(mt_at_index(mt_check_parameters(&output, MT_OF_OUTPUT), "output", i));
        const char *name = mt_json_text(&output, "name", "");
        int kind = mt_text_find(mt_output_names, name);
        if (kind < 0)
            return MT_FAIL(MT_BAD_INPUT, "outputs: \"%.40s\" is not prediction, probabilities or found", name);
        if (kind == MT_PROBABILITIES && !schema->scores)
            return MT_FAIL(MT_BAD_INPUT, "the model owner does not reveal probabilities");
        if (kind == MT_FOUND && !schema->found)
            return MT_FAIL(MT_BAD_INPUT, "the model owner does not reveal whether an ID is found");
        request->asks_for_found |= kind == MT_FOUND;
        ask_for(request, (mt_output_kind)kind,
                mt_json_number(&output, "parameters.binary_data", all_binary) == 1);
    }
    return MT_OK;
}

/* Fails if the request relies on something that a change of the model's columns has touched. */
static mt_status refuse_if_changed(mt_inference *request, const mt_columns_given *columns, bool is_touched) {
    request->awaits_approval = is_touched && mt_columns_check(columns) != MT_OK;
    return request->awaits_approval ? MT_BAD_INPUT : MT_OK;
}

/* A code means what its category's name would. So one that the model has lost is like any unseen category. */
static mt_status follow_order(const reading *r, mt_value *value, size_t feature, bool is_named) {
    const mt_columns_given *columns = r->columns;
    const mt_names *codes = &columns->codes[feature];
    MT_TRY(refuse_if_changed(r->request, columns, columns->fit.numbers_changed[feature]));
    value->may_be_code = !is_named || columns->order.meanings[columns->fit.place[feature]] == MT_NUMBER_IS_CODE;
    bool is_whole = value->type != MT_VALUE_TRUTH && value->number == floor(value->number);
    if (is_named && value->may_be_code && columns->categories[feature].count > 0 && !is_whole)
        return MT_FAIL(
            MT_BAD_INPUT,
            "a truth value or a fraction is no code of a category; send the texts themselves, as BYTES");
    if (value->may_be_code && value->number >= 0 && value->number < (double)codes->count)
        *value = (mt_value){.type = MT_VALUE_TEXT, .text = codes->items[(size_t)value->number]};
    return MT_OK;
}

static mt_status next_value(reading *r, mt_value *value, mt_tensor *tensor) {
    mt_status status = mt_tensor_next(tensor, value, r->spare);
    return mt_at_index(status, "data: item", tensor->next - 1);
}

/* `is_named` says that the tensor is one column. */
static mt_status read_cell(reading *r, double *cell, mt_tensor *tensor, size_t feature, bool is_named) {
    const mt_column *column = &r->columns->categories[feature];
    mt_value value;
    bool is_unseen;
    if (column->count == 0 && *tensor->content_type != '\0' && strcmp(tensor->content_type, "datetime") == 0)
        return MT_FAIL(
            MT_BAD_INPUT,
            "its \"content_type\" says dates, but the column is numeric; send the numbers that training had");
    MT_TRY(next_value(r, &value, tensor));
    if (mt_has_number(&value) && !mt_is_null(&value) && !column->is_unread)
        MT_TRY(follow_order(r, &value, feature, is_named));
    MT_TRY(mt_at_index(mt_read_cell(cell, &is_unseen, column, &value), "data: item", tensor->next - 1));
    r->request->unseen += is_unseen;
    return MT_OK;
}

static mt_status take_cells(reading *r, size_t rows) {
    mt_inference *request = r->request;
    request->is_too_large = true;
    if (rows > request->most_rows)
        return MT_FAIL(MT_BAD_INPUT, "more rows than the gateway's --queue holds; send fewer at once");
    if (rows * r->columns->served.features > request->most_bytes / sizeof(double))
        return MT_FAIL(MT_BAD_INPUT, "more cells than the gateway's --memory has room for; send fewer at once");
    request->is_too_large = false;
    request->rows = rows;
    request->cells = mt_take(&request->memory, rows * r->columns->served.features, sizeof(double));
    return mt_scope_status(&request->memory);
}

static mt_status read_matrix_row(reading *r, double *cells, mt_tensor *tensor) {
    for (size_t column = 0; column < r->columns->order.lists.features; column++) {
        size_t feature = r->columns->feature_at[column];
        if (feature == MT_DROPPED)
            MT_TRY(next_value(r, &(mt_value){0}, tensor));
        else
            MT_TRY(read_cell(r, &cells[feature], tensor, feature, false));
    }
    return MT_OK;
}

static mt_status read_matrix(reading *r, mt_tensor *tensor) {
    size_t listed = r->columns->order.lists.features, count = tensor->rows * tensor->columns;
    bool one_row = tensor->dimensions == 1 && listed > 1;
    size_t width = one_row ? tensor->rows : tensor->columns;
    MT_TRY(refuse_if_changed(r->request, r->columns, true));
    if (width != listed && !(one_row && count == 0))
        return MT_FAIL(MT_BAD_INPUT, "rows have %zu features, but the model has %zu in its metadata", width,
                       listed);
    MT_TRY(take_cells(r, one_row ? count > 0 : tensor->rows));
    for (size_t row = 0; row < r->request->rows; row++)
        MT_TRY(read_matrix_row(r, &r->request->cells[row * r->columns->served.features], tensor));
    return MT_OK;
}

/* Whether all the features are found by their names. */
static bool are_named(const mt_schema *served, const mt_names *headings, size_t *places) {
    return served->feature_names.count > 0 ||
           (served->likely_names.count > 0 &&
            mt_find_names(places, headings, &served->likely_names, "", "") == MT_OK);
}

static mt_status bind_tensors(reading *r) {
    const mt_schema *served = &r->columns->served;
    bool has_numbers = strcmp(r->tensors->name, "0") == 0 || strcmp(r->tensors->name, "column_0") == 0;
    MT_TRY(refuse_if_changed(r->request, r->columns, has_numbers || !are_named(served, &r->names, r->places)));
    return mt_at(mt_bind_columns(r->places, served, &r->names, NULL), "inputs");
}

static mt_status read_column(reading *r, mt_tensor tensor, size_t feature) {
    size_t features = r->columns->served.features;
    for (size_t row = 0; row < tensor.rows; row++)
        MT_TRY(read_cell(r, &r->request->cells[row * features + feature], &tensor, feature, true));
    return MT_OK;
}

static mt_status read_columns(reading *r) {
    size_t features = r->columns->served.features;
    MT_TRY(bind_tensors(r));
    size_t rows = r->tensors[r->places[0]].rows;
    for (size_t i = 0; i < features; i++) {
        const mt_tensor *tensor = &r->tensors[r->places[i]];
        if (tensor->rows != rows || tensor->columns != 1)
            return MT_FAIL(MT_BAD_INPUT, "input \"%.80s\": each column must have the shape [%zu] or [%zu, 1]",
                           tensor->name, rows, rows);
    }
    MT_TRY(take_cells(r, rows));
    for (size_t i = 0; i < features; i++) {
        mt_status status = read_column(r, r->tensors[r->places[i]], i);
        if (status != MT_OK)
            return MT_FAIL(status, "input \"%.80s\": %s", r->names.items[r->places[i]], mt_error());
    }
    return MT_OK;
}

static bool is_a_column(const mt_schema *served, const mt_tensor *tensor) {
    if (tensor->columns > 1)
        return false;
    const char *name = tensor->name;
    long place = MT_NAME_ABSENT;
    const mt_names *names = served->feature_names.count > 0 ? &served->feature_names : &served->likely_names;
    return mt_place_names(&place, names, &(mt_names){&name, 1}) != MT_OK || place != MT_NAME_ABSENT;
}

/* A tensor of one dimension could be a row or a column. It is a row only under a name that says so. */
static mt_status read_cells(reading *r) {
    mt_tensor *tensors = r->tensors;
    if (r->names.count > 1 || is_a_column(&r->columns->served, tensors))
        return read_columns(r);
    bool is_called_input = *tensors->name == '\0' || strncasecmp(tensors->name, "input", strlen("input")) == 0;
    if (tensors->dimensions == 1 && tensors->rows == r->columns->order.lists.features && tensors->rows > 1 &&
        !is_called_input)
        return MT_FAIL(MT_BAD_INPUT,
                       "input \"%.80s\" could be one row or one column; give a row the shape [1, %zu], "
                       "or send an input for each column",
                       tensors->name, tensors->rows);
    return read_matrix(r, tensors);
}

static mt_status read_ids(reading *r, mt_tensor tensor) {
    mt_inference *request = r->request;
    if (tensor.rows != request->rows || tensor.columns != 1)
        return MT_FAIL(MT_BAD_INPUT, "the IDs must have the shape [%zu] or [%zu, 1]", request->rows,
                       request->rows);
    tensor.has_ids = true;
    request->row_ids = mt_take(&request->memory, request->rows, sizeof *request->row_ids);
    MT_TRY(mt_scope_status(&request->memory));
    for (size_t row = 0; row < request->rows; row++) {
        mt_value value;
        MT_TRY(next_value(r, &value, &tensor));
        MT_TRY(mt_at_index(mt_read_id(&request->row_ids[row], &value), "data: item", row));
    }
    return MT_OK;
}

/* The IDs are an input of their own, which may also be one of the model's columns. */
static mt_status read_cells_and_ids(reading *r) {
    const mt_columns_given *columns = r->columns;
    mt_tensor *tensors = r->tensors;
    size_t place;
    MT_TRY(mt_at(mt_bind_id(&place, &columns->served, &r->names), "inputs"));
    mt_tensor *other = r->names.count == 2 ? &tensors[1 - place] : NULL;
    if (columns->served.features == 0)
        MT_TRY(take_cells(r, tensors[place].rows));
    else if (other != NULL && !is_a_column(&columns->served, other))
        MT_TRY(read_matrix(r, other));
    else
        MT_TRY(read_columns(r));
    mt_status status = read_ids(r, tensors[place]);
    return status == MT_OK ? MT_OK : MT_FAIL(status, "input \"%.80s\": %s", tensors[place].name, mt_error());
}

static mt_status read_inputs(mt_inference *request, const mt_columns_given *columns, const mt_json *inputs,
                             mt_cursor binary) {
    MT_SCOPE(scope);
    MT_BUFFER(spare);
    size_t count = inputs->count;
    reading r = {.request = request, .columns = columns, .spare = &spare};
    r.tensors = mt_take(&scope, count, sizeof *r.tensors);
    r.names = (mt_names){mt_take(&scope, count, sizeof(char *)), count};
    r.places = mt_take(&scope, columns->served.features, sizeof *r.places);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++) {
        MT_TRY(mt_at_index(mt_tensor_open(&r.tensors[i], &binary, &inputs->items[i], count == 1), "input", i));
        r.names.items[i] = r.tensors[i].name;
    }
    if (binary.left > 0)
        return MT_FAIL(MT_BAD_INPUT, "the body has %zu bytes that belong to no input", binary.left);
    return columns->served.id != NULL ? read_cells_and_ids(&r) : read_cells(&r);
}

static mt_status keep_id(mt_inference *request, const mt_json *root) {
    const char *id = mt_json_text(root, "id", NULL);
    request->id = id != NULL ? mt_take_text(&request->memory, id, strlen(id)) : NULL;
    return mt_scope_status(&request->memory);
}

mt_status mt_inference_parse(mt_inference *request, const mt_columns_given *columns, const uint8_t *body,
                             size_t size, size_t json_size) {
    MT_SCOPE(scratch);
    mt_json root;
    size_t room = request->most_bytes;
    if (json_size > size)
        return MT_FAIL(MT_BAD_INPUT, "Inference-Header-Content-Length is more than the body");
    mt_status status = mt_json_parse_within(&scratch, &root, &room, (const char *)body, json_size);
    request->is_too_large = status != MT_OK && room == 0;
    MT_TRY(status);
    const mt_json *inputs = mt_json_find(&root, "inputs");
    size_t count = mt_json_length(inputs);
    if (count == 0 || inputs->type != MT_JSON_ARRAY)
        return MT_FAIL(MT_BAD_INPUT, "\"inputs\" must hold one tensor, or one for each column");
    if (count > request->most_bytes / sizeof(mt_tensor))
        return MT_FAIL(MT_BAD_INPUT, "more inputs than the gateway's --memory has room for");
    MT_TRY(refuse_if_changed(request, columns, columns->fit.id_changed));
    MT_TRY(mt_check_parameters(&root, MT_OF_REQUEST));
    MT_TRY(keep_id(request, &root));
    MT_TRY(read_outputs(request, &columns->served, &root));
    MT_TRY(
        refuse_if_changed(request, columns, columns->fit.classes_changed && wants(request, MT_PROBABILITIES)));
    mt_cursor binary = {body + json_size, size - json_size, false};
    return read_inputs(request, columns, inputs, binary);
}
