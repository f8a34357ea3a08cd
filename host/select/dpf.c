/* The default source: a dealer hands out DPF keys with 128 rows to a leaf, or short vectors whole, and then
 * proves that each pair differs at its position alone. docs/protocol.md has the argument. */
#include "kernels/dpf.h"

#include "select/source.h"

/* The three values that must be zero, each from one column of the challenge's table. */
enum { WEIGHT, WEIGHTED_ADDRESS, PARITY, SUMS };

/* Over all the lots, in order. */
typedef struct {
    mt_selector *selector;
    mt_party *party;
    const mt_lot *lots;
    size_t lot_count, total;
    uint64_t *points, *blinds; /* as dealer: rdx and a */
    mt_shares sums[SUMS];      /* as evaluator, by side: our shares */
    mt_shares answers;         /* d */
} dealing;

static size_t plain_bytes(unsigned bits) {
    return mt_ceil_div((size_t)1 << bits, 8);
}

/* The first evaluator draws its vector; the second is sent the same with one bit flipped. */
static mt_status deal_plain(mt_party *party, const mt_lot *lot, const uint64_t *points) {
    MT_SCRATCH(scope, party);
    size_t size = plain_bytes(lot->bits);
    uint8_t *vectors = mt_take(&scope, lot->count * size + 8, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_draw_as_dealer(party, MT_NEXT, vectors, lot->count * size));
    for (size_t i = 0; i < lot->count; i++) {
        for (size_t at = 0; at < size; at += 8) {
            uint64_t word;
            memcpy(&word, vectors + i * size + at, 8);
            word ^= (uint64_t)1 << (points[i] & 63) & mt_equal_mask(points[i] >> 6, at / 8);
            memcpy(vectors + i * size + at, &word, 8);
        }
    }
    return mt_send(party, MT_PREVIOUS, MT_MSG_KEYS, vectors, lot->count * size);
}

static mt_status deal_keys(mt_party *party, const mt_lot *lot, const uint64_t *points) {
    MT_SCRATCH(scope, party);
    size_t stride = mt_key_blocks(MT_KEYS_DPF, lot->bits);
    mt_block *keys = mt_take(&scope, lot->count * stride, sizeof *keys);
    mt_block *roots[] = {mt_take(&scope, lot->count, sizeof *keys), mt_take(&scope, lot->count, sizeof *keys)};
    MT_TRY(mt_scope_status(&scope));
    MT_DPF(dpf);
    MT_TRY(mt_dpf_open(&dpf));
    MT_TRY(mt_deal_roots(party, roots, lot->count));
    MT_TRY(mt_dpf_deal(&dpf, keys, roots, points, lot->count, lot->bits));
    return mt_send_corrections(party, keys, stride, lot->count);
}

static mt_status take_lot(mt_selector *selector, const mt_lot *lot, int side) {
    mt_party *party = selector->checks->party;
    MT_SCRATCH(scope, party);
    mt_key_kind kind = mt_source_key_kind(MT_SOURCE_DPF, lot->bits);
    size_t stride = mt_key_blocks(kind, lot->bits), size = plain_bytes(lot->bits);
    mt_block *keys = mt_take(&scope, lot->count * stride, sizeof *keys);
    MT_TRY(mt_scope_status(&scope));
    if (kind == MT_KEYS_DPF) {
        MT_TRY(mt_take_roots(party, side, keys, stride, lot->count));
        MT_TRY(mt_receive_corrections(party, side, keys, stride, lot->count));
    } else {
        MT_TRY(side == MT_NEXT ? mt_draw_as_evaluator(party, side, keys, lot->count * size)
                               : mt_receive(party, !side, MT_MSG_KEYS, keys, lot->count * size));
        /* Each vector gets a block of its own. No scan reads the bits past its end. */
        for (size_t i = lot->count; size < sizeof *keys && i-- > 0;)
            memmove(keys + i, (uint8_t *)keys + i * size, size);
    }
    return mt_lot_store(selector, lot, side, keys);
}

