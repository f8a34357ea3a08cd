/* Making, opening and testing shares. Each call takes one round unless it says otherwise. */
#ifndef MT_MPC_SHARING_H
#define MT_MPC_SHARING_H

#include "mpc/party.h"

/* Rows of `bytes` bytes, stored by word: word w of row r is at [w * step + r]. Only those bytes ever travel, so
 * the rest of a last word is a public zero. With `tagged`, one more whole word follows. */
typedef struct {
    mt_shares shares;
    size_t count, step, bytes;
    bool tagged;
    bool blank[MT_SIDES]; /* everyone knows that this component's data words are zero, so no loop visits them */
} mt_rows;

static inline size_t mt_data_words(const mt_rows *rows) {
    return mt_ceil_div(rows->bytes, 8);
}

static inline size_t mt_row_words(const mt_rows *rows) {
    return mt_data_words(rows) + rows->tagged;
}

static inline mt_shares mt_row_word(const mt_rows *rows, size_t word) {
    return mt_shares_at(rows->shares, word * rows->step);
}

static inline mt_rows mt_take_rows(mt_scope *scope, size_t count, size_t bytes) {
    mt_shares shares = mt_take_shares(scope, count * (mt_ceil_div(bytes, 8) + 1));
    return (mt_rows){.shares = shares, .count = count, .step = count, .bytes = bytes, .tagged = true};
}

/* Rows for mt_share_input, in which the component that the owner lacks is blank. */
static inline mt_rows mt_take_input_rows(mt_scope *scope, const mt_party *party, size_t count, size_t bytes,
                                         int owner) {
    mt_rows rows = mt_take_rows(scope, count, bytes);
    rows.blank[!mt_side_of(party, owner)] = mt_self(party) != owner;
    return rows;
}

/* The first word of the component that may be other than zero. */
static inline size_t mt_first_word(const mt_rows *rows, int side) {
    return rows->blank[side] ? mt_data_words(rows) : 0;
}

static inline mt_rows mt_words_as_rows(mt_shares shares, size_t count) {
    return (mt_rows){.shares = shares, .count = count, .step = count, .bytes = 8};
}

/* A secret that no party knows. No round. */
MT_CHECKED mt_status mt_share_random(mt_party *party, mt_shares out, size_t count);

/* Shares the data words of `rows`. The owner brings them in its MT_PREVIOUS component. */
MT_CHECKED mt_status mt_share_input(mt_party *party, const mt_rows *rows, int owner);

/* Turns a sum of three, of which our term is in the MT_NEXT component, into shares. A cheater can add an error.
 */
MT_CHECKED mt_status mt_reshare(mt_party *party, const mt_rows *rows, mt_message kind);
/* The same in two halves, so that other messages can share the round. */
MT_CHECKED mt_status mt_reshare_send(mt_party *party, const mt_rows *rows, mt_message kind);
MT_CHECKED mt_status mt_reshare_receive(mt_party *party, const mt_rows *rows, mt_message kind);

/* Opens to all. The missing component is confirmed by its second holder before this returns. */
MT_CHECKED mt_status mt_open(mt_party *party, uint64_t *out, mt_shares shares, size_t count, mt_message kind);

/* Opens to `receiver` alone, who gets the missing component from both holders. The others' `out` is untouched.
 */
MT_CHECKED mt_status mt_release(mt_party *party, uint64_t *out, mt_shares shares, size_t count, int receiver);

/* Two rounds: waits until both peers hold everything sent so far, then opens a fresh public stream. */
MT_CHECKED mt_status mt_challenge(mt_party *party, mt_aes *stream);

/* Tests that all the words are zero, in two halves. It shows a digest of the words, so a word that is not zero
 * must be one that the cheater knows. Sending spoils the MT_PREVIOUS component. */
MT_CHECKED mt_status mt_zeros_send(mt_party *party, mt_shares words, size_t count);
MT_CHECKED mt_status mt_zeros_receive(mt_party *party, bool *all_zero, mt_shares words, size_t count);

#endif
