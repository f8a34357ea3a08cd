#include "mpc/sharing.h"

#include "base/secret.h"

static size_t word_bytes(const mt_rows *rows, size_t word) {
    return word + 1 == mt_data_words(rows) ? rows->bytes - 8 * word : 8;
}

static size_t wire_size(const mt_rows *rows) {
    return rows->count * (rows->bytes + (rows->tagged ? 8 : 0));
}

static bool lies_as_sent(const mt_rows *rows) {
    return rows->bytes % 8 == 0 && (rows->step == rows->count || mt_row_words(rows) == 1);
}

/* Both directions move whole words, so `wire` has 8 spare bytes. */
static void to_wire(uint8_t *wire, const mt_rows *rows, int side) {
    for (size_t w = 0; w < mt_row_words(rows); w++) {
        const uint64_t *words = mt_row_word(rows, w).part[side];
        for (size_t r = 0, size = word_bytes(rows, w), count = rows->count; r < count; r++, wire += size)
            memcpy(wire, &words[r], 8);
    }
}

static void from_wire(const mt_rows *rows, int side, const uint8_t *wire) {
    for (size_t w = 0; w < mt_row_words(rows); w++) {
        uint64_t *words = mt_row_word(rows, w).part[side],
                 mask = mt_low_mask(8 * (unsigned)word_bytes(rows, w));
        for (size_t r = 0, size = word_bytes(rows, w), count = rows->count; r < count; r++, wire += size) {
            uint64_t word;
            memcpy(&word, wire, 8);
            words[r] = word & mask;
        }
    }
}

static mt_status receive_rows(mt_party *party, const mt_rows *rows, int side, int from, mt_message kind) {
    if (lies_as_sent(rows))
        return mt_receive(party, from, kind, rows->shares.part[side], wire_size(rows));
    MT_SCRATCH(scope, party);
    uint8_t *wire = mt_take(&scope, wire_size(rows) + 8, 1);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive(party, from, kind, wire, wire_size(rows)));
    from_wire(rows, side, wire);
    return MT_OK;
}

mt_status mt_share_random(mt_party *party, mt_shares out, size_t count) {
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_draw(party, side, MT_STREAM_RANDOM, out.part[side], count * sizeof(uint64_t)));
    return MT_OK;
}

/* The component that the owner lacks is zero, so whatever the owner sends makes a consistent sharing. */
mt_status mt_share_input(mt_party *party, const mt_rows *rows, int owner) {
    mt_rows data = *rows;
    data.tagged = false;
    int lacked = !mt_side_of(party, owner);
    if (mt_self(party) != owner && !rows->blank[lacked])
        for (size_t w = 0; w < mt_data_words(rows); w++)
            memset(mt_row_word(rows, w).part[lacked], 0, rows->count * sizeof(uint64_t));
    if (mt_role_at(party, MT_NEXT) == owner)
        return receive_rows(party, &data, MT_NEXT, MT_NEXT, MT_MSG_INPUT);
    MT_SCRATCH(scope, party);
    size_t size = wire_size(&data);
    uint8_t *wire = mt_take(&scope, size + 8, 1);
    MT_TRY(mt_scope_status(&scope));
    int drawn = mt_self(party) == owner ? MT_NEXT : MT_PREVIOUS;
    MT_TRY(mt_draw(party, drawn, MT_STREAM_INPUT, wire, size));
    from_wire(&data, drawn, wire);
    if (mt_self(party) != owner)
        return MT_OK;
    for (size_t w = 0; w < mt_data_words(rows); w++) {
        mt_shares word = mt_row_word(rows, w);
        MT_SECRET(word.part[MT_PREVIOUS], rows->count * sizeof(uint64_t));
        mt_xor_words(word.part[MT_PREVIOUS], word.part[MT_NEXT], rows->count);
    }
    to_wire(wire, &data, MT_PREVIOUS);
    return mt_send(party, MT_PREVIOUS, MT_MSG_INPUT, wire, size);
}

