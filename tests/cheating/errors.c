/* An error in any product must end in an abort, on every route. "Abort or right" would not do: an error that no
 * check covers often leaves the answers right, and yet whether it does shows a secret.
 *
 * With all keys fixed, the value that fails the check is linear in the error. We call it the *residue*. So two
 * errors would cancel exactly if their residues are equal, and n runs test all pairs of n errors. */
#include <execinfo.h>

#include "tests/support/routes.h"

/* One message that reshares terms. */
typedef struct {
    size_t bits;
    size_t row_bits; /* 0 unless it has rows */
    uint64_t kind;   /* the same for messages that the same chain of calls sends */
} resharing;

typedef struct {
    size_t resharing, bit;
    uint64_t residue;
    size_t stopped_at; /* tells the checks of a session apart. Errors cannot cancel across them */
} error;

static int cheater;
static mt_buffer resharings; /* the cheater's, in an honest run */
static const error *planned; /* NULL in that run */
static size_t resharings_passed;

static uint64_t hash_of_the_call_stack(void) {
    void *callers[64];
    uint64_t hash = 0;
    for (int i = backtrace(callers, MT_COUNT(callers)); i-- > 0;) {
        hash ^= (uintptr_t)callers[i];
        hash = next_random(&hash);
    }
    return hash;
}

/* Notes the message, and says whether it is the one to spoil. */
static bool is_target(resharing this_one) {
    if (current_role != cheater)
        return false;
    if (planned != NULL)
        return resharings_passed++ == planned->resharing;
    this_one.kind = hash_of_the_call_stack();
    mt_buffer_append(&resharings, &this_one, sizeof this_one);
    return false;
}

/* The error goes into the cheater's own component too, as a real cheater's would. */
WRAPPED(mt_reshare_bits,
        (mt_party * party, mt_shares shares, mt_shares evidence, size_t bits, mt_message kind)) {
    if (is_target((resharing){.bits = bits}))
        peek(party, shares.part[MT_NEXT])[planned->bit / 64] ^= (uint64_t)1 << planned->bit % 64;
    return REAL(mt_reshare_bits)(party, shares, evidence, bits, kind);
}

WRAPPED(mt_reshare_rows, (mt_party * party, const mt_rows *rows, const mt_shares *evidence, mt_message kind)) {
    size_t row_bits = rows->bits + (rows->tagged ? 64 : 0);
    if (is_target((resharing){.bits = rows->count * row_bits, .row_bits = row_bits})) {
        size_t row = planned->bit / row_bits, place = planned->bit % row_bits;
        if (place >= rows->bits)
            place += 64 * mt_data_words(rows) - rows->bits;
        peek(party, mt_row_word(rows, place / 64).part[MT_NEXT])[row] ^= (uint64_t)1 << place % 64;
    }
    return REAL(mt_reshare_rows)(party, rows, evidence, kind);
}

/* The first `count` words of the newest such message, or zeros. */
static void read_newest(uint64_t *words, size_t count, const trio *t, mt_message kind, int from, int to) {
    memset(words, 0, count * sizeof *words);
    for (size_t i = 0; i < trio_sent_count(t, from); i++)
        if (trio_sent(t, from, i)->kind == kind && trio_sent(t, from, i)->to == to)
            memcpy(words, trio_sent(t, from, i)->data, count * sizeof *words);
}

/* a * b + claim in the cheater's last proof, plus the last verdict on tags. A check that passed adds zero. */
static uint64_t residue_of(const trio *t) {
    int next = (cheater + 1) % MT_PARTIES, previous = (cheater + 2) % MT_PARTIES;
    uint64_t left[2], right[2];
    read_newest(left, 2, t, MT_MSG_LAST_ELEMENT, next, previous);
    read_newest(right, 2, t, MT_MSG_LAST_ELEMENT, previous, next);
    uint64_t residue = mt_field_product(mt_field_best(), left[0], right[0]) ^ left[1] ^ right[1];
    for (int role = 0; role < MT_PARTIES; role++) {
        uint64_t component;
        read_newest(&component, 1, t, MT_MSG_VERDICT, role, (role + 1) % MT_PARTIES);
        residue ^= component;
    }
    return residue;
}

static bool stops_without_a_result(const trio *t, int role) {
    for (size_t i = 0; i < trio_sent_count(t, role); i++)
        if (trio_sent(t, role, i)->kind == MT_MSG_RESULT)
            return false;
    return t->outcome[role].status == MT_CHEAT;
}

