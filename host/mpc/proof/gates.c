#include "mpc/proof/gates.h"

enum { C = MT_GATE_BLOCK, PAGE_WORDS = C * MT_PAGE_BLOCKS, PAGE_TERMS = 64 * MT_PAGE_BLOCKS };

/* Words are entered in a row. When the page is closed they are read as C places of `blocks` words each, so that
 * neighbouring blocks lie side by side in a register. Words that were never entered are zero. */
typedef struct mt_gate_page {
    struct mt_gate_page *older;
    mt_shares x, y;
    size_t words, blocks;
    const mt_weights *gamma; /* NULL while the page is open */
} page;

static mt_status open_page(mt_ledger *ledger) {
    mt_entries *entries = &ledger->entries;
    if (entries->pages == NULL)
        entries->page_evidence = mt_take_shares(&ledger->memory, PAGE_WORDS);
    page *added = mt_take(&ledger->memory, 1, sizeof *added);
    mt_shares x = mt_take_shares(&ledger->memory, PAGE_WORDS);
    mt_shares y = mt_take_shares(&ledger->memory, PAGE_WORDS);
    MT_TRY(mt_scope_status(&ledger->memory));
    *added = (page){.older = entries->pages, .x = x, .y = y};
    entries->pages = added;
    return MT_OK;
}

static bool has_open_page(const mt_ledger *ledger) {
    return ledger->entries.pages != NULL && ledger->entries.pages->gamma == NULL;
}

/* Our share of a peer's claim: the weighted sum of z + s' + x'y' for the previous party, and of s'' for the
 * next. */
static uint64_t claim_share(const mt_ledger *ledger, const page *closed, int prover) {
    const mt_field_kernels *loops = ledger->party->field->loops;
    uint64_t *owed = ledger->entries.page_evidence.part[prover];
    const uint64_t *x = closed->x.part[prover], *y = closed->y.part[prover];
    if (prover == MT_PREVIOUS)
        for (size_t i = 0, words = closed->words; i < words; i++)
            owed[i] ^= x[i] & y[i];
    memset(owed + closed->words, 0, (PAGE_WORDS - closed->words) * sizeof *owed);
    uint64_t by_place[C];
    for (size_t p = 0; p < C; p++)
        by_place[p] = loops->dot(owed + p * closed->blocks, closed->gamma->of[prover], closed->blocks);
    return loops->dot(by_place, ledger->entries.lambda->of[prover], C);
}

mt_status mt_gates_close(mt_ledger *ledger) {
    if (!has_open_page(ledger))
        return MT_OK;
    page *newest = ledger->entries.pages;
    newest->blocks = mt_ceil_div(newest->words, (size_t)C * MT_PAGE_BLOCK_MULTIPLE) * MT_PAGE_BLOCK_MULTIPLE;
    MT_TRY(mt_ledger_weights(ledger, &newest->gamma, MT_GATE_SEED, newest->blocks));
    for (int prover = 0; prover < MT_SIDES; prover++)
        ledger->entries.gate_claim[prover] ^= claim_share(ledger, newest, prover);
    return MT_OK;
}

mt_status mt_gates_enter(mt_ledger *ledger, mt_shares x, mt_shares y, mt_shares evidence, size_t words) {
    for (size_t done = 0; done < words;) {
        if (!has_open_page(ledger))
            MT_TRY(open_page(ledger));
        page *newest = ledger->entries.pages;
        size_t count = MT_MIN(words - done, PAGE_WORDS - newest->words);
        mt_copy_shares(mt_shares_at(newest->x, newest->words), mt_shares_at(x, done), count);
        mt_copy_shares(mt_shares_at(newest->y, newest->words), mt_shares_at(y, done), count);
        mt_copy_shares(mt_shares_at(ledger->entries.page_evidence, newest->words), mt_shares_at(evidence, done),
                       count);
        newest->words += count;
        done += count;
        if (newest->words == PAGE_WORDS)
            MT_TRY(mt_gates_close(ledger));
    }
    return MT_OK;
}

