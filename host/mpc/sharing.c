#include "mpc/sharing.h"

#include "base/secret.h"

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
        if (tagged || !rows.blank[side])
            rows.shares.part[side] = mt_take_words(scope, count * mt_row_words(&rows));
    }
    return rows;
}

/* On the wire, rows go word by word. The one word that may be short goes last, so that the others stay
 * aligned. */
static size_t wire_bits(const mt_rows *rows) {
    return rows->count * (rows->bits + (rows->tagged ? 64 : 0));
}

/* Then the rows are their own message. */
static bool are_as_on_the_wire(const mt_rows *rows) {
    return rows->bits % 64 == 0 && !rows->tagged && (rows->bits == 64 || rows->step == rows->count);
}

/* Copies one component to or from its message. */
static void convert_rows(mt_engine *engine, const mt_rows *rows, int side, mt_words wire, bool to_wire) {
    size_t count = rows->count, last = mt_data_words(rows) - 1, last_bits = mt_word_bits(rows, last);
    mt_bit_runs words = {rows->shares.part[side], .apart = 64 * rows->step};
    mt_bit_runs wire_words = {wire, .apart = 64 * count};
    mt_copy_bit_runs(engine, to_wire ? wire_words : words, to_wire ? words : wire_words, last, 64 * count);
    if (rows->tagged) {
        mt_words tags = mt_row_word(rows, last + 1).part[side], wire_tags = mt_words_at(wire, last * count);
        mt_copy_words(engine, to_wire ? wire_tags : tags, to_wire ? tags : wire_tags, count);
    }
    mt_words ends = mt_row_word(rows, last).part[side];
    mt_bit_runs wire_ends = {wire, .first = 64 * count * (mt_row_words(rows) - 1), .apart = last_bits};
    if (to_wire)
        mt_copy_bit_runs(engine, wire_ends, (mt_bit_runs){ends, .apart = 64}, count, last_bits);
    else
        mt_align_bit_runs(engine, ends, wire_ends, count, last_bits);
}

static mt_status send_rows(mt_party *party, int side, mt_message kind, const mt_rows *rows) {
    if (are_as_on_the_wire(rows))
        return mt_send_bits(party, side, kind, rows->shares.part[side], wire_bits(rows));
    MT_SCRATCH(scope, party);
    mt_words wire = mt_take_words(&scope, mt_words_for(wire_bits(rows)));
    MT_TRY(mt_scope_status(&scope));
    convert_rows(party->engine, rows, side, wire, true);
    mt_clear_bits_after(party->engine, wire, wire_bits(rows));
    return mt_send_bits(party, side, kind, wire, wire_bits(rows));
}

static mt_status receive_rows(mt_party *party, int side, mt_message kind, const mt_rows *rows) {
    if (are_as_on_the_wire(rows))
        return mt_receive_bits(party, side, kind, rows->shares.part[side], wire_bits(rows));
    MT_SCRATCH(scope, party);
    mt_words wire = mt_take_words(&scope, mt_words_for(wire_bits(rows)));
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_receive_bits(party, side, kind, wire, wire_bits(rows)));
    convert_rows(party->engine, rows, side, wire, false);
    return MT_OK;
}

/* Cuts one component's last data word to the bits that a row uses. */
static void clear_spare_row_bits(mt_party *party, const mt_rows *rows, int side) {
    size_t last = mt_data_words(rows) - 1;
    mt_words words = mt_row_word(rows, last).part[side];
    if (rows->bits % 64 != 0)
        MT_STEP(party->engine, MT_ADD, add, .out = words, .base = words, .runs = 1, .words = rows->count,
                .cleared = ~mt_low_mask(mt_word_bits(rows, last)));
}

void mt_share_random_runs(mt_party *party, mt_shares out, size_t runs, size_t words, size_t step) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_draw_words(party, side, MT_STREAM_RANDOM,
                      (mt_draw_step){.out = out.part[side], .runs = runs, .words = words, .step = step});
}

void mt_share_random(mt_party *party, mt_shares out, size_t count) {
    mt_share_random_runs(party, out, 1, count, count);
}

