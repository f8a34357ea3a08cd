#include "mpc/proof/plane_picks.h"

#include "kernels/prices.h"

mt_status mt_reading_open(mt_ledger *ledger, mt_reading **reading, const mt_plane_table *table,
                          size_t queries) {
    const mt_table_size *size = &table->size;
    size_t words = mt_words_for(queries);
    mt_reading *added = mt_take(&ledger->memory, 1, sizeof *added);
    mt_shares vectors = mt_take_zero_shares(&ledger->memory, size->groups * size->rows * words);
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (mt_reading){.older = ledger->entries.readings,
                          .table = table,
                          .queries = queries,
                          .words = words,
                          .vectors = vectors};
    *reading = ledger->entries.readings = added;
    MT_TRY(mt_ledger_weights(ledger, &added->rho, words));
    MT_TRY(mt_ledger_weights(ledger, &added->gamma, size->groups));
    return mt_ledger_weights(ledger, &added->sigma, size->width);
}

void mt_reading_cost(mt_cost *cost, const mt_table_size *size, size_t queries) {
    /* Of a party's four sides, a third have a blank table. */
    const double sides = 8.0 / 3;
    double rows = (double)size->groups * (double)size->rows, words = (double)mt_words_for(queries);
    double weights = (double)(size->width + size->groups) * MT_PROOFS * sizeof(uint64_t);
    cost->kept += rows * words * MT_SIDES * sizeof(uint64_t) + weights;
    cost->terms += 2 * rows;
    cost->seconds += sides * mt_table_size_bytes(size) * mt_cpu_prices.proved_table_byte;
    cost->seconds +=
        (sides + MT_SIDES) * rows * (mt_cpu_prices.proved_plane_row + words * mt_cpu_prices.proved_plane_word);
}

mt_status mt_plane_pick_enter(mt_ledger *ledger, mt_reading *reading, size_t width, mt_shares evidence,
                              size_t at) {
    MT_VERIFY(reading->columns_read + width <= reading->table->size.width);
    for (int prover = 0; prover < MT_SIDES; prover++) {
        mt_words sigma = mt_words_at(reading->sigma->of[prover], reading->columns_read);
        mt_weighted_sum_step sum = {.weights = {sigma, reading->gamma->of[prover], reading->rho->of[prover]},
                                    .counts = {width, reading->table->size.groups}};
        MT_TRY(mt_claim_runs(ledger, prover, sum, evidence.part[prover], at, reading->queries));
    }
    reading->columns_read += width;
    return MT_OK;
}

size_t mt_plane_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t rows = 0;
    for (const mt_reading *r = ledger->entries.readings; r != NULL; r = r->older)
        rows += r->table->size.groups * r->table->size.rows;
    return rows * mt_input_components(ledger, proof, MT_MODEL_OWNER);
}

/* A row's words of queries are weighed as elements, and its columns as bits. */
static void add_terms(mt_terms *terms, const mt_reading *r) {
    const mt_table_size *size = &r->table->size;
    mt_term_source vectors = {.strings = r->vectors.part[terms->component],
                              .weights = r->rho->of[terms->proof],
                              .count = r->words,
                              .step = 1,
                              .groups_apart = size->rows * r->words,
                              .items_apart = r->words};
    mt_term_source rows = {.strings = r->table->words.part[terms->component],
                           .weights = r->sigma->of[terms->proof],
                           .count = r->columns_read,
                           .step = mt_column_start(size, 1, 0),
                           .groups_apart = 64 * mt_column_words(size),
                           .items_apart = 1,
                           .are_bits = true};
    mt_terms_add_pick(terms, (mt_pick_terms){.vectors = vectors,
                                             .rows = rows,
                                             .groups = size->groups,
                                             .items = size->rows,
                                             .scale = r->gamma->of[terms->proof],
                                             .scale_step = 1,
                                             .is_input = true,
                                             .owner = MT_MODEL_OWNER});
}

void mt_plane_picks_terms(const mt_ledger *ledger, mt_terms lists[MT_LISTS]) {
    for (const mt_reading *r = ledger->entries.readings; r != NULL; r = r->older)
        for (size_t list = 0; list < MT_LISTS; list++)
            add_terms(&lists[list], r);
}
