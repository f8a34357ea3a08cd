#include "records/load.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "csv/reader.h"
#include "model/keys.h"
#include "records/split.h"

typedef struct {
    const mt_records_request *request;
    mt_records *records;
    mt_schema columns; /* the records' part of the model's */
    mt_reader reader;
    mt_read_rows row;
    mt_plain_table ids; /* of mt_listed_id */
} loading;

static bool is_hidden(const loading *l) {
    return l->request->kind == MT_LOOKUP_HIDDEN;
}

static unsigned record_bits_for(const loading *l, size_t count) {
    size_t padded = is_hidden(l) ? MT_MAX(count, l->request->padded_count) : count;
    return MT_MAX(mt_ceil_log2(padded), 1U);
}

/* The rows of the records' table. */
static size_t rows_for(const loading *l, size_t count) {
    return is_hidden(l) ? (size_t)1 << record_bits_for(l, count) : count;
}

static mt_status check_room_for(const loading *l, size_t count) {
    if (is_hidden(l) && count > (size_t)1 << MT_MAX_RECORD_BITS)
        return MT_FAIL(MT_BAD_INPUT, "over the limit of %d records for a hidden lookup; --lookup open has none",
                       1 << MT_MAX_RECORD_BITS);
    if (is_hidden(l) && l->request->padded_count != 0 && count > l->request->padded_count)
        return MT_FAIL(MT_BAD_INPUT, "more records than --pad-records %zu", l->request->padded_count);
    double bytes = mt_records_bytes(rows_for(l, count), l->records->cells.width) +
                   mt_plain_table_bytes(count, l->ids.width);
    if (bytes <= l->request->memory)
        return MT_OK;
    return MT_FAIL(MT_BAD_INPUT, "the records need more memory than --memory allows; raise it%s",
                   is_hidden(l) ? ", or serve with --lookup open, which neither pads nor shares them" : "");
}

static void write_record(uint64_t *record, const mt_schema *columns, const double *cells) {
    size_t width = columns->key_bits + 1;
    for (size_t column = 0; column < columns->features; column++) {
        uint64_t cell[2];
        mt_features_write(cell, 1, &cells[column], 1, columns->key_bits, columns->float32);
        mt_copy_bits(record, column * width, cell, 0, width);
    }
}

static mt_status add_record(loading *l, const mt_id *id, const double *cells) {
    mt_records *records = l->records;
    size_t number = records->count++, line = l->reader.lines.line;
    MT_TRY(mt_at_index(check_room_for(l, records->count), "line", line));
    MT_TRY(mt_plain_table_grow(&records->cells, records->count));
    MT_TRY(mt_plain_table_grow(&l->ids, records->count));
    write_record(mt_plain_row(&records->cells, number), &l->columns, cells);
    *(mt_listed_id *)mt_plain_row(&l->ids, number) = (mt_listed_id){*id, line};
    return MT_OK;
}

static mt_status read_records(loading *l) {
    MT_TRY(mt_reader_start(&l->reader));
    for (;;) {
        mt_read_rows_clear(&l->row);
        MT_TRY(mt_reader_read(&l->reader, &l->row, 1));
        if (l->row.count == 0)
            break;
        const mt_id *id = (const mt_id *)l->row.ids.data;
        /* No row could find a record without an ID, and two of those are no duplicates. */
        if (!mt_id_is_empty(id))
            MT_TRY(add_record(l, id, (const double *)l->row.cells.data));
    }
    return l->records->count > 0 ? MT_OK : MT_FAIL(MT_BAD_INPUT, "it has a header, but no records with an ID");
}

static mt_status choose_columns(loading *l, mt_forest *forest, mt_shape *shape) {
    const mt_reader *reader = &l->reader;
    l->columns.id = l->columns.id_column = l->request->id;
    MT_TRY(mt_reader_read_header(&l->reader));
    if (reader->header.count == 0)
        return MT_FAIL(MT_BAD_INPUT, "the file is empty");
    MT_TRY(mt_at_index(mt_split_features(forest, shape, &reader->untrimmed_header, reader->id_column), "line",
                       reader->header_line));
    l->columns = mt_schema_part(&forest->schema, mt_row_features(shape), shape->lookup.columns);
    l->columns.id = l->columns.id_column = l->request->id;
    mt_schema *for_rows = &l->records->for_rows;
    *for_rows = mt_schema_part(&forest->schema, 0, mt_row_features(shape));
    MT_TRY(mt_schema_set_id_column(for_rows, l->request->id));
    for_rows->id = for_rows->id_column;
    l->records->names = l->columns.feature_names;
    return MT_OK;
}

/* The model's library would raise an error for such a row, so any answer would be made up. */
static mt_status check_missing_cells_are_taken(const mt_schema *columns) {
    for (size_t column = 0; column < columns->features; column++)
        if ((mt_refusals_of(columns, column) & MT_REFUSES_MISSING) != 0)
            return MT_FAIL(MT_BAD_INPUT,
                           "--answer-unknown would leave \"%.80s\" missing, which the model does not take; "
                           "leave the option out, or train with an imputer",
                           columns->feature_names.items[column]);
    return MT_OK;
}

static mt_status load(loading *l, mt_forest *forest, mt_shape *shape) {
    mt_records *records = l->records;
    if (l->reader.lines.intake.descriptor < 0)
        return MT_FAIL(MT_BAD_INPUT, "%s", strerror(errno));
    MT_TRY(choose_columns(l, forest, shape));
    if (l->request->answers_unknown)
        MT_TRY(check_missing_cells_are_taken(&l->columns));
    records->cells.width = mt_record_width(shape);
    MT_TRY(read_records(l));
    unsigned record_bits = record_bits_for(l, records->count);
    MT_TRY(mt_directory_build(&records->directory, &l->ids, record_bits));
    MT_TRY(mt_plain_table_digest(records->digest, &l->ids));
    MT_TRY(mt_plain_table_digest(records->digest, &records->cells));
    shape->lookup.kind = l->request->kind;
    shape->lookup.record_bits = is_hidden(l) ? record_bits : 0;
    shape->lookup.reveals_found = l->request->reveals_found;
    shape->lookup.answers_unknown = l->request->answers_unknown;
    mt_schema_take_lookup(&records->for_rows, shape);
    mt_plain_table_free(&l->ids);
    return mt_plain_table_grow(&records->cells, rows_for(l, records->count));
}

mt_status mt_records_load(mt_records *records, mt_forest *forest, mt_shape *shape,
                          const mt_records_request *request) {
    loading l = {.request = request,
                 .records = records,
                 .reader = {.schema = &l.columns,
                            .marks.decimal = request->decimal,
                            .lines = {.dialect.quotes = request->quotes, .decoder.encoding = request->encoding},
                            .records = request->path},
                 .ids.width = 8 * sizeof(mt_listed_id)};
    l.reader.lines.intake.descriptor = open(request->path, O_RDONLY | O_CLOEXEC);
    mt_status status = mt_at(load(&l, forest, shape), request->path);
    if (l.reader.lines.intake.descriptor >= 0)
        close(l.reader.lines.intake.descriptor);
    mt_reader_free(&l.reader);
    mt_read_rows_free(&l.row);
    mt_plain_table_free(&l.ids);
    return status;
}