/* Shares a and c = a * rdx between the evaluators. Only the second one's share of c needs sending. */
static mt_status deal_products(dealing *d) {
    MT_SCRATCH(scope, d->party);
    size_t size = d->total * sizeof(uint64_t);
    uint64_t *words = mt_take(&scope, d->total, sizeof *words);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_draw_as_dealer(d->party, MT_NEXT, d->blinds, size));
    MT_TRY(mt_draw_as_dealer(d->party, MT_PREVIOUS, words, size));
    mt_xor_words(d->blinds, words, d->total);
    MT_TRY(mt_draw_as_dealer(d->party, MT_NEXT, words, size));
    d->party->field->multiply_add(words, d->blinds, d->points, 1, d->total);
    return mt_send(d->party, MT_PREVIOUS, MT_MSG_KEY_PRODUCTS, words, size);
}

static mt_status exchange_keys(dealing *d) {
    const mt_lot *end = d->lots + d->lot_count;
    uint64_t *points = d->points;
    for (const mt_lot *lot = d->lots; lot < end; points += lot->count, lot++)
        MT_TRY(mt_deal_positions(d->party, lot, points));
    points = d->points;
    for (const mt_lot *lot = d->lots; lot < end; points += lot->count, lot++)
        MT_TRY((mt_source_key_kind(MT_SOURCE_DPF, lot->bits) == MT_KEYS_DPF ? deal_keys : deal_plain)(
            d->party, lot, points));
    MT_TRY(deal_products(d));
    size_t size = d->total * sizeof(uint64_t);
    for (int side = 0; side < MT_SIDES; side++) {
        for (const mt_lot *lot = d->lots; lot < end; lot++)
            MT_TRY(take_lot(d->selector, lot, side));
        uint64_t *product = d->sums[WEIGHTED_ADDRESS].part[side];
        MT_TRY(mt_draw_as_evaluator(d->party, side, d->sums[WEIGHT].part[side], size));
        MT_TRY(side == MT_NEXT ? mt_draw_as_evaluator(d->party, side, product, size)
                               : mt_receive(d->party, !side, MT_MSG_KEY_PRODUCTS, product, size));
    }
    return MT_OK;
}

/* r_j is half j % 2 of AES(j / 2), so that the dealer can compute r_rdx without indexing by a secret. */
mt_status mt_challenge_weights(mt_party *party, uint64_t *weights, const uint64_t *addresses, size_t count,
                               const mt_block *seed) {
    MT_SCRATCH(scope, party);
    mt_block *blocks = mt_take(&scope, count, sizeof *blocks);
    MT_TRY(mt_scope_status(&scope));
    for (size_t i = 0; i < count; i++)
        blocks[i].low = addresses[i] >> 1;
    MT_AES(aes);
    MT_TRY(mt_aes_open_blocks(&aes, seed));
    MT_TRY(mt_aes_apply(&aes, blocks, blocks, count * sizeof *blocks));
    for (size_t i = 0; i < count; i++)
        weights[i] = blocks[i].low ^ ((blocks[i].low ^ blocks[i].high) & mt_spread(addresses[i]));
    return MT_OK;
}

static mt_status answer_challenge(dealing *d) {
    mt_block seeds[MT_SIDES];
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_receive(d->party, side, MT_MSG_KEY_SEED, &seeds[side], sizeof *seeds));
    MT_TRY(mt_require(d->party, mt_same(&seeds[0], &seeds[1], sizeof *seeds), "key seed", MT_SIDES));
    MT_TRY(mt_challenge_weights(d->party, d->points, d->points, d->total, &seeds[0]));
    mt_xor_words(d->points, d->blinds, d->total);
    return mt_send_both(d->party, MT_MSG_KEY_ANSWERS, d->points, d->total * sizeof(uint64_t));
}

static mt_status scan_lots(dealing *d, int side, const mt_table *table) {
    mt_backend *backend = d->selector->backend;
    size_t done = 0;
    for (const mt_lot *lot = d->lots; lot < d->lots + d->lot_count; done += lot->count, lot++) {
        MT_SCRATCH(scope, d->party);
        uint64_t *out = mt_take(&scope, SUMS * lot->count, sizeof *out);
        MT_TRY(mt_scope_status(&scope));
        mt_selection selection = {.table = table,
                                  .keys = &d->selector->rings[lot->bits].keys[side],
                                  .first = lot->first,
                                  .per_group = lot->count};
        MT_TRY(backend->ops->select(backend, out, &selection));
        for (size_t w = 0; w < SUMS; w++)
            mt_xor_words(d->sums[w].part[side] + done, out + w * lot->count, lot->count);
    }
    return MT_OK;
}

