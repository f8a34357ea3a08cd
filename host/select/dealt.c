#include "select/dealt.h"

static mt_status open_ring(mt_dealt_pool *pool, unsigned bits, size_t capacity, mt_places places) {
    mt_ring *ring = &pool->rings[bits];
    ring->positions = mt_alloc(capacity, sizeof *ring->positions);
    if (ring->positions == NULL)
        return MT_OUT_OF_MEMORY();
    for (int side = 0; side < MT_SIDES; side++) {
        ring->keys[side] =
            (mt_held_keys){{mt_key_kind_of(pool->source, bits), bits, capacity, .data = NULL}, NULL, places};
        MT_TRY(mt_engine_create_keys(pool->engine, &ring->keys[side]));
    }
    return MT_OK;
}

mt_status mt_dealt_open(mt_dealt_pool *pool, const mt_demand *demand, size_t rows, const mt_places *places) {
    unsigned largest = 0;
    mt_places of_any = {false, false};
    for (unsigned bits = 1; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        if (demand->dealt[bits] == 0)
            continue;
        MT_TRY(open_ring(pool, bits, rows * demand->dealt[bits], places[bits]));
        largest = bits;
        of_any =
            (mt_places){of_any.host || places[bits].host || !places[bits].gpu, of_any.gpu || places[bits].gpu};
    }
    return largest > 0 && pool->source == MT_SOURCE_DPF
               ? mt_engine_expect_challenges(pool->engine, largest, of_any)
               : MT_OK;
}

void mt_dealt_close(mt_dealt_pool *pool) {
    for (mt_ring *ring = pool->rings; ring < pool->rings + MT_COUNT(pool->rings); ring++) {
        for (int side = 0; side < MT_SIDES; side++)
            mt_engine_destroy_keys(pool->engine, &ring->keys[side]);
        mt_free(ring->positions);
        ring->positions = NULL;
    }
}

static size_t capacity_of(const mt_ring *ring) {
    return ring->keys[MT_NEXT].host.capacity;
}

static void add_to_ring(mt_ring *ring, const mt_key_set *set) {
    size_t before_end = MT_MIN(set->count, capacity_of(ring) - set->first);
    memcpy(ring->positions + set->first, set->positions, before_end * sizeof(mt_positions));
    memcpy(ring->positions, set->positions + before_end, (set->count - before_end) * sizeof(mt_positions));
    ring->count += set->count;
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
                                     .engine = pool->engine,
                                     .rings = ring->keys,
                                     .first = (ring->first + ring->count) % capacity_of(ring)};
    }
    MT_TRY(mt_scope_status(&scope));
    if (count == 0)
        return MT_OK;
    mt_dealer *deal = pool->source == MT_SOURCE_VDPF ? mt_deal_vdpf : mt_deal_dpf;
    MT_TRY(deal(pool->party, sets, count));
    for (size_t i = 0; i < count; i++)
        add_to_ring(&pool->rings[sets[i].bits], &sets[i]);
    return MT_OK;
}

static const mt_positions *positions_of(const mt_ring *ring, size_t index) {
    size_t slot = ring->first + index;
    return &ring->positions[slot < capacity_of(ring) ? slot : slot - capacity_of(ring)];
}

static size_t shift_message_size(size_t count, unsigned bits) {
    return mt_ceil_div(2 * count * bits, 8);
}

/* For each of its two vectors, an evaluator lacks one component of the address and its partner's share of the
 * position. The partner knows both, and so does the dealer, and each sends their sum. So the first half of a
 * message is from us as the partner, and the second from us as the dealer. */
mt_status mt_dealt_send_shifts(mt_dealt_pool *pool, mt_shares addresses, size_t count, unsigned bits) {
    const mt_ring *ring = &pool->rings[bits];
    if (ring->count < count)
        return MT_FAIL(MT_FAULT, "the pool of vectors ran out");
    MT_SCRATCH(scope, pool->party);
    uint64_t *told = mt_take(&scope, 2 * count, sizeof *told);
    uint64_t *packed = mt_take(&scope, mt_packed_words(2 * count, bits), sizeof *packed);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        int other = mt_other_side(side);
        for (size_t i = 0; i < count; i++) {
            told[i] = addresses.part[other][i] ^ positions_of(ring, i)->held[side];
            told[count + i] = addresses.part[other][i] ^ positions_of(ring, i)->dealt[other];
        }
        mt_pack(packed, told, 2 * count, bits);
        MT_TRY(mt_send(pool->party, side, MT_MSG_DEALT_SHIFT, packed, shift_message_size(count, bits)));
    }
    return MT_OK;
}

