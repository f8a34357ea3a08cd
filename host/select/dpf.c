/* The `dpf` source. A dealer hands out DPF keys with 128 positions to a leaf, or short vectors whole, and then
 * shows that each pair of vectors v differs at its position rdx alone:
 *
 *   1. With the keys, it shares a random blind a, and c = a * rdx, between the evaluators.
 *   2. Once both hold all that, they send it a seed, which gives a weight r_j to each position j.
 *   3. They compute shares of z0 = sum v_j r_j, z1 = sum v_j r_j j and p = sum v_j.
 *   4. It answers d = r_rdx + a.
 *   5. They confirm that z0 + a + d, z1 + d * rdx + c and p + 1 are all zero.
 *
 * d must come from the dealer. If the evaluators opened z0 + a, one could shift it and test a guess of rdx. */
#include "kernels/dpf.h"

#include "kernels/challenge.h"
#include "kernels/prices.h"
#include "mpc/messages.h"
#include "select/dealer.h"

/* The three values of step 5, each from one column of the challenge's table. */
enum { SUMS = MT_CHALLENGE_WORDS };

/* An array on the host for each side. */
typedef struct {
    uint64_t *part[MT_SIDES];
} by_side;

static by_side take_by_side(mt_scope *scope, size_t count) {
    return (by_side){{mt_take(scope, count, sizeof(uint64_t)), mt_take(scope, count, sizeof(uint64_t))}};
}

/* Its arrays run over all the sets, in order. */
typedef struct {
    mt_party *party;
    const mt_key_set *sets, *end;
    size_t total;
    uint64_t *points, *blinds; /* as the dealer: rdx and a */
    by_side sums[SUMS];        /* as an evaluator, by side: our shares */
} dealing;

static size_t plain_bytes(unsigned bits) {
    return mt_ceil_div((size_t)1 << bits, 8);
}

/* The first evaluator draws its vector; the second is sent the same with one bit flipped. Every word is
 * visited, since the position is secret. */
static mt_status deal_plain(mt_party *party, const mt_key_set *set, const uint64_t *points) {
    MT_SCRATCH(scope, party);
    size_t size = plain_bytes(set->bits);
    uint8_t *vectors = mt_take(&scope, set->count * size + sizeof(uint64_t), 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_draw_as_dealer(party, MT_NEXT, vectors, set->count * size)); /* mask: plain vector */
    for (size_t i = 0; i < set->count; i++) {
        uint64_t flip = (uint64_t)1 << points[i] % 64;
        for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
            uint64_t word;
            memcpy(&word, vectors + i * size + at, sizeof word);
            word ^= flip & mt_equal_mask(points[i] / 64, at / sizeof word);
            memcpy(vectors + i * size + at, &word, sizeof word);
        }
    }
    return mt_send(party, MT_PREVIOUS, MT_MSG_KEYS, vectors, set->count * size);
}

static mt_status take_plain(mt_party *party, const mt_key_set *set, int side, mt_block *keys) {
    size_t size = plain_bytes(set->bits);
    if (side == MT_NEXT)
        MT_TRY(mt_draw_as_evaluator(party, side, keys, set->count * size)); /* mask: plain vector */
    if (side == MT_PREVIOUS)
        MT_TRY(mt_receive(party, MT_NEXT, MT_MSG_KEYS, keys, set->count * size));
    /* Each vector gets a block of its own. No scan reads the bits past its end. */
    if (size < sizeof *keys)
        for (size_t end = set->count; end > 0; end--)
            memmove(keys + end - 1, (uint8_t *)keys + (end - 1) * size, size);
    return MT_OK;
}