mt_status mt_start_input(mt_crossing *input, mt_scope *scope, mt_shares shares, size_t count) {
    return mt_start_upload(mt_engine_of(scope), input, scope, shares.part[MT_PREVIOUS], count);
}

/* The component that the owner shares with the party after it. The owner also adds it to its input. */
static void draw_input_mask(mt_party *party, const mt_rows *rows, int side, mt_words input) {
    mt_draw_step mask = {.out = rows->shares.part[side],
                         .added_to = input,
                         .runs = mt_data_words(rows),
                         .words = rows->count,
                         .step = rows->step};
    mt_draw_words(party, side, MT_STREAM_INPUT, mask); /* mask: input */
    clear_spare_row_bits(party, rows, side);
}

/* The owner sends x ^ mask to the party before it, and the third component is zero. There is just one message,
 * so whatever the owner sends makes a consistent sharing of something. */
mt_status mt_share_input(mt_party *party, const mt_rows *rows, int owner) {
    mt_rows data = *rows;
    data.tagged = false;
    party->input_unconfirmed = true;
    if (mt_role_at(party, MT_NEXT) == owner)
        return receive_rows(party, MT_NEXT, MT_MSG_INPUT, &data);
    if (mt_role_at(party, MT_PREVIOUS) == owner) {
        draw_input_mask(party, &data, MT_PREVIOUS, (mt_words){0});
        return MT_OK;
    }
    draw_input_mask(party, &data, MT_NEXT, data.shares.part[MT_PREVIOUS]);
    clear_spare_row_bits(party, &data, MT_PREVIOUS);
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
    if (!is_owner)
        return MT_OK;
    /* Another long input may follow at once, and the links have room for just one piece beside its window. */
    for (size_t unconfirmed = MT_MIN(pieces, (size_t)WINDOW); unconfirmed > 1; unconfirmed--)
        MT_TRY(acknowledge_piece(party, owner));
    return MT_OK;
}

/* Each stream is added by both its holders, so the three parties' masks add up to zero. The receiver of our
 * term lacks the stream that we share with the previous party. */
static void add_share_of_zero(mt_party *party, mt_words term, mt_shares masks, size_t count) {
    for (int side = 0; side < MT_SIDES; side++) {
        mt_draw_step mask = {.out = masks.part[side], .added_to = term, .runs = 1, .words = count};
        mt_draw_words(party, side, MT_STREAM_ZERO, mask); /* mask: zero */
    }
}

/* The previous party's term completes our evidence on it. */
static void add_to_evidence(mt_party *party, mt_shares evidence, mt_shares shares, size_t count) {
    mt_words on_previous = evidence.part[MT_PREVIOUS];
    mt_add_words(party->engine, on_previous, on_previous, shares.part[MT_PREVIOUS], count);
}

mt_status mt_reshare_bits(mt_party *party, mt_shares shares, mt_shares evidence, size_t bits, mt_message kind) {
    size_t words = mt_words_for(bits);
    add_share_of_zero(party, shares.part[MT_NEXT], evidence, words);
    mt_clear_bits_after(party->engine, shares.part[MT_NEXT], bits);
    for (int side = 0; side < MT_SIDES; side++)
        mt_clear_bits_after(party->engine, evidence.part[side], bits);
    MT_TRY(mt_send_bits(party, MT_NEXT, kind, shares.part[MT_NEXT], bits));
    MT_TRY(mt_receive_bits(party, MT_PREVIOUS, kind, shares.part[MT_PREVIOUS], bits));
    add_to_evidence(party, evidence, shares, words);
    return MT_OK;
}

