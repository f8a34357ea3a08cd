#include "mpc/proof/lane_picks.h"

#include "kernels/prices.h"

/* Up to this many lanes, the CPU joins rows before it weighs them. */
enum { FEW_LANES = 128 };

typedef struct mt_lane_record {
    struct mt_lane_record *older;
    mt_lane_factors factors; /* with the vectors and the reads of all its picks */
    const mt_weights *gamma; /* one for each word of lanes; see mt_pick_terms */
    const mt_weights *sigma, *alpha;
} record;

/* It has no reads yet. */
static mt_status add_record(mt_ledger *ledger, record **added, const mt_lane_factors *factors,
                            size_t most_reads) {
    record *entry = *added = mt_take(&ledger->memory, 1, sizeof *entry);
    MT_TRY(mt_scope_status(&ledger->memory));
    *entry = (record){.older = ledger->entries.lane_picks, .factors = *factors};
    entry->factors.reads = 0;
    ledger->entries.lane_picks = entry;
    MT_TRY(mt_ledger_weights(ledger, &entry->gamma, mt_words_for(factors->table.lanes)));
    MT_TRY(mt_ledger_weights(ledger, &entry->sigma, factors->width));
    return mt_ledger_weights(ledger, &entry->alpha, most_reads);
}

static bool have_one_table(const mt_lane_factors *a, const mt_lane_factors *b) {
    return a->table.shares.part[MT_NEXT].address == b->table.shares.part[MT_NEXT].address;
}

static mt_status find_record(mt_ledger *ledger, record **found, const mt_lane_factors *factors) {
    if (!factors->is_input)
        return add_record(ledger, found, factors, factors->reads);
    for (*found = ledger->entries.lane_picks; *found != NULL; *found = (*found)->older)
        if (have_one_table(&(*found)->factors, factors))
            return MT_OK;
    MT_TRY(add_record(ledger, found, factors, factors->most_reads));
    (*found)->factors.vectors =
        mt_take_planes(&ledger->memory, factors->most_reads * factors->rows, factors->table.lanes);
    return mt_scope_status(&ledger->memory);
}

mt_status mt_lane_pick_make_room(mt_ledger *ledger, mt_lane_factors *factors) {
    record *entry;
    MT_TRY(find_record(ledger, &entry, factors));
    if (entry->factors.reads + factors->reads > entry->alpha->count)
        return MT_FAIL(MT_FAULT, "a table is read more often than planned");
    factors->vectors = mt_planes_from(entry->factors.vectors, entry->factors.reads * factors->rows,
                                      factors->reads * factors->rows);
    return MT_OK;
}

mt_status mt_lane_pick_enter(mt_ledger *ledger, const mt_lane_factors *factors, mt_shares evidence, size_t at) {
    MT_VERIFY(mt_planes_are_dense(factors->vectors) && mt_planes_are_dense(factors->table));
    MT_VERIFY(factors->vectors.count >= factors->reads * factors->rows);
    MT_VERIFY(factors->table.count >= factors->rows * factors->width);
    MT_VERIFY(factors->vectors.lanes == factors->table.lanes);
    record *entry;
    MT_TRY(find_record(ledger, &entry, factors));
    for (int prover = 0; prover < MT_SIDES; prover++) {
        mt_words alpha = mt_words_at(entry->alpha->of[prover], entry->factors.reads);
        mt_weighted_sum_step sum = {.weights = {alpha, entry->sigma->of[prover], entry->gamma->of[prover]},
                                    .counts = {factors->reads, factors->width}};
        MT_TRY(mt_claim_runs(ledger, prover, sum, evidence.part[prover], at, factors->table.lanes));
    }
    entry->factors.reads += factors->reads;
    return MT_OK;
}

void mt_lane_reads_cost(mt_cost *cost, size_t lanes, size_t reads, size_t rows) {
    double planes = (double)(reads * rows);
    cost->kept += mt_planes_bytes(planes, lanes) + (double)(reads * MT_PROOFS * sizeof(uint64_t));
    cost->seconds += planes * 64 * (double)mt_words_for(lanes) * mt_cpu_prices.weighed_bit;
}

void mt_lane_table_cost(mt_cost *cost, size_t lanes, size_t rows, size_t width) {
    double planes = (double)(rows * width);
    cost->kept += mt_planes_bytes(planes, lanes) + (double)(width * MT_PROOFS * sizeof(uint64_t));
    cost->terms += 2 * (double)(rows * lanes);
    /* Joining rows takes about as long as weighing them. */
    double passes = lanes <= FEW_LANES ? 2 : 1;
    cost->seconds += passes * planes * 64 * (double)mt_words_for(lanes) * mt_cpu_prices.weighed_bit;
}

size_t mt_lane_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t count = 0;
    for (const record *entry = ledger->entries.lane_picks; entry != NULL; entry = entry->older) {
        const mt_lane_factors *f = &entry->factors;
        size_t components = f->is_input ? mt_input_components(ledger, proof, f->owner) : MT_SIDES;
        count += components * f->rows * f->table.lanes;
    }
    return count;
}

/* Each row is a group, and each lane an item. */
static void add_terms(mt_terms *terms, const record *entry, mt_row_part part) {
    const mt_lane_factors *f = &entry->factors;
    size_t words = mt_words_for(f->table.lanes);
    if (part.rows == 0)
        return;
    mt_term_source vectors = {.strings = mt_plane(f->vectors, part.first).shares.part[terms->component],
                              .weights = entry->alpha->of[terms->proof],
                              .count = f->reads,
                              .step = f->rows * words,
                              .groups_apart = 64 * words,
                              .items_apart = 1,
                              .are_bits = true};
    mt_term_source rows = {.strings = mt_plane(f->table, part.first * f->width).shares.part[terms->component],
                           .weights = entry->sigma->of[terms->proof],
                           .count = part.width,
                           .step = words,
                           .groups_apart = 64 * words * f->width,
                           .items_apart = 1,
                           .are_bits = true};
    mt_terms_add_pick(terms, (mt_pick_terms){.vectors = vectors,
                                             .rows = rows,
                                             .groups = part.rows,
                                             .items = f->table.lanes,
                                             .scale = entry->gamma->of[terms->proof],
                                             .scales_lanes = true,
                                             .is_input = f->is_input,
                                             .owner = f->owner});
}

void mt_lane_picks_terms(const mt_ledger *ledger, mt_terms lists[MT_LISTS]) {
    for (const record *entry = ledger->entries.lane_picks; entry != NULL; entry = entry->older)
        for (int part = 0; part < MT_ROW_PARTS; part++)
            for (size_t list = 0; list < MT_LISTS; list++)
                add_terms(&lists[list], entry, mt_row_part_of(&entry->factors, part));
}