static mt_status deal_keys(mt_party *party, const mt_key_set *set, const uint64_t *points) {
    if (mt_key_kind_of(MT_SOURCE_DPF, set->bits) == MT_KEYS_PLAIN)
        return deal_plain(party, set, points);
    MT_SCRATCH(scope, party);
    size_t stride = mt_key_blocks(MT_KEYS_DPF, set->bits);
    mt_block *keys = mt_take(&scope, set->count * stride, sizeof *keys);
    mt_block *roots[] = {mt_take(&scope, set->count, sizeof *keys), mt_take(&scope, set->count, sizeof *keys)};
    MT_TRY(mt_scope_status(&scope));
    MT_DPF(dpf);
    MT_TRY(mt_dpf_open(&dpf));
    MT_TRY(mt_deal_roots(party, roots, set->count));
    MT_TRY(mt_dpf_deal(&dpf, keys, roots, points, set->count, set->bits));
    return mt_send_corrections(party, keys, stride, set->count);
}

static mt_status take_keys(mt_party *party, const mt_key_set *set, int side) {
    MT_SCRATCH(scope, party);
    mt_key_kind kind = mt_key_kind_of(MT_SOURCE_DPF, set->bits);
    size_t stride = mt_key_blocks(kind, set->bits);
    mt_block *keys = mt_take(&scope, set->count * stride, sizeof *keys);
    MT_TRY(mt_scope_status(&scope));
    if (kind == MT_KEYS_DPF) {
        MT_TRY(mt_take_roots(party, side, keys, stride, set->count));
        MT_TRY(mt_receive_corrections(party, side, keys, stride, set->count));
    } else {
        MT_TRY(take_plain(party, set, side, keys));
    }
    return mt_store_in_ring(party, set, set->ring->keys.part[side], keys, stride * MT_BLOCK_WORDS);
}

/* Both shares of a, and the first evaluator's share of c, come from streams. */
static mt_status deal_products(dealing *d) {
    MT_SCRATCH(scope, d->party);
    size_t size = d->total * sizeof(uint64_t);
    by_side blind = take_by_side(&scope, d->total), product = take_by_side(&scope, d->total);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_draw_as_dealer(d->party, side, blind.part[side], size)); /* mask: blind */
        mt_xor_words(d->blinds, blind.part[side], d->total);
    }
    MT_TRY(mt_draw_as_dealer(d->party, MT_NEXT, product.part[MT_NEXT], size)); /* mask: product share */
    d->party->field->loops->multiply(product.part[MT_PREVIOUS], d->blinds, d->points, 1, d->total);
    mt_xor_words(product.part[MT_PREVIOUS], product.part[MT_NEXT], d->total);
    return mt_send(d->party, MT_PREVIOUS, MT_MSG_KEY_PRODUCTS, product.part[MT_PREVIOUS], size);
}

/* Our shares of a and c start the sums that they belong to. */
static mt_status take_products(dealing *d, int side) {
    size_t size = d->total * sizeof(uint64_t);
    uint64_t *blind = d->sums[MT_WEIGHT].part[side], *product = d->sums[MT_WEIGHTED_ADDRESS].part[side];
    MT_TRY(mt_draw_as_evaluator(d->party, side, blind, size)); /* mask: blind */
    if (side == MT_PREVIOUS)
        return mt_receive(d->party, MT_NEXT, MT_MSG_KEY_PRODUCTS, product, size);
    MT_TRY(mt_draw_as_evaluator(d->party, side, product, size)); /* mask: product share */
    return MT_OK;
}

/* Step 1. */
static mt_status exchange_keys(dealing *d) {
    uint64_t *points = d->points;
    for (const mt_key_set *set = d->sets; set < d->end; points += set->count, set++)
        MT_TRY(mt_deal_positions(d->party, set, points));
    points = d->points;
    for (const mt_key_set *set = d->sets; set < d->end; points += set->count, set++)
        MT_TRY(deal_keys(d->party, set, points));
    MT_TRY(deal_products(d));
    for (int side = 0; side < MT_SIDES; side++) {
        for (const mt_key_set *set = d->sets; set < d->end; set++)
            MT_TRY(take_keys(d->party, set, side));
        MT_TRY(take_products(d, side));
    }
    return MT_OK;
}

