/* Scripted cheaters. The linker routes some calls through this file, so that a cheater's own state stays
 * consistent with what it sends. Each attack names the check that must stop it, whether or not the spoiled
 * place is visited. */
#include "kernels/dpf.h"
#include "select/source.h"
#include "tests/support/trio.h"

enum { FEATURES = 1025, ANY = -1, ALL_WORDS = -2, BOTH_PEERS = -1 };
typedef enum {
    HONEST,
    THREE_ONES,
    ZERO_VECTOR,
    ZERO_WEIGHT,
    WRONG_POSITION,
    ADD_ERROR,
    FLIP_MESSAGE,
    BAD_CLASS
} method;

typedef struct {
    const char *name, *check;
    method how;
    mt_source source;
    mt_message kind;
    size_t occurrence;
    long at, also_at; /* words of an error, or a byte of a message */
    int cheater, side;
} attack;

/* TAGS 0 to 2 are the walk table's, the value table's and the features'. Row 1 is visited by one input only. */
static const attack attacks[] = {
    {"three ones in a leaf", "dealt vectors", THREE_ONES, .cheater = ANY},
    {"a zero vector", "dealt vectors", ZERO_VECTOR, .cheater = ANY},
    {"a zero vector, and the answer that fits it", "dealt vectors", ZERO_WEIGHT, .cheater = ANY},
    {"a wrong rdx", "dealt vectors", WRONG_POSITION, .cheater = ANY},
    {"a wrong rdx", "key point", WRONG_POSITION, MT_SOURCE_VDPF, .cheater = ANY},
    {"a dealt vector with a flipped bit", "dealt vectors", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_KEYS, 0, 0, 0,
     ANY, MT_PREVIOUS},
    {"unequal correction words", "correction words", FLIP_MESSAGE, MT_SOURCE_VDPF, MT_MSG_KEYS, 0, 9, 0, ANY,
     MT_NEXT},
    {"a bad correction for both", "key proof", FLIP_MESSAGE, MT_SOURCE_VDPF, MT_MSG_KEYS, 0, 9, 0, ANY,
     BOTH_PEERS},
    {"a shifted d", "dealt vectors", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_KEY_ANSWERS, 0, 0, 0, ANY, BOTH_PEERS},
    {"another seed for the dealer", "key seed", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_KEY_SEED, 0, 0, 0, ANY,
     MT_NEXT},
    {"a spoiled tag on a leaf", "tags", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TAGS, 1, 1, ANY, ANY, 0},
    {"a spoiled tag on a padding row", "tags", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TAGS, 0, 7, ANY, ANY, 0},
    {"a spoiled tag on a feature", "tags", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TAGS, 2, 1, ANY, ANY, 0},
    {"errors in tags that cancel", "tags", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TAGS, 2, 5, 6, ANY, 0},
    {"errors in a row and its tag", "tags", ADD_ERROR, MT_SOURCE_RSS, MT_MSG_SELECTED, 0, 0, 1, ANY, 0},
    {"a wrong leaf", "tags", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_SELECTED, 3, 0, ANY, ANY, 0},
    {"a wrong gate", "gates", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_GATES, 5, 0, ANY, ANY, 0},
    {"a wrong gate in a vector", "gates", ADD_ERROR, MT_SOURCE_RSS, MT_MSG_GATES, 0, 0, ANY, ANY, 0},
    {"two bad triples", "triple", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TRIPLES, 0, 40, 41, ANY, 0},
    {"every triple bad", "opened triples", ADD_ERROR, MT_SOURCE_DPF, MT_MSG_TRIPLES, 0, ALL_WORDS, ANY, ANY, 0},
    {"a false coin", "opening", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_COIN, 0, 0, 0, ANY, MT_NEXT},
    {"a false shift", "shift", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_SHIFT, 1, 0, 0, ANY, MT_NEXT},
    {"a false result", "result", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_RESULT, 0, 0, 0, MT_HELPER, MT_PREVIOUS},
    {"two depths", "public numbers", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_SHAPE, 0, 16, 0, MT_MODEL_OWNER,
     MT_PREVIOUS},
    {"two commands", "command", FLIP_MESSAGE, MT_SOURCE_DPF, MT_MSG_COMMAND, 1, 4, 0, MT_FEATURE_OWNER,
     MT_NEXT},
    {"a bad class number in one leaf", NULL, BAD_CLASS, .cheater = MT_MODEL_OWNER},
};

static attack now;
static size_t reshares;
/* The cheater's first DPF key: its position, and how many keys there are from it to the end. */
static uint64_t first_point;
static size_t dealt_keys;