static void expect_abort(const route *r, const trio *setting, error *e) {
    trio t = *setting;
    planned = e;
    resharings_passed = 0;
    trio_run(&t);
    e->residue = residue_of(&t);
    e->stopped_at = trio_progress(&t, (cheater + 1) % MT_PARTIES);
    bool caught = e->residue != 0;
    for (int role = 0; role < MT_PARTIES; role++)
        caught &= role == cheater || stops_without_a_result(&t, role);
    if (!caught)
        ck_abort_msg("%s: the %s gets away with bit %zu of resharing %zu", r->name, mt_role_name(cheater),
                     e->bit, e->resharing);
    trio_free(&t);
}

static void plan_error(mt_buffer *errors, size_t number, size_t bit) {
    const error *planned_so_far = (const error *)errors->data;
    for (size_t i = 0; i < errors->size / sizeof(error); i++)
        if (planned_so_far[i].resharing == number && planned_so_far[i].bit == bit)
            return;
    if (bit < ((const resharing *)resharings.data)[number].bits)
        mt_buffer_append(errors, &(error){.resharing = number, .bit = bit}, sizeof(error));
}

/* Weights that repeat would do so a word, a page, a row or a plane apart. They would then also repeat at twice
 * that distance, so the farthest of each sort already find most. */
static void plan_errors_across(mt_buffer *errors, size_t number, size_t lanes, bool only_farthest) {
    const resharing *target = (const resharing *)resharings.data + number;
    size_t run = target->row_bits != 0 ? target->row_bits : lanes;
    plan_error(errors, number, 0);
    for (size_t apart = 1; apart < target->bits; apart *= 2) {
        if (!only_farthest || (apart < run && 2 * apart >= run))
            plan_error(errors, number, apart);
        if (!only_farthest || 2 * apart * run >= target->bits)
            plan_error(errors, number, apart * run);
    }
}

static bool are_of_one_kind(const resharing *a, const resharing *b) {
    return a->kind == b->kind;
}

static bool have_one_form(const resharing *a, const resharing *b) {
    return (a->row_bits != 0) == (b->row_bits != 0);
}

/* Of equally long ones, the first counts. */
static bool is_longest(size_t number, bool (*are_rivals)(const resharing *a, const resharing *b)) {
    const resharing *all = (const resharing *)resharings.data;
    for (size_t other = 0; other < resharings.size / sizeof *all; other++)
        if (are_rivals(&all[other], &all[number]) && all[other].bits + (other < number) > all[number].bits)
            return false;
    return true;
}

/* Each message's first, last and one other bit, which is a page on if it can be; and many of the longest
 * message of each kind, since each kind enters the proof in its own way. A large route's runs are slow, and
 * smaller routes have its kinds too. So there only the longest with rows, and without, get every distance. */
static void plan_errors(mt_buffer *errors, const route *r, uint64_t seed) {
    enum { PAGE_BITS = 64 * MT_GATE_BLOCK * MT_PAGE_BLOCKS };
    const resharing *all = (const resharing *)resharings.data;
    for (size_t number = 0; number < resharings.size / sizeof *all; number++) {
        if (is_longest(number, are_of_one_kind))
            plan_errors_across(errors, number, r->rows, r->large && !is_longest(number, have_one_form));
        plan_error(errors, number, all[number].bits - 1);
        if (all[number].bits > PAGE_BITS) {
            plan_error(errors, number, 0);
            plan_error(errors, number, PAGE_BITS);
        } else if (!r->large) {
            plan_error(errors, number, 0);
            plan_error(errors, number, next_random(&seed) % all[number].bits);
        }
    }
}

static void expect_none_to_cancel(const route *r, const error *all, size_t count) {
    for (const error *a = all; a < all + count; a++)
        for (const error *b = all; b < a; b++)
            if (a->residue == b->residue && a->stopped_at == b->stopped_at)
                ck_abort_msg("%s: bit %zu of resharing %zu would cancel bit %zu of resharing %zu", r->name,
                             a->bit, a->resharing, b->bit, b->resharing);
}

static void expect_every_error_caught(const route *r) {
    MT_BUFFER(errors);
    staged_route stage;
    stage_route(&stage, r);
    trio honest = stage.setting;
    planned = NULL;
    trio_expect_right(&honest);
    ck_assert_uint_eq(residue_of(&honest), 0);
    stage.setting.plan = honest.plan;
    plan_errors(&errors, r, (uint64_t)cheater);
    error *all = (error *)errors.data;
    size_t count = errors.size / sizeof *all;
    ck_assert_uint_ge(count, 20);
    for (size_t i = 0; i < count; i++)
        expect_abort(r, &stage.setting, &all[i]);
    expect_none_to_cancel(r, all, count);
    mt_buffer_free(&resharings);
    trio_free(&honest);
    unstage_route(&stage);
}

START_TEST(every_error_is_caught_and_no_two_cancel) {
    const route *r = route_in_turn(&cheater, _i);
    stay_on_one_core();
    expect_every_error_caught(r);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_error_is_caught_and_no_two_cancel, 0, route_turns());
}