/* Runs the vectors over the public table (r_j, r_j * j, 1). The lots are in order of size. */
static mt_status scan_challenge(dealing *d, int side, const mt_block *seed) {
    MT_SCRATCH(scope, d->party);
    size_t rows = (size_t)1 << d->lots[d->lot_count - 1].bits;
    uint64_t *words = mt_take(&scope, SUMS * rows, sizeof *words);
    MT_TRY(mt_scope_status(&scope));
    /* The last column holds the addresses until the weights are made. */
    uint64_t *last = words + PARITY * rows;
    for (size_t j = 0; j < rows; j++)
        last[j] = j;
    MT_TRY(mt_challenge_weights(d->party, words, last, rows, seed));
    d->party->field->multiply_add(words + WEIGHTED_ADDRESS * rows, words, last, 1, rows);
    for (size_t j = 0; j < rows; j++)
        last[j] = 1;
    mt_backend *backend = d->selector->backend;
    mt_table table = {0};
    mt_status status = backend->ops->load_table(backend, &table, &(mt_table){1, rows, SUMS, words});
    if (status == MT_OK)
        status = scan_lots(d, side, &table);
    backend->ops->unload_table(backend, &table);
    return status;
}

/* Digests of our shares of z0 + a + d, z1 + d * rdx + c and p + 1, and of every d. Equal shares add up to zero.
 */
static mt_status digest_shares(dealing *d, uint8_t digests[SUMS + 1][MT_DIGEST_SIZE], int side) {
    size_t size = d->total * sizeof(uint64_t), done = 0;
    uint64_t *answers = d->answers.part[side], *position = d->points;
    MT_TRY(mt_receive(d->party, !side, MT_MSG_KEY_ANSWERS, answers, size));
    for (const mt_lot *lot = d->lots; lot < d->lots + d->lot_count; lot++)
        for (size_t i = 0; i < lot->count; i++)
            position[done++] = lot->masks[i].own[side];
    d->party->field->multiply_add(d->sums[WEIGHTED_ADDRESS].part[side], answers, position, 1, d->total);
    for (size_t i = 0; side == MT_NEXT && i < d->total; i++) {
        d->sums[WEIGHT].part[side][i] ^= answers[i];
        d->sums[PARITY].part[side][i] ^= 1;
    }
    for (size_t w = 0; w <= SUMS; w++)
        MT_TRY(mt_sha256(digests[w], w < SUMS ? d->sums[w].part[side] : answers, size));
    return MT_OK;
}

static mt_status check_keys(dealing *d) {
    mt_party *party = d->party;
    mt_block seeds[MT_SIDES];
    uint8_t ours[MT_SIDES][SUMS + 1][MT_DIGEST_SIZE], theirs[SUMS + 1][MT_DIGEST_SIZE];
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: key seed */
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_draw(party, side, MT_STREAM_CHALLENGE, &seeds[side], sizeof *seeds));
        MT_TRY(mt_send(party, !side, MT_MSG_KEY_SEED, &seeds[side], sizeof *seeds));
    }
    MT_TRY(answer_challenge(d));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(scan_challenge(d, side, &seeds[side]));
        MT_TRY(digest_shares(d, ours[side], side));
    }
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_send(party, side, MT_MSG_KEY_DIGEST, ours[side], sizeof theirs));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive(party, side, MT_MSG_KEY_DIGEST, theirs, sizeof theirs));
        MT_TRY(mt_require(party, mt_same(ours[side], theirs, sizeof theirs), "dealt vectors", MT_SIDES));
    }
    return MT_OK;
}

mt_status mt_make_dpf(mt_selector *selector, const mt_lot *lots, size_t count) {
    MT_SCRATCH(scope, selector->checks->party);
    dealing d = {.selector = selector, .party = selector->checks->party, .lots = lots, .lot_count = count};
    for (size_t i = 0; i < count; i++)
        d.total += lots[i].count;
    d.points = mt_take(&scope, d.total, sizeof(uint64_t));
    d.blinds = mt_take(&scope, d.total, sizeof(uint64_t));
    d.answers = mt_take_shares(&scope, d.total);
    for (size_t w = 0; w < SUMS; w++)
        d.sums[w] = mt_take_shares(&scope, d.total);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(exchange_keys(&d));
    return check_keys(&d);
}