static bool cheating(method how) {
    return current_role == now.cheater && now.how == how;
}

WRAPPED(mt_dpf_deal, (mt_dpf * dpf, mt_block *keys, mt_block *const roots[2], const uint64_t *points,
                      size_t count, unsigned bits)) {
    MT_TRY(REAL(mt_dpf_deal)(dpf, keys, roots, points, count, bits));
    if (cheating(ZERO_WEIGHT))
        first_point = points[0], dealt_keys = count;
    uint8_t *leaf = (uint8_t *)&keys[MT_DPF_LEVELS + mt_key_levels(bits)];
    /* Ones at rdx ^ 1, rdx ^ 2 and rdx ^ 3 have the right parity and the right sum of addresses. */
    for (unsigned other = 0;
         other < (cheating(THREE_ONES) ? 4U : cheating(ZERO_VECTOR) || cheating(ZERO_WEIGHT)); other++)
        leaf[points[0] % MT_LEAF_ROWS / 8] ^= 1 << (points[0] % 8 ^ other);
    return MT_OK;
}

WRAPPED(mt_deal_positions, (mt_party * party, const mt_lot *lot, uint64_t *points)) {
    MT_TRY(REAL(mt_deal_positions)(party, lot, points));
    points[0] ^= cheating(WRONG_POSITION);
    return MT_OK;
}

WRAPPED(mt_reshare, (mt_party * party, const mt_rows *rows, mt_message kind)) {
    if (cheating(ADD_ERROR) && kind == now.kind && reshares++ == now.occurrence)
        for (long i = 0; i < (long)(rows->count * mt_row_words(rows)); i++)
            rows->shares.part[MT_NEXT][i] ^= i == now.at || i == now.also_at || now.at == ALL_WORDS;
    return REAL(mt_reshare)(party, rows, kind);
}

WRAPPED(mt_tables_write,
        (uint64_t * walk, uint64_t *values, const mt_forest *forest, const mt_layout *layout)) {
    MT_TRY(REAL(mt_tables_write)(walk, values, forest, layout));
    values[1] = cheating(BAD_CLASS) ? 0xffff : values[1];
    return MT_OK;
}

/* With d = a, a zero vector passes both tests of weights. Only its parity gives it away. */
static void take_weight_out(const trio *t, message *answers) {
    const message *seed = trio_sent(t, (now.cheater + 1) % MT_PARTIES, 0);
    while (seed->kind != MT_MSG_KEY_SEED || seed->to != now.cheater)
        seed++;
    mt_block block = {first_point >> 1, 0};
    MT_AES(aes);
    OK(mt_aes_open_blocks(&aes, (const mt_block *)seed->data));
    OK(mt_aes_apply(&aes, &block, &block, sizeof block));
    ((uint64_t *)answers->data)[answers->size / 8 - dealt_keys] ^= first_point & 1 ? block.high : block.low;
}

static void flip(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)original;
    if (cheating(ZERO_WEIGHT) && m->kind == MT_MSG_KEY_ANSWERS)
        take_weight_out(t, m);
    bool victim = now.side == BOTH_PEERS || m->to == (now.cheater + 1 + now.side) % MT_PARTIES;
    if (cheating(FLIP_MESSAGE) && victim && m->kind == now.kind && m->of_kind == now.occurrence)
        m->data[now.at] ^= 1;
}

static trio run_one_row(mt_forest *forest, double *cells, double first_cell,
                        void (*tamper)(trio *, message *, uint8_t *)) {
    OK(import_text(forest, "{\"format\":\"mostree-forest\",\"version\":1,\"n_features\":1025,\"input_type\":"
                           "\"float32\",\"classes\":[\"a\",\"b\"],"
                           "\"trees\":[{\"left\":[1,-1,3,-1,-1],\"right\":[2,-1,4,-1,-1],\"feature\":[0,0,1,0,"
                           "0],\"threshold\":[0,0,0,0,0],"
                           "\"value\":[null,[1,0],null,[0,1],[1,0]]}]}"));
    cells[0] = first_cell;
    reshares = 0;
    trio t = {
        .forest = forest, .cells = cells, .rows = 1, .tamper = tamper, .disclosure = {.source = now.source}};
    trio_run(&t);
    return t;
}

