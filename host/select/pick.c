#include "select/pick.h"

#include "kernels/prices.h"

static size_t key_words(const mt_cut *cut) {
    return MT_BLOCK_WORDS * mt_key_blocks(MT_KEYS_PLAIN, cut->block_bits);
}

/* A selection wants each vector whole, group by group. The proof wants each member's vectors for all groups,
 * end to end. */
static void arrange(mt_shares keys, mt_shares for_proof, const mt_shared_table *table, mt_planes vectors) {
    const mt_cut *cut = &table->cut;
    size_t groups = cut->shape.groups, members = vectors.lanes / groups, key_bits = 64 * key_words(cut);
    for (int side = 0; side < MT_SIDES; side++)
        MT_STEP(vectors.engine, MT_TRANSPOSE, transpose, .planes = vectors.shares.part[side],
                .fields = keys.part[side], .width = vectors.count, .lanes = vectors.lanes,
                .groups = mt_interleaving(&cut->shape), .plane_step = vectors.step, .word_step = 1,
                .field_step = key_words(cut));
    for (int side = 0; side < MT_SIDES; side++) {
        mt_bit_runs to = {for_proof.part[side], .apart = 64 * mt_member_words(&table->blocks),
                          .groups_apart = vectors.count};
        mt_bit_runs from = {keys.part[side], .apart = key_bits, .groups_apart = members * key_bits};
        MT_STEP(vectors.engine, MT_COPY, copy, .to = to, .from = from, .groups = groups, .runs = members,
                .length = vectors.count);
    }
}

/* Our term of the product of vector e and table T is (e' + e'') T' + e' T''. It goes to the MT_NEXT component.
 * Spoils the keys. */
static void write_term(mt_engine *engine, const mt_rows *out, const mt_shared_table *table, mt_shares keys) {
    const mt_cut *cut = &table->cut;
    const mt_rows *blocks = &table->blocks.rows;
    mt_words both = keys.part[MT_PREVIOUS];
    mt_clear_words(engine, out->shares.part[MT_NEXT], out->count * mt_data_words(out));
    if (!blocks->blank[MT_NEXT])
        mt_add_words(engine, both, both, keys.part[MT_NEXT], out->count * key_words(cut));
    const mt_words keys_for[MT_SIDES] = {[MT_NEXT] = both, [MT_PREVIOUS] = keys.part[MT_NEXT]};
    for (int side = 0; side < MT_SIDES; side++)
        if (!blocks->blank[side])
            MT_STEP(engine, MT_SELECT, select, .out = out->shares.part[MT_NEXT],
                    .table = blocks->shares.part[side], .keys = keys_for[side], .groups = cut->shape.groups,
                    .rows = cut->blocks, .words = mt_data_words(blocks),
                    .ring = {.kind = MT_KEYS_PLAIN, .bits = cut->block_bits, .capacity = out->count},
                    .per_group = out->count / cut->shape.groups);
}

mt_status mt_pick_blocks(mt_ledger *ledger, const mt_rows *out, const mt_shared_table *table,
                         mt_planes vectors) {
    MT_SCRATCH(scope, ledger->party);
    MT_VERIFY(vectors.count == table->blocks.vector_length && vectors.lanes == out->count);
    mt_shares keys = mt_take_shares(&scope, vectors.lanes * key_words(&table->cut)), for_proof;
    mt_rows evidence = mt_take_rows(&scope, out->count, out->bits, false);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(
        mt_table_pick_make_room(ledger, &for_proof, &table->blocks, vectors.lanes / table->cut.shape.groups));
    arrange(keys, for_proof, table, vectors);
    write_term(ledger->party->engine, out, table, keys);
    MT_TRY(mt_reshare_rows(ledger->party, out, &evidence.shares, MT_MSG_SELECTED));
    return mt_table_pick_enter(ledger, &table->blocks, &evidence);
}

void mt_pick_blocks_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    /* The owner scans two components, and the others one. */
    const double scans = 4.0 / 3;
    size_t groups = cut->shape.groups, length = (size_t)1 << cut->block_bits, width = mt_block_width(cut);
    mt_scan_size scan = mt_scan_of(cut, lanes);
    mt_cost_of_scans(cost, scans, &scan);
    cost->seconds += MT_SIDES * (double)(lanes * mt_words_for(length)) * mt_cpu_prices.picked_word;
    /* The vectors are here as keys and as planes; the blocks have their evidence and their message. */
    double keys = MT_SIDES * (double)(lanes * key_words(cut) * sizeof(uint64_t));
    mt_cost_scratch(cost, 2 * keys + 3 * mt_rows_bytes((double)lanes, width, false));
    mt_table_pick_enter_cost(cost, groups, lanes / groups, length, width);
}
