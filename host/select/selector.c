#include "select/selector.h"

#include "select/source.h"

/* Up to here, one evaluator's whole vector is shorter than two DPF keys. */
enum { LARGEST_PLAIN_BITS = 10 };

mt_key_kind mt_source_key_kind(mt_source source, unsigned bits) {
    return source == MT_SOURCE_DPF && bits > LARGEST_PLAIN_BITS ? MT_KEYS_DPF : MT_KEYS_PLAIN;
}

mt_status mt_selector_open(mt_selector *selector, size_t rows) {
    for (unsigned bits = 0; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        mt_ring *ring = &selector->rings[bits];
        size_t capacity = rows * selector->per_row.of[bits];
        if (capacity == 0)
            continue;
        if ((ring->masks = mt_alloc(capacity, sizeof *ring->masks)) == NULL)
            return MT_OUT_OF_MEMORY();
        for (int side = 0; side < MT_SIDES; side++) {
            ring->keys[side] = (mt_keys){mt_source_key_kind(selector->source, bits), bits, capacity, NULL};
            MT_TRY(selector->backend->ops->create_keys(selector->backend, &ring->keys[side]));
        }
    }
    return MT_OK;
}

void mt_selector_close(mt_selector *selector) {
    for (mt_ring *ring = selector->rings; ring < selector->rings + MT_COUNT(selector->rings); ring++) {
        for (int side = 0; side < MT_SIDES && ring->masks != NULL; side++)
            selector->backend->ops->destroy_keys(selector->backend, &ring->keys[side]);
        mt_free(ring->masks);
        ring->masks = NULL;
    }
}

mt_status mt_lot_store(mt_selector *selector, const mt_lot *lot, int side, const mt_block *keys) {
    mt_backend *backend = selector->backend;
    mt_keys *ring = &selector->rings[lot->bits].keys[side];
    size_t before_end = MT_MIN(lot->count, ring->capacity - lot->first);
    MT_TRY(backend->ops->write_keys(backend, ring, lot->first, before_end, keys));
    return backend->ops->write_keys(backend, ring, 0, lot->count - before_end,
                                    keys + before_end * mt_key_blocks(ring->kind, ring->bits));
}

mt_status mt_selector_refill(mt_selector *selector, size_t rows) {
    static mt_source_maker *const makers[MT_SOURCES] = {mt_make_dpf, mt_make_vdpf, mt_make_rss};
    MT_SCRATCH(scope, selector->checks->party);
    mt_lot lots[MT_MAX_ADDRESS_BITS + 1];
    size_t count = 0;
    for (unsigned bits = 0; bits <= MT_MAX_ADDRESS_BITS; bits++) {
        const mt_ring *ring = &selector->rings[bits];
        size_t vectors = rows * selector->per_row.of[bits], capacity = ring->keys[0].capacity;
        if (vectors > capacity - ring->count)
            return MT_FAIL(MT_FAULT, "the pool of vectors would overflow");
        if (vectors > 0)
            lots[count++] = (mt_lot){bits, vectors, (ring->first + ring->count) % capacity,
                                     mt_take(&scope, vectors, sizeof(mt_masks))};
    }
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(makers[selector->source](selector, lots, count));
    for (const mt_lot *lot = lots; lot < lots + count; lot++) {
        mt_ring *ring = &selector->rings[lot->bits];
        size_t before_end = MT_MIN(lot->count, ring->keys[0].capacity - lot->first);
        memcpy(ring->masks + lot->first, lot->masks, before_end * sizeof(mt_masks));
        memcpy(ring->masks, lot->masks + before_end, (lot->count - before_end) * sizeof(mt_masks));
        ring->count += lot->count;
    }
    return MT_OK;
}

