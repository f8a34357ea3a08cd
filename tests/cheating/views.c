/* A party's whole view must not depend on the others' secrets.
 *
 * We fix all randomness that the viewer knows, which is its two keys and the public coin, and run many times
 * with a new third key, under each of two secrets. The two sets of views must have the same constant bits, the
 * same biases and the same linear relations. Finding a relation takes more runs than it has candidates, so
 * relations and pairs are sought among the first byte of every message and of every value that the viewer works
 * out from them. */
#include "tests/cheating/cheats.h"
#include "tests/cheating/samples.h"

static int viewer;
static mt_buffer worked_out[MT_MAX_TRACKS];

static void note(mt_party *party, mt_words value) {
    if (current_role == viewer)
        mt_buffer_append(&worked_out[party->track], peek(party, value), 1);
}

WRAPPED(mt_open, (mt_party * party, mt_words out, mt_shares shares, size_t bits, mt_message kind)) {
    MT_TRY(REAL(mt_open)(party, out, shares, bits, kind));
    if (kind == MT_MSG_COIN)
        memset(peek(party, out), 1, bits / 8);
    note(party, out);
    return MT_OK;
}

WRAPPED(mt_open_receive, (mt_party * party, mt_words out, mt_shares shares, size_t bits, mt_message kind)) {
    MT_TRY(REAL(mt_open_receive)(party, out, shares, bits, kind));
    note(party, out);
    return MT_OK;
}

WRAPPED(mt_dealt_receive_shifts,
        (mt_dealt_pool * pool, mt_shares shifts, mt_shares addresses, size_t count, unsigned bits)) {
    MT_TRY(REAL(mt_dealt_receive_shifts)(pool, shifts, addresses, count, bits));
    for (int side = 0; side < MT_SIDES; side++)
        note(pool->party, shifts.part[side]);
    return MT_OK;
}

static mt_buffer released[MT_MAX_TRACKS];

WRAPPED(mt_release, (mt_party * party, uint64_t *out, mt_shares shares, size_t bits, int receiver)) {
    MT_TRY(REAL(mt_release)(party, out, shares, bits, receiver));
    if (current_role == viewer && viewer == receiver)
        mt_buffer_append(&released[party->track], out, mt_bytes_for(bits));
    return MT_OK;
}

typedef struct {
    samples whole[2], firsts[2];
} views;

/* Dealt keys and what goes with them come several to a message, so the start of each word counts as a first
 * byte. */
static void add_message(views *v, int secret, const message *m) {
    bool several = m->kind == MT_MSG_KEY_ANSWERS || m->kind == MT_MSG_KEY_PRODUCTS || m->kind == MT_MSG_KEYS;
    mt_buffer_append(&v->whole[secret].bytes, m->data, m->size);
    for (size_t at = 0; at < MT_MIN(m->size, several ? (size_t)32 : 1); at += 8)
        mt_buffer_append(&v->firsts[secret].bytes, m->data + at, 1);
}

static void add_view(views *v, int secret, const trio *t) {
    for (unsigned track = 0; track < MT_MAX(t->plan.tracks, 1U); track++) {
        for (int from = 0; from < MT_PARTIES; from++) {
            for (size_t i = 0; i < trio_sent_count(t, from); i++) {
                const message *m = trio_sent(t, from, i);
                if (m->to == viewer && m->track == track && m->kind != MT_MSG_PROBE &&
                    m->kind != MT_MSG_GOODBYE)
                    add_message(v, secret, m);
            }
        }
        mt_buffer_append(&v->firsts[secret].bytes, worked_out[track].data, worked_out[track].size);
        mt_buffer_append(&v->whole[secret].bytes, released[track].data, released[track].size);
        mt_buffer_free(&worked_out[track]);
        mt_buffer_free(&released[track]);
    }
    /* Who stopped, and whether at a check. */
    for (int role = 0; role < MT_PARTIES; role++)
        mt_write_number(&v->whole[secret].bytes, t->outcome[role].status, 1);
    v->whole[secret].count++;
    v->firsts[secret].count++;
}

static void take_view(views *v, scene *s, const cheat *c, int secret, uint64_t *seed) {
    mt_block keys[MT_PARTIES] = {{1, 2}, {3, 4}, {5, 6}};
    /* Each role draws the key for itself and its next party, so this is the one that the viewer lacks. */
    keys[(viewer + 1) % MT_PARTIES] = (mt_block){next_random(seed), next_random(seed)};
    trio t = scene_cast(s, secret);
    t.keys = keys;
    run_with_cheat(&t, c);
    if (c->how == HONEST && t.outcome[viewer].status != MT_OK)
        ck_abort_msg("%s", t.outcome[viewer].text);
    add_view(v, secret, &t);
    s->plan = t.plan;
    trio_free(&t);
}

