#include "walk/features.h"

#include "kernels/prices.h"
#include "kernels/slice.h"

/* Cells are sliced this many at a time, so that they stay in the cache. */
enum { QUERIES_AT_ONCE = 256, FEATURES_AT_ONCE = 8 };

typedef struct {
    mt_party *party;
    const mt_shared_table *table;
    const double *cells;
    bool float32;
    size_t features; /* that the rows bring */
    unsigned key_bits;
} input;

static mt_status share_some_rows(const input *in, size_t first, size_t queries) {
    MT_SCRATCH(scope, in->party);
    mt_rows rows = mt_take_input_rows(&scope, in->party, queries * in->features, in->key_bits + 1, false,
                                      MT_FEATURE_OWNER);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(in->party) == MT_FEATURE_OWNER) {
        mt_crossing cells;
        MT_TRY(mt_start_input(&cells, &scope, rows.shares, rows.count * mt_data_words(&rows)));
        mt_features_write(cells.on_host, rows.step, in->cells + first * in->features, rows.count, in->key_bits,
                          in->float32);
        MT_TRY(mt_end_upload(in->party->engine, &cells));
    }
    MT_TRY(mt_share_input(in->party, &rows, MT_FEATURE_OWNER));
    mt_table_lay_out(in->party, in->table, &rows, first, queries);
    return MT_OK;
}

static mt_status share_as_rows(const input *in) {
    size_t queries = in->table->cut.shape.groups, at_once = mt_ceil_div(MT_CELLS_A_MESSAGE, in->features);
    for (size_t first = 0; first < queries; first += at_once)
        MT_TRY(share_some_rows(in, first, MT_MIN(queries - first, at_once)));
    return MT_OK;
}

typedef struct {
    double cells[FEATURES_AT_ONCE][QUERIES_AT_ONCE];
    uint64_t words[2][QUERIES_AT_ONCE];
} columns;

static void slice_columns(const input *in, uint64_t *planes, columns *room, size_t first_query,
                          size_t first_feature) {
    size_t queries = MT_MIN(in->table->planes.lanes - first_query, (size_t)QUERIES_AT_ONCE);
    size_t features = MT_MIN(in->features - first_feature, (size_t)FEATURES_AT_ONCE);
    for (size_t q = 0; q < queries; q++)
        for (size_t f = 0; f < features; f++)
            room->cells[f][q] = in->cells[(first_query + q) * in->features + first_feature + f];
    for (size_t f = 0; f < features; f++) {
        size_t width = in->key_bits + 1, step = in->table->planes.step;
        uint64_t *row = planes + mt_sliced_row(&in->table->cut, first_feature + f) * step + first_query / 64;
        mt_features_write(room->words[0], QUERIES_AT_ONCE, room->cells[f], queries, in->key_bits, in->float32);
        for (size_t w = 0; w < mt_words_for(width); w++)
            mt_fields_to_planes(row + 64 * w * step, step, (unsigned)MT_MIN(width - 64 * w, (size_t)64),
                                room->words[w], queries);
    }
}

/* The cells are sliced before they go to the back end, which halves their bytes. */
static mt_status write_planes(const input *in) {
    MT_SCRATCH(scope, in->party);
    mt_planes planes = in->table->planes;
    columns *room = mt_take(&scope, 1, sizeof *room);
    MT_TRY(mt_scope_status(&scope));
    mt_crossing cells;
    MT_TRY(mt_start_input(&cells, &scope, planes.shares, planes.count * planes.step));
    for (size_t query = 0; query < planes.lanes; query += QUERIES_AT_ONCE)
        for (size_t feature = 0; feature < in->features; feature += FEATURES_AT_ONCE)
            slice_columns(in, cells.on_host, room, query, feature);
    return mt_end_upload(in->party->engine, &cells);
}

static mt_status share_as_planes(const input *in) {
    if (mt_self(in->party) == MT_FEATURE_OWNER)
        MT_TRY(write_planes(in));
    return mt_sliced_share(in->party, in->table, in->features, MT_FEATURE_OWNER);
}

mt_status mt_share_features(mt_context *context, mt_shared_table *table, const mt_cut *cut, size_t reads,
                            const mt_batch_cells *rows, mt_planes record) {
    input in = {.party = context->party,
                .table = table,
                .cells = rows->cells,
                .float32 = rows->float32,
                .features = cut->shape.rows - record.count / cut->shape.width,
                .key_bits = (unsigned)cut->shape.width - 1};
    MT_TRY(mt_table_create(&context->checked_later, table, in.party, cut, reads));
    if (in.features > 0)
        MT_TRY(cut->sliced ? share_as_planes(&in) : share_as_rows(&in));
    if (record.count > 0)
        MT_TRY(mt_table_set_last_rows(in.party, table, record));
    return mt_table_tag(&context->tags, table);
}

/* The features go to one party, in the round in which the first shifts are opened. */
void mt_share_features_cost(mt_cost *cost, const mt_layout *layout, size_t queries) {
    double cells = (double)queries * (double)mt_row_features(&layout->shape);
    cost->bits += cells * (layout->shape.key_bits + 1) / MT_PARTIES;
    mt_cost_on_host(cost, cells * mt_cpu_prices.walk_cell);
    cost->kept += cells * sizeof(double);
    mt_cost_scratch(cost, 2 * mt_rows_bytes(fmin(cells, MT_CELLS_A_MESSAGE + layout->shape.features),
                                            layout->shape.key_bits + 1, false));
}
