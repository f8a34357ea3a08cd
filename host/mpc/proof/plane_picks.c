#include "mpc/proof/plane_picks.h"

/* Columns are weighed this many at a time, so that each is fetched from memory once. */
enum { COLUMNS_AT_ONCE = 256 };

mt_status mt_reading_open(mt_ledger *ledger, mt_reading **reading, const mt_plane_table *table,
                          size_t queries) {
    const mt_table_size *size = &table->size;
    size_t words = mt_words_for(queries);
    mt_reading *added = mt_take(&ledger->memory, 1, sizeof *added);
    mt_shares vectors = mt_take_shares(&ledger->memory, size->groups * size->rows * words);
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (mt_reading){.older = ledger->entries.readings,
                          .table = table,
                          .queries = queries,
                          .words = words,
                          .vectors = vectors};
    *reading = ledger->entries.readings = added;
    MT_TRY(mt_ledger_weights(ledger, &added->rho, MT_PICK_SEED, words));
    MT_TRY(mt_ledger_weights(ledger, &added->gamma, MT_PICK_SEED, size->groups));
    return mt_ledger_weights(ledger, &added->sigma, MT_PICK_SEED, size->width);
}

void mt_reading_cost(mt_cost *cost, const mt_table_size *size, size_t queries) {
    /* Of a party's four sides, a third have a blank table. */
    const double sides = 8.0 / 3, seconds_a_table_byte = 0.16e-9, seconds_a_row = 8e-9, seconds_a_word = 0.8e-9;
    double rows = (double)size->groups * (double)size->rows, words = (double)mt_words_for(queries);
    double weights = (double)(size->width + size->groups) * MT_PROOFS * sizeof(uint64_t);
    cost->kept += rows * words * MT_SIDES * sizeof(uint64_t) + weights;
    cost->terms += 2 * rows;
    cost->seconds += sides * mt_table_size_bytes(size) * seconds_a_table_byte;
    cost->seconds += (sides + MT_SIDES) * rows * (seconds_a_row + words * seconds_a_word);
    mt_cost_scratch(cost, 3 * (double)size->groups * 64 * (double)mt_column_words(size) * sizeof(uint64_t));
}

/* Adds up the evidence over the columns, then over the queries, and then over the groups. */
static mt_status add_to_claim(mt_ledger *ledger, const mt_reading *r, size_t width, int prover,
                              const uint64_t *evidence, size_t at) {
    MT_SCRATCH(scope, ledger->party);
    const mt_field_kernels *loops = ledger->party->field->loops;
    size_t groups = r->table->size.groups, column_words = groups * r->words;
    bool aligned = at % 64 == 0 && r->queries % 64 == 0;
    uint64_t *copy = mt_take(&scope, aligned ? 0 : width * column_words, sizeof *copy);
    uint64_t *by_word = mt_take(&scope, column_words, sizeof *by_word);
    uint64_t *by_group = mt_take(&scope, groups, sizeof *by_group);
    MT_TRY(mt_scope_status(&scope));
    /* The copies' spare bits stay zero. */
    if (!aligned)
        mt_copy_runs(copy, (mt_runs){0, 64 * r->words}, evidence, (mt_runs){at, r->queries}, width * groups,
                     r->queries);
    loops->add_weighted(by_word, aligned ? evidence + at / 64 : copy, column_words,
                        r->sigma->of[prover] + r->columns_read, width, column_words);
    for (size_t g = 0; g < groups; g++)
        by_group[g] = loops->dot(by_word + g * r->words, r->rho->of[prover], r->words);
    ledger->entries.pick_claim[prover] ^= loops->dot(by_group, r->gamma->of[prover], groups);
    return MT_OK;
}

mt_status mt_plane_pick_enter(mt_ledger *ledger, mt_reading *reading, size_t width, mt_shares evidence,
                              size_t at) {
    MT_VERIFY(reading->columns_read + width <= reading->table->size.width);
    for (int prover = 0; prover < MT_SIDES; prover++)
        MT_TRY(add_to_claim(ledger, reading, width, prover, evidence.part[prover], at));
    reading->columns_read += width;
    return MT_OK;
}

size_t mt_plane_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t count = 0;
    for (const mt_reading *r = ledger->entries.readings; r != NULL; r = r->older)
        for (int side = 0; side < MT_SIDES; side++)
            if (!mt_plane_table_is_blank(mt_prover_role(ledger, proof), side))
                count += r->table->size.groups * r->table->size.rows;
    return count;
}

/* R for all groups at once, since a column of each lies end to end. `sums` comes zeroed, and `part` is room for
 * as many. */
static void sum_rows(uint64_t *sums, uint64_t *part, size_t count, const mt_reading *r, const mt_terms *terms) {
    for (size_t first = 0; first < r->columns_read; first += COLUMNS_AT_ONCE) {
        const uint64_t *columns[COLUMNS_AT_ONCE];
        size_t width = MT_MIN(r->columns_read - first, (size_t)COLUMNS_AT_ONCE);
        for (size_t b = 0; b < width; b++)
            columns[b] = mt_plane_column(r->table, terms->component, first + b, 0);
        terms->field->weigh(part, &(mt_bit_strings){columns, width, 0, count},
                            r->sigma->of[terms->proof] + first);
        mt_xor_words(sums, part, count);
    }
}

/* E for one group. */
static void sum_vectors(uint64_t *sums, size_t group, const mt_reading *r, const mt_terms *terms) {
    size_t rows = r->table->size.rows;
    const uint64_t *vectors = r->vectors.part[terms->component] + group * rows * r->words;
    for (size_t j = 0; j < rows; j++)
        sums[j] = terms->field->loops->dot(vectors + j * r->words, r->rho->of[terms->proof], r->words);
}

static mt_status add_terms(const mt_ledger *ledger, mt_terms *terms, const mt_reading *r) {
    MT_SCRATCH(scope, ledger->party);
    const mt_table_size *size = &r->table->size;
    int prover = mt_prover_role(ledger, terms->proof);
    size_t group_step = 64 * mt_column_words(size), count = size->groups * group_step;
    uint64_t *row_sums = mt_take(&scope, count, sizeof *row_sums), *part = mt_take(&scope, count, sizeof *part);
    mt_pick_terms pick = {.vector_sums = mt_take(&scope, size->rows, sizeof(uint64_t)),
                          .count = size->rows,
                          .left_is_zero = mt_plane_table_is_blank(prover, MT_NEXT),
                          .right_is_zero = mt_plane_table_is_blank(prover, MT_PREVIOUS)};
    MT_TRY(mt_scope_status(&scope));
    if (!mt_plane_table_is_blank(mt_self(ledger->party), terms->component))
        sum_rows(row_sums, part, count, r, terms);
    for (size_t g = 0; g < size->groups; g++) {
        if (mt_needs_vector_sums(terms, &pick))
            sum_vectors(pick.vector_sums, g, r, terms);
        pick.row_sums = row_sums + g * group_step;
        pick.scale = &r->gamma->of[terms->proof][g];
        mt_terms_add_pick(terms, &pick);
    }
    return MT_OK;
}

mt_status mt_plane_picks_terms(const mt_ledger *ledger, mt_terms *terms) {
    for (const mt_reading *r = ledger->entries.readings; r != NULL; r = r->older)
        MT_TRY(add_terms(ledger, terms, r));
    return MT_OK;
}
