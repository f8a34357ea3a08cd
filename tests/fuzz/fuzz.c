/* libFuzzer targets. TARGET names the function that a binary runs. Only bad input may fail, never the
 * parser. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/shelf.h"
#include "base/file.h"
#include "csv/reader.h"
#include "gateway/request.h"
#include "job/csv_text.h"
#include "model/import/import.h"
#include "model/tables/disclosure.h"
#include "net/cluster.h"
#include "net/frames.h"
#include "records/load.h"
#include "service/catalog.h"
#include "service/usage.h"

#define PARSER __attribute__((unused)) static mt_status

PARSER cluster(mt_buffer *input) {
    mt_cluster parsed = {0};
    mt_status status = mt_cluster_parse(&parsed, input);
    if (status == MT_OK)
        status = mt_check_permissions(&parsed);
    mt_cluster_free(&parsed);
    return status;
}

PARSER options(mt_buffer *input) {
    static mostree_options parsed;
    mt_options_copy(&parsed, NULL);
    return mt_parse_version_options(&parsed, input, "folder");
}

PARSER models(mt_buffer *input) {
    mt_forest forest = {0};
    mt_shape shape;
    mt_status status = mt_import(&forest, input, false);
    if (status == MT_OK)
        status = mt_disclose(&shape, &forest, &(mt_disclosure){0});
    if (status == MT_OK) {
        MT_SCOPE(scope);
        double *numbers = mt_take(&scope, (size_t)3 * MT_MAX_OUTPUTS, sizeof(double));
        mt_forest_predict(&forest, numbers + MT_MAX_OUTPUTS, numbers,
                          mt_take(&scope, forest.schema.features, sizeof(double)));
    }
    mt_forest_free(&forest);
    return status;
}

PARSER rows(mt_buffer *input) {
    static const char *names[] = {"age", "dose", "site"}, *sites[] = {"north", "3"}, *keep[] = {"id"};
    mt_names categories[3] = {[2] = {sites, 2}};
    size_t variant = input->size % 4;
    const char *id = variant == 1 && input->size % 8 > 4 ? "id" : NULL;
    mt_schema schema = {.features = 3,
                        .outputs = 1,
                        .feature_names = {names, variant % 2 * 3},
                        .categories = variant == 1 ? categories : NULL,
                        .id = id,
                        .id_column = id};
    mt_reader reader = {.schema = &schema,
                        .keep = {keep, variant == 3},
                        .lines = {.intake.descriptor = memfd_create("rows", 0)}};
    mt_read_rows read = {0};
    MT_BUFFER(text);
    MT_TRY(mt_write_all(reader.lines.intake.descriptor, "rows", input->data, input->size));
    lseek(reader.lines.intake.descriptor, 0, SEEK_SET);
    mt_status status = mt_reader_start(&reader);
    if (status == MT_OK)
        status = mt_reader_read(&reader, &read, SIZE_MAX);
    if (read.count > 0)
        mt_write_answers(&text, &schema, (double *)read.cells.data, read.count, (char *)read.kept.data,
                         reader.keep.count);
    mt_read_rows_free(&read);
    close(reader.lines.intake.descriptor);
    mt_reader_free(&reader);
    return status;
}

PARSER records(mt_buffer *input) {
    static const char model[] =
        "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":3,\"input_type\":\"float32\","
        "\"feature_names\":[\"age\",\"dose\",\"weight\"],\"trees\":[{\"left\":[-1],\"right\":[-1],"
        "\"feature\":[0],\"threshold\":[0],\"value\":[[1]]}]}";
    MT_BUFFER(text);
    mt_forest forest = {0};
    mt_records loaded = {0};
    mt_shape shape;
    char path[32];
    int file = memfd_create("records", 0);
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    mt_buffer_append(&text, model, strlen(model));
    MT_TRY(mt_write_all(file, "records", input->data, input->size));
    MT_TRY(mt_import(&forest, &text, false));
    MT_TRY(mt_disclose(&shape, &forest, &(mt_disclosure){0}));
    mt_status status = mt_records_load(&loaded, &forest, &shape,
                                       &(mt_records_request){path, "id", MT_LOOKUP_HIDDEN, .memory = 1e8});
    if (status == MT_OK && mt_shape_check(&shape) != MT_OK)
        abort();
    close(file);
    mt_records_free(&loaded);
    mt_forest_free(&forest);
    return status;
}

/* Frames, and the one message whose length varies: the names. */
PARSER wire(mt_buffer *input) {
    mt_inbox inbox = {0};
    uint8_t message[16];
    mt_sink sink = {&(mt_envelope){0}, message, .size = sizeof message};
    mt_status status = MT_OK;
    for (size_t at = 0, room; at < input->size && status == MT_OK; at += room) {
        uint8_t *space = mt_inbox_space(&inbox, &room);
        room = MT_MIN(room, input->size - at);
        memcpy(space, input->data + at, room);
        status = mt_inbox_advance(&inbox, room);
        if (status == MT_OK && at > input->size / 2 && !sink.complete)
            status = mt_inbox_attach(&inbox, &sink);
    }
    mt_inbox_clear(&inbox);
    mt_schema schema = {.features = 2, .outputs = 2};
    status = mt_schema_decode(&schema, (mt_cursor){input->data, input->size, false}, true);
    mt_scope_end(&schema.memory);
    return status;
}

PARSER requests(mt_buffer *input) {
    static const char *names[] = {"age", "site"}, *sites[] = {"north", "3"};
    mt_names categories[2] = {[1] = {sites, 2}};
    mt_schema schema = {.features = 2, .outputs = 1, .feature_names = {names, 2}, .categories = categories};
    schema.id = schema.id_column = input->size % 2 ? "id" : NULL;
    mt_columns_given *columns;
    mt_inference request = {.most_rows = 4096, .most_bytes = input->size % 3 ? 1 << 20 : 1 << 12};
    MT_TRY(mt_columns_create(&columns, &schema, &(mt_shape){0}, NULL));
    mt_status status =
        mt_inference_parse(&request, columns, input->data, input->size, strlen((char *)input->data));
    mt_scope_end(&request.memory);
    mt_columns_release(columns);
    return status;
}

PARSER state(mt_buffer *input) {
    return mt_usage_parse(&(mt_usage){0}, input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    MT_BUFFER(input);
    mt_buffer_append(&input, data, size);
    if (TARGET(&input) == MT_FAULT)
        abort();
    return 0;
}