mt_status mt_reshare_rows(mt_party *party, const mt_rows *rows, const mt_shares *evidence, mt_message kind) {
    MT_VERIFY(rows->step == rows->count);
    MT_SCRATCH(scope, party);
    size_t words = rows->count * mt_row_words(rows);
    mt_rows masks = *rows;
    masks.shares = evidence != NULL ? *evidence : mt_take_shares(&scope, words);
    MT_TRY(mt_scope_status(&scope));
    add_share_of_zero(party, rows->shares.part[MT_NEXT], masks.shares, words);
    clear_spare_row_bits(party, rows, MT_NEXT);
    if (evidence != NULL)
        for (int side = 0; side < MT_SIDES; side++)
            clear_spare_row_bits(party, &masks, side);
    MT_TRY(send_rows(party, MT_NEXT, kind, rows));
    MT_TRY(receive_rows(party, MT_PREVIOUS, kind, rows));
    if (evidence != NULL)
        add_to_evidence(party, *evidence, rows->shares, words);
    return MT_OK;
}

/* Each peer lacks the component that we share with the other. The next one gets it, the previous one a
 * digest. */
mt_status mt_open_send(mt_party *party, mt_shares shares, size_t bits, mt_message kind) {
    MT_SCRATCH(scope, party);
    mt_crossing ours[MT_SIDES];
    uint8_t digest[MT_DIGEST_SIZE];
    MT_TRY(mt_bring_both_down(ours, &scope, shares, mt_words_for(bits)));
    MT_TRY(mt_send(party, MT_NEXT, kind, ours[MT_PREVIOUS].on_host, mt_bytes_for(bits)));
    MT_TRY(mt_sha256(digest, ours[MT_NEXT].on_host, mt_bytes_for(bits)));
    return mt_send(party, MT_PREVIOUS, kind, digest, sizeof digest);
}

mt_status mt_open_receive(mt_party *party, mt_words out, mt_shares shares, size_t bits, mt_message kind) {
    MT_SCRATCH(scope, party);
    mt_crossing missing;
    uint8_t ours[MT_DIGEST_SIZE], theirs[MT_DIGEST_SIZE];
    MT_TRY(mt_start_receiving(party->engine, &missing, &scope, out, mt_words_for(bits)));
    MT_TRY(mt_receive_on_host(party, MT_PREVIOUS, kind, missing.on_host, bits));
    MT_TRY(mt_sha256(ours, missing.on_host, mt_bytes_for(bits)));
    MT_TRY(mt_receive(party, MT_NEXT, kind, theirs, sizeof theirs));
    party->input_unconfirmed = false;
    MT_TRY(mt_require(party, mt_same(ours, theirs, sizeof ours), "opening", MT_SIDES));
    MT_TRY(mt_end_upload(party->engine, &missing));
    for (int side = 0; side < MT_SIDES; side++)
        mt_add_words(party->engine, out, out, shares.part[side], missing.count);
    return MT_OK;
}

mt_status mt_open(mt_party *party, mt_words out, mt_shares shares, size_t bits, mt_message kind) {
    MT_TRY(mt_open_send(party, shares, bits, kind));
    return mt_open_receive(party, out, shares, bits, kind);
}

mt_status mt_release(mt_party *party, uint64_t *out, mt_shares shares, size_t bits, int receiver) {
    if (mt_self(party) != receiver) {
        int side = mt_side_of(party, receiver);
        return mt_send_bits(party, side, MT_MSG_RESULT, shares.part[mt_other_side(side)], bits);
    }
    MT_SCRATCH(scope, party);
    size_t words = mt_words_for(bits);
    uint64_t *copy = mt_take(&scope, words, sizeof *copy);
    MT_TRY(mt_scope_status(&scope));
    mt_crossing ours[MT_SIDES];
    MT_TRY(mt_bring_both_down(ours, &scope, shares, words));
    MT_TRY(mt_receive_on_host(party, MT_NEXT, MT_MSG_RESULT, out, bits));
    MT_TRY(mt_receive_on_host(party, MT_PREVIOUS, MT_MSG_RESULT, copy, bits));
    MT_TRY(mt_require(party, mt_same(out, copy, mt_bytes_for(bits)), "result", MT_SIDES));
    for (int side = 0; side < MT_SIDES; side++)
        mt_xor_words(out, ours[side].on_host, words);
    MT_PUBLIC(out, words * sizeof *out);
    return MT_OK;
}
