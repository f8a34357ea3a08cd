#include "lookup/open.h"

#include "kernels/prices.h"

/* A row of the input is a record, and above it the bit "found". */
static mt_status write_records(mt_party *party, const mt_rows *rows, const mt_records *records) {
    MT_SCRATCH(scope, party);
    size_t words = mt_data_words(rows);
    mt_id_hash *hashes = mt_take(&scope, rows->count, sizeof *hashes);
    uint64_t *row = mt_take(&scope, words, sizeof *row);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive_public(party, mt_side_of(party, MT_FEATURE_OWNER), MT_MSG_IDS, hashes,
                             rows->count * sizeof *hashes, false));
    mt_crossing input;
    MT_TRY(mt_start_input(&input, &scope, rows->shares, rows->count * words));
    for (size_t query = 0; query < rows->count; query++) {
        uint64_t found = mt_records_copy(row, records, &hashes[query]);
        mt_copy_bits(row, records->cells.width, &found, 0, 1);
        for (size_t w = 0; w < words; w++)
            input.on_host[w * rows->step + query] = row[w];
    }
    return mt_end_upload(party->engine, &input);
}

mt_status mt_look_up_openly(mt_party *party, mt_planes record, mt_planes found, const mt_records *records,
                            const mt_id_hash *hashes) {
    MT_SCRATCH(scope, party);
    mt_rows rows = mt_take_input_rows(&scope, party, record.lanes, record.count + 1, false, MT_MODEL_OWNER);
    mt_planes both = mt_take_planes(&scope, rows.bits, rows.count);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(party) == MT_FEATURE_OWNER)
        MT_TRY(
            mt_send(party, mt_side_of(party, MT_MODEL_OWNER), MT_MSG_IDS, hashes, rows.count * sizeof *hashes));
    if (mt_self(party) == MT_MODEL_OWNER)
        MT_TRY(write_records(party, &rows, records));
    MT_TRY(mt_share_input(party, &rows, MT_MODEL_OWNER));
    mt_planes_of_rows(both, &rows);
    mt_planes_copy(record, both);
    mt_planes_copy(found, mt_plane(both, record.count));
    return MT_OK;
}

void mt_look_up_openly_cost(mt_cost *cost, const mt_shape *shape, size_t queries) {
    size_t width = mt_record_width(shape) + 1;
    cost->rounds += 1;
    /* Each of the two messages has one sender. */
    cost->bits += (double)(queries * (8 * sizeof(mt_id_hash) + width)) / MT_PARTIES;
    mt_cost_on_host(cost, (double)queries * mt_cpu_prices.id_probe);
    mt_cost_scratch(cost,
                    2 * mt_rows_bytes((double)queries, width, false) + mt_planes_bytes((double)width, queries));
}
