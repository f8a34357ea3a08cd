/* What a second party confirms, it must confirm to the last lane. A later check would often catch the same
 * cheat, but only after secrets had been sent that depend on it. So the failure must name this check. */
#include "tests/support/routes.h"

static const struct confirmed {
    const char *check;
    mt_message kind;
    bool to_both; /* the two peers would otherwise catch it by comparing their copies */
} confirmed[] = {{.kind = MT_MSG_SHIFT, .check = "\"opening\""},
                 {.kind = MT_MSG_DEALT_SHIFT, .check = "\"shift\""},
                 {.kind = MT_MSG_RESULT, .check = "\"result\""},
                 {.kind = MT_MSG_KEY_PRODUCTS, .check = "\"dealt vectors\""},
                 {.kind = MT_MSG_KEY_ANSWERS, .check = "\"dealt vectors\"", .to_both = true}};

typedef struct {
    const struct confirmed *what;
    message target;
} flip;

/* The first bit of the last byte is never a spare one. */
static void tamper(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)original;
    const flip *f = t->context;
    bool to_victim = m->to == f->target.to || f->what->to_both;
    if (m->from == f->target.from && to_victim && m->kind == f->target.kind && m->of_kind == f->target.of_kind)
        m->data[m->size - 1] ^= 1;
}

static const message *longest_of_kind(const trio *t, int role, mt_message kind) {
    const message *longest = NULL;
    for (size_t i = 0; i < trio_sent_count(t, role); i++) {
        const message *m = trio_sent(t, role, i);
        if (m->kind == kind && m->in_batch && (longest == NULL || m->size > longest->size))
            longest = m;
    }
    return longest;
}

static void expect_caught(const route *r, const trio *setting, flip f) {
    trio t = *setting;
    t.tamper = tamper;
    t.context = &f;
    trio_run(&t);
    bool named = false;
    for (int role = 0; role < MT_PARTIES; role++)
        named |= role != f.target.from && strstr(t.outcome[role].text, f.what->check) != NULL;
    ck_assert_msg(named && !t.answered, "%s: the check %s misses the last lane", r->name, f.what->check);
    trio_free(&t);
}

START_TEST(the_last_lane_of_a_long_message_is_confirmed_too) {
    const route *r = &routes[_i];
    staged_route stage;
    stage_route(&stage, r);
    trio honest = stage.setting;
    trio_expect_right(&honest);
    for (const struct confirmed *what = confirmed; what < confirmed + MT_COUNT(confirmed); what++) {
        const message *target = longest_of_kind(&honest, MT_HELPER, what->kind);
        if (target != NULL)
            expect_caught(r, &stage.setting, (flip){what, *target});
    }
    trio_free(&honest);
    unstage_route(&stage);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, the_last_lane_of_a_long_message_is_confirmed_too, 0, (int)route_count);
}
