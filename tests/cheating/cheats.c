#include "tests/cheating/cheats.h"

#include "kernels/challenge.h"
#include "kernels/dpf.h"
#include "model/tables/walk.h"

#define ERROR_IN(message, number, first, second) ADD_ERROR, message, number, {first, second}, .cheater = ANY
#define FLIP_IN(message, number, bit, side, role) \
    FLIP_MESSAGE, message, number, {bit, NO_BIT}, side, .cheater = role

enum { PICKED = GATE_BITS, READ_BITS = PICK_WIDTH * PRODUCT_LANES, PICKED_ROWS = TABLE_GROUPS * TABLE_MEMBERS };

/* Gate words 0 and 1 are in different blocks, and words 0 and 4 in one. In set-up, tags 0 and 1 are the walk
 * table's and the value table's; row 0 of the latter is visited under one secret only, and row 3 is padding. */
const cheat cheats[] = {
    {"a wrong gate", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, NO_BIT), .viewed = true},
    {"gates that cancel across lanes", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, 1), .viewed = true},
    {"gates that cancel across words", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, 4 * 64L),
     .viewed = true},
    {"gates that cancel across blocks", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, 64), .viewed = true},
    {"a gate and a pick in one word", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, PICKED - 1, PICKED)},
    {"picks that cancel across lanes", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, PICKED, PICKED + 1),
     .viewed = true},
    {"picks that cancel across words", "proof", PRODUCTS, ERROR_IN(MT_MSG_PRODUCTS, 0, PICKED, PICKED + 64)},
    {"picks that cancel across bits", "proof", PRODUCTS,
     ERROR_IN(MT_MSG_PRODUCTS, 0, PICKED, PICKED + PRODUCT_LANES)},
    {"picks that cancel across reads", "proof", PRODUCTS,
     ERROR_IN(MT_MSG_PRODUCTS, 0, PICKED, PICKED + READ_BITS)},
    {"blocks that cancel across members", "proof", PRODUCTS, ERROR_IN(MT_MSG_SELECTED, 0, 0, 64),
     .viewed = true},
    {"blocks that cancel across groups", "proof", PRODUCTS,
     ERROR_IN(MT_MSG_SELECTED, 0, 0, 64L * TABLE_MEMBERS)},
    {"blocks that cancel across words", "proof", PRODUCTS, ERROR_IN(MT_MSG_SELECTED, 0, 0, 64L * PICKED_ROWS)},
    {"a pick offset by the polynomial's constant",
     "proof",
     PRODUCTS,
     OFFSET_PICK,
     MT_MSG_PRODUCTS,
     0,
     {PICKED, NO_BIT},
     0,
     ANY,
     .viewed = true},
    /* No party can do this. It shows that the cheat above fails only for want of the seed. */
    {"the same with foreknowledge",
     NULL,
     PRODUCTS,
     OFFSET_PICK,
     MT_MSG_PRODUCTS,
     0,
     {PICKED, NO_BIT},
     0,
     ANY,
     .foreknowing = true},
    {"a false seed for the gates", "seeds", PRODUCTS, FLIP_IN(MT_MSG_SEED, 0, 0, MT_PREVIOUS, ANY),
     .viewed = true},
    {"a false seed for the picks", "seeds", PRODUCTS, FLIP_IN(MT_MSG_SEED, 1, 0, MT_PREVIOUS, ANY),
     .viewed = true},
    {"a false seed for a fold", "seeds", PRODUCTS, FLIP_IN(MT_MSG_SEED, 2, 0, MT_PREVIOUS, ANY)},
    {"a false polynomial", "proof", PRODUCTS, FLIP_IN(MT_MSG_POLYNOMIAL, 1, 0, MT_NEXT, ANY)},
    {"a false left element", "proof", PRODUCTS, FLIP_IN(MT_MSG_LAST_ELEMENT, 0, 0, MT_NEXT, ANY),
     .viewed = true},
    {"a false right element", "proof", PRODUCTS, FLIP_IN(MT_MSG_LAST_ELEMENT, 0, 0, MT_PREVIOUS, ANY),
     .viewed = true},
    {"spare bits in a table", NULL, PRODUCTS, FLIP_IN(MT_MSG_INPUT, 0, LAST_BIT, MT_PREVIOUS, MT_MODEL_OWNER),
     .viewed = true},
    {"spare bits in products", NULL, PRODUCTS, FLIP_IN(MT_MSG_PRODUCTS, 0, LAST_BIT, MT_NEXT, ANY)},
    {"spare bits in blocks", NULL, PRODUCTS, FLIP_IN(MT_MSG_SELECTED, 0, LAST_BIT, MT_NEXT, ANY)},

    {"a wrong sliced pick", "proof", SLICED, ERROR_IN(MT_MSG_PRODUCTS, 1, 0, NO_BIT), .viewed = true},
    {"sliced picks that cancel across members", "proof", SLICED,
     ERROR_IN(MT_MSG_PRODUCTS, 0, 0, 64L * SLICED_BLOCK_WIDTH)},
    {"sliced picks that cancel across reads",
     "proof",
     SLICED,
     ADD_TWICE,
     MT_MSG_PRODUCTS,
     0,
     {0, NO_BIT},
     .cheater = ANY},

    {"a wrong gate in a vector", "proof", RSS_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, NO_BIT)},
    {"a wrong gate in a comparison", "proof", DPF_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 4, 0, NO_BIT)},
    {"a wrong leaf", "proof", RSS_SESSION, ERROR_IN(MT_MSG_SELECTED, 3, 0, NO_BIT)},
    {"a wrong row from a dealt block", "proof", TWO_LEVEL_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 0, 0, NO_BIT)},
    {"a false shift", "opening", RSS_SESSION, FLIP_IN(MT_MSG_SHIFT, 1, 0, MT_NEXT, ANY)},

    {"a wrong threshold", "proof", MATRIX_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 6, 0, NO_BIT)},
    {"a wrong outcome", "proof", MATRIX_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 13, 0, NO_BIT)},
    {"tables that are no tree", NULL, MATRIX_SESSION, NO_TREE, .cheater = MT_MODEL_OWNER, .viewed = true},
    {"a false category column", "category columns", MATRIX_SESSION,
     FLIP_IN(MT_MSG_NAMES, 1, 0, MT_NEXT, MT_MODEL_OWNER), .in_setup = true},

    {"a wrong match of a fingerprint", "proof", TWO_HITS_SESSION, ERROR_IN(MT_MSG_PRODUCTS, 2, 0, NO_BIT)},
    {"a wrong bucket", "tags", HIT_OR_MISS_SESSION, ERROR_IN(MT_MSG_SELECTED, 0, 0, NO_BIT)},
    {"a wrong record", "tags", HIT_OR_MISS_SESSION, ERROR_IN(MT_MSG_SELECTED, 1, 0, NO_BIT)},

    {"three ones in a leaf", "dealt vectors", WIDE_SESSION, THREE_ONES, .cheater = ANY},
    {"a zero vector", "dealt vectors", WIDE_SESSION, ZERO_VECTOR, .cheater = ANY},
    {"a zero vector, and the answer that fits it", "dealt vectors", WIDE_SESSION, ZERO_WEIGHT, .cheater = ANY},
    {"a wrong rdx", "dealt vectors", DPF_SESSION, WRONG_POSITION, .cheater = ANY},
    {"a wrong rdx", "key point", VDPF_SESSION, WRONG_POSITION, .cheater = ANY},
    {"a dealt vector with a flipped bit", "dealt vectors", DPF_SESSION,
     FLIP_IN(MT_MSG_KEYS, 0, 0, MT_PREVIOUS, ANY)},
    {"unequal correction words", "correction words", VDPF_SESSION, FLIP_IN(MT_MSG_KEYS, 0, 72, MT_NEXT, ANY)},
    {"a bad correction for both", "key proof", VDPF_SESSION, FLIP_IN(MT_MSG_KEYS, 0, 72, BOTH_PEERS, ANY)},
    {"a shifted d", "dealt vectors", DPF_SESSION, FLIP_IN(MT_MSG_KEY_ANSWERS, 0, 0, BOTH_PEERS, ANY)},
    {"another seed for the dealer", "key seed", DPF_SESSION, FLIP_IN(MT_MSG_KEY_SEED, 0, 0, MT_NEXT, ANY)},
    {"a false dealt shift", "shift", DPF_SESSION, FLIP_IN(MT_MSG_DEALT_SHIFT, 1, 0, MT_NEXT, ANY)},

    {"a spoiled tag on a leaf", "tags", DPF_SESSION, ERROR_IN(MT_MSG_TAGS, 1, 0, NO_BIT), .in_setup = true},
    {"a spoiled tag on a padding row", "tags", DPF_SESSION, ERROR_IN(MT_MSG_TAGS, 1, 3 * 64L, NO_BIT),
     .in_setup = true},
    {"a spoiled tag on a feature", "tags", DPF_SESSION, ERROR_IN(MT_MSG_TAGS, 0, 0, NO_BIT), .viewed = true},
    {"errors in tags that cancel", "tags", WIDE_SESSION, ERROR_IN(MT_MSG_TAGS, 0, 5 * 64L, 6 * 64L)},
    {"errors in a block and its tag", "tags", TWO_LEVEL_SESSION, ERROR_IN(MT_MSG_SELECTED, 0, 0, 2 * 64L)},
    {"a wrong dealt leaf", "tags", DPF_SESSION, ERROR_IN(MT_MSG_SELECTED, 3, 0, NO_BIT)},
    {"a false coin", "opening", DPF_SESSION, FLIP_IN(MT_MSG_COIN, 0, 0, MT_NEXT, ANY)},

    {"a false result", "result", RSS_SESSION, FLIP_IN(MT_MSG_RESULT, 0, 0, MT_PREVIOUS, MT_HELPER)},
    {"two depths", "public numbers", RSS_SESSION, FLIP_IN(MT_MSG_SHAPE, 0, 128, MT_PREVIOUS, MT_MODEL_OWNER),
     .in_setup = true},
    {"two commands", "command", RSS_SESSION, FLIP_IN(MT_MSG_COMMAND, 1, 32, MT_NEXT, MT_FEATURE_OWNER)},
    {"a bad class number in one leaf", NULL, RSS_SESSION, BAD_CLASS, .cheater = MT_MODEL_OWNER},
};

