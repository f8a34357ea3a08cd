#include "matrix/stages.h"

#include "kernels/prices.h"
#include "kernels/slice.h"
#include "matrix/edges.h"
#include "matrix/ranks.h"

/* Into the MT_PREVIOUS component, from which an input is shared. */
static mt_status write_cells(mt_party *party, mt_planes out, const mt_batch_cells *rows, size_t features,
                             const uint32_t *places) {
    MT_SCRATCH(scope, party);
    double *by_place = mt_take(&scope, out.lanes, sizeof *by_place);
    uint64_t *words = mt_take(&scope, mt_words_for(out.count) * out.lanes, sizeof *words);
    MT_TRY(mt_scope_status(&scope));
    for (size_t query = 0; query < rows->count; query++)
        for (size_t f = 0; f < features; f++)
            by_place[places[f] * rows->count + query] = rows->cells[query * features + f];
    mt_features_write(words, out.lanes, by_place, out.lanes, (unsigned)out.count - 1, rows->float32);
    mt_crossing cells;
    MT_TRY(mt_start_input(&cells, &scope, out.shares, out.count * out.step));
    for (size_t w = 0; w < mt_words_for(out.count); w++)
        mt_fields_to_planes(cells.on_host + 64 * w * out.step, out.step,
                            (unsigned)MT_MIN(out.count - 64 * w, (size_t)64), words + w * out.lanes, out.lanes);
    return mt_end_upload(party->engine, &cells);
}

/* A record's cells take the last places of each kind, in place of whatever the feature owner put there. */
static void place_record(mt_planes cells, mt_planes record, const mt_matrix_layout *layout) {
    size_t column = 0, queries = record.lanes;
    for (const mt_feature_kind *kind = layout->kinds; kind < layout->kinds + layout->kind_count; kind++) {
        size_t count = layout->shape.matrix.record_columns[kind->is_category ? kind->rank_bits : 0];
        size_t end = kind->first_place + kind->count;
        for (size_t place = end - count; place < end; place++, column++)
            mt_copy_lanes(cells, place * queries, mt_planes_from(record, column * cells.count, cells.count), 0,
                          queries);
    }
}

static mt_status rank_cells(const mt_matrix_batch *batch, mt_reading *const *digits, const mt_batch_cells *rows,
                            const uint32_t *places) {
    mt_party *party = batch->ledger->party;
    const mt_matrix_layout *layout = &batch->model->layout;
    MT_SCRATCH(scope, party);
    mt_planes cells =
        mt_take_zero_planes(&scope, layout->shape.key_bits + 1, layout->shape.features * batch->queries);
    MT_TRY(mt_scope_status(&scope));
    if (mt_self(party) == MT_FEATURE_OWNER)
        MT_TRY(write_cells(party, cells, rows, mt_row_features(&layout->shape), places));
    mt_rows words = mt_words_as_rows(cells.shares, cells.count * cells.step);
    MT_TRY(mt_share_input(party, &words, MT_FEATURE_OWNER));
    MT_TRY(mt_tell_of_inputs(party));
    place_record(cells, batch->record, layout);
    mt_reading_put(digits[0], layout->first_missing_row, mt_plane(cells, layout->shape.key_bits));
    return mt_find_ranks(batch, digits, cells);
}

/* Stage 2. One pick for each digit says, for every test at once, where the cell's digit is greater than the
 * test's own and where it is equal. From the lowest digit up:
 *     goes_right = greater ^ (equal & goes_right) */
static mt_status find_outcomes(const mt_matrix_batch *batch, mt_planes goes_right, mt_reading *const *digits) {
    MT_SCRATCH(scope, batch->ledger->party);
    size_t lowest = batch->model->layout.choices.digits - 1, count = goes_right.count;
    mt_plane_pick picks[MT_MOST_DIGITS];
    for (size_t digit = 0; digit <= lowest; digit++)
        picks[digit] = (mt_plane_pick){
            .out = digit == lowest ? goes_right : mt_take_planes(&scope, 2 * count, goes_right.lanes),
            .reading = digits[digit],
            .rows = digits[digit]->table->size.rows};
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_pick_planes(batch->ledger, picks, lowest + 1));
    for (size_t digit = lowest; digit-- > 0;) {
        mt_planes greater = mt_planes_from(picks[digit].out, 0, count),
                  equal = mt_planes_from(picks[digit].out, count, count);
        MT_TRY(mt_and(batch->ledger, &(mt_gates){goes_right, equal, goes_right}, 1));
        mt_planes_xor(goes_right, greater);
    }
    return MT_OK;
}

mt_status mt_matrix_to_leaves(const mt_matrix_batch *batch, mt_planes leaves, const mt_batch_cells *rows,
                              const uint32_t *places) {
    const mt_shared_matrix *model = batch->model;
    mt_reading *digits[MT_MOST_DIGITS] = {NULL};
    for (unsigned digit = 0; digit < model->layout.choices.digits; digit++)
        MT_TRY(mt_reading_open(batch->ledger, &digits[digit], &model->outcomes[digit], batch->queries));
    MT_TRY(rank_cells(batch, digits, rows, places));
    MT_SCRATCH(scope, batch->ledger->party);
    mt_planes goes_right = mt_take_planes(&scope, model->layout.outcomes, leaves.lanes);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(find_outcomes(batch, goes_right, digits));
    return mt_follow_edges(batch, leaves, goes_right);
}

/* The cells go to one party, in the round in which the servers confirm the command. */
static void add_cells_cost(mt_cost *cost, const mt_shape *shape, size_t queries) {
    double cells = (double)queries * shape->features;
    cost->bits += cells * (shape->key_bits + 1) / MT_PARTIES;
    mt_cost_on_host(cost, cells * mt_cpu_prices.matrix_cell);
    cost->kept += cells * (sizeof(double) + MT_SIDES * (shape->key_bits + 1) / 8.0);
    mt_cost_scratch(cost, cells * 3 * sizeof(uint64_t));
}

static void add_outcomes_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries) {
    size_t lanes = layout->shape.trees * queries;
    mt_cost own = {.rounds = layout->choices.digits};
    double scratch = 0;
    for (unsigned digit = 0; digit < layout->choices.digits; digit++) {
        mt_table_size size = mt_outcome_table_size(layout, digit);
        mt_reading_cost(&own, &size, queries);
        mt_plane_pick_cost(&own, &size, queries, 1);
        if (digit > 0)
            mt_gates_cost(&own, (double)layout->outcomes, lanes);
        /* All digits' results share one message, and are held beside it. */
        scratch += 3 * mt_planes_bytes((double)size.width, queries);
    }
    own.scratch = fmax(own.scratch, scratch) + mt_planes_bytes((double)layout->outcomes, lanes);
    mt_cost_add(cost, &own, 1);
}

void mt_matrix_cost(mt_cost *cost, const mt_matrix_layout *layout, size_t queries, bool ripple) {
    add_cells_cost(cost, &layout->shape, queries);
    mt_find_ranks_cost(cost, layout, queries, ripple);
    add_outcomes_cost(cost, layout, queries);
    mt_follow_edges_cost(cost, layout, queries);
}
