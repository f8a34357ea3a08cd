#include "gateway/reply.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "api/unknown_ids.h"
#include "base/clock.h"
#include "base/steady.h"
#include "model/json/json_out.h"
#include "model/results.h"

typedef enum { NUMBERS, INTEGER_LABELS, TEXT_LABELS, FLAGS } content;

static const char *const datatypes[] = {
    [NUMBERS] = "FP64", [INTEGER_LABELS] = "INT64", [TEXT_LABELS] = "BYTES", [FLAGS] = "INT64"};

typedef struct {
    mt_output_kind kind;
    content content;
    size_t columns;
} output;

static bool describe_output(output *o, const mt_columns_given *columns, mt_output_kind kind) {
    const mt_schema *schema = &columns->served;
    if (kind == MT_FOUND) {
        *o = (output){kind, FLAGS, 1};
        return schema->found;
    }
    *o = (output){kind, NUMBERS,
                  kind == MT_PROBABILITIES ? mt_label_count(schema) * schema->classes.count : schema->outputs};
    if (kind == MT_PREDICTION && schema->classes.count > 0)
        *o = (output){kind, columns->integer_labels ? INTEGER_LABELS : TEXT_LABELS, mt_label_count(schema)};
    return kind == MT_PREDICTION || schema->scores;
}

static void open_tensor(mt_buffer *out, const output *o, long long rows) {
    bool first = out->failed || out->data[out->size - 1] == '[';
    mt_buffer_printf(out, "%s{\"name\":\"%s\",\"datatype\":\"%s\",\"shape\":[%lld", first ? "" : ",",
                     mt_output_names[o->kind], datatypes[o->content], rows);
    if (o->columns > 1 || o->kind == MT_PROBABILITIES)
        mt_buffer_printf(out, ",%zu", o->columns);
    mt_buffer_printf(out, "]");
}

static double value_at(const output *o, const mt_columns_given *columns, const double *answers, size_t index) {
    const double *answer = answers + index / o->columns * mt_answer_width(&columns->served);
    size_t column = index % o->columns;
    if (o->kind == MT_PREDICTION)
        return answer[column];
    if (o->kind == MT_FOUND)
        return answer[mt_prediction_width(&columns->served)];
    size_t given = column % columns->served.classes.count;
    size_t served = columns->class_at != NULL ? columns->class_at[given] : given;
    return answer[mt_label_count(&columns->served) + column - given + served];
}

static void pad(mt_buffer *out, size_t size) {
    void *spaces = mt_buffer_extend(out, size);
    if (spaces != NULL)
        memset(spaces, ' ', size);
}

/* As JSON. Where a row can be left without a label, there is room for null too. */
static size_t label_size(const output *o, const mt_columns_given *columns) {
    size_t size = columns->longest_label - (o->content == INTEGER_LABELS ? 2 : 0);
    return mt_shape_blanks_unknown(&columns->shape) ? MT_MAX(size, strlen("null")) : size;
}

/* NULL for a row without an answer. */
static const char *label_of(const mt_columns_given *columns, double value) {
    return isnan(value) ? NULL : columns->served.classes.items[(size_t)value];
}

static void write_json_value(mt_buffer *out, const output *o, const mt_columns_given *columns, double value) {
    if (o->content == NUMBERS) {
        char number[MT_STEADY_NUMBER_SIZE];
        mt_format_steadily(number, value);
        mt_buffer_append(out, number, sizeof number);
        return;
    }
    if (o->content == FLAGS) {
        mt_write_number(out, '0' + (uint64_t)(int)value, 1);
        return;
    }
    const char *label = label_of(columns, value);
    size_t end = out->size + label_size(o, columns);
    if (label == NULL)
        mt_buffer_append(out, "null", strlen("null"));
    else if (o->content == INTEGER_LABELS)
        mt_buffer_append(out, label, strlen(label));
    else
        mt_json_quote(out, label);
    pad(out, end - MT_MIN(end, out->size));
}

static void write_binary_value(mt_buffer *out, const output *o, const mt_columns_given *columns, double value) {
    if (o->content == FLAGS) {
        mt_write_number(out, (uint64_t)(int)value, 8);
        return;
    }
    if (o->content == NUMBERS) {
        mt_write_number(out, mt_double_bits(value), 8);
        return;
    }
    /* Binary tensors have no null. */
    const char *label = label_of(columns, value);
    if (o->content == INTEGER_LABELS) {
        mt_write_number(out, (uint64_t)(label != NULL ? strtoll(label, NULL, 10) : INT64_MIN), 8);
        return;
    }
    const char *text = label != NULL ? label : "";
    mt_write_number(out, strlen(text), 4);
    mt_buffer_append(out, text, strlen(text));
}

