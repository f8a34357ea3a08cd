#include "select/dealt.h"

#include "kernels/prices.h"

enum { POSITION_WORDS = sizeof(mt_positions) / sizeof(uint64_t) };

mt_status mt_dealt_open(mt_dealt_pool *pool, const mt_demand *demand, size_t rows) {
    pool->memory.stack = &pool->party->workspace.kept;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        mt_ring *ring = &pool->rings[bits];
        size_t capacity = rows * demand->dealt[bits];
        ring->shape =
            (mt_key_ring){.kind = mt_key_kind_of(pool->source, bits), .bits = bits, .capacity = capacity};
        ring->keys = mt_take_shares(&pool->memory, capacity * mt_key_step(&ring->shape) * MT_BLOCK_WORDS);
        ring->positions = mt_take_words(&pool->memory, capacity * POSITION_WORDS);
    }
    return mt_scope_status(&pool->memory);
}

void mt_dealt_close(mt_dealt_pool *pool) {
    mt_scope_end(&pool->memory);
    memset(pool->rings, 0, sizeof pool->rings);
}

double mt_dealt_bytes(const mt_dealt_pool *pool, const mt_demand *demand, size_t rows) {
    double bytes = 0;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        size_t key_bytes = mt_key_blocks(mt_key_kind_of(pool->source, bits), bits) * sizeof(mt_block);
        bytes += (double)(rows * demand->dealt[bits]) * (double)(MT_SIDES * key_bytes + sizeof(mt_positions));
    }
    return bytes;
}

static size_t capacity_of(const mt_ring *ring) {
    return ring->shape.capacity;
}

mt_status mt_dealt_fill(mt_dealt_pool *pool, const mt_demand *demand, size_t rows) {
    MT_SCRATCH(scope, pool->party);
    mt_key_set sets[MT_MAX_ADDRESS_BITS];
    size_t count = 0;
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        mt_ring *ring = &pool->rings[bits];
        size_t wanted = rows * demand->dealt[bits];
        if (wanted > capacity_of(ring))
            return MT_FAIL(MT_FAULT, "the pool of vectors would overflow");
        if (wanted <= ring->count)
            continue;
        sets[count++] = (mt_key_set){.bits = bits,
                                     .count = wanted - ring->count,
                                     .positions = mt_take(&scope, wanted - ring->count, sizeof(mt_positions)),
                                     .ring = ring,
                                     .first = (ring->first + ring->count) % capacity_of(ring)};
    }
    MT_TRY(mt_scope_status(&scope));
    if (count == 0)
        return MT_OK;
    mt_dealer *deal = pool->source == MT_SOURCE_VDPF ? mt_deal_vdpf : mt_deal_dpf;
    MT_TRY(deal(pool->party, sets, count));
    for (const mt_key_set *set = sets; set < sets + count; set++) {
        MT_TRY(mt_store_in_ring(pool->party, set, set->ring->positions, set->positions, POSITION_WORDS));
        pool->rings[set->bits].count += set->count;
    }
    return MT_OK;
}

static size_t held_at(int side) {
    return offsetof(mt_positions, held) + side * sizeof(uint32_t);
}

static size_t dealt_at(int side) {
    return offsetof(mt_positions, dealt) + side * sizeof(uint32_t);
}

/* out = the addresses plus one member of the next `count` positions, which is `offset` bytes into each. */
static void add_positions(mt_engine *engine, mt_words out, mt_words addresses, const mt_ring *ring,
                          size_t offset, size_t count) {
    size_t before_end = MT_MIN(count, capacity_of(ring) - ring->first);
    mt_bit_runs from_start = {ring->positions, .first = 8 * offset, .apart = 8 * sizeof(mt_positions)};
    mt_bit_runs from_first = from_start;
    from_first.words = mt_words_at(ring->positions, ring->first * POSITION_WORDS);
    mt_align_bit_runs(engine, out, from_first, before_end, ring->shape.bits);
    mt_align_bit_runs(engine, mt_words_at(out, before_end), from_start, count - before_end, ring->shape.bits);
    mt_add_words(engine, out, out, addresses, count);
}

/* For each of its two vectors, an evaluator lacks one component of the address and its partner's share of the
 * position. The partner knows both, and so does the dealer, and each sends their sum. So the first half of a
 * message is from us as the partner, and the second from us as the dealer. */
mt_status mt_dealt_send_shifts(mt_dealt_pool *pool, mt_shares addresses, size_t count, unsigned bits) {
    const mt_ring *ring = &pool->rings[bits];
    if (ring->count < count)
        return MT_FAIL(MT_FAULT, "the pool of vectors ran out");
    MT_SCRATCH(scope, pool->party);
    mt_engine *engine = pool->party->engine;
    size_t message_bits = 2 * count * bits;
    mt_shares told = mt_take_shares(&scope, 2 * count);
    mt_shares packed = mt_take_zero_shares(&scope, mt_words_for(message_bits));
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        int other = mt_other_side(side);
        add_positions(engine, told.part[side], addresses.part[other], ring, held_at(side), count);
        add_positions(engine, mt_words_at(told.part[side], count), addresses.part[other], ring, dealt_at(other),
                      count);
        mt_copy_bit_runs(engine, (mt_bit_runs){packed.part[side], .apart = bits},
                         (mt_bit_runs){told.part[side], .apart = 64}, 2 * count, bits);
    }
    mt_crossing messages[MT_SIDES];
    MT_TRY(mt_bring_both_down(messages, &scope, packed, mt_words_for(message_bits)));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(
            mt_send(pool->party, side, MT_MSG_DEALT_SHIFT, messages[side].on_host, mt_bytes_for(message_bits)));
    return MT_OK;
}