void mt_gates_enter_cost(mt_cost *cost, double gates) {
    const double polynomial_seconds = 0.7e-9;
    cost->kept += gates * 2 * MT_SIDES / 8;
    cost->terms += gates * 2 / C;
    cost->seconds += gates * (polynomial_seconds + 2 * MT_SECONDS_A_WEIGHED_BIT);
}

void mt_gates_polynomial(const mt_ledger *ledger, uint64_t polynomial[MT_GATE_COEFFICIENTS]) {
    const mt_field_kernels *loops = ledger->party->field->loops;
    uint64_t sums[C][C] = {{0}};
    for (const page *at = ledger->entries.pages; at != NULL; at = at->older)
        loops->cross_gates(sums[0], &(mt_gate_blocks){.x_next = at->x.part[MT_NEXT],
                                                      .y_next = at->y.part[MT_NEXT],
                                                      .x_previous = at->x.part[MT_PREVIOUS],
                                                      .y_previous = at->y.part[MT_PREVIOUS],
                                                      .gamma = at->gamma->of[MT_OWN],
                                                      .blocks = at->blocks});
    memset(polynomial, 0, MT_GATE_COEFFICIENTS * sizeof *polynomial);
    for (size_t p = 0; p < C; p++) {
        loops->multiply(sums[p], sums[p], &ledger->entries.lambda->of[MT_OWN][p], 0, C);
        for (size_t q = 0; q < C; q++)
            polynomial[p + C - 1 - q] ^= sums[p][q];
    }
    mt_wipe(sums, sizeof sums);
}

size_t mt_gates_term_count(const mt_ledger *ledger) {
    size_t count = 0;
    for (const page *at = ledger->entries.pages; at != NULL; at = at->older)
        count += 2 * 64 * at->blocks;
    return count;
}

/* lambda_p r^p on the left, and r^(c - 1 - p) on the right. */
static void place_weights(const mt_ledger *ledger, uint64_t weights[C], const mt_terms *terms) {
    uint64_t powers[C];
    mt_powers(terms->field, powers, mt_nonzero(*ledger->entries.gate_point->of[terms->proof]), C);
    if (terms->left)
        terms->field->loops->multiply(weights, powers, ledger->entries.lambda->of[terms->proof], 1, C);
    else
        for (size_t p = 0; p < C; p++)
            weights[p] = powers[C - 1 - p];
}

mt_status mt_gates_terms(const mt_ledger *ledger, mt_terms *terms) {
    MT_SCRATCH(scope, ledger->party);
    uint64_t *made = mt_take(&scope, PAGE_TERMS, sizeof *made);
    uint64_t *bit_weights = mt_take(&scope, PAGE_TERMS, sizeof *bit_weights);
    MT_TRY(mt_scope_status(&scope));
    uint64_t weights[C];
    place_weights(ledger, weights, terms);
    for (const page *at = ledger->entries.pages; at != NULL; at = at->older) {
        size_t count = 64 * at->blocks;
        if (terms->left)
            mt_lane_weights(terms->field, bit_weights, at->gamma->of[terms->proof], count);
        /* x' meets y'', and y' meets x''. */
        const mt_shares factors[] = {terms->left ? at->x : at->y, terms->left ? at->y : at->x};
        for (size_t f = 0; f < MT_COUNT(factors); f++) {
            const uint64_t *places[C];
            for (size_t p = 0; p < C; p++)
                places[p] = factors[f].part[terms->component] + p * at->blocks;
            terms->field->weigh(made, &(mt_bit_strings){places, C, 0, count}, weights);
            if (terms->left)
                terms->field->loops->multiply(made, made, bit_weights, 1, count);
            mt_terms_add(terms, made, count);
        }
    }
    return MT_OK;
}
