#include "mpc/checks.h"

enum { COEFFICIENTS_AT_ONCE = 2048 };

void mt_checks_free(mt_checks *checks) {
    mt_triples_free(&checks->stock);
    mt_triples_free(&checks->gates);
    mt_buffer_free(&checks->watched);
}

mt_status mt_and(mt_checks *checks, mt_shares out, mt_shares x, mt_shares y, size_t count, unsigned width) {
    size_t words = mt_packed_words(count, width);
    if (checks->counting) {
        checks->counted_gates += count * width;
        checks->counted_rounds++;
        return MT_OK;
    }
    mt_triples gates;
    MT_TRY(mt_triples_push(&checks->gates, &gates, words));
    for (int side = 0; side < MT_SIDES; side++) {
        mt_pack(gates.a.part[side], x.part[side], count, width);
        mt_pack(gates.b.part[side], y.part[side], count, width);
    }
    MT_TRY(mt_triples_multiply(checks->party, &gates, words, MT_MSG_GATES));
    for (int side = 0; side < MT_SIDES; side++)
        mt_unpack(out.part[side], gates.c.part[side], count, width);
    return MT_OK;
}

/* Adds our term of scalar * (word w of row i), both shared, to sum[i]. */
static void add_products(const mt_party *party, uint64_t *sum, const mt_rows *rows, size_t w,
                         mt_shares scalar) {
    uint64_t factors[MT_SIDES] = {*scalar.part[MT_NEXT] ^ *scalar.part[MT_PREVIOUS], *scalar.part[MT_NEXT]};
    for (int side = 0; side < MT_SIDES; side++)
        if (!rows->blank[side])
            party->field->multiply_add(sum, mt_row_word(rows, w).part[side], &factors[side], 0, rows->count);
}

/* The tags come in as zeros. */
static mt_status compute_tags(mt_checks *checks, const mt_rows *rows, mt_message kind) {
    mt_rows tags = mt_words_as_rows(mt_row_word(rows, mt_data_words(rows)), rows->count);
    for (size_t w = 0; w < mt_data_words(rows); w++)
        add_products(checks->party, tags.shares.part[MT_NEXT], rows, w, mt_shares_at(checks->alpha, w));
    return mt_reshare(checks->party, &tags, kind);
}

mt_status mt_tag_rows(mt_checks *checks, const mt_rows *rows) {
    return compute_tags(checks, rows, MT_MSG_TAGS);
}

mt_status mt_watch_rows(mt_checks *checks, const mt_rows *rows) {
    mt_buffer_append(&checks->watched, rows, sizeof *rows);
    return mt_buffer_status(&checks->watched);
}

/* Takes a triple from the stock for each word of gates. Nothing is pushed while they are in use. */
static mt_status mask_gates(mt_checks *checks, mt_shares masked, mt_triples *spent) {
    size_t count = checks->gates.count;
    if (count == 0)
        return MT_OK;
    MT_TRY(mt_triples_stock(checks->party, &checks->stock, count));
    checks->stock.count -= count;
    *spent = mt_triples_at(&checks->stock.words, checks->stock.count);
    mt_triples_mask(masked, &checks->gates.words, spent, count);
    return MT_OK;
}

static mt_status send_gate_digest(mt_checks *checks, mt_shares zeros, const uint64_t *opened,
                                  const mt_triples *spent) {
    mt_triples_compare(checks->party, zeros, opened, &checks->gates.words, spent, checks->gates.count);
    return mt_zeros_send(checks->party, zeros, checks->gates.count);
}

static mt_status judge_gates(mt_checks *checks, mt_shares zeros) {
    bool agree;
    MT_TRY(mt_zeros_receive(checks->party, &agree, zeros, checks->gates.count));
    checks->gates.count = 0;
    return mt_require(checks->party, agree, "gates", MT_SIDES);
}