/* Step 4. Answers to two different seeds would tell the evaluator who knows both about rdx. */
static mt_status answer_challenge(dealing *d) {
    MT_SCRATCH(scope, d->party);
    uint64_t *answers = mt_take(&scope, d->total, sizeof *answers);
    MT_TRY(mt_scope_status(&scope));
    mt_block seeds[MT_SIDES];
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_receive(d->party, side, MT_MSG_KEY_SEED, &seeds[side], sizeof *seeds));
    MT_TRY(mt_require(d->party, mt_same(&seeds[0], &seeds[1], sizeof *seeds), "key seed", MT_SIDES));
    MT_TRY(mt_challenge_weights(answers, d->points, d->total, &seeds[0]));
    mt_xor_words(answers, d->blinds, d->total);
    return mt_send_both(d->party, MT_MSG_KEY_ANSWERS, answers, d->total * sizeof *answers);
}

/* `scanned` gets all sets' sums, set after set. A shorter vector reads the start of the longest one's table. */
static mt_status scan_challenge(const dealing *d, mt_words scanned, int side, const mt_block *seed) {
    MT_SCRATCH(scope, d->party);
    mt_engine *engine = d->party->engine;
    size_t rows = (size_t)1 << d->end[-1].bits;
    mt_words table = mt_take_words(&scope, SUMS * rows), key = mt_take_words(&scope, MT_BLOCK_WORDS);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_put_words(engine, key, seed, MT_BLOCK_WORDS));
    MT_STEP(engine, MT_CHALLENGE, challenge, .table = table, .seed = key, .rows = rows);
    for (const mt_key_set *set = d->sets; set < d->end; set++) {
        MT_STEP(engine, MT_SELECT, select, .out = scanned, .table = table, .keys = set->ring->keys.part[side],
                .groups = 1, .rows = rows, .words = SUMS, .ring = set->ring->shape, .first = set->first,
                .per_group = set->count);
        scanned = mt_words_at(scanned, SUMS * set->count);
    }
    return MT_OK;
}

static void add_scanned(dealing *d, int side, const uint64_t *scanned) {
    size_t done = 0;
    for (const mt_key_set *set = d->sets; set < d->end; set++) {
        for (size_t w = 0; w < SUMS; w++)
            mt_xor_words(d->sums[w].part[side] + done, scanned + SUMS * done + w * set->count, set->count);
        done += set->count;
    }
}

/* Step 3: runs the vectors over the public table (r_j, r_j * j, 1). */
static mt_status scan_challenges(dealing *d, const mt_block seeds[MT_SIDES]) {
    MT_SCRATCH(scope, d->party);
    mt_shares scanned = mt_take_zero_shares(&scope, SUMS * d->total);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(scan_challenge(d, scanned.part[side], side, &seeds[side]));
    mt_crossing sums[MT_SIDES];
    MT_TRY(mt_bring_both_down(sums, &scope, scanned, SUMS * d->total));
    for (int side = 0; side < MT_SIDES; side++)
        add_scanned(d, side, sums[side].on_host);
    return MT_OK;
}

/* Step 5. Two shares add up to zero exactly if they are equal, so a digest of each will do. The last digest is
 * of the answers, which the dealer must have given both evaluators alike. */
static mt_status digest_shares(dealing *d, uint8_t digests[SUMS + 1][MT_DIGEST_SIZE], int side) {
    MT_SCRATCH(scope, d->party);
    size_t size = d->total * sizeof(uint64_t), done = 0;
    uint64_t *answers = mt_take(&scope, d->total, sizeof *answers);
    uint64_t *positions = mt_take(&scope, d->total, sizeof *positions);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive(d->party, mt_other_side(side), MT_MSG_KEY_ANSWERS, answers, size));
    for (const mt_key_set *set = d->sets; set < d->end; set++)
        for (size_t i = 0; i < set->count; i++)
            positions[done++] = set->positions[i].held[side];
    d->party->field->loops->multiply(positions, positions, answers, 1, d->total);
    mt_xor_words(d->sums[MT_WEIGHTED_ADDRESS].part[side], positions, d->total);
    /* The first evaluator adds the public terms. */
    if (side == MT_NEXT) {
        for (size_t i = 0; i < d->total; i++) {
            d->sums[MT_WEIGHT].part[side][i] ^= answers[i];
            d->sums[MT_PARITY].part[side][i] ^= 1;
        }
    }
    for (size_t w = 0; w < SUMS; w++)
        MT_TRY(mt_sha256(digests[w], d->sums[w].part[side], size));
    return mt_sha256(digests[SUMS], answers, size);
}