mt_status mt_dealt_receive_shifts(mt_dealt_pool *pool, mt_shares shifts, mt_shares addresses, size_t count,
                                  unsigned bits) {
    mt_party *party = pool->party;
    MT_SCRATCH(scope, party);
    mt_shares told = mt_take_shares(&scope, 2 * count);
    uint64_t *packed = mt_take(&scope, mt_packed_words(2 * count, bits), sizeof *packed);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive(party, side, MT_MSG_DEALT_SHIFT, packed, shift_message_size(count, bits)));
        mt_unpack(told.part[side], packed, 2 * count, bits);
    }
    party->input_unconfirmed = false;
    for (int side = 0; side < MT_SIDES; side++) {
        const uint64_t *by_partner = told.part[side], *by_dealer = told.part[mt_other_side(side)] + count;
        uint64_t difference = 0, zero = 0;
        for (size_t i = 0; i < count; i++) {
            uint64_t our_components = addresses.part[MT_NEXT][i] ^ addresses.part[MT_PREVIOUS][i];
            difference |= by_partner[i] ^ by_dealer[i];
            shifts.part[side][i] =
                by_partner[i] ^ our_components ^ positions_of(&pool->rings[bits], i)->held[side];
        }
        MT_TRY(mt_require(party, mt_same(&difference, &zero, sizeof zero), "shift", MT_SIDES));
    }
    return MT_OK;
}

/* The two holders' scans of a component add up to its block. Our term is the sum of our two scans. */
mt_status mt_dealt_take_blocks(mt_dealt_pool *pool, const mt_rows *out, const mt_shared_table *table,
                               mt_shares shifts) {
    mt_ring *ring = &pool->rings[table->cut.block_bits];
    mt_job jobs[MT_SIDES];
    for (int side = 0; side < MT_SIDES; side++)
        jobs[side] = (mt_job){.out = mt_row_word(out, mt_first_word(&table->blocks.rows, side)).part[side],
                              .table = &table->blocks.held[side],
                              .keys = &ring->keys[side],
                              .first = ring->first,
                              .per_group = out->count / table->cut.shape.groups,
                              .shifts = shifts.part[side]};
    MT_TRY(mt_engine_select(pool->engine, jobs, MT_SIDES, mt_is_large(&table->cut, out->count)));
    ring->first = (ring->first + out->count) % capacity_of(ring); /* mask: one use of a key */
    ring->count -= out->count;                                    /* mask: one use of a key */
    mt_xor_words(out->shares.part[MT_NEXT], out->shares.part[MT_PREVIOUS], out->count * mt_row_words(out));
    return mt_reshare_rows(pool->party, out, NULL, MT_MSG_SELECTED);
}

void mt_dealt_cost(mt_cost *cost, const mt_cut *cut, size_t lanes) {
    const double seconds_a_lane = 40e-9;
    size_t width = mt_block_width(cut);
    mt_places places = mt_places_for(cut, lanes);
    mt_scan_size whole = mt_scan_of(cut, lanes), tags = whole;
    tags.words = 1;
    if (cut->source == MT_SOURCE_VDPF)
        mt_deal_vdpf_cost(cost, cut->block_bits, lanes);
    else
        mt_deal_dpf_cost(cost, cut->block_bits, lanes, places);
    double keys = (double)(lanes * MT_SIDES * mt_key_blocks(whole.kind, cut->block_bits) * sizeof(mt_block));
    cost->kept += keys + (double)(lanes * sizeof(mt_positions)) + mt_rows_bytes((double)lanes, width, true);
    cost->gpu_bytes += places.gpu ? keys : 0;
    cost->off_host += places.host ? 0 : keys;
    cost->bits += (double)lanes * (4 * cut->block_bits + 64);
    /* Of the three parties' six scans, two are of a blank component and read only its tags. */
    mt_cost_scans(cost, &whole, 4.0 / MT_PARTIES, places.gpu);
    mt_cost_scans(cost, &tags, 2.0 / MT_PARTIES, places.gpu);
    cost->seconds += (double)lanes * seconds_a_lane;
    mt_cost_scratch(cost, 2 * mt_rows_bytes((double)lanes, width + 4 * 64, true));
    mt_watch_rows_cost(cost, (double)lanes, width);
}