static void write_binary_tensor(mt_buffer *out, mt_buffer *binary, const output *o,
                                const mt_columns_given *columns, const double *answers, size_t count) {
    size_t before = binary->size;
    for (size_t i = 0; i < count; i++)
        write_binary_value(binary, o, columns, value_at(o, columns, answers, i));
    size_t size = binary->size - before;
    mt_buffer_printf(out, ",\"parameters\":{\"binary_data_size\":%-12zu}}", size);
    /* Binary labels leave no room for padding, so the JSON takes it. */
    if (o->content == TEXT_LABELS)
        pad(out, count * (4 + columns->longest_label) - size);
}

static void write_json_tensor(mt_buffer *out, const output *o, const mt_columns_given *columns,
                              const double *answers, size_t count) {
    mt_buffer_printf(out, ",\"data\":[");
    for (size_t i = 0; i < count; i++) {
        mt_buffer_append(out, ",", i > 0);
        write_json_value(out, o, columns, value_at(o, columns, answers, i));
    }
    mt_buffer_printf(out, "]}");
}

/* Numbers all take the same time. Labels do not, so each gets several times what the longest would take. */
static double seconds_a_value(const output *o, const mt_columns_given *columns) {
    const double seconds_a_byte = 50e-9;
    return o->content == NUMBERS || o->content == FLAGS
               ? 0
               : (double)MT_MAX(columns->longest_label, label_size(o, columns)) * seconds_a_byte;
}

static void write_unseen(mt_buffer *out, const mt_inference *request) {
    if (request->unseen > 0)
        mt_buffer_printf(out, ",\"warning\":\"cells of categories: %zu that the model has not seen.\"",
                         request->unseen);
}

static void write_answers(mt_buffer *out, mt_buffer *binary, const mt_inference *request, const char *name,
                          const mt_columns_given *columns, const double *answers) {
    char fingerprint[MT_DIGEST_TEXT];
    mt_buffer_printf(out, "{\"model_name\":\"%s\",\"model_version\":\"%" PRIu64 "\",", name,
                     columns->edition.model.version);
    mt_buffer_printf(out, "\"parameters\":{\"fingerprint\":\"%s\"",
                     mt_digest_text(fingerprint, columns->edition.fingerprint));
    write_unseen(out, request);
    mt_buffer_printf(out, "},");
    if (request->id != NULL) {
        mt_buffer_printf(out, "\"id\":");
        mt_json_quote(out, request->id);
        mt_buffer_printf(out, ",");
    }
    mt_buffer_printf(out, "\"outputs\":[");
    for (size_t i = 0; i < request->wanted_count; i++) {
        mt_output_kind kind = request->wanted[i];
        output o;
        if (!describe_output(&o, columns, kind))
            continue;
        size_t count = request->rows * o.columns;
        double deadline = mt_now() + (double)count * seconds_a_value(&o, columns);
        open_tensor(out, &o, (long long)request->rows);
        if (request->binary[kind])
            write_binary_tensor(out, binary, &o, columns, answers, count);
        else
            write_json_tensor(out, &o, columns, answers, count);
        mt_steady_until(deadline);
    }
    mt_buffer_printf(out, "]}");
}

/* Every request that could be refused does this work, so a refusal has the size and takes the time of an
 * answer. */
static mt_status refuse_unless_all_found(mt_reply *reply, const mt_schema *schema, const double *answers,
                                         size_t rows) {
    MT_BUFFER(error);
    mt_buffer *body = &reply->body;
    const char *remedy = "ask for the output found to learn which";
    reply->is_refused = mt_refuse_unknown_ids(schema, answers, rows, remedy) != MT_OK;
    mt_buffer_printf(&error, "{\"error\":\"%s\"}", mt_error());
    MT_TRY(mt_buffer_status(&error));
    /* The fingerprint and one tensor's heading alone make an answer longer than this error. */
    pad(&error, body->size - MT_MIN(error.size, body->size));
    MT_TRY(mt_buffer_status(&error));
    uint64_t is_refused = mt_spread(reply->is_refused);
    for (size_t i = 0; i < body->size; i++)
        body->data[i] = (uint8_t)mt_choose(is_refused, error.data[i], body->data[i]);
    reply->json_size &= ~is_refused;
    return MT_OK;
}

