#include "mpc/proof/lane_picks.h"

/* Up to this many lanes, rows are weighed together. */
enum { FEW_LANES = 128 };

typedef struct lane_reads {
    struct lane_reads *older;
    mt_planes vectors;
    const mt_weights *alpha; /* one for each read */
} lane_reads;

typedef struct mt_lane_record {
    struct mt_lane_record *older;
    mt_lane_factors factors; /* of its first pick */
    const mt_weights *gamma; /* one for each word of lanes; see mt_lane_weights */
    const mt_weights *sigma;
    lane_reads *picks;
    size_t reads; /* of all its picks */
} record;

static mt_status find_record(mt_ledger *ledger, record **found, const mt_lane_factors *factors) {
    for (*found = ledger->entries.lane_picks; factors->is_input && *found != NULL; *found = (*found)->older)
        if ((*found)->factors.table.shares.part[MT_NEXT] == factors->table.shares.part[MT_NEXT])
            return MT_OK;
    record *added = mt_take(&ledger->memory, 1, sizeof *added);
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (record){.older = ledger->entries.lane_picks, .factors = *factors};
    *found = ledger->entries.lane_picks = added;
    MT_TRY(mt_ledger_weights(ledger, &added->gamma, MT_PICK_SEED, mt_words_for(factors->table.lanes)));
    return mt_ledger_weights(ledger, &added->sigma, MT_PICK_SEED, factors->width);
}

/* Adds up the newest pick's evidence: over its reads, then over the bits of a row, and then over the lanes. */
static mt_status add_to_claim(mt_ledger *ledger, const record *entry, int prover, const uint64_t *evidence,
                              size_t at) {
    MT_SCRATCH(scope, ledger->party);
    const mt_field_kernels *loops = ledger->party->field->loops;
    const mt_weights *alpha = entry->picks->alpha;
    size_t lanes = entry->factors.table.lanes, words = mt_words_for(lanes), width = entry->factors.width;
    bool aligned = at % 64 == 0 && lanes % 64 == 0;
    uint64_t *copy = mt_take(&scope, aligned ? 0 : alpha->count * width * words, sizeof *copy);
    uint64_t *by_bit = mt_take(&scope, width * words, sizeof *by_bit);
    uint64_t *by_lane = mt_take(&scope, words, sizeof *by_lane);
    MT_TRY(mt_scope_status(&scope));
    /* The copies' spare bits stay zero. */
    for (size_t plane = 0; !aligned && plane < alpha->count * width; plane++)
        mt_copy_bits(copy + plane * words, 0, evidence, at + plane * lanes, lanes);
    loops->add_weighted(by_bit, aligned ? evidence + at / 64 : copy, width * words, alpha->of[prover],
                        alpha->count, width * words);
    loops->add_weighted(by_lane, by_bit, words, entry->sigma->of[prover], width, words);
    ledger->entries.pick_claim[prover] ^= loops->dot(by_lane, entry->gamma->of[prover], words);
    return MT_OK;
}

mt_status mt_lane_pick_enter(mt_ledger *ledger, const mt_lane_factors *factors, mt_shares evidence, size_t at) {
    MT_VERIFY(mt_planes_are_dense(factors->vectors) && mt_planes_are_dense(factors->table));
    MT_VERIFY(factors->vectors.count >= factors->reads * factors->rows);
    MT_VERIFY(factors->table.count >= factors->rows * factors->width);
    MT_VERIFY(factors->vectors.lanes == factors->table.lanes);
    record *entry;
    MT_TRY(find_record(ledger, &entry, factors));
    lane_reads *pick = mt_take(&ledger->memory, 1, sizeof *pick);
    MT_TRY(mt_scope_status(&ledger->memory));
    *pick = (lane_reads){.older = entry->picks, .vectors = factors->vectors};
    entry->picks = pick;
    entry->reads += factors->reads;
    MT_TRY(mt_ledger_weights(ledger, &pick->alpha, MT_PICK_SEED, factors->reads));
    for (int prover = 0; prover < MT_SIDES; prover++)
        MT_TRY(add_to_claim(ledger, entry, prover, evidence.part[prover], at));
    return MT_OK;
}

