#include "mpc/proof/gates.h"

#include "kernels/prices.h"

enum { C = MT_GATE_BLOCK, PAGE_WORDS = C * MT_PAGE_BLOCKS };

/* Gate words are entered in a row, and cut into pages; steps.h says how a page is read. The last page is padded
 * with zeros. A store holds some pages in one piece, and where one ends makes no difference to the proof. */
typedef struct mt_gate_store {
    struct mt_gate_store *newer;
    mt_shares x, y;
    mt_words gamma[MT_PROOFS];
    size_t capacity, words;
    size_t short_blocks; /* of a last page that was closed before it was full */
} store;

/* Pages of equal shape in one store. */
typedef struct {
    mt_shares x, y;
    mt_words gamma[MT_PROOFS];
    size_t pages, blocks;
} page_run;

static page_run pages_of(const store *s, size_t first, size_t pages, size_t blocks) {
    page_run run = {.x = mt_shares_at(s->x, first * PAGE_WORDS),
                    .y = mt_shares_at(s->y, first * PAGE_WORDS),
                    .pages = pages,
                    .blocks = blocks};
    for (int proof = 0; proof < MT_PROOFS; proof++)
        run.gamma[proof] = mt_words_at(s->gamma[proof], first * MT_PAGE_BLOCKS);
    return run;
}

enum { FULL_PAGES, SHORT_PAGE, RUNS_IN_A_STORE };

/* It may have no pages. */
static page_run run_of(const store *s, int which) {
    size_t full_pages = s->words / PAGE_WORDS;
    if (which == FULL_PAGES)
        return pages_of(s, 0, full_pages, MT_PAGE_BLOCKS);
    return pages_of(s, full_pages, s->short_blocks > 0 ? 1 : 0, s->short_blocks);
}

void mt_gates_expect(mt_ledger *ledger, double gates) {
    ledger->entries.expected_gate_words = ledger->entries.gate_words + (size_t)(gates / 64);
}

/* The page that is not full yet moves to the new store. */
static mt_status open_store(mt_ledger *ledger, size_t words) {
    mt_entries *entries = &ledger->entries;
    store *older = entries->newest_gates, *added = mt_take(&ledger->memory, 1, sizeof *added);
    MT_TRY(mt_scope_status(&ledger->memory));
    size_t expected = entries->expected_gate_words - MT_MIN(entries->expected_gate_words, entries->gate_words);
    added->words = entries->gate_words % PAGE_WORDS;
    size_t pages = mt_ceil_div(added->words + MT_MAX(words, expected), PAGE_WORDS);
    added->capacity = pages * PAGE_WORDS;
    added->x = mt_take_shares(&ledger->memory, added->capacity);
    added->y = mt_take_shares(&ledger->memory, added->capacity);
    for (int proof = 0; proof < MT_PROOFS; proof++)
        added->gamma[proof] = mt_take_words(&ledger->memory, pages * MT_PAGE_BLOCKS);
    if (older == NULL)
        entries->page_evidence = mt_take_shares(&ledger->memory, PAGE_WORDS);
    MT_TRY(mt_scope_status(&ledger->memory));
    entries->newest_gates = added;
    if (older == NULL) {
        entries->oldest_gates = added;
        return MT_OK;
    }
    older->newer = added;
    older->words -= added->words;
    mt_copy_shares(ledger->party->engine, added->x, mt_shares_at(older->x, older->words), added->words);
    mt_copy_shares(ledger->party->engine, added->y, mt_shares_at(older->y, older->words), added->words);
    return MT_OK;
}

mt_status mt_gates_make_room(mt_ledger *ledger, mt_shares *x, mt_shares *y, size_t words) {
    const store *newest = ledger->entries.newest_gates;
    if (newest == NULL || words > newest->capacity - newest->words)
        MT_TRY(open_store(ledger, words));
    newest = ledger->entries.newest_gates;
    *x = mt_shares_at(newest->x, newest->words);
    *y = mt_shares_at(newest->y, newest->words);
    return MT_OK;
}

static void draw_gammas(mt_ledger *ledger, const page_run *run, int proof) {
    mt_word_stream *stream = &ledger->drawn[MT_GATE_SEED].stream[proof];
    mt_word_stream_fill(stream, run->gamma[proof], run->pages * run->blocks);
}