static mt_status check_keys(dealing *d) {
    mt_party *party = d->party;
    mt_block seeds[MT_SIDES] = {{0}};
    uint8_t ours[MT_SIDES][SUMS + 1][MT_DIGEST_SIZE], theirs[SUMS + 1][MT_DIGEST_SIZE];
    /* Step 2. A dealer who knew the seed could fit one evaluator's key to it. */
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: key seed */
    for (int side = 0; side < MT_SIDES; side++) {
        mt_block *seed = &seeds[side];
        MT_TRY(mt_draw(party, side, MT_STREAM_KEY_SEEDS, seed, sizeof *seed)); /* challenge: dealt vectors */
        MT_TRY(mt_send(party, mt_other_side(side), MT_MSG_KEY_SEED, seed, sizeof *seed));
    }
    MT_TRY(answer_challenge(d));
    MT_TRY(scan_challenges(d, seeds));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(digest_shares(d, ours[side], side));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_send(party, side, MT_MSG_KEY_DIGEST, ours[side], sizeof theirs));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive(party, side, MT_MSG_KEY_DIGEST, theirs, sizeof theirs));
        MT_TRY(mt_require(party, mt_same(ours[side], theirs, sizeof theirs), "dealt vectors", MT_SIDES));
    }
    return MT_OK;
}

mt_status mt_deal_dpf(mt_party *party, const mt_key_set *sets, size_t count) {
    MT_SCRATCH(scope, party);
    dealing d = {.party = party, .sets = sets, .end = sets + count};
    for (size_t i = 0; i < count; i++)
        d.total += sets[i].count;
    d.points = mt_take(&scope, d.total, sizeof(uint64_t));
    d.blinds = mt_take(&scope, d.total, sizeof(uint64_t));
    for (size_t w = 0; w < SUMS; w++)
        d.sums[w] = take_by_side(&scope, d.total);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(exchange_keys(&d));
    party->awaits_verdict = true; /* check: unfinished keys */
    MT_TRY(check_keys(&d));
    party->awaits_verdict = false;
    return MT_OK;
}

void mt_deal_dpf_cost(mt_cost *cost, unsigned bits, size_t count) {
    mt_key_kind kind = mt_key_kind_of(MT_SOURCE_DPF, bits);
    double key_bytes = (double)(mt_key_blocks(kind, bits) * sizeof(mt_block));
    double sent =
        kind == MT_KEYS_DPF ? MT_SIDES * (key_bytes - MT_DPF_SHARED_OFFSET) : (double)plain_bytes(bits);
    mt_scan_size check = {kind, 1, count, (size_t)1 << bits, .words = SUMS};
    cost->offline_rounds = fmax(cost->offline_rounds, 5);
    /* Beside the keys: one share of c, and d twice. */
    cost->offline_bits += (double)count * (8 * sent + 3 * 64);
    mt_cost_of_scans(cost, MT_SIDES, &check);
    mt_cost_on_host(cost, (double)count * mt_cpu_prices.dealt_vector);
    mt_cost_on_host(cost,
                    kind == MT_KEYS_DPF ? (double)count * mt_key_levels(bits) * mt_cpu_prices.dealt_level : 0);
    cost->offline_scratch += (double)count * (2 * key_bytes + 18 * sizeof(uint64_t));
    cost->offline_fixed = fmax(cost->offline_fixed, ldexp(SUMS * sizeof(uint64_t), (int)bits));
}