const size_t cheat_count = MT_COUNT(cheats);

static cheat now;
static unsigned cheating_track;
static size_t reshares;
static bool batches_began;
/* The cheater's first DPF key: its position, and how many keys there are from it to the end. */
static uint64_t first_point;
static size_t dealt_keys;
/* The track of this thread, as the last wrapped call showed it. */
static _Thread_local unsigned current_track;

static bool cheating(method how) {
    return current_role == now.cheater && now.how == how && current_track == cheating_track;
}

WRAPPED(mt_deal_positions, (mt_party * party, const mt_key_set *set, uint64_t *points)) {
    current_track = party->track;
    MT_TRY(REAL(mt_deal_positions)(party, set, points));
    points[0] ^= cheating(WRONG_POSITION);
    return MT_OK;
}

WRAPPED(mt_dpf_deal, (mt_dpf * dpf, mt_block *keys, mt_block *const roots[2], const uint64_t *points,
                      size_t count, unsigned bits)) {
    MT_TRY(REAL(mt_dpf_deal)(dpf, keys, roots, points, count, bits));
    if (cheating(ZERO_WEIGHT)) {
        first_point = points[0];
        dealt_keys = count;
    }
    /* Ones at rdx ^ 1, rdx ^ 2 and rdx ^ 3 have the right parity and the right sum of addresses. */
    unsigned flips = cheating(THREE_ONES) ? 4 : cheating(ZERO_VECTOR) || cheating(ZERO_WEIGHT);
    uint8_t *leaf = (uint8_t *)&keys[MT_DPF_LEVELS + mt_key_levels(bits)];
    for (unsigned other = 0; other < flips; other++)
        leaf[points[0] % MT_LEAF_ROWS / 8] ^= 1 << (points[0] % 8 ^ other);
    return MT_OK;
}

