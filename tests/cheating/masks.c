/* Every bit that a party is sent, or opens, must have a mask of its own, in every lane of every route.
 *
 * The secrets and the viewer's two keys stay the same over 64 runs, and the third key changes. So each bit of
 * the view has a *history* of 64 bits. A bit without a mask has a constant history, and two bits under one mask
 * have equal or opposite ones. By chance that happens to a million bits once in 10^7 tries, and the keys are
 * seeded. The bits that only fill a message's last byte have no mask, so they must be zero. */
#include "kernels/slice.h"
#include "tests/support/routes.h"

enum { RUNS = 64 };

static int viewer;
static atomic_bool has_spare_ones; /* some message to any party has */
static mt_buffer view;             /* of this run, in words */
static mt_buffer used;             /* for each of those words, the bits that must all be masked */

static void see(const void *data, size_t bits) {
    for (size_t done = 0; done < bits; done += 64) {
        size_t count = MT_MIN(bits - done, (size_t)64);
        uint64_t word = 0;
        memcpy(&word, (const uint8_t *)data + done / 8, mt_ceil_div(count, 8));
        mt_write_number(&view, word, sizeof word);
        mt_write_number(&used, mt_low_mask((unsigned)count), sizeof word);
    }
}

WRAPPED(mt_open_receive, (mt_party * party, mt_words out, mt_shares shares, size_t bits, mt_message kind)) {
    MT_TRY(REAL(mt_open_receive)(party, out, shares, bits, kind));
    if (current_role == viewer)
        see(peek(party, out), bits);
    return MT_OK;
}

WRAPPED(mt_dealt_receive_shifts,
        (mt_dealt_pool * pool, mt_shares shifts, mt_shares addresses, size_t count, unsigned bits)) {
    MT_TRY(REAL(mt_dealt_receive_shifts)(pool, shifts, addresses, count, bits));
    for (int side = 0; current_role == viewer && side < MT_SIDES; side++)
        for (size_t i = 0; i < count; i++)
            see(peek(pool->party, shifts.part[side]) + i, bits);
    return MT_OK;
}

/* Of the message that this thread waits for, if it is packed to the bit. Else 0. */
static _Thread_local size_t awaited_bits;

WRAPPED(mt_receive_bits, (mt_party * party, int side, mt_message kind, mt_words words, size_t bits)) {
    awaited_bits = bits;
    return REAL(mt_receive_bits)(party, side, kind, words, bits);
}

WRAPPED(mt_receive_on_host, (mt_party * party, int side, mt_message kind, uint64_t *words, size_t bits)) {
    awaited_bits = bits;
    return REAL(mt_receive_on_host)(party, side, kind, words, bits);
}

static bool is_masked(uint8_t kind) {
    return kind == MT_MSG_INPUT || kind == MT_MSG_PRODUCTS || kind == MT_MSG_SELECTED || kind == MT_MSG_TAGS ||
           kind == MT_MSG_POLYNOMIAL || kind == MT_MSG_MASKED || kind == MT_MSG_KEY_PRODUCTS ||
           kind == MT_MSG_KEY_ANSWERS;
}

/* Dealt keys have some bits that are always zero. So there only each word as a whole must vary. */
static void see_keys(const void *data, size_t size) {
    size_t before = used.size;
    see(data, 64 * (size / 8));
    memset(used.data + before, 0, used.size - before);
}

/* This sees a message as it came, before its receiver clears the spare bits. */
WRAPPED(mt_receive, (mt_party * party, int side, mt_message kind, void *data, size_t size)) {
    size_t bits = awaited_bits != 0 ? awaited_bits : 8 * size;
    awaited_bits = 0;
    MT_TRY(REAL(mt_receive)(party, side, kind, data, size));
    if (bits % 8 != 0 && ((const uint8_t *)data)[size - 1] >> bits % 8 != 0)
        has_spare_ones = true;
    /* The next party only confirms an opening, with a digest of the same. */
    bool digest = kind == MT_MSG_MASKED && side == MT_NEXT;
    if (current_role == viewer && is_masked(kind) && !digest)
        see(data, bits);
    if (current_role == viewer && kind == MT_MSG_KEYS)
        see_keys(data, size);
    return MT_OK;
}

/* Afterwards `view` holds the runs' views end to end, and `used` describes one. */
static void take_views(const route *r) {
    staged_route stage;
    stage_route(&stage, r);
    mt_block keys[MT_PARTIES];
    memcpy(keys, stage.setting.keys, sizeof keys);
    stage.setting.keys = keys;
    for (uint64_t run = 0, seed = 1; run < RUNS; run++) {
        /* Each role draws the key for itself and its next party, so this is the one that the viewer lacks. */
        keys[(viewer + 1) % MT_PARTIES] = (mt_block){next_random(&seed), next_random(&seed)};
        used.size = 0;
        trio t = stage.setting;
        trio_run(&t);
        ck_assert(t.answered);
        ck_assert_msg(!has_spare_ones, "%s: a message's spare bits are not zero", r->name);
        stage.setting.plan = t.plan;
        trio_free(&t);
    }
    unstage_route(&stage);
}

/* Open addressing, in which 0 is an empty place. Histories are random, so each is its own hash. */
static bool add_if_new(uint64_t *set, size_t places, uint64_t history) {
    size_t place = history % places;
    while (set[place] != 0 && set[place] != history)
        place = (place + 1) % places;
    bool is_new = set[place] != history;
    set[place] = history;
    return is_new;
}

static void expect_every_word_to_vary(const route *r, size_t words) {
    const uint64_t *views = (const uint64_t *)view.data;
    for (size_t word = 0; word < words; word++) {
        uint64_t varying = 0;
        for (size_t run = 1; run < RUNS; run++)
            varying |= views[run * words + word] ^ views[word];
        if (varying == 0)
            ck_abort_msg("%s: word %zu of the %s's view has no mask", r->name, word, mt_role_name(viewer));
    }
}

START_TEST(every_bit_of_a_view_has_a_mask_of_its_own) {
    MT_SCOPE(scope);
    const route *r = route_in_turn(&viewer, _i);
    stay_on_one_core();
    take_views(r);
    size_t words = used.size / sizeof(uint64_t), places = 2 * 64 * words;
    ck_assert(words > 100 && view.size == RUNS * used.size);
    expect_every_word_to_vary(r, words);
    uint64_t *histories = mt_take(&scope, 64 * words, sizeof *histories);
    uint64_t *seen = mt_take(&scope, places, sizeof *seen);
    mt_planes_to_fields(histories, 64 * words, (const uint64_t *)view.data, words, RUNS);
    for (size_t bit = 0; bit < 64 * words; bit++) {
        /* Opposite histories become equal, and constant ones 0, which is never new. */
        uint64_t history = histories[bit] ^ mt_spread(histories[bit] >> 63);
        bool is_used = ((const uint64_t *)used.data)[bit / 64] >> bit % 64 & 1;
        if (is_used && !add_if_new(seen, places, history))
            ck_abort_msg("%s: bit %zu of the %s's view has %s", r->name, bit, mt_role_name(viewer),
                         history == 0 ? "no mask" : "another's mask");
    }
    mt_buffer_free(&view);
    mt_buffer_free(&used);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_bit_of_a_view_has_a_mask_of_its_own, 0, route_turns());
}