/* Sets `confirmed` to what each partner has told us, once the dealer has told the same. That is half a message.
 */
static mt_status receive_confirmed(mt_party *party, mt_shares confirmed, size_t half_bits) {
    MT_SCRATCH(scope, party);
    size_t words = mt_words_for(half_bits);
    uint64_t *told[] = {mt_take(&scope, 2 * words, sizeof(uint64_t)),
                        mt_take(&scope, 2 * words, sizeof(uint64_t))};
    uint64_t *by_partner = mt_take(&scope, words, sizeof *by_partner);
    uint64_t *by_dealer = mt_take(&scope, words, sizeof *by_dealer);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_receive_on_host(party, side, MT_MSG_DEALT_SHIFT, told[side], 2 * half_bits));
    party->input_unconfirmed = false;
    for (int side = 0; side < MT_SIDES; side++) {
        mt_copy_bits(by_partner, 0, told[side], 0, half_bits);
        mt_copy_bits(by_dealer, 0, told[mt_other_side(side)], half_bits, half_bits);
        MT_TRY(mt_require(party, mt_same(by_partner, by_dealer, mt_bytes_for(half_bits)), "shift", MT_SIDES));
        MT_TRY(mt_put_words(party->engine, confirmed.part[side], by_partner, words));
    }
    return MT_OK;
}

mt_status mt_dealt_receive_shifts(mt_dealt_pool *pool, mt_shares shifts, mt_shares addresses, size_t count,
                                  unsigned bits) {
    MT_SCRATCH(scope, pool->party);
    mt_engine *engine = pool->party->engine;
    mt_shares packed = mt_take_shares(&scope, mt_packed_words(count, bits));
    mt_shares told = mt_take_shares(&scope, count);
    mt_words our_components = mt_take_words(&scope, count);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(receive_confirmed(pool->party, packed, count * bits));
    mt_add_words(engine, our_components, addresses.part[MT_NEXT], addresses.part[MT_PREVIOUS], count);
    for (int side = 0; side < MT_SIDES; side++) {
        mt_align_bit_runs(engine, told.part[side], (mt_bit_runs){packed.part[side], .apart = bits}, count,
                          bits);
        add_positions(engine, shifts.part[side], our_components, &pool->rings[bits], held_at(side), count);
        mt_add_words(engine, shifts.part[side], shifts.part[side], told.part[side], count);
    }
    return MT_OK;
}

/* The two holders' scans of a component add up to its block. Our term is the sum of our two scans. Of a blank
 * component only the tags are scanned. */
mt_status mt_dealt_take_blocks(mt_dealt_pool *pool, const mt_rows *out, const mt_shared_table *table,
                               mt_shares shifts) {
    const mt_cut *cut = &table->cut;
    const mt_rows *blocks = &table->blocks.rows;
    mt_ring *ring = &pool->rings[cut->block_bits];
    mt_clear_words(pool->party->engine, out->shares.part[MT_NEXT], out->count * mt_row_words(out));
    for (int side = 0; side < MT_SIDES; side++) {
        size_t first = mt_first_word(blocks, side);
        MT_STEP(pool->party->engine, MT_SELECT, select, .out = mt_row_word(out, first).part[MT_NEXT],
                .table = mt_row_word(blocks, first).part[side], .keys = ring->keys.part[side],
                .shifts = shifts.part[side], .groups = cut->shape.groups, .rows = cut->blocks,
                .words = mt_row_words(blocks) - first, .ring = ring->shape, .first = ring->first,
                .per_group = out->count / cut->shape.groups);
    }
    ring->first = (ring->first + out->count) % capacity_of(ring); /* mask: one use of a key */
    ring->count -= out->count;                                    /* mask: one use of a key */
    return mt_reshare_rows(pool->party, out, NULL, MT_MSG_SELECTED);
}

void mt_dealt_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    size_t width = mt_block_width(cut);
    mt_scan_size whole = mt_scan_of(cut, lanes), tags = whole;
    tags.words = 1;
    if (cut->source == MT_SOURCE_VDPF)
        mt_deal_vdpf_cost(cost, cut->block_bits, lanes);
    else
        mt_deal_dpf_cost(cost, cut->block_bits, lanes);
    double keys = (double)(lanes * MT_SIDES * mt_key_blocks(whole.kind, cut->block_bits) * sizeof(mt_block));
    cost->kept += keys + (double)(lanes * sizeof(mt_positions)) + mt_rows_bytes((double)lanes, width, true);
    cost->bits += (double)lanes * (4 * cut->block_bits + 64);
    /* Of the three parties' six scans, two are of a blank component and read only its tags. */
    mt_cost_of_scans(cost, 4.0 / MT_PARTIES, &whole);
    mt_cost_of_scans(cost, 2.0 / MT_PARTIES, &tags);
    cost->seconds += (double)lanes * mt_cpu_prices.dealt_lane;
    mt_cost_scratch(cost, 2 * mt_rows_bytes((double)lanes, width + 4 * 64, true));
    mt_watch_rows_cost(cost, (double)lanes, width);
}