static void expect_outcome(const trio *t) {
    bool named = false;
    for (int role = 0; role < MT_PARTIES; role++) {
        const mt_failure *outcome = &t->outcome[role];
        const char *quote = strchr(outcome->text, '"');
        ck_assert_msg(outcome->status == (now.check != NULL ? MT_CHEAT : MT_OK), "%s: the %s ends with %d",
                      now.name, mt_role_name(role), outcome->status);
        named |= role != now.cheater && now.check != NULL && quote != NULL &&
                 strncmp(quote + 1, now.check, strlen(now.check)) == 0;
        /* Once in 250 runs a bad triple is among those that are opened. */
        named |= now.kind == MT_MSG_TRIPLES && strstr(outcome->text, "opened triples") != NULL;
    }
    ck_assert_msg(now.check == NULL || named, "%s: no honest party names \"%s\"", now.name, now.check);
    ck_assert(t->answered == (now.check == NULL || now.kind == MT_MSG_COMMAND));
    ck_assert(!t->answered || t->answers[0] == 0 || t->answers[0] == 1);
}

START_TEST(an_attack_is_caught_whatever_the_input) {
    static double cells[FEATURES];
    for (int cheater = 0; cheater < MT_PARTIES; cheater++) {
        now = attacks[_i];
        if (now.cheater != ANY && now.cheater != cheater)
            continue;
        now.cheater = cheater;
        size_t sent[2][MT_PARTIES];
        for (int visits = 0; visits < 2; visits++) {
            mt_forest forest;
            trio t = run_one_row(&forest, cells, visits ? -1 : 1, flip);
            expect_outcome(&t);
            for (int role = 0; role < MT_PARTIES; role++)
                sent[visits][role] = trio_sent_count(&t, role);
            trio_free(&t);
            mt_forest_free(&forest);
        }
        /* The parties also stop at the same point. A shuffle decides where a bad triple shows. */
        ck_assert(now.kind == MT_MSG_TRIPLES || memcmp(sent[0], sent[1], sizeof *sent) == 0);
    }
}
END_TEST

/* While `held` is kept from one peer, honest parties send no more of `guarded` than they had sent before it. */
static const struct rule {
    mt_message held;
    unsigned occurrence;
    mt_message guarded;
    unsigned earlier; /* to each peer */
    bool victim_only;
} rules[] = {
    {MT_MSG_SHIFT, 0, MT_MSG_SELECTED, 0, true},   {MT_MSG_COIN, 0, MT_MSG_MASKED, 0, true},
    {MT_MSG_MASKED, 0, MT_MSG_ZEROS, 0, true},     {MT_MSG_TAGS, 1, MT_MSG_COIN, 0, false},
    {MT_MSG_MASK_TAG, 0, MT_MSG_COIN, 0, false},   {MT_MSG_PRODUCT, 0, MT_MSG_VERDICT, 0, false},
    {MT_MSG_KEYS, 0, MT_MSG_KEY_SEED, 0, false},   {MT_MSG_KEY_PRODUCTS, 0, MT_MSG_KEY_SEED, 0, false},
    {MT_MSG_TRIPLES, 0, MT_MSG_COIN, 1, false},    {MT_MSG_SELECTED, 3, MT_MSG_COIN, 2, false},
    {MT_MSG_PRODUCT, 1, MT_MSG_VERDICT, 1, false}, {MT_MSG_VERDICT, 1, MT_MSG_RESULT, 0, false},
};

static void hold(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)t, (void)original;
    m->held =
        m->from == now.cheater && m->to == now.side && m->kind == now.kind && m->of_kind == now.occurrence;
}

START_TEST(nobody_runs_ahead_of_a_message_that_is_held_back) {
    static double cells[FEATURES];
    const struct rule *rule = &rules[_i];
    size_t held = 0;
    for (int pair = 0; pair < 2 * MT_PARTIES; pair++) {
        int cheater = pair / 2, victim = (cheater + 1 + pair % 2) % MT_PARTIES;
        now = (attack){.kind = rule->held, .occurrence = rule->occurrence, .cheater = cheater, .side = victim};
        mt_forest forest;
        trio t = run_one_row(&forest, cells, 1, hold);
        for (int role = 0; !t.answered && role < MT_PARTIES; role++)
            if (role == victim || (role != cheater && !rule->victim_only))
                ck_assert_uint_le(trio_count_kind(&t, role, rule->guarded), 2 * rule->earlier);
        held += !t.answered;
        trio_free(&t);
        mt_forest_free(&forest);
    }
    ck_assert_uint_ge(held, MT_PARTIES);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, an_attack_is_caught_whatever_the_input, 0, MT_COUNT(attacks));
    tcase_add_loop_test(tests, nobody_runs_ahead_of_a_message_that_is_held_back, 0, MT_COUNT(rules));
}
