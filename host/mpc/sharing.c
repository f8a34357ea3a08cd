#include "mpc/sharing.h"

#include "base/secret.h"

static size_t bytes_for(size_t bits) {
    return mt_ceil_div(bits, 8);
}

static mt_status receive_bits(mt_party *party, int side, mt_message kind, uint64_t *words, size_t bits) {
    MT_TRY(mt_receive(party, side, kind, words, bytes_for(bits)));
    mt_clear_spare_bits(words, bits);
    return MT_OK;
}

mt_rows mt_take_rows(mt_scope *scope, size_t count, size_t bits, bool tagged) {
    mt_rows rows = {.count = count, .step = count, .bits = bits, .tagged = tagged};
    rows.shares = mt_take_shares(scope, count * mt_row_words(&rows));
    return rows;
}

mt_rows mt_take_input_rows(mt_scope *scope, const mt_party *party, size_t count, size_t bits, bool tagged,
                           int owner) {
    mt_rows rows = {.count = count, .step = count, .bits = bits, .tagged = tagged};
    for (int side = 0; side < MT_SIDES; side++) {
        rows.blank[side] = mt_lacked_by(owner, mt_self(party), side);
        rows.shares.part[side] = mt_take(scope, count * mt_row_words(&rows), sizeof(uint64_t));
    }
    return rows;
}

/* On the wire, rows go word by word. The one word that may be short goes last, so that the others stay
 * aligned. */
static size_t wire_bits(const mt_rows *rows) {
    return rows->count * (rows->bits + (rows->tagged ? 64 : 0));
}

static size_t wire_place(const mt_rows *rows, size_t word) {
    size_t last_data = mt_data_words(rows) - 1;
    size_t order = word == last_data ? mt_row_words(rows) - 1 : MT_MIN(word, last_data);
    return order * rows->count;
}

static mt_status send_rows(mt_party *party, int side, mt_message kind, const mt_rows *rows) {
    MT_SCRATCH(scope, party);
    uint64_t *wire = mt_take(&scope, mt_words_for(wire_bits(rows)), sizeof *wire);
    MT_TRY(mt_scope_status(&scope));
    for (size_t w = 0; w < mt_row_words(rows); w++)
        mt_pack(wire + wire_place(rows, w), mt_row_word(rows, w).part[side], rows->count,
                mt_word_bits(rows, w));
    return mt_send(party, side, kind, wire, bytes_for(wire_bits(rows)));
}

static mt_status receive_rows(mt_party *party, int side, mt_message kind, const mt_rows *rows) {
    MT_SCRATCH(scope, party);
    uint64_t *wire = mt_take(&scope, mt_words_for(wire_bits(rows)), sizeof *wire);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive(party, side, kind, wire, bytes_for(wire_bits(rows))));
    for (size_t w = 0; w < mt_row_words(rows); w++)
        mt_unpack(mt_row_word(rows, w).part[side], wire + wire_place(rows, w), rows->count,
                  mt_word_bits(rows, w));
    return MT_OK;
}

/* Cuts one component's last data word to the bits that a row uses. */
static void clear_spare_row_bits(const mt_rows *rows, int side) {
    size_t last = mt_data_words(rows) - 1;
    uint64_t *words = mt_row_word(rows, last).part[side];
    uint64_t used = mt_low_mask(mt_word_bits(rows, last));
    for (size_t r = 0, count = rows->count; r < count; r++)
        words[r] &= used;
}

mt_status mt_share_random(mt_party *party, mt_shares out, size_t count) {
    for (int side = 0; side < MT_SIDES; side++)
        MT_TRY(mt_draw(party, side, MT_STREAM_RANDOM, out.part[side], count * sizeof(uint64_t)));
    return MT_OK;
}

/* The component that the owner shares with the party after it. */
static mt_status draw_input_mask(mt_party *party, const mt_rows *rows, int side) {
    size_t size = rows->count * sizeof(uint64_t);
    for (size_t w = 0; w < mt_data_words(rows); w++) {
        uint64_t *words = mt_row_word(rows, w).part[side];
        MT_TRY(mt_draw(party, side, MT_STREAM_INPUT, words, size)); /* mask: input */
    }
    clear_spare_row_bits(rows, side);
    return MT_OK;
}

