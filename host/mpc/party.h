/* One party's end of one track: its messages and its shared random streams.
 *
 * A secret is x_0 ^ x_1 ^ x_2. Party i holds component i with the next party, and component i - 1 with the
 * previous one, so MT_NEXT and MT_PREVIOUS name a peer, a stream and a component alike. All three parties make
 * the same calls in the same order. Shares lie in the back end's memory. Sizes are public; contents are secret
 * unless a comment says otherwise. */
#ifndef MT_MPC_PARTY_H
#define MT_MPC_PARTY_H

#include "base/crypto.h"
#include "base/memory.h"
#include "base/verify.h"
#include "kernels/field.h"
#include "kernels/stream.h"
#include "net/link.h"

enum { MT_NEXT, MT_PREVIOUS, MT_SIDES };

static inline int mt_other_side(int side) {
    return side == MT_NEXT ? MT_PREVIOUS : MT_NEXT;
}

typedef enum {
    /* A session. */
    MT_MSG_SHAPE,
    MT_MSG_NAMES,
    MT_MSG_PROBE,
    MT_MSG_PLAN,
    MT_MSG_AGREE,
    MT_MSG_PAIR_KEY,
    MT_MSG_COMMAND,
    MT_MSG_ECHO,
    MT_MSG_GRANT,
    MT_MSG_NEWS,
    MT_MSG_GOODBYE,
    /* Sharing, selecting and computing. */
    MT_MSG_INPUT,
    MT_MSG_HOLDING,
    MT_MSG_PRODUCTS,
    MT_MSG_SHIFT,
    MT_MSG_DEALT_SHIFT,
    MT_MSG_SELECTED,
    MT_MSG_RESULT,
    /* The proof. */
    MT_MSG_SEED,
    MT_MSG_POLYNOMIAL,
    MT_MSG_SEED_DIGEST,
    MT_MSG_LAST_ELEMENT,
    /* Tags. */
    MT_MSG_TAGS,
    MT_MSG_MASK_TAG,
    MT_MSG_COIN,
    MT_MSG_MASKED,
    MT_MSG_SCALED_GAP,
    MT_MSG_VERDICT,
    MT_MSG_PASSED,
    /* Dealt vectors. */
    MT_MSG_KEYS,
    MT_MSG_KEY_PRODUCTS,
    MT_MSG_KEY_SEED,
    MT_MSG_KEY_ANSWERS,
    MT_MSG_KEY_DIGEST,
    MT_MSG_KEY_PROOF,
    /* An open lookup. */
    MT_MSG_IDS,
    MT_MESSAGE_KINDS
} mt_message;

/* Each pair has one stream for each purpose on each track. */
typedef enum {
    /* The back end draws these. */
    MT_STREAM_ZERO,
    MT_STREAM_RANDOM,
    MT_STREAM_INPUT,
    /* The host draws the others. */
    MT_STREAM_DEAL_FORWARD,   /* a dealer and the party after it */
    MT_STREAM_DEAL_BACKWARD,  /* a dealer and the party before it */
    MT_STREAM_KEY_SEEDS,      /* two evaluators, against their dealer */
    MT_STREAM_PROOF_SEEDS,    /* two verifiers, against their prover */
    MT_STREAM_PROOF_FORWARD,  /* a prover and the party after it */
    MT_STREAM_PROOF_BACKWARD, /* a prover and the party before it */
    MT_STREAMS
} mt_stream;

enum { MT_WORD_STREAMS = MT_STREAM_DEAL_FORWARD };

typedef struct {
    mt_link *link;
    unsigned track;
    const mt_field *field;
    mt_engine *engine;
    mt_workspace workspace;
    mt_word_stream word_stream[MT_SIDES][MT_WORD_STREAMS];
    mt_aes stream[MT_SIDES][MT_STREAMS];
    mt_scope keys;
    uint64_t bytes_sent;
    uint32_t depth; /* rounds so far */
    mt_arena arena;
    /* An input has been shared, and nothing since shows that the next party has got what was sent to it. */
    bool input_unconfirmed;
    bool told_of_inputs; /* and the next party's word on it is under way */
    /* A challenge may have left, and the check that it belongs to has not passed yet. */
    bool awaits_verdict;
} mt_party;

/* A scope that ends within the batch. */
#define MT_SCRATCH(name, party) MT_SCOPE_ON(name, &(party)->arena, &(party)->workspace.scratch)