static void add_error(mt_party *party, mt_words term, mt_message kind) {
    current_track = party->track;
    bool in_phase = !is_session(now.scene) || batches_began != now.in_setup;
    if (!(cheating(ADD_ERROR) || cheating(ADD_TWICE) || cheating(OFFSET_PICK)) || !in_phase || kind != now.kind)
        return;
    size_t number = reshares++;
    if (number != now.occurrence && !(now.how == ADD_TWICE && number == now.occurrence + 1))
        return;
    for (size_t i = 0; i < MT_COUNT(now.bits) && now.bits[i] != NO_BIT; i++)
        peek(party, term)[now.bits[i] / 64] ^= (uint64_t)1 << now.bits[i] % 64;
}

WRAPPED(mt_reshare_bits,
        (mt_party * party, mt_shares shares, mt_shares evidence, size_t bits, mt_message kind)) {
    add_error(party, shares.part[MT_NEXT], kind);
    return REAL(mt_reshare_bits)(party, shares, evidence, bits, kind);
}

WRAPPED(mt_reshare_rows, (mt_party * party, const mt_rows *rows, const mt_shares *evidence, mt_message kind)) {
    add_error(party, rows->shares.part[MT_NEXT], kind);
    return REAL(mt_reshare_rows)(party, rows, evidence, kind);
}

