#include "mpc/tags.h"

#include "kernels/prices.h"

/* Sets term[i] to our term of sum_w factor_w * (word w of row i), both shared. As in every product, that term
 * is (f' + f'') x' + f' x''. */
static mt_status multiply_rows(mt_party *party, mt_words term, const mt_rows *rows, mt_shares factors) {
    MT_SCRATCH(scope, party);
    size_t words = mt_data_words(rows);
    mt_words both = mt_take_words(&scope, words);
    MT_TRY(mt_scope_status(&scope));
    mt_clear_words(party->engine, term, rows->count);
    mt_add_words(party->engine, both, factors.part[MT_NEXT], factors.part[MT_PREVIOUS], words);
    const mt_words weights[MT_SIDES] = {[MT_NEXT] = both, [MT_PREVIOUS] = factors.part[MT_NEXT]};
    for (int side = 0; side < MT_SIDES; side++)
        if (!rows->blank[side])
            MT_STEP(party->engine, MT_COMBINE, combine, .out = term, .pieces = rows->shares.part[side],
                    .weights = weights[side], .piece_count = words, .piece_step = rows->step,
                    .words = rows->count, .adds = true);
    return MT_OK;
}

static mt_status compute_tags(mt_tags *tags, const mt_rows *rows, mt_message kind) {
    mt_rows column = mt_words_as_rows(mt_row_word(rows, mt_data_words(rows)), rows->count);
    MT_TRY(multiply_rows(tags->party, column.shares.part[MT_NEXT], rows, tags->alpha));
    return mt_reshare_rows(tags->party, &column, NULL, kind);
}

mt_status mt_tag_rows(mt_tags *tags, const mt_rows *rows) {
    return compute_tags(tags, rows, MT_MSG_TAGS);
}

void mt_tag_rows_cost(mt_cost *cost, double count, size_t bits) {
    cost->rounds += 1;
    cost->bits += 64 * count;
    cost->seconds += count * (double)mt_words_for(bits) * mt_cpu_prices.tag_word;
    mt_cost_scratch(cost, 2 * mt_rows_bytes(count, 64, false));
}

mt_status mt_watch_rows(mt_tags *tags, const mt_rows *rows) {
    MT_VERIFY(rows->tagged && mt_data_words(rows) <= tags->words);
    mt_buffer_append(&tags->watched, rows, sizeof *rows);
    return mt_buffer_status(&tags->watched);
}

void mt_watch_rows_cost(mt_cost *cost, double count, size_t bits) {
    cost->seconds += count * (double)(mt_words_for(bits) + 2) * mt_cpu_prices.tag_word;
    mt_cost_scratch(cost, count * sizeof(uint64_t));
    cost->watches_rows = true;
}

/* Two rounds: waits until both peers hold everything sent so far, then opens the key of a fresh public stream.
 */
static mt_status toss_coin(mt_party *party, mt_word_stream *coin, mt_scope *scope) {
    mt_shares shares = mt_take_zero_shares(scope, MT_BLOCK_WORDS);
    mt_words key = mt_take_words(scope, MT_BLOCK_WORDS);
    MT_TRY(mt_scope_status(scope));
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING));      /* order: coin */
    mt_share_random(party, shares, MT_BLOCK_WORDS); /* challenge: coin */
    *coin = mt_word_stream_of(party->engine, key);
    return mt_open(party, key, shares, (size_t)64 * MT_BLOCK_WORDS, MT_MSG_COIN);
}

/* Adds to sums[p] the dot product of `factors` with piece p. */
static void add_dots(mt_party *party, mt_words sums, mt_words pieces, size_t piece_count, size_t step,
                     mt_words factors, size_t words) {
    MT_STEP(party->engine, MT_DOTS, dots, .out = sums, .left = pieces, .right = factors,
            .left_count = piece_count, .right_count = 1, .piece_step = step, .words = words);
}

/* Adds to `sum`, one row of full width, each of the rows times a coefficient of its own. */
static mt_status add_combination(const mt_tags *tags, mt_shares sum, const mt_rows *rows,
                                 mt_word_stream *coin) {
    MT_SCRATCH(scope, tags->party);
    size_t words = mt_data_words(rows);
    mt_words coefficients = mt_take_words(&scope, rows->count);
    MT_TRY(mt_scope_status(&scope));
    mt_word_stream_fill(coin, coefficients, rows->count);
    for (int side = 0; side < MT_SIDES; side++) {
        if (!rows->blank[side])
            add_dots(tags->party, sum.part[side], rows->shares.part[side], words, rows->step, coefficients,
                     rows->count);
        add_dots(tags->party, mt_words_at(sum.part[side], tags->words), mt_row_word(rows, words).part[side], 1,
                 0, coefficients, rows->count);
    }
    return MT_OK;
}

/* The paper's MacCheck. The *gap* of a row is its tag minus the tag that its words should have. This sets `gap`
 * to that of a random combination of all watched rows, which is zero if all theirs are. */
static mt_status find_gap(mt_tags *tags, mt_shares gap) {
    mt_party *party = tags->party;
    MT_SCRATCH(scope, party);
    mt_rows sum = mt_take_rows(&scope, 1, 64 * tags->words, true);
    mt_words opened = mt_take_words(&scope, tags->words);
    MT_TRY(mt_scope_status(&scope));

    /* The combination starts from a random row with its tag, so that its words can be opened. */
    mt_share_random(party, sum.shares, tags->words); /* mask: combination */
    MT_TRY(compute_tags(tags, &sum, MT_MSG_MASK_TAG));
    mt_word_stream coin;
    MT_TRY(toss_coin(party, &coin, &scope));
    const mt_rows *watched = (const mt_rows *)tags->watched.data;
    for (size_t i = 0; i < tags->watched.size / sizeof *watched; i++)
        MT_TRY(add_combination(tags, sum.shares, &watched[i], &coin));
    MT_TRY(mt_open(party, opened, sum.shares, sum.bits, MT_MSG_MASKED));
    mt_copy_shares(party->engine, gap, mt_row_word(&sum, tags->words), 1);
    for (int side = 0; side < MT_SIDES; side++)
        add_dots(party, gap.part[side], tags->alpha.part[side], 1, 0, opened, tags->words);
    return MT_OK;
}

/* The paper's CheckZero. The gap itself would tell a cheater which selections hit the row that it spoiled, so
 * only a random multiple is opened. */
static mt_status check_zero(mt_party *party, mt_shares gap) {
    MT_SCRATCH(scope, party);
    mt_shares factor = mt_take_shares(&scope, 1);
    mt_rows product = mt_take_rows(&scope, 1, 64, false);
    mt_words opened = mt_take_words(&scope, 1);
    MT_TRY(mt_scope_status(&scope));
    mt_rows gap_row = mt_words_as_rows(gap, 1);
    mt_share_random(party, factor, 1); /* mask: factor */
    MT_TRY(multiply_rows(party, product.shares.part[MT_NEXT], &gap_row, factor));
    MT_TRY(mt_reshare_rows(party, &product, NULL, MT_MSG_SCALED_GAP));

    /* A party that saw the other components before sending its own could make the sum zero. */
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: verdict */
    uint64_t verdict, zero = 0;
    MT_TRY(mt_open(party, opened, product.shares, 64, MT_MSG_VERDICT));
    MT_TRY(mt_get_words(party->engine, &verdict, opened, 1));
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
    cost->rounds += cost->watches_rows ? 8 : 0;
    cost->watches_rows = false;
}