/* Our share of a peer's claim: the weighted sum of z + s' + x'y' for the previous party, and of s'' for the
 * next. */
static void add_to_claims(mt_ledger *ledger, page_run run, mt_shares evidence) {
    for (int prover = 0; prover < MT_SIDES; prover++)
        draw_gammas(ledger, &run, prover);
    for (int prover = 0; prover < MT_SIDES; prover++) {
        mt_gate_claim_step claim = {.out = mt_words_at(ledger->claims, MT_GATE_CLAIMS + prover),
                                    .evidence = evidence.part[prover],
                                    .gamma = run.gamma[prover],
                                    .lambda = ledger->lambda.of[prover],
                                    .pages = run.pages,
                                    .blocks = run.blocks};
        if (prover == MT_PREVIOUS) {
            claim.x = run.x.part[prover];
            claim.y = run.y.part[prover];
        }
        mt_engine_add(ledger->party->engine, &(mt_step){.kind = MT_GATE_CLAIM, .gate_claim = claim});
    }
}

/* Takes whole pages at once if it can, and else up to the end of the open page, whose evidence must be kept.
 * Returns how many words that was. */
static size_t enter_some(mt_ledger *ledger, mt_shares evidence, size_t words) {
    mt_entries *entries = &ledger->entries;
    store *newest = entries->newest_gates;
    size_t page = newest->words / PAGE_WORDS, in_page = newest->words % PAGE_WORDS;
    if (in_page == 0 && words >= PAGE_WORDS) {
        add_to_claims(ledger, pages_of(newest, page, words / PAGE_WORDS, MT_PAGE_BLOCKS), evidence);
        return words - words % PAGE_WORDS;
    }
    size_t count = MT_MIN(words, PAGE_WORDS - in_page);
    mt_copy_shares(ledger->party->engine, mt_shares_at(entries->page_evidence, in_page), evidence, count);
    if (in_page + count == PAGE_WORDS)
        add_to_claims(ledger, pages_of(newest, page, 1, MT_PAGE_BLOCKS), entries->page_evidence);
    return count;
}

void mt_gates_enter(mt_ledger *ledger, mt_shares evidence, size_t words) {
    for (size_t done = 0; done < words;) {
        size_t count = enter_some(ledger, mt_shares_at(evidence, done), words - done);
        ledger->entries.newest_gates->words += count;
        ledger->entries.gate_words += count;
        done += count;
    }
}

void mt_gates_enter_cost(mt_cost *cost, double gates) {
    cost->gates += gates;
    cost->kept += gates * 2 * MT_SIDES / 8;
    cost->terms += gates * 2 / C;
    cost->seconds += gates * (mt_cpu_prices.gate_polynomial + 2 * mt_cpu_prices.weighed_bit);
}

void mt_gates_close(mt_ledger *ledger) {
    store *newest = ledger->entries.newest_gates;
    size_t in_page = ledger->entries.gate_words % PAGE_WORDS;
    if (in_page == 0)
        return;
    newest->short_blocks = mt_ceil_div(in_page, (size_t)C * MT_PAGE_BLOCK_MULTIPLE) * MT_PAGE_BLOCK_MULTIPLE;
    page_run run = run_of(newest, SHORT_PAGE);
    const mt_shares padded[] = {run.x, run.y, ledger->entries.page_evidence};
    for (size_t i = 0; i < MT_COUNT(padded); i++)
        for (int side = 0; side < MT_SIDES; side++)
            mt_clear_words(ledger->party->engine, mt_words_at(padded[i].part[side], in_page),
                           C * run.blocks - in_page);
    add_to_claims(ledger, run, ledger->entries.page_evidence);
}

static void cross_pages(mt_ledger *ledger, mt_words sums, page_run run) {
    if (run.pages == 0)
        return;
    draw_gammas(ledger, &run, MT_OWN);
    MT_STEP(ledger->party->engine, MT_CROSS, cross, .sums = sums,
            .x = {run.x.part[MT_NEXT], run.x.part[MT_PREVIOUS]},
            .y = {run.y.part[MT_NEXT], run.y.part[MT_PREVIOUS]}, .gamma = run.gamma[MT_OWN], .pages = run.pages,
            .blocks = run.blocks);
}