/* Unless it is `thorough`, it takes just enough runs to tell unequal constant bits. */
static void compare_views(scene *s, const cheat *c, bool thorough) {
    enum { RUNS_FOR_CONSTANTS = 32 };
    views v = {0};
    size_t runs = RUNS_FOR_CONSTANTS;
    uint64_t seed = 1;
    viewer = c->cheater;
    stay_on_one_core();
    do {
        take_view(&v, s, c, 0, &seed);
        take_view(&v, s, c, 1, &seed);
        if (v.whole[0].bytes.size != v.whole[1].bytes.size || v.firsts[0].bytes.size != v.firsts[1].bytes.size)
            ck_abort_msg("%s: the views differ in length", c->name);
        if (thorough)
            runs = 8 * v.firsts[0].bytes.size / v.firsts[0].count + SPARE_SAMPLES;
    } while (v.firsts[0].count < runs);
    ck_assert_msg(find_unequal_bias(v.whole) < 0, "%s: bit %ld differs", c->name, find_unequal_bias(v.whole));
    ck_assert_msg(!thorough || find_unequal_relations(v.firsts) < 0, "%s: the linear relations differ",
                  c->name);
    ck_assert_msg(!thorough || find_unequal_pair(v.firsts) < 0, "%s: a pair at bit %ld differs", c->name,
                  find_unequal_pair(v.firsts));
    for (int secret = 0; secret < 2; secret++) {
        mt_buffer_free(&v.whole[secret].bytes);
        mt_buffer_free(&v.firsts[secret].bytes);
    }
}

static void expect_equal_views(const cheat *c, unsigned tracks) {
    scene s;
    scene_open(&s, c->scene, c->cheater, tracks);
    compare_views(&s, c, true);
    scene_close(&s);
}

static const struct {
    scene_name scene;
    unsigned tracks;
} honest_runs[] = {{PRODUCTS, 1},      {SLICED, 1},       {RSS_SESSION, 2},
                   {DPF_SESSION, 1},   {VDPF_SESSION, 1}, {TWO_LEVEL_SESSION, 1},
                   {MATRIX_SESSION, 1}};

START_TEST(a_curious_party_learns_nothing) {
    cheat none = {.name = "no cheat", .scene = honest_runs[_i / MT_PARTIES].scene, .cheater = _i % MT_PARTIES};
    expect_equal_views(&none, honest_runs[_i / MT_PARTIES].tracks);
}
END_TEST

/* The roles take turns, and the soak gives each scene to all three. */
START_TEST(a_lookup_shows_neither_the_id_nor_the_records) {
    static const scene_name scenes[MT_PARTIES] = {HIT_OR_MISS_SESSION, OPEN_SESSION, TWO_HITS_SESSION};
    cheat none = {
        .name = "a lookup", .scene = scenes[(_i + _i / MT_PARTIES) % MT_PARTIES], .cheater = _i % MT_PARTIES};
    expect_equal_views(&none, 1);
}
END_TEST

enum { OUTPUT_CASES = 2 * OUTPUT_KINDS };

/* A band by the matrix method passes through a sum, and so does a sign by the walk. These two are
 * thorough. The soak is so for all, and gives each to the other roles too. */
START_TEST(the_feature_owner_learns_its_output_and_no_more) {
    output_kind kind = (output_kind)(_i % OUTPUT_CASES / 2);
    mt_method by = _i % 2 ? MT_METHOD_MATRIX : MT_METHOD_WALK;
    cheat none = {.name = "an output",
                  .scene = OUTPUT_SESSION,
                  .cheater = (MT_FEATURE_OWNER + _i / OUTPUT_CASES) % MT_PARTIES};
    scene s;
    scene_open_output(&s, kind, by, none.cheater);
    compare_views(&s, &none, is_soak() || kind == (by == MT_METHOD_MATRIX ? BAND : SIGN));
    scene_close(&s);
}
END_TEST

/* The three parts in a product are alike, so the helper stands for any cheater. It knows neither input. */
START_TEST(a_cheater_learns_nothing) {
    cheat c = cheats[_i];
    c.cheater = c.cheater == ANY ? MT_HELPER : c.cheater;
    expect_equal_views(&c, 1);
}
END_TEST

/* Eight random bits and, by `leak`: nothing, a constant, a sum of three, or a product that biases a pair. */
static void make_leaky_samples(samples sets[2], int leak) {
    uint64_t seed = 7;
    for (uint64_t secret = 0; secret < 2; secret++) {
        for (sets[secret].count = 0; sets[secret].count < 1000; sets[secret].count++) {
            uint64_t r = next_random(&seed);
            uint64_t leaked[] = {r >> 8, secret, secret ^ r ^ r >> 1 ^ r >> 2, (secret ^ r) & r >> 9};
            mt_write_number(&sets[secret].bytes, (r & 255) | (leaked[leak] & 1) << 8, 2);
        }
    }
}

START_TEST(the_statistics_find_each_kind_of_leak) {
    samples sets[2] = {0};
    make_leaky_samples(sets, _i);
    ck_assert_int_eq(find_unequal_bias(sets) >= 0, _i == 1);
    ck_assert_int_eq(find_unequal_relations(sets) >= 0, _i == 1 || _i == 2);
    ck_assert(_i == 1 || (find_unequal_pair(sets) >= 0) == (_i == 3));
    mt_buffer_free(&sets[0].bytes);
    mt_buffer_free(&sets[1].bytes);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, the_statistics_find_each_kind_of_leak, 0, 4);
    tcase_add_loop_test(tests, a_curious_party_learns_nothing, 0, MT_PARTIES * MT_COUNT(honest_runs));
    tcase_add_loop_test(tests, a_lookup_shows_neither_the_id_nor_the_records, 0,
                        MT_PARTIES * (is_soak() ? MT_PARTIES : 1));
    for (int i = 0; i < (int)cheat_count; i++)
        if (cheats[i].viewed)
            tcase_add_loop_test(tests, a_cheater_learns_nothing, i, i + 1);
    tcase_add_loop_test(tests, the_feature_owner_learns_its_output_and_no_more, 0,
                        OUTPUT_CASES * (is_soak() ? MT_PARTIES : 1));
}