mt_status mt_shared_table_load(mt_backend *backend, mt_shared_table *table, const mt_rows *rows,
                               size_t groups) {
    table->bytes = rows->bytes;
    for (int side = 0; side < MT_SIDES; side++) {
        size_t first = mt_first_word(rows, side);
        mt_table source = {groups, rows->count / groups, (unsigned)(mt_row_words(rows) - first),
                           mt_row_word(rows, first).part[side]};
        MT_TRY(backend->ops->load_table(backend, &table->part[side], &source));
    }
    return MT_OK;
}

void mt_shared_table_unload(mt_backend *backend, mt_shared_table *table) {
    for (int side = 0; side < MT_SIDES; side++)
        if (table->part[side].data != NULL)
            backend->ops->unload_table(backend, &table->part[side]);
}

static const mt_masks *masks_of(const mt_ring *ring, size_t index) {
    size_t slot = ring->first + index, capacity = ring->keys[0].capacity;
    return &ring->masks[slot < capacity ? slot : slot - capacity];
}

/* Each evaluator gets the component that it lacks from both holders, and a dealer gets nothing about its own
 * vector. */
static mt_status open_shifts(mt_party *party, mt_shares shifts, const mt_ring *ring, mt_shares addresses,
                             size_t count, unsigned bits) {
    MT_SCRATCH(scope, party);
    size_t size = mt_ceil_div(2 * count * bits, 8);
    uint64_t *packed = mt_take(&scope, mt_packed_words(2 * count, bits), sizeof *packed);
    mt_shares told = mt_take_shares(&scope, 2 * count);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++) {
        for (size_t i = 0; i < count; i++) {
            told.part[side][i] = addresses.part[!side][i] ^ masks_of(ring, i)->partner[side];
            told.part[side][count + i] = addresses.part[!side][i] ^ masks_of(ring, i)->other[side];
        }
        mt_pack(packed, told.part[side], 2 * count, bits);
        MT_TRY(mt_send(party, side, MT_MSG_SHIFT, packed, size));
    }
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_receive(party, side, MT_MSG_SHIFT, packed, size));
        mt_unpack(told.part[side], packed, 2 * count, bits);
    }
    for (int side = 0; side < MT_SIDES; side++) {
        uint64_t difference = 0, zero = 0;
        for (size_t i = 0; i < count; i++) {
            difference |= told.part[side][i] ^ told.part[!side][count + i];
            shifts.part[side][i] = (told.part[side][i] ^ addresses.part[0][i] ^ addresses.part[1][i] ^
                                    masks_of(ring, i)->own[side]) &
                                   mt_low_mask(bits);
        }
        MT_TRY(mt_require(party, mt_same(&difference, &zero, sizeof zero), "shift", MT_SIDES));
    }
    return MT_OK;
}

mt_status mt_select(mt_selector *selector, const mt_rows *out, const mt_shared_table *table,
                    mt_shares addresses, unsigned bits) {
    mt_party *party = selector->checks->party;
    mt_ring *ring = &selector->rings[bits];
    if (ring->count < out->count)
        return MT_FAIL(MT_FAULT, "the pool of vectors ran out");
    MT_SCRATCH(scope, party);
    mt_shares shifts = mt_take_shares(&scope, out->count);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(open_shifts(party, shifts, ring, addresses, out->count, bits));
    for (int side = 0; side < MT_SIDES; side++) {
        mt_selection selection = {&table->part[side], &ring->keys[side],
                                  ring->first,        out->count / table->part[side].groups,
                                  shifts.part[side],  NULL};
        size_t blank_words = mt_row_words(out) - table->part[side].words;
        memset(out->shares.part[side], 0, blank_words * out->count * sizeof(uint64_t));
        MT_TRY(selector->backend->ops->select(selector->backend, mt_row_word(out, blank_words).part[side],
                                              &selection));
    }
    ring->first = (ring->first + out->count) % ring->keys[0].capacity;
    ring->count -= out->count;
    mt_xor_words(out->shares.part[MT_NEXT], out->shares.part[MT_PREVIOUS], out->count * mt_row_words(out));
    MT_TRY(mt_reshare(party, out, MT_MSG_SELECTED));
    return mt_watch_rows(selector->checks, out);
}
