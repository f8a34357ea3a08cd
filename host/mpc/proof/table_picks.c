#include "mpc/proof/table_picks.h"

/* Terms are made about this many at a time, so that they stay in the cache. Their order is the same for any. */
enum { TERMS_AT_ONCE = 2048 };

typedef struct table_read {
    struct table_read *older;
    mt_pick_vectors vectors;
    const mt_weights *alpha; /* one for each member */
} table_read;

typedef struct mt_table_record {
    struct mt_table_record *older;
    const mt_picked_table *table;
    const mt_weights *gamma, *sigma;
    table_read *reads;
    size_t read_count, members; /* of all reads */
} record;

static mt_status find_record(mt_ledger *ledger, record **found, const mt_picked_table *table) {
    for (*found = ledger->entries.tables; *found != NULL; *found = (*found)->older)
        if ((*found)->table == table)
            return MT_OK;
    record *added = mt_take(&ledger->memory, 1, sizeof *added);
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (record){.older = ledger->entries.tables, .table = table};
    *found = ledger->entries.tables = added;
    MT_TRY(mt_ledger_weights(ledger, &added->gamma, MT_PICK_SEED, table->groups));
    return mt_ledger_weights(ledger, &added->sigma, MT_PICK_SEED, mt_data_words(&table->rows));
}

static mt_status add_to_claim(mt_ledger *ledger, const record *entry, int prover, const mt_rows *evidence) {
    MT_SCRATCH(scope, ledger->party);
    const mt_field_kernels *loops = ledger->party->field->loops;
    const mt_weights *alpha = entry->reads->alpha;
    size_t groups = entry->table->groups, members = alpha->count;
    uint64_t *by_lane = mt_take(&scope, evidence->count, sizeof *by_lane);
    uint64_t *by_group = mt_take(&scope, groups, sizeof *by_group);
    MT_TRY(mt_scope_status(&scope));
    loops->add_weighted(by_lane, evidence->shares.part[prover], evidence->step, entry->sigma->of[prover],
                        mt_data_words(evidence), evidence->count);
    for (size_t g = 0; g < groups; g++)
        by_group[g] = loops->dot(by_lane + g * members, alpha->of[prover], members);
    ledger->entries.pick_claim[prover] ^= loops->dot(by_group, entry->gamma->of[prover], groups);
    return MT_OK;
}

mt_status mt_table_pick_enter(mt_ledger *ledger, const mt_picked_table *table, const mt_pick_vectors *vectors,
                              const mt_rows *evidence) {
    MT_VERIFY(evidence->count == table->groups * vectors->members && evidence->bits == table->rows.bits);
    record *entry;
    MT_TRY(find_record(ledger, &entry, table));
    if (entry->reads != NULL && (entry->reads->vectors.next == NULL) != (vectors->next == NULL))
        return MT_FAIL(MT_FAULT, "a table was read on both the host and the GPU");
    table_read *read = mt_take(&ledger->memory, 1, sizeof *read);
    MT_TRY(mt_scope_status(&ledger->memory));
    *read = (table_read){.older = entry->reads, .vectors = *vectors};
    entry->reads = read;
    entry->read_count++;
    entry->members += vectors->members;
    MT_TRY(mt_ledger_weights(ledger, &read->alpha, MT_PICK_SEED, vectors->members));
    for (int prover = 0; prover < MT_SIDES; prover++)
        MT_TRY(add_to_claim(ledger, entry, prover, evidence));
    return MT_OK;
}

static const double seconds_a_word = 1.2e-9;

void mt_table_pick_enter_cost(mt_cost *cost, size_t groups, size_t members, size_t vector_length, size_t bits,
                              bool large) {
    size_t member_bits = groups * vector_length;
    /* Beside its vectors, a member has its weights, and a copy of one with a pointer while terms are made. */
    cost->kept += (double)(members * (MT_SIDES * mt_words_for(member_bits) + MT_PROOFS + 2) * sizeof(uint64_t));
    double weighing = (double)(members * MT_MAX(member_bits, (size_t)256)) * MT_SECONDS_A_WEIGHED_BIT;
    cost->seconds += weighing;
    cost->gpu_saves += large ? weighing : 0;
    cost->off_host += large ? (double)(members * MT_SIDES * mt_words_for(member_bits) * sizeof(uint64_t)) : 0;
    cost->seconds += (double)(groups * members * MT_SIDES * (mt_words_for(bits) + 1)) * seconds_a_word;
}

void mt_picked_table_cost(mt_cost *cost, double rows, size_t bits) {
    cost->terms += 2 * rows;
    /* On average a party weighs the rows 8/3 times: of its four sides, a third are blank. */
    cost->seconds += rows * (double)mt_words_for(bits) * seconds_a_word * 8 / 3;
}

size_t mt_table_picks_term_count(const mt_ledger *ledger, int proof) {
    size_t count = 0;
    for (const record *entry = ledger->entries.tables; entry != NULL; entry = entry->older)
        for (int side = 0; side < MT_SIDES; side++)
            if (!mt_lacked_by(entry->table->owner, mt_prover_role(ledger, proof), side))
                count += entry->table->rows.count;
    return count;
}

/* E and R for some groups. */
typedef struct {
    mt_terms *terms;
    const record *entry;
    mt_pick_terms pick;
    size_t group_rows;
    uint64_t *vector_sums, *row_sums;
    size_t vector_step; /* between the groups' E */
} listing;