void mt_lane_reads_cost(mt_cost *cost, size_t lanes, size_t reads, size_t rows) {
    double planes = (double)(reads * rows);
    cost->kept += mt_planes_bytes(planes, lanes) + (double)(reads * MT_PROOFS * sizeof(uint64_t));
    cost->seconds += planes * 64 * (double)mt_words_for(lanes) * MT_SECONDS_A_WEIGHED_BIT;
}

void mt_lane_table_cost(mt_cost *cost, size_t lanes, size_t rows, size_t width) {
    double planes = (double)(rows * width);
    cost->kept += mt_planes_bytes(planes, lanes) + (double)(width * MT_PROOFS * sizeof(uint64_t));
    cost->terms += 2 * (double)(rows * lanes);
    /* Joining rows takes about as long as weighing them. */
    double passes = lanes <= FEW_LANES ? 2 : 1;
    cost->seconds += passes * planes * 64 * (double)mt_words_for(lanes) * MT_SECONDS_A_WEIGHED_BIT;
}

size_t mt_lane_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t count = 0;
    for (const record *entry = ledger->entries.lane_picks; entry != NULL; entry = entry->older)
        for (int side = 0; side < MT_SIDES; side++)
            if (!mt_lane_table_is_blank(&entry->factors, mt_prover_role(ledger, proof), side))
                count += entry->factors.rows * entry->factors.table.lanes;
    return count;
}

/* What the terms of one record are made from, and room to make them in. */
typedef struct {
    mt_terms *terms;
    const record *entry;
    const uint64_t **reads, **row; /* each read's vectors, end to end; the planes of one row */
    uint64_t *alpha, *rho, *vector_sums, *row_sums, *joined;
    mt_pick_terms pick;
    bool blank; /* the component of the table that these terms come from */
} listing;

static void list_reads(const listing *l) {
    size_t listed = 0;
    for (const lane_reads *pick = l->entry->picks; pick != NULL; pick = pick->older) {
        for (size_t a = 0; a < pick->alpha->count; a++, listed++) {
            l->reads[listed] = mt_plane_words(pick->vectors, a * l->entry->factors.rows, l->terms->component);
            l->alpha[listed] = pick->alpha->of[l->terms->proof][a];
        }
    }
}

/* Weighing a single string just puts its weight where its bits are set. */
MT_ALSO_FOR_AVX2
static void weigh_one_string(uint64_t *restrict out, const uint64_t *restrict bits, uint64_t weight,
                             size_t words) {
    for (size_t word = 0; word < words; word++)
        for (uint64_t j = 0; j < 64; j++)
            out[64 * word + j] = weight & (0 - (bits[word] >> j & 1));
}

static void weigh_vectors(const listing *l, size_t first_word, size_t words) {
    if (l->entry->reads == 1)
        weigh_one_string(l->vector_sums, *l->reads + first_word, *l->alpha, words);
    else
        l->terms->field->weigh(l->vector_sums,
                               &(mt_bit_strings){l->reads, l->entry->reads, 64 * first_word, 64 * words},
                               l->alpha);
}

/* `lanes` lanes of the strings in l->row, which are the planes of a row. */
static void weigh_planes(const listing *l, uint64_t *out, size_t first_word, size_t lanes) {
    mt_bit_strings planes = {l->row, l->entry->factors.width, 64 * first_word, lanes};
    l->terms->field->weigh(out, &planes, l->entry->sigma->of[l->terms->proof]);
}

static void weigh_rows_apart(const listing *l, size_t first_row, size_t rows, size_t first_word) {
    const mt_lane_factors *f = &l->entry->factors;
    size_t words = mt_words_for(l->pick.count);
    for (size_t j = 0; j < rows; j++) {
        for (size_t b = 0; b < f->width; b++)
            l->row[b] = mt_plane_words(f->table, (first_row + j) * f->width + b, l->terms->component);
        weigh_planes(l, l->row_sums + 64 * j * words, first_word, l->pick.count);
    }
}

/* A few lanes would leave the kernel's registers half empty. All rows have the same weights, so plane b of each
 * is laid end to end, and they are weighed as one long row. */
