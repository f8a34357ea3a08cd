#include "mpc/proof/table_picks.h"

#include "kernels/prices.h"

typedef struct mt_table_record {
    struct mt_table_record *older;
    const mt_picked_table *table;
    const mt_weights *gamma, *sigma;
    const mt_weights *alpha; /* one for each member of each read */
    mt_shares vectors;       /* of those members, one after another */
    size_t members;          /* so far */
} record;

static mt_status find_record(mt_ledger *ledger, record **found, const mt_picked_table *table, size_t members) {
    for (*found = ledger->entries.tables; *found != NULL; *found = (*found)->older)
        if ((*found)->table == table)
            return MT_OK;
    size_t most_members = table->most_reads * members;
    record *added = mt_take(&ledger->memory, 1, sizeof *added);
    mt_shares vectors = mt_take_shares(&ledger->memory, most_members * mt_member_words(table));
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (record){.older = ledger->entries.tables, .table = table, .vectors = vectors};
    *found = ledger->entries.tables = added;
    MT_TRY(mt_ledger_weights(ledger, &added->gamma, table->groups));
    MT_TRY(mt_ledger_weights(ledger, &added->sigma, mt_data_words(&table->rows)));
    return mt_ledger_weights(ledger, &added->alpha, most_members);
}

mt_status mt_table_pick_make_room(mt_ledger *ledger, mt_shares *vectors, const mt_picked_table *table,
                                  size_t members) {
    record *entry;
    MT_TRY(find_record(ledger, &entry, table, members));
    if (entry->members + members > entry->alpha->count)
        return MT_FAIL(MT_FAULT, "a table is read more often than planned");
    *vectors = mt_shares_at(entry->vectors, entry->members * mt_member_words(table));
    return MT_OK;
}

mt_status mt_table_pick_enter(mt_ledger *ledger, const mt_picked_table *table, const mt_rows *evidence) {
    MT_VERIFY(evidence->step == evidence->count && evidence->bits == table->rows.bits);
    size_t members = evidence->count / table->groups;
    record *entry;
    MT_TRY(find_record(ledger, &entry, table, members));
    for (int prover = 0; prover < MT_SIDES; prover++) {
        mt_words alpha = mt_words_at(entry->alpha->of[prover], entry->members);
        mt_weighted_sum_step sum = {.weights = {entry->sigma->of[prover], entry->gamma->of[prover], alpha},
                                    .counts = {mt_data_words(evidence), table->groups}};
        MT_TRY(mt_claim_runs(ledger, prover, sum, evidence->shares.part[prover], 0, 64 * members));
    }
    entry->members += members;
    return MT_OK;
}

void mt_table_pick_enter_cost(mt_cost *cost, size_t groups, size_t members, size_t vector_length, size_t bits) {
    size_t member_bits = groups * vector_length;
    /* Beside its vectors, a member has its weights. */
    cost->kept += (double)(members * (MT_SIDES * mt_words_for(member_bits) + MT_PROOFS) * sizeof(uint64_t));
    cost->seconds += (double)(members * MT_MAX(member_bits, (size_t)256)) * mt_cpu_prices.weighed_bit;
    cost->seconds +=
        (double)(groups * members * MT_SIDES * (mt_words_for(bits) + 1)) * mt_cpu_prices.proved_table_word;
}

void mt_picked_table_cost(mt_cost *cost, double rows, size_t bits) {
    cost->terms += 2 * rows;
    /* On average a party weighs the rows 8/3 times: of its four sides, a third are blank. */
    cost->seconds += rows * (double)mt_words_for(bits) * mt_cpu_prices.proved_table_word * 8 / 3;
}

size_t mt_table_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t count = 0;
    for (const record *entry = ledger->entries.tables; entry != NULL; entry = entry->older)
        count += mt_input_components(ledger, proof, entry->table->owner) * entry->table->rows.count;
    return count;
}

static void add_terms(mt_terms *terms, const record *entry) {
    const mt_picked_table *table = entry->table;
    size_t group_rows = table->rows.count / table->groups;
    mt_term_source vectors = {.strings = entry->vectors.part[terms->component],
                              .weights = entry->alpha->of[terms->proof],
                              .count = entry->members,
                              .step = mt_member_words(table),
                              .groups_apart = table->vector_length,
                              .items_apart = 1,
                              .are_bits = true};
    mt_term_source rows = {.strings = table->rows.shares.part[terms->component],
                           .weights = entry->sigma->of[terms->proof],
                           .count = mt_data_words(&table->rows),
                           .step = table->rows.step,
                           .groups_apart = group_rows,
                           .items_apart = 1};
    mt_terms_add_pick(terms, (mt_pick_terms){.vectors = vectors,
                                             .rows = rows,
                                             .groups = table->groups,
                                             .items = group_rows,
                                             .scale = entry->gamma->of[terms->proof],
                                             .scale_step = 1,
                                             .is_input = true,
                                             .owner = table->owner});
}

void mt_table_picks_terms(const mt_ledger *ledger, mt_terms lists[MT_LISTS]) {
    for (const record *entry = ledger->entries.tables; entry != NULL; entry = entry->older)
        for (size_t list = 0; list < MT_LISTS; list++)
            add_terms(&lists[list], entry);
}
