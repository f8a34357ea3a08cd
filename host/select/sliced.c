#include "select/sliced.h"

/* One row's planes are a run of whole words, so they are input as rows of 64 bits. The blank component, and
 * places without a row, are never read. Spare lanes enter no message and no term. */
mt_status mt_sliced_share(mt_party *party, const mt_shared_table *table, size_t rows, int owner) {
    const mt_cut *cut = &table->cut;
    size_t run = cut->shape.width * table->planes.step, most = mt_ceil_div(MT_SLICED_WORDS_A_MESSAGE, run);
    for (size_t row = 0, count; row < rows; row += count) {
        size_t to_last_block = cut->blocks - mt_block_of(cut, row);
        count = MT_MIN(MT_MIN(most, to_last_block), rows - row);
        /* The next row is in the next block, and comes as these rows' next word. */
        mt_rows words = {.shares = mt_plane(table->planes, mt_sliced_row(cut, row)).shares,
                         .count = run,
                         .step = cut->per_block * run,
                         .bits = 64 * count};
        MT_TRY(mt_share_input(party, &words, owner));
    }
    return MT_OK;
}

/* Each member is one read of its query's table. A pick wants each read's vector in one piece. */
mt_status mt_sliced_pick_blocks(mt_ledger *ledger, mt_planes out, const mt_shared_table *table,
                                mt_planes vectors) {
    const mt_cut *cut = &table->cut;
    size_t queries = cut->shape.groups, members = vectors.lanes / queries;
    out.lanes = queries;
    mt_lane_pick pick = {.out = out,
                         .reads_apart = queries,
                         .factors = {.table = table->planes,
                                     .reads = members,
                                     .rows = cut->blocks,
                                     .width = mt_block_width(cut),
                                     .is_input = true,
                                     .owner = cut->shape.owner,
                                     .most_reads = table->most_reads * members,
                                     .short_rows = cut->blocks * cut->per_block - cut->shape.rows,
                                     .short_width = mt_block_width(cut) - cut->shape.width}};
    MT_TRY(mt_lane_pick_make_room(ledger, &pick.factors));
    size_t plane_bits = 64 * pick.factors.vectors.step;
    for (int side = 0; side < MT_SIDES; side++) {
        mt_bit_runs by_member = {pick.factors.vectors.shares.part[side], .apart = plane_bits,
                                 .groups_apart = cut->blocks * plane_bits};
        mt_bit_runs by_row = {vectors.shares.part[side], .apart = 64 * vectors.step, .groups_apart = queries};
        MT_STEP(vectors.engine, MT_COPY, copy, .to = by_member, .from = by_row, .groups = members,
                .runs = cut->blocks, .length = queries);
    }
    return mt_multiply(ledger, &(mt_products){.picks = &pick, .pick_count = 1});
}

void mt_sliced_pick_blocks_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    size_t queries = cut->shape.groups;
    mt_lane_read_cost(cost, queries, lanes / queries, cut->blocks, mt_block_width(cut));
    mt_cost_scratch(cost,
                    mt_planes_bytes(ldexp(1, (int)cut->block_bits) + 3 * (double)mt_block_width(cut), lanes));
}