mt_status mt_reshare_send(mt_party *party, const mt_rows *rows, mt_message kind) {
    MT_SCRATCH(scope, party);
    size_t size = wire_size(rows);
    bool in_place = lies_as_sent(rows);
    uint8_t *wire = in_place ? (uint8_t *)rows->shares.part[MT_NEXT] : mt_take(&scope, size + 8, 1);
    MT_TRY(mt_scope_status(&scope));
    if (!in_place)
        to_wire(wire, rows, MT_NEXT);
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_aes_apply(&party->stream[side][MT_STREAM_ZERO], wire, wire, size));
    if (!in_place)
        from_wire(rows, MT_NEXT, wire);
    return mt_send(party, MT_NEXT, kind, wire, size);
}

mt_status mt_reshare_receive(mt_party *party, const mt_rows *rows, mt_message kind) {
    return receive_rows(party, rows, MT_PREVIOUS, MT_PREVIOUS, kind);
}

mt_status mt_reshare(mt_party *party, const mt_rows *rows, mt_message kind) {
    MT_TRY(mt_reshare_send(party, rows, kind));
    return mt_reshare_receive(party, rows, kind);
}

static void add_own_components(uint64_t *out, mt_shares shares, size_t count) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_xor_words(out, shares.part[side], count);
}

mt_status mt_open(mt_party *party, uint64_t *out, mt_shares shares, size_t count, mt_message kind) {
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    size_t size = count * sizeof *out;
    MT_TRY(mt_send(party, MT_NEXT, kind, shares.part[MT_PREVIOUS], size));
    MT_TRY(mt_sha256(ours, shares.part[MT_NEXT], size));
    MT_TRY(mt_send(party, MT_PREVIOUS, kind, ours, sizeof ours));
    MT_TRY(mt_receive(party, MT_PREVIOUS, kind, out, size));
    MT_TRY(mt_sha256(ours, out, size));
    MT_TRY(mt_receive(party, MT_NEXT, kind, theirs, sizeof theirs));
    MT_TRY(mt_require(party, mt_same(ours, theirs, sizeof ours), "opening", MT_SIDES));
    add_own_components(out, shares, count);
    return MT_OK;
}

mt_status mt_release(mt_party *party, uint64_t *out, mt_shares shares, size_t count, int receiver) {
    size_t size = count * sizeof *out;
    if (mt_self(party) != receiver) {
        int side = mt_side_of(party, receiver);
        return mt_send(party, side, MT_MSG_RESULT, shares.part[!side], size);
    }
    MT_SCRATCH(scope, party);
    mt_shares copies = mt_take_shares(&scope, count);
    MT_TRY(mt_scope_status(&scope));
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_receive(party, side, MT_MSG_RESULT, copies.part[side], size));
    MT_TRY(mt_require(party, mt_same(copies.part[0], copies.part[1], size), "result", MT_SIDES));
    memcpy(out, copies.part[0], size);
    add_own_components(out, shares, count);
    MT_PUBLIC(out, size);
    return MT_OK;
}

mt_status mt_challenge(mt_party *party, mt_aes *stream) {
    uint64_t parts[MT_SIDES][2], coin[2];
    mt_shares shares = {{parts[0], parts[1]}};
    MT_TRY(mt_barrier(party, MT_MSG_HOLDING)); /* order: coin */
    MT_TRY(mt_share_random(party, shares, 2));
    MT_TRY(mt_open(party, coin, shares, 2, MT_MSG_COIN));
    MT_PUBLIC(coin, sizeof coin);
    return mt_aes_open_stream(stream, &(mt_block){coin[0], coin[1]});
}

/* The words are zero if our two components add up to the third, which the next party holds. */
mt_status mt_zeros_send(mt_party *party, mt_shares words, size_t count) {
    uint8_t digest[MT_DIGEST_SIZE];
    mt_xor_words(words.part[MT_PREVIOUS], words.part[MT_NEXT], count);
    MT_TRY(mt_sha256(digest, words.part[MT_PREVIOUS], count * sizeof(uint64_t)));
    return mt_send(party, MT_NEXT, MT_MSG_ZEROS, digest, sizeof digest);
}

mt_status mt_zeros_receive(mt_party *party, bool *all_zero, mt_shares words, size_t count) {
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(mt_sha256(ours, words.part[MT_NEXT], count * sizeof(uint64_t)));
    MT_TRY(mt_receive(party, MT_PREVIOUS, MT_MSG_ZEROS, theirs, sizeof theirs));
    *all_zero = mt_same(ours, theirs, sizeof ours);
    return MT_OK;
}
