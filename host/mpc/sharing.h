/* Making and opening shares. Each call takes one round unless it says otherwise. */
#ifndef MT_MPC_SHARING_H
#define MT_MPC_SHARING_H

#include "mpc/messages.h"

/* Rows of `bits` bits, stored by word: word w of row r is at [w * step + r]. Only those bits ever travel, so
 * the rest of a last word is a public zero. With `tagged`, one more whole word follows. */
typedef struct {
    mt_shares shares;
    size_t count, step, bits;
    bool tagged;
    bool blank[MT_SIDES]; /* everyone knows that this component's data words are zero, so no loop visits them */
} mt_rows;

static inline size_t mt_data_words(const mt_rows *rows) {
    return mt_words_for(rows->bits);
}

static inline size_t mt_row_words(const mt_rows *rows) {
    return mt_data_words(rows) + rows->tagged;
}

/* The bits of word `word` that a row uses. */
static inline unsigned mt_word_bits(const mt_rows *rows, size_t word) {
    return word + 1 == mt_data_words(rows) ? (unsigned)(rows->bits - 64 * word) : 64;
}

static inline mt_shares mt_row_word(const mt_rows *rows, size_t word) {
    return mt_shares_at(rows->shares, word * rows->step);
}

static inline mt_rows mt_rows_from(const mt_rows *rows, size_t first, size_t count) {
    mt_rows part = *rows;
    part.shares = mt_shares_at(rows->shares, first);
    part.count = count;
    return part;
}

/* The first word of the component that may be other than zero. */
static inline size_t mt_first_word(const mt_rows *rows, int side) {
    return rows->blank[side] ? mt_data_words(rows) : 0;
}

/* They hold anything. */
mt_rows mt_take_rows(mt_scope *scope, size_t count, size_t bits, bool tagged);

/* The memory that those take. */
static inline double mt_rows_bytes(double count, size_t bits, bool tagged) {
    return count * MT_SIDES * (double)((mt_words_for(bits) + tagged) * sizeof(uint64_t));
}

static inline mt_rows mt_words_as_rows(mt_shares shares, size_t count) {
    return (mt_rows){.shares = shares, .count = count, .step = count, .bits = 64};
}

/* In place of the owner of a table that is not one party's input. None of its components is blank. */
enum { MT_NO_OWNER = MT_PARTIES };

/* Whether the component that `holder` has on `side` is the one that `owner` lacks. In an input it is zero. */
static inline bool mt_lacked_by(int owner, int holder, int side) {
    int partner = (holder + 1 + side) % MT_PARTIES;
    return owner != MT_NO_OWNER && holder != owner && partner != owner;
}

/* Rows for mt_share_input, in which the component that the owner lacks is blank. Without tags that has no
 * words. */
mt_rows mt_take_input_rows(mt_scope *scope, const mt_party *party, size_t count, size_t bits, bool tagged,
                           int owner);

/* A secret that no party knows. No round. */
void mt_share_random(mt_party *party, mt_shares out, size_t count);
/* The same for `runs` runs of words, which lie `step` apart. */
void mt_share_random_runs(mt_party *party, mt_shares out, size_t runs, size_t words, size_t step);

/* The owner of an input writes its MT_PREVIOUS component, of `count` words, to input->on_host. That comes
 * zeroed if the shares did. mt_end_upload follows. */
MT_CHECKED mt_status mt_start_input(mt_crossing *input, mt_scope *scope, mt_shares shares, size_t count);

/* Shares the data words of rows from mt_take_input_rows. The owner brings them in its MT_PREVIOUS component. */
MT_CHECKED mt_status mt_share_input(mt_party *party, const mt_rows *rows, int owner);

/* The same in pieces. The owner sends only a few of them ahead of the receiver's word, so that nobody buffers a
 * whole table. */
MT_CHECKED mt_status mt_share_long_input(mt_party *party, const mt_rows *rows, int owner);

/* Resharing turns a sum of three terms, of which ours comes in the MT_NEXT component, into shares. A cheater
 * can add an error, so whatever is reshared must later be proved, or checked by its tag.
 *
 * `evidence` gets, for the peer on each side, our share of what that peer's term must have been: for the next
 * party its mask s'', and for the previous one z + s'. It is laid out like the shares. */
MT_CHECKED mt_status mt_reshare_bits(mt_party *party, mt_shares shares, mt_shares evidence, size_t bits,
                                     mt_message kind);
/* The rows have step = count. Here `evidence` may be NULL. */
MT_CHECKED mt_status mt_reshare_rows(mt_party *party, const mt_rows *rows, const mt_shares *evidence,
                                     mt_message kind);

/* Opens to all. The missing component is confirmed by its second holder before this returns. The shares' spare
 * bits are zero. */
MT_CHECKED mt_status mt_open(mt_party *party, mt_words out, mt_shares shares, size_t bits, mt_message kind);
/* The same in two halves, so that other messages can share the round. */
MT_CHECKED mt_status mt_open_send(mt_party *party, mt_shares shares, size_t bits, mt_message kind);
MT_CHECKED mt_status mt_open_receive(mt_party *party, mt_words out, mt_shares shares, size_t bits,
                                     mt_message kind);

/* Opens to `receiver` alone, who gets the missing component from both holders. Only its `out` is set, which is
 * the host's. */
MT_CHECKED mt_status mt_release(mt_party *party, uint64_t *out, mt_shares shares, size_t bits, int receiver);

#endif