static void weigh_rows_joined(const listing *l, size_t first_row, size_t rows) {
    const mt_lane_factors *f = &l->entry->factors;
    size_t words = mt_words_for(l->pick.count);
    for (size_t b = 0; b < f->width; b++) {
        uint64_t *joined = l->joined + b * rows * words;
        const uint64_t *plane = mt_plane_words(f->table, first_row * f->width + b, l->terms->component);
        for (size_t word = 0; word < words; word++)
            for (size_t j = 0; j < rows; j++)
                joined[j * words + word] = plane[j * f->width * f->table.step + word];
        l->row[b] = joined;
    }
    weigh_planes(l, l->row_sums, 0, 64 * rows * words);
}

/* Lanes from `first_word` on, in a few rows. Where those are all the lanes, the rows' vectors are one
 * string. */
static void add_rows(listing *l, size_t first_row, size_t rows, size_t first_word) {
    const mt_lane_factors *f = &l->entry->factors;
    size_t words = mt_words_for(l->pick.count);
    if (mt_needs_vector_sums(l->terms, &l->pick))
        weigh_vectors(l, first_row * f->table.step + first_word, rows * words);
    if (!l->blank && f->table.lanes <= FEW_LANES)
        weigh_rows_joined(l, first_row, rows);
    else if (!l->blank)
        weigh_rows_apart(l, first_row, rows, first_word);
    for (size_t j = 0; j < rows; j++) {
        l->pick.row_sums = l->row_sums + 64 * j * words;
        l->pick.vector_sums = l->vector_sums + 64 * j * words;
        mt_terms_add_pick(l->terms, &l->pick);
    }
}

static mt_status add_terms(const mt_ledger *ledger, mt_terms *terms, const record *entry) {
    MT_SCRATCH(scope, ledger->party);
    const mt_lane_factors *f = &entry->factors;
    size_t lanes = f->table.lanes, most_lanes = MT_MIN(lanes, (size_t)MT_LANES_A_LISTING);
    size_t most_rows = MT_MIN(f->rows, MT_LANES_A_LISTING / 64 / mt_words_for(most_lanes));
    size_t most_words = most_rows * mt_words_for(most_lanes);
    int prover = mt_prover_role(ledger, terms->proof);
    listing l = {.terms = terms,
                 .entry = entry,
                 .reads = mt_take(&scope, entry->reads, sizeof *l.reads),
                 .row = mt_take(&scope, f->width, sizeof *l.row),
                 .alpha = mt_take(&scope, entry->reads, sizeof *l.alpha),
                 .rho = mt_take(&scope, most_lanes, sizeof *l.rho),
                 .vector_sums = mt_take(&scope, 64 * most_words, sizeof *l.vector_sums),
                 .row_sums = mt_take(&scope, 64 * most_words, sizeof *l.row_sums),
                 .joined = mt_take(&scope, lanes <= FEW_LANES ? f->width * most_words : 0, sizeof *l.joined),
                 .blank = mt_lane_table_is_blank(f, mt_self(ledger->party), terms->component)};
    l.pick = (mt_pick_terms){.scale = l.rho,
                             .scale_step = 1,
                             .left_is_zero = mt_lane_table_is_blank(f, prover, MT_NEXT),
                             .right_is_zero = mt_lane_table_is_blank(f, prover, MT_PREVIOUS)};
    MT_TRY(mt_scope_status(&scope));
    list_reads(&l);
    for (size_t first = 0; first < lanes; first += most_lanes) {
        l.pick.count = MT_MIN(lanes - first, most_lanes);
        if (terms->left)
            mt_lane_weights(terms->field, l.rho, entry->gamma->of[terms->proof] + first / 64, l.pick.count);
        for (size_t j = 0; j < f->rows; j += most_rows)
            add_rows(&l, j, MT_MIN(f->rows - j, most_rows), first / 64);
    }
    return MT_OK;
}

mt_status mt_lane_picks_terms(const mt_ledger *ledger, mt_terms *terms) {
    for (const record *entry = ledger->entries.lane_picks; entry != NULL; entry = entry->older)
        MT_TRY(add_terms(ledger, terms, entry));
    return MT_OK;
}