WRAPPED_AS(void, mt_write_value_table, (uint64_t * words, const mt_padded_forest *forest)) {
    REAL(mt_write_value_table)(words, forest);
    if (now.how == BAD_CLASS)
        words[0] = 0xffff;
}

WRAPPED(mt_share_long_input, (mt_party * party, const mt_rows *rows, int owner)) {
    uint64_t seed = 1;
    for (size_t i = 0; now.how == NO_TREE && current_role == owner && i < rows->count; i++)
        peek(party, rows->shares.part[MT_PREVIOUS])[i] = next_random(&seed);
    return REAL(mt_share_long_input)(party, rows, owner);
}

/* The newest message of that kind which the cheater has been sent by its next party. */
static const mt_block *newest_seed(const trio *t, mt_message kind) {
    int next = (now.cheater + 1) % MT_PARTIES;
    const message *m = trio_sent(t, next, trio_sent_count(t, next) - 1);
    while (m->kind != kind || m->to != now.cheater || m->track != cheating_track)
        m--;
    return (const mt_block *)m->data;
}

/* With d = a, a zero vector passes both tests of weights. Only its parity gives it away. */
static void take_weight_out(const trio *t, message *answers) {
    uint64_t weight;
    OK(mt_challenge_weights(&weight, &first_point, 1, newest_seed(t, MT_MSG_KEY_SEED)));
    ((uint64_t *)answers->data)[answers->size / sizeof weight - dealt_keys] ^= weight;
}

/* The picks' seed gives the gates' point, and then the first pick's weights. The wrong bit has the first of
 * each. */
static void offset_constant(const trio *t, message *polynomial) {
    const mt_ledger *verifier = scene_ledgers[(now.cheater + 1) % MT_PARTIES];
    struct {
        uint64_t point, gamma[(PRODUCT_LANES + 63) / 64], sigma[PICK_WIDTH], alpha;
    } drawn;
    MT_AES(stream);
    OK(mt_aes_open_stream(&stream, now.foreknowing ? &verifier->seeds[MT_PREVIOUS][MT_PICK_SEED]
                                                   : newest_seed(t, MT_MSG_SEED)));
    OK(mt_aes_draw(&stream, &drawn, sizeof drawn));
    const mt_field *field = mt_field_best();
    *(uint64_t *)polynomial->data ^=
        mt_field_product(field, mt_field_product(field, drawn.gamma[0], drawn.alpha), drawn.sigma[0]);
}

static void tamper(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)original;
    current_track = m->track;
    if (m->from == now.cheater && m->track == cheating_track)
        batches_began = m->in_batch;
    if (cheating(ZERO_WEIGHT) && m->kind == MT_MSG_KEY_ANSWERS)
        take_weight_out(t, m);
    if (cheating(OFFSET_PICK) && m->kind == MT_MSG_POLYNOMIAL && m->of_kind == 0)
        offset_constant(t, m);
    bool to_victim = now.side == BOTH_PEERS || m->to == (now.cheater + 1 + now.side) % MT_PARTIES;
    bool in_phase = !is_session(now.scene) || m->in_batch != now.in_setup;
    if (cheating(FLIP_MESSAGE) && to_victim && in_phase && m->kind == now.kind &&
        m->of_kind == now.occurrence) {
        size_t bit = now.bits[0] == LAST_BIT ? 8 * m->size - 1 : (size_t)now.bits[0];
        m->data[bit / 8] ^= 1 << bit % 8;
    }
}

void run_with_cheat(trio *t, const cheat *c) {
    now = *c;
    cheating_track = c->in_setup || !is_session(c->scene) ? 0 : t->request.tracks - 1;
    reshares = 0;
    batches_began = false;
    t->tamper = tamper;
    trio_run(t);
    now.how = HONEST;
}
