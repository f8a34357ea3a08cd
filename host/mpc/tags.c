#include "mpc/tags.h"

#include "base/secret.h"

enum { COEFFICIENTS_AT_ONCE = 2048 };

/* Adds our term of sum_w factor_w * (word w of row i), both shared, to sum[i]. As in every product, that term
 * is (f' + f'') x' + f' x''. */
static mt_status add_products(mt_party *party, uint64_t *sum, const mt_rows *rows, mt_shares factors) {
    MT_SCRATCH(scope, party);
    size_t words = mt_data_words(rows);
    uint64_t *both = mt_take(&scope, words, sizeof *both);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        mt_xor_words(both, factors.part[side], words);
    const uint64_t *weights[MT_SIDES] = {[MT_NEXT] = both, [MT_PREVIOUS] = factors.part[MT_NEXT]};
    for (int side = 0; side < MT_SIDES; side++)
        if (!rows->blank[side])
            party->field->loops->add_weighted(sum, rows->shares.part[side], rows->step, weights[side], words,
                                              rows->count);
    return MT_OK;
}

static mt_status compute_tags(mt_tags *tags, const mt_rows *rows, mt_message kind) {
    mt_rows column = mt_words_as_rows(mt_row_word(rows, mt_data_words(rows)), rows->count);
    MT_TRY(add_products(tags->party, column.shares.part[MT_NEXT], rows, tags->alpha));
    return mt_reshare_rows(tags->party, &column, NULL, kind);
}

mt_status mt_tag_rows(mt_tags *tags, const mt_rows *rows) {
    return compute_tags(tags, rows, MT_MSG_TAGS);
}

static const double seconds_a_word = 2e-9;

void mt_tag_rows_cost(mt_cost *cost, double count, size_t bits) {
    cost->rounds += 1;
    cost->bits += 64 * count;
    cost->seconds += count * (double)mt_words_for(bits) * seconds_a_word;
    mt_cost_scratch(cost, 2 * mt_rows_bytes(count, 64, false));
}

mt_status mt_watch_rows(mt_tags *tags, const mt_rows *rows) {
    MT_VERIFY(rows->tagged && mt_data_words(rows) <= tags->words);
    mt_buffer_append(&tags->watched, rows, sizeof *rows);
    return mt_buffer_status(&tags->watched);
}

void mt_watch_rows_cost(mt_cost *cost, double count, size_t bits) {
    cost->seconds += count * (double)(mt_words_for(bits) + 2) * seconds_a_word;
}

/* Two rounds: waits until both peers hold everything sent so far, then opens a fresh public stream. */
static mt_status toss_coin(mt_party *party, mt_aes *coin) {
    uint64_t parts[MT_SIDES][2], key[2];
    mt_shares shares = {{parts[0], parts[1]}};
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING));             /* order: coin */
    MT_TRY(mt_share_random(party, shares, MT_COUNT(key))); /* challenge: coin */
    MT_TRY(mt_open(party, key, shares, 8 * sizeof key, MT_MSG_COIN));
    MT_PUBLIC(key, sizeof key);
    return mt_aes_open_stream(coin, &(mt_block){key[0], key[1]});
}

/* Adds to `sum`, one row of full width, each of the rows times a coefficient of its own. */
static mt_status add_combination(const mt_tags *tags, mt_shares sum, const mt_rows *rows, mt_aes *coin) {
    uint64_t coefficients[COEFFICIENTS_AT_ONCE];
    for (size_t start = 0; start < rows->count; start += COEFFICIENTS_AT_ONCE) {
        size_t count = MT_MIN(rows->count - start, (size_t)COEFFICIENTS_AT_ONCE);
        MT_TRY(mt_aes_draw(coin, coefficients, count * sizeof *coefficients));
        for (int side = 0; side < MT_SIDES; side++) {
            for (size_t w = mt_first_word(rows, side); w < mt_row_words(rows); w++) {
                size_t place = w < mt_data_words(rows) ? w : tags->words;
                const uint64_t *column = mt_row_word(rows, w).part[side] + start;
                sum.part[side][place] ^= tags->party->field->loops->dot(column, coefficients, count);
            }
        }
    }
    return MT_OK;
}

/* The paper's MacCheck. The *gap* of a row is its tag minus the tag that its words should have. This sets `gap`
 * to that of a random combination of all watched rows, which is zero if all theirs are. */
static mt_status find_gap(mt_tags *tags, mt_shares gap) {
    mt_party *party = tags->party;
    MT_SCRATCH(scope, party);
    mt_rows sum = mt_take_rows(&scope, 1, 64 * tags->words, true);
    uint64_t *opened = mt_take(&scope, tags->words, sizeof *opened);
    MT_TRY(mt_scope_status(&scope));

    /* The combination starts from a random row with its tag, so that its words can be opened. */
    MT_TRY(mt_share_random(party, sum.shares, tags->words)); /* mask: combination */
    MT_TRY(compute_tags(tags, &sum, MT_MSG_MASK_TAG));
    MT_AES(coin);
    MT_TRY(toss_coin(party, &coin));
    const mt_rows *watched = (const mt_rows *)tags->watched.data;
    for (size_t i = 0; i < tags->watched.size / sizeof *watched; i++)
        MT_TRY(add_combination(tags, sum.shares, &watched[i], &coin));
    MT_TRY(mt_open(party, opened, sum.shares, sum.bits, MT_MSG_MASKED));
    for (int side = 0; side < MT_SIDES; side++) {
        uint64_t expected = party->field->loops->dot(tags->alpha.part[side], opened, tags->words);
        *gap.part[side] = sum.shares.part[side][tags->words] ^ expected;
    }
    return MT_OK;
}

/* The paper's CheckZero. The gap itself would tell a cheater which selections hit the row that it spoiled, so
 * only a random multiple is opened. */
static mt_status check_zero(mt_party *party, mt_shares gap) {
    MT_SCRATCH(scope, party);
    mt_shares factor = mt_take_shares(&scope, 1);
    mt_rows product = mt_take_rows(&scope, 1, 64, false);
    MT_TRY(mt_scope_status(&scope));
    mt_rows gap_row = mt_words_as_rows(gap, 1);
    MT_TRY(mt_share_random(party, factor, 1)); /* mask: factor */
    MT_TRY(add_products(party, product.shares.part[MT_NEXT], &gap_row, factor));
    MT_TRY(mt_reshare_rows(party, &product, NULL, MT_MSG_SCALED_GAP));

    /* A party that saw the other components before sending its own could make the sum zero. */
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: verdict */
    uint64_t verdict, zero = 0;
    MT_TRY(mt_open(party, &verdict, product.shares, 64, MT_MSG_VERDICT));
    return mt_require(party, mt_same(&verdict, &zero, sizeof zero), "tags", MT_SIDES);
}

mt_status mt_check_tags(mt_tags *tags) {
    if (tags->watched.size == 0)
        return MT_OK;
    MT_SCRATCH(scope, tags->party);
    mt_shares gap = mt_take_shares(&scope, 1);
    MT_TRY(mt_scope_status(&scope));
    tags->party->awaits_verdict = true; /* check: unfinished tags */
    MT_TRY(find_gap(tags, gap));
    tags->watched.size = 0;
    MT_TRY(check_zero(tags->party, gap));
    tags->party->awaits_verdict = false;
    /* Only the two evaluators check a dealt vector, so the third party needs their word. */
    MT_TRY(mt_barrier(tags->party, MT_MSG_PASSED)); /* order: result */
    return MT_OK;
}

void mt_check_tags_cost(mt_cost *cost) {
    cost->rounds += 8;
}