/* For a scope whose takings are too large or too lasting for the workspace. They are zero. */
static inline mt_stack *mt_lasting(mt_party *party) {
    return &party->workspace.lasting;
}

typedef struct {
    mt_words part[MT_SIDES];
} mt_shares;

void mt_party_start(mt_party *party, mt_link *link, unsigned track);
/* Before the first share. `room` is the bytes that a batch will hold at most. */
MT_CHECKED mt_status mt_party_equip(mt_party *party, mt_engine *engine, const mt_block pair_keys[MT_SIDES],
                                    size_t room);
void mt_party_end(mt_party *party);

static inline int mt_self(const mt_party *party) {
    return party->link->self;
}

static inline int mt_role_at(const mt_party *party, int side) {
    return (mt_self(party) + 1 + side) % MT_PARTIES;
}

static inline int mt_side_of(const mt_party *party, int role) {
    return role == mt_role_at(party, MT_NEXT) ? MT_NEXT : MT_PREVIOUS;
}

static inline const char *mt_name_at(const mt_party *party, int side) {
    return mt_role_name(mt_role_at(party, side));
}

/* A public constant joins component 0: all ones if that is the one on `side`, else zero. */
static inline uint64_t mt_constant_mask(const mt_party *party, int side) {
    int first_holder = side == MT_NEXT ? mt_self(party) : mt_role_at(party, MT_PREVIOUS);
    return first_holder == 0 ? ~(uint64_t)0 : 0;
}

MT_CHECKED mt_status mt_send(mt_party *party, int side, mt_message kind, const void *data, size_t size);
MT_CHECKED mt_status mt_send_both(mt_party *party, mt_message kind, const void *data, size_t size);
MT_CHECKED mt_status mt_receive(mt_party *party, int side, mt_message kind, void *data, size_t size);
/* The same for a message that the protocol makes public. `idle`: see mt_envelope. */
MT_CHECKED mt_status mt_receive_public(mt_party *party, int side, mt_message kind, void *data, size_t size,
                                       bool idle);

/* One round: tells both peers `kind`, and waits until both have said it too. */
MT_CHECKED mt_status mt_barrier(mt_party *party, mt_message kind);

/* A prover's products go to its next party, but its input to the other verifier, and it must not choose that
 * after seeing a seed. Any opening since the input shows that it has arrived. Otherwise each party tells its
 * previous one that it holds its inputs. Told early, that takes no round of its own, but no other message may
 * come from the next party before the wait. The wait tells first, if that is still to do. */
MT_CHECKED mt_status mt_tell_of_inputs(mt_party *party);
MT_CHECKED mt_status mt_wait_for_inputs(mt_party *party);

MT_CHECKED mt_status mt_draw(mt_party *party, int side, mt_stream stream, void *out, size_t size);
/* The same on the back end; see mt_word_stream_draw. */
void mt_draw_words(mt_party *party, int side, mt_stream stream, mt_draw_step step);

/* Every security check ends here, under a name that docs/security.md lists. `side` is the peer that it
 * concerns, or MT_SIDES if it cannot tell. */
MT_CHECKED mt_status mt_require(const mt_party *party, bool holds, const char *check, int side);

/* They hold anything. */
static inline mt_shares mt_take_shares(mt_scope *scope, size_t count) {
    return (mt_shares){{mt_take_words(scope, count), mt_take_words(scope, count)}};
}

static inline mt_shares mt_take_zero_shares(mt_scope *scope, size_t count) {
    return (mt_shares){{mt_take_zeros(scope, count), mt_take_zeros(scope, count)}};
}

static inline mt_shares mt_shares_at(mt_shares shares, size_t offset) {
    return (mt_shares){{mt_words_at(shares.part[0], offset), mt_words_at(shares.part[1], offset)}};
}

static inline void mt_copy_shares(mt_engine *engine, mt_shares to, mt_shares from, size_t count) {
    for (int side = 0; side < MT_SIDES; side++)
        mt_copy_words(engine, to.part[side], from.part[side], count);
}

/* Points `shares`, which `source` can read, at a copy in the scope's back end. An absent component stays so. */
MT_CHECKED mt_status mt_mirror_shares(mt_scope *scope, mt_shares *shares, size_t count, mt_engine *source);

#endif
