#include "api/caller_source.h"

#include "api/handles.h"

struct mostree_rows {
    mt_caller_source *caller;
    mt_read_rows *rows;
    size_t most;
};

int mostree_fail(int status, const char *text) {
    return MT_FAIL(status, "%s", text);
}

int mostree_rows_add(mostree_rows *rows, const double *cells, const char *const *ids, size_t count) {
    MT_SCOPE(scope);
    mt_read_rows *piece = rows->rows;
    mt_batch_cells taken;
    if (count > rows->most - piece->count)
        return MT_FAIL(MT_BAD_INPUT, "the format gave more rows than it was asked for");
    /* A bad row comes with missing values, even where the model refuses those. */
    mt_schema lenient = mt_schema_view(rows->caller->schema);
    lenient.refusals = NULL;
    MT_TRY(mt_take_rows_of_caller(&scope, &taken, &lenient, cells, ids, count));
    mt_buffer_append(&piece->cells, taken.cells, count * rows->caller->schema->features * sizeof *taken.cells);
    if (taken.ids != NULL)
        mt_buffer_append(&piece->ids, taken.ids, count * sizeof *taken.ids);
    MT_TRY(mt_buffer_status(&piece->cells));
    MT_TRY(mt_buffer_status(&piece->ids));
    piece->count += count;
    rows->caller->next_row += count;
    return MT_OK;
}

int mostree_rows_refuse(mostree_rows *rows, const char *text) {
    mt_caller_source *caller = rows->caller;
    if (!caller->is_watched)
        return mostree_fail(MT_BAD_INPUT, text);
    if (caller->bad_cell.status == MT_OK)
        caller->good_rows = caller->next_row;
    mt_failure_keep(&caller->bad_cell, MT_FAIL(MT_BAD_INPUT, "%s", text));
    return MT_OK;
}

static void note_progress(mt_caller_source *caller) {
    caller->source.progress = (double)caller->next_row / (double)MT_MAX(caller->format->rows, (size_t)1);
}

static mt_status pass_rows(mt_row_source *source, size_t *passed, size_t rows) {
    mt_caller_source *caller = (mt_caller_source *)source;
    *passed = MT_MIN(rows, caller->format->rows);
    caller->next_row = *passed;
    note_progress(caller);
    return MT_OK;
}

static mt_status read_piece(mt_row_source *source, mt_piece *piece, size_t most) {
    mt_caller_source *caller = (mt_caller_source *)source;
    const mostree_file_format *format = caller->format;
    size_t before = piece->rows.count, wanted = MT_MIN(most - before, format->rows - caller->next_row);
    mostree_rows rows = {caller, &piece->rows, before + wanted};
    int status = wanted > 0 ? format->read(format->context, &rows, caller->next_row, wanted) : MT_OK;
    piece->bad_cell = caller->bad_cell;
    piece->good_rows = caller->good_rows;
    MT_TRY((mt_status)status);
    if (piece->rows.count != rows.most)
        return MT_FAIL(MT_BAD_INPUT, "it has fewer rows than the %zu that it announces", format->rows);
    note_progress(caller);
    piece->is_last = caller->next_row == format->rows;
    return MT_OK;
}

mt_caller_source mt_caller_source_of(const mostree_file_format *format, const mt_answerer *answerer,
                                     const char *name) {
    mt_row_source source = {.name = name,
                            .most_cells = format->rows * answerer->schema->features,
                            .pass = pass_rows,
                            .read = read_piece};
    return (mt_caller_source){source, format, answerer->schema, answerer->is_watched, .next_row = 0};
}