mt_status mt_inference_write(mt_reply *reply, const mt_inference *request, const char *name,
                             const mt_columns_given *columns, const uint64_t *results) {
    MT_SCOPE(scope);
    MT_BUFFER(binary);
    const mt_schema *schema = &columns->served;
    double *answers = mt_take(&scope, request->rows * mt_answer_width(schema), sizeof *answers);
    MT_TRY(mt_scope_status(&scope));
    mt_decode_results(answers, schema, &columns->shape, results, request->rows);
    reply->unknown_ids = mt_count_unknown_ids(schema, answers, request->rows);
    write_answers(&reply->body, &binary, request, name, columns, answers);
    MT_TRY(mt_buffer_status(&binary));
    reply->json_size = binary.size > 0 ? reply->body.size : 0;
    mt_buffer_append(&reply->body, binary.data, binary.size);
    MT_TRY(mt_buffer_status(&reply->body));
    if (request->asks_for_found || !mt_shape_blanks_unknown(&columns->shape))
        return MT_OK;
    return refuse_unless_all_found(reply, schema, answers, request->rows);
}

/* A column whose names are hidden has no codes, and shows the model's one empty name. */
static void write_categories(mt_buffer *out, const mt_columns_given *columns) {
    const mt_schema *given = &columns->order.lists;
    bool has_any = given->categories != NULL || columns->served.categories != NULL;
    mt_buffer_printf(out, "[");
    for (size_t i = 0; has_any && i < given->features; i++) {
        const mt_names *names = mt_categories_of(given, i);
        if (names->count == 0 && columns->feature_at[i] != MT_DROPPED)
            names = mt_categories_of(&columns->served, columns->feature_at[i]);
        mt_buffer_append(out, ",", i > 0);
        mt_json_quote_all(out, names);
    }
    mt_buffer_printf(out, "]");
}

/* Takes the JSON out of `list`. */
static void write_parameter(mt_buffer *out, const char *name, mt_buffer *list, bool scalar) {
    mt_buffer_printf(out, ",\"%s\":", name);
    if (list->failed)
        out->failed = true;
    else if (scalar)
        mt_json_quote(out, (const char *)list->data);
    else
        mt_buffer_append(out, list->data, list->size);
    mt_buffer_free(list);
}

static void write_names(mt_buffer *out, const mt_columns_given *columns, bool scalar) {
    MT_BUFFER(list);
    const mt_schema *given = &columns->order.lists, *served = &columns->served;
    mt_buffer_printf(out, "\"schema\":\"%s\"", columns->digest);
    mt_json_quote_all(&list, &given->feature_names);
    write_parameter(out, "feature_names", &list, scalar);
    write_categories(&list, columns);
    write_parameter(out, "categories", &list, scalar);
    mt_json_quote_all(&list, served->scores && served->classes.count > 0 ? &given->classes : &served->classes);
    write_parameter(out, "classes", &list, scalar);
}

static void write_inputs(mt_buffer *out, const mt_columns_given *columns) {
    const mt_schema *given = &columns->order.lists;
    if (given->features > 0)
        mt_buffer_printf(out, "{\"name\":\"input\",\"datatype\":\"FP64\",\"shape\":[-1,%zu]}", given->features);
    if (given->id == NULL)
        return;
    mt_buffer_printf(out, "%s{\"name\":", given->features > 0 ? "," : "");
    mt_json_quote(out, columns->served.id_column);
    mt_buffer_printf(out, ",\"datatype\":\"BYTES\",\"shape\":[-1]}");
}

void mt_metadata_write(mt_buffer *out, const char *name, const char *versions, const mt_columns_given *columns,
                       bool scalar) {
    char fingerprint[MT_DIGEST_TEXT];
    mt_buffer_printf(out, "{\"name\":\"%s\",\"versions\":[%s],\"platform\":\"mostree\",", name, versions);
    mt_buffer_printf(out, "\"inputs\":[");
    write_inputs(out, columns);
    mt_buffer_printf(out, "],\"outputs\":[");
    for (mt_output_kind kind = MT_PREDICTION; kind < MT_OUTPUT_KINDS; kind++) {
        output o;
        if (!describe_output(&o, columns, kind))
            continue;
        open_tensor(out, &o, -1);
        mt_buffer_printf(out, "}");
    }
    mt_buffer_printf(out, "],\"parameters\":{\"version\":\"%" PRIu64 "\",\"fingerprint\":\"%s\",",
                     columns->edition.model.version, mt_digest_text(fingerprint, columns->edition.fingerprint));
    write_names(out, columns, scalar);
    mt_buffer_printf(out, "}}");
}