static void add_groups(listing *l, size_t first, size_t groups) {
    for (size_t g = 0; g < groups; g++) {
        l->pick.vector_sums = l->vector_sums + g * l->vector_step;
        l->pick.row_sums = l->row_sums + g * l->group_rows;
        l->pick.scale = &l->entry->gamma->of[l->terms->proof][first + g];
        mt_terms_add_pick(l->terms, &l->pick);
    }
}

/* Every member of every read, with its weight. */
static void list_members(const listing *l, const uint64_t **strings, uint64_t *alpha) {
    size_t listed = 0;
    for (const table_read *read = l->entry->reads; read != NULL; read = read->older) {
        for (size_t m = 0; m < read->alpha->count; m++, listed++) {
            strings[listed] =
                read->vectors.on_host.part[l->terms->component] + m * mt_member_words(l->entry->table);
            alpha[listed] = read->alpha->of[l->terms->proof][m];
        }
    }
}

static void sum_on_host(const listing *l, const uint64_t *const *strings, const uint64_t *alpha, size_t first,
                        size_t groups) {
    const mt_terms *terms = l->terms;
    const mt_rows *rows = &l->entry->table->rows;
    if (mt_needs_vector_sums(terms, &l->pick))
        terms->field->weigh(
            l->vector_sums,
            &(mt_bit_strings){strings, l->entry->members, first * l->vector_step, groups * l->vector_step},
            alpha);
    memset(l->row_sums, 0, groups * l->group_rows * sizeof *l->row_sums);
    if (!rows->blank[terms->component])
        terms->field->loops->add_weighted(
            l->row_sums, rows->shares.part[terms->component] + first * l->group_rows, rows->step,
            l->entry->sigma->of[terms->proof], mt_data_words(rows), groups * l->group_rows);
}

/* A few groups at a time, so that their sums stay in the cache. */
static mt_status list_from_host(listing *l, mt_scope *scope) {
    const mt_picked_table *table = l->entry->table;
    const mt_pick_vectors *vectors = &l->entry->reads->vectors;
    size_t at_once = mt_ceil_div(TERMS_AT_ONCE, table->vector_length);
    const uint64_t **strings = mt_take(scope, l->entry->members, sizeof *strings);
    uint64_t *alpha = mt_take(scope, l->entry->members, sizeof *alpha);
    l->vector_step = table->vector_length;
    l->vector_sums = mt_take(scope, at_once * l->vector_step, sizeof *l->vector_sums);
    l->row_sums = mt_take(scope, at_once * l->group_rows, sizeof *l->row_sums);
    MT_TRY(mt_scope_status(scope));
    list_members(l, strings, alpha);
    for (size_t first = 0; first < table->groups; first += at_once) {
        size_t groups = MT_MIN(table->groups - first, at_once);
        double start = vectors->large ? mt_engine_start_clock(vectors->engine) : 0;
        sum_on_host(l, strings, alpha, first, groups);
        if (vectors->large)
            mt_engine_stop_clock(vectors->engine, start);
        add_groups(l, first, groups);
    }
    return MT_OK;
}

static mt_status list_from_gpu(listing *l, mt_scope *scope) {
    const mt_picked_table *table = l->entry->table;
    const mt_terms *terms = l->terms;
    const mt_pick_vectors *newest = &l->entry->reads->vectors;
    mt_weighed_vectors *reads = mt_take(scope, l->entry->read_count, sizeof *reads);
    l->vector_step = l->group_rows;
    l->vector_sums = mt_take(scope, table->rows.count, sizeof *l->vector_sums);
    l->row_sums = mt_take(scope, table->rows.count, sizeof *l->row_sums);
    MT_TRY(mt_scope_status(scope));
    mt_vector_sum sum = {reads, 0, table->groups, l->group_rows,
                         mt_ceil_div(table->vector_length, MT_LEAF_ROWS)};
    for (const table_read *read = l->entry->reads; read != NULL && mt_needs_vector_sums(terms, &l->pick);
         read = read->older) {
        const mt_block *added = terms->component == MT_PREVIOUS ? read->vectors.both : NULL;
        reads[sum.read_count++] = (mt_weighed_vectors){read->vectors.next, added, read->vectors.members,
                                                       read->alpha->of[terms->proof]};
    }
    MT_TRY(mt_engine_sum_on_gpu(newest->engine, l->row_sums, l->vector_sums, &table->held[terms->component],
                                l->entry->sigma->of[terms->proof], &sum));
    add_groups(l, 0, table->groups);
    return MT_OK;
}

static mt_status add_terms(const mt_ledger *ledger, mt_terms *terms, const record *entry) {
    MT_SCRATCH(scope, ledger->party);
    const mt_picked_table *table = entry->table;
    int prover = mt_prover_role(ledger, terms->proof);
    listing l = {.terms = terms, .entry = entry, .group_rows = table->rows.count / table->groups};
    l.pick = (mt_pick_terms){.count = l.group_rows,
                             .left_is_zero = mt_lacked_by(table->owner, prover, MT_NEXT),
                             .right_is_zero = mt_lacked_by(table->owner, prover, MT_PREVIOUS)};
    return entry->reads->vectors.next != NULL ? list_from_gpu(&l, &scope) : list_from_host(&l, &scope);
}

mt_status mt_table_picks_terms(const mt_ledger *ledger, mt_terms *terms) {
    for (const record *entry = ledger->entries.tables; entry != NULL; entry = entry->older)
        MT_TRY(add_terms(ledger, terms, entry));
    return MT_OK;
}