/* The owner sends x ^ mask to the party before it, and the third component is zero. There is just one message,
 * so whatever the owner sends makes a consistent sharing of something. */
mt_status mt_share_input(mt_party *party, const mt_rows *rows, int owner) {
    mt_rows data = *rows;
    data.tagged = false;
    party->input_unconfirmed = true;
    if (mt_role_at(party, MT_NEXT) == owner)
        return receive_rows(party, MT_NEXT, MT_MSG_INPUT, &data);
    if (mt_role_at(party, MT_PREVIOUS) == owner)
        return draw_input_mask(party, &data, MT_PREVIOUS);
    MT_TRY(draw_input_mask(party, &data, MT_NEXT));
    for (size_t w = 0; w < mt_data_words(&data); w++) {
        mt_shares word = mt_row_word(&data, w);
        MT_SECRET(word.part[MT_PREVIOUS], data.count * sizeof(uint64_t));
        mt_xor_words(word.part[MT_PREVIOUS], word.part[MT_NEXT], data.count);
    }
    clear_spare_row_bits(&data, MT_PREVIOUS);
    return send_rows(party, MT_PREVIOUS, MT_MSG_INPUT, &data);
}

/* The receiver says that it has one more piece, and the owner waits for that. */
static mt_status acknowledge_piece(mt_party *party, int owner) {
    if (mt_self(party) == owner)
        return mt_receive(party, MT_PREVIOUS, MT_MSG_HOLDING, NULL, 0);
    if (mt_role_at(party, MT_NEXT) == owner)
        return mt_send(party, MT_NEXT, MT_MSG_HOLDING, NULL, 0);
    return MT_OK;
}

mt_status mt_share_long_input(mt_party *party, const mt_rows *rows, int owner) {
    enum { WINDOW = MT_SETUP_WINDOW_PIECES, PIECE_BYTES = MT_SETUP_WINDOW_BYTES / (WINDOW + 1) };
    size_t most = mt_ceil_div(8 * (size_t)PIECE_BYTES, rows->bits), pieces = mt_ceil_div(rows->count, most);
    bool is_owner = mt_self(party) == owner;
    for (size_t index = 0; index < pieces; index++) {
        mt_rows piece = mt_rows_from(rows, index * most, MT_MIN(most, rows->count - index * most));
        if (is_owner && index >= WINDOW)
            MT_TRY(acknowledge_piece(party, owner));
        MT_TRY(mt_share_input(party, &piece, owner));
        if (!is_owner && index + 1 < pieces)
            MT_TRY(acknowledge_piece(party, owner));
    }
    /* Another long input may follow at once, and the links have room for just one piece beside its window. */
    for (size_t unconfirmed = MT_MIN(pieces, (size_t)WINDOW); is_owner && unconfirmed > 1; unconfirmed--)
        MT_TRY(acknowledge_piece(party, owner));
    return MT_OK;
}

/* Each stream is added by both its holders, so the three parties' masks add up to zero. The receiver of our
 * term lacks the stream that we share with the previous party. */
static mt_status add_share_of_zero(mt_party *party, uint64_t *term, mt_shares masks, size_t count) {
    for (int side = 0; side < MT_SIDES; side++) {
        MT_TRY(mt_draw(party, side, MT_STREAM_ZERO, masks.part[side], count * sizeof *term)); /* mask: zero */
        mt_xor_words(term, masks.part[side], count);
    }
    return MT_OK;
}