mt_status mt_check_gates(mt_checks *checks) {
    MT_SCRATCH(scope, checks->party);
    size_t count = 2 * checks->gates.count;
    mt_shares masked = mt_take_shares(&scope, count);
    uint64_t *opened = mt_take(&scope, count, sizeof *opened);
    MT_TRY(mt_scope_status(&scope));
    mt_triples spent = {0};
    MT_TRY(mask_gates(checks, masked, &spent));
    MT_TRY(mt_open(checks->party, opened, masked, count, MT_MSG_MASKED));
    MT_TRY(send_gate_digest(checks, masked, opened, &spent));
    return judge_gates(checks, masked);
}

/* Adds to `sum`, one row of full width, each watched row times a coefficient of its own. */
static mt_status fold_watched(mt_checks *checks, mt_shares sum, mt_aes *coin) {
    const mt_rows *watched = (const mt_rows *)checks->watched.data;
    uint64_t coefficients[COEFFICIENTS_AT_ONCE];
    for (size_t i = 0; i < checks->watched.size / sizeof *watched; i++) {
        const mt_rows *rows = &watched[i];
        for (size_t start = 0; start < rows->count; start += COEFFICIENTS_AT_ONCE) {
            size_t count = MT_MIN(rows->count - start, (size_t)COEFFICIENTS_AT_ONCE);
            MT_TRY(mt_aes_draw(coin, coefficients, count * sizeof *coefficients));
            for (int side = 0; side < MT_SIDES; side++)
                for (size_t w = mt_first_word(rows, side); w < mt_row_words(rows); w++)
                    sum.part[side][w < mt_data_words(rows) ? w : checks->words] ^=
                        checks->party->field->dot(mt_row_word(rows, w).part[side] + start, coefficients, count);
        }
    }
    checks->watched.size = 0;
    return MT_OK;
}

/* The paper's MacCheck. The gates' check shares its rounds. */
mt_status mt_check_all(mt_checks *checks) {
    mt_party *party = checks->party;
    MT_SCRATCH(scope, party);
    size_t words = checks->words, gate_words = 2 * checks->gates.count;
    mt_shares masked = mt_take_shares(&scope, gate_words + words + 1), factor = mt_take_shares(&scope, 1);
    mt_rows product = mt_words_as_rows(mt_take_shares(&scope, 1), 1);
    uint64_t *opened = mt_take(&scope, gate_words + words, sizeof *opened);
    MT_TRY(mt_scope_status(&scope));
    mt_rows sum = {
        .shares = mt_shares_at(masked, gate_words), .count = 1, .step = 1, .bytes = 8 * words, .tagged = true};
    mt_shares gap = mt_row_word(&sum, words);
    mt_triples spent = {0};

    /* A random row with its tag hides the sum of the watched ones. */
    MT_TRY(mask_gates(checks, masked, &spent));
    MT_TRY(mt_share_random(party, sum.shares, words));
    MT_TRY(compute_tags(checks, &sum, MT_MSG_MASK_TAG));
    MT_AES(coin);
    MT_TRY(mt_challenge(party, &coin));
    MT_TRY(fold_watched(checks, sum.shares, &coin));
    MT_TRY(mt_open(party, opened, masked, gate_words + words, MT_MSG_MASKED));

    /* CheckZero. The gap itself would tell which selections hit a spoiled row, so a random multiple is opened.
     */
    for (int side = 0; side < MT_SIDES; side++)
        *gap.part[side] ^= party->field->dot(checks->alpha.part[side], opened + gate_words, words);
    MT_TRY(mt_share_random(party, factor, 1));
    add_products(party, product.shares.part[MT_NEXT], &sum, words, factor);
    MT_TRY(send_gate_digest(checks, masked, opened, &spent));
    MT_TRY(mt_reshare_send(party, &product, MT_MSG_PRODUCT));
    MT_TRY(judge_gates(checks, masked));
    MT_TRY(mt_reshare_receive(party, &product, MT_MSG_PRODUCT));
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: verdict */
    uint64_t verdict, zero = 0;
    MT_TRY(mt_open(party, &verdict, product.shares, 1, MT_MSG_VERDICT));
    MT_TRY(mt_require(party, mt_same(&verdict, &zero, sizeof zero), "tags", MT_SIDES));
    MT_TRY(mt_barrier(party, MT_MSG_PASSED)); /* order: result */
    return MT_OK;
}