mt_status mt_gates_polynomial(mt_ledger *ledger, uint64_t polynomial[MT_GATE_COEFFICIENTS]) {
    MT_SCRATCH(scope, ledger->party);
    mt_words by_place = mt_take_zeros(&scope, MT_CROSS_WORDS);
    mt_words coefficients = mt_take_words(&scope, MT_GATE_COEFFICIENTS);
    MT_TRY(mt_scope_status(&scope));
    for (const store *s = ledger->entries.oldest_gates; s != NULL; s = s->newer)
        for (int which = 0; which < RUNS_IN_A_STORE; which++)
            cross_pages(ledger, by_place, run_of(s, which));
    MT_STEP(ledger->party->engine, MT_COMBINE, combine, .out = coefficients, .pieces = by_place,
            .weights = ledger->lambda.of[MT_OWN], .piece_count = C, .piece_step = MT_CROSS_ROW,
            .words = MT_GATE_COEFFICIENTS);
    return mt_get_words(ledger->party->engine, polynomial, coefficients, MT_GATE_COEFFICIENTS);
}

size_t mt_gates_term_count(const mt_ledger *ledger) {
    size_t blocks = 0;
    for (const store *s = ledger->entries.oldest_gates; s != NULL; s = s->newer)
        blocks += s->words / PAGE_WORDS * MT_PAGE_BLOCKS + s->short_blocks;
    return 2 * 64 * blocks;
}

/* lambda_p r^p on the left, and r^(c - 1 - p) on the right. */
static mt_status find_place_weights(uint64_t weights[C], const mt_terms *terms) {
    const mt_field *field = terms->ledger->party->field;
    const mt_block *seeds = terms->ledger->seeds[terms->proof];
    uint64_t point, powers[C];
    MT_TRY(mt_point_of(&point, &seeds[MT_PICK_SEED]));
    mt_powers(field, powers, point, C);
    if (!terms->left) {
        for (size_t p = 0; p < C; p++)
            weights[p] = powers[C - 1 - p];
        return MT_OK;
    }
    MT_AES(lambdas);
    MT_TRY(mt_aes_open_stream(&lambdas, &seeds[MT_GATE_SEED]));
    MT_TRY(mt_aes_draw(&lambdas, weights, C * sizeof *weights));
    field->loops->multiply(weights, weights, powers, 1, C);
    return MT_OK;
}

/* Each page is a group, and each of its places a string. x' meets y'', and y' meets x''. */
static void list_pages(mt_terms *terms, const page_run *run, mt_words place_weights) {
    mt_terms_step step = {.groups = run->pages,
                          .items = 64 * run->blocks,
                          .scale = run->gamma[terms->proof],
                          .scale_step = run->blocks,
                          .scales_lanes = true};
    const mt_shares factors[] = {terms->left ? run->x : run->y, terms->left ? run->y : run->x};
    for (size_t f = 0; f < MT_COUNT(factors); f++)
        step.sources[f] = (mt_term_source){.strings = factors[f].part[terms->component],
                                           .weights = place_weights,
                                           .count = C,
                                           .step = run->blocks,
                                           .groups_apart = (size_t)64 * PAGE_WORDS,
                                           .items_apart = 1,
                                           .are_bits = true,
                                           .is_listed = true};
    mt_terms_add(terms, step);
}

mt_status mt_gates_terms(mt_ledger *ledger, mt_terms lists[MT_LISTS]) {
    mt_words place_weights = mt_take_words(&ledger->memory, (size_t)MT_LISTS * C);
    uint64_t *on_host = mt_take(&ledger->memory, (size_t)MT_LISTS * C, sizeof *on_host);
    MT_TRY(mt_scope_status(&ledger->memory));
    for (size_t list = 0; list < MT_LISTS; list++)
        MT_TRY(find_place_weights(on_host + list * C, &lists[list]));
    MT_TRY(mt_put_words(ledger->party->engine, place_weights, on_host, (size_t)MT_LISTS * C));
    for (const store *s = ledger->entries.oldest_gates; s != NULL; s = s->newer) {
        for (int which = 0; which < RUNS_IN_A_STORE; which++) {
            page_run run = run_of(s, which);
            if (run.pages == 0)
                continue;
            for (size_t list = 0; list < MT_LISTS; list++)
                list_pages(&lists[list], &run, mt_words_at(place_weights, list * C));
        }
    }
    return MT_OK;
}