mt_status mt_reshare_bits(mt_party *party, mt_shares shares, mt_shares evidence, size_t bits, mt_message kind) {
    size_t words = mt_words_for(bits);
    MT_TRY(add_share_of_zero(party, shares.part[MT_NEXT], evidence, words));
    mt_clear_spare_bits(shares.part[MT_NEXT], bits);
    MT_TRY(mt_send(party, MT_NEXT, kind, shares.part[MT_NEXT], bytes_for(bits)));
    MT_TRY(receive_bits(party, MT_PREVIOUS, kind, shares.part[MT_PREVIOUS], bits));
    mt_xor_words(evidence.part[MT_PREVIOUS], shares.part[MT_PREVIOUS], words);
    for (int side = 0; side < MT_SIDES; side++)
        mt_clear_spare_bits(evidence.part[side], bits);
    return MT_OK;
}

mt_status mt_reshare_rows(mt_party *party, const mt_rows *rows, const mt_shares *evidence, mt_message kind) {
    MT_VERIFY(rows->step == rows->count);
    MT_SCRATCH(scope, party);
    size_t words = rows->count * mt_row_words(rows);
    mt_rows masks = *rows;
    masks.shares = evidence != NULL ? *evidence : mt_take_shares(&scope, words);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(add_share_of_zero(party, rows->shares.part[MT_NEXT], masks.shares, words));
    clear_spare_row_bits(rows, MT_NEXT);
    MT_TRY(send_rows(party, MT_NEXT, kind, rows));
    MT_TRY(receive_rows(party, MT_PREVIOUS, kind, rows));
    if (evidence == NULL)
        return MT_OK;
    mt_xor_words(evidence->part[MT_PREVIOUS], rows->shares.part[MT_PREVIOUS], words);
    for (int side = 0; side < MT_SIDES; side++)
        clear_spare_row_bits(&masks, side);
    return MT_OK;
}

static void add_own_components(uint64_t *out, mt_shares shares, size_t bits) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_xor_words(out, shares.part[side], mt_words_for(bits));
}

/* Each peer lacks the component that we share with the other. The next one gets it, the previous one a
 * digest. */
mt_status mt_open_send(mt_party *party, mt_shares shares, size_t bits, mt_message kind) {
    uint8_t digest[MT_DIGEST_SIZE];
    MT_TRY(mt_send(party, MT_NEXT, kind, shares.part[MT_PREVIOUS], bytes_for(bits)));
    MT_TRY(mt_sha256(digest, shares.part[MT_NEXT], bytes_for(bits)));
    return mt_send(party, MT_PREVIOUS, kind, digest, sizeof digest);
}

mt_status mt_open_receive(mt_party *party, uint64_t *out, mt_shares shares, size_t bits, mt_message kind) {
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(receive_bits(party, MT_PREVIOUS, kind, out, bits));
    MT_TRY(mt_sha256(ours, out, bytes_for(bits)));
    MT_TRY(mt_receive(party, MT_NEXT, kind, theirs, sizeof theirs));
    party->input_unconfirmed = false;
    MT_TRY(mt_require(party, mt_same(ours, theirs, sizeof ours), "opening", MT_SIDES));
    add_own_components(out, shares, bits);
    return MT_OK;
}

mt_status mt_open(mt_party *party, uint64_t *out, mt_shares shares, size_t bits, mt_message kind) {
    MT_TRY(mt_open_send(party, shares, bits, kind));
    return mt_open_receive(party, out, shares, bits, kind);
}

mt_status mt_release(mt_party *party, uint64_t *out, mt_shares shares, size_t bits, int receiver) {
    if (mt_self(party) != receiver) {
        int side = mt_side_of(party, receiver);
        return mt_send(party, side, MT_MSG_RESULT, shares.part[mt_other_side(side)], bytes_for(bits));
    }
    MT_SCRATCH(scope, party);
    uint64_t *copy = mt_take(&scope, mt_words_for(bits), sizeof *copy);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(receive_bits(party, MT_NEXT, MT_MSG_RESULT, out, bits));
    MT_TRY(receive_bits(party, MT_PREVIOUS, MT_MSG_RESULT, copy, bits));
    MT_TRY(mt_require(party, mt_same(out, copy, bytes_for(bits)), "result", MT_SIDES));
    add_own_components(out, shares, bits);
    MT_PUBLIC(out, mt_words_for(bits) * sizeof *out);
    return MT_OK;
}
