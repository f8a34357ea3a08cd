/* Each cheat names the check that must stop it, whatever the secrets are; and each wait has a message held
 * back. */
#include "session/strikes.h"
#include "tests/cheating/cheats.h"
#include "tests/support/routes.h"

static bool names_check(const mt_failure *outcome, const char *check) {
    const char *quote = strchr(outcome->text, '"');
    return quote != NULL && strncmp(quote + 1, check, strlen(check)) == 0;
}

static void expect_outcome(const trio *t, const cheat *c) {
    bool named = false;
    for (int role = 0; role < MT_PARTIES; role++) {
        const mt_failure *outcome = &t->outcome[role];
        /* A session ends for all. A play ends with its proof, which may pass for some. */
        if (is_session(c->scene) || c->check == NULL)
            ck_assert_msg(outcome->status == (c->check != NULL ? MT_CHEAT : MT_OK),
                          "%s: the %s ends with %d: %s", c->name, mt_role_name(role), outcome->status,
                          outcome->text);
        named |= role != c->cheater && c->check != NULL && names_check(outcome, c->check);
    }
    ck_assert_msg(c->check == NULL || named, "%s: no honest party names \"%s\"", c->name, c->check);
    if (!is_session(c->scene))
        return;
    /* A false last element or command may come too late to stop answers, which are then right. */
    ck_assert_msg(t->answered == (c->check == NULL || c->kind == MT_MSG_COMMAND), "%s", c->name);
    ck_assert(!t->answered || t->answers[0] == 0 || t->answers[0] == 1);
}

static void expect_caught_alike(const cheat *c, unsigned tracks) {
    scene s;
    scene_open(&s, c->scene, c->cheater, tracks);
    trio runs[2];
    for (int secret = 0; secret < 2; secret++) {
        runs[secret] = scene_cast(&s, secret);
        run_with_cheat(&runs[secret], c);
        expect_outcome(&runs[secret], c);
    }
    for (int role = 0; role < MT_PARTIES; role++) {
        ck_assert_uint_eq(trio_progress(&runs[0], role), trio_progress(&runs[1], role));
        ck_assert_str_eq(runs[0].outcome[role].text, runs[1].outcome[role].text);
    }
    trio_free(&runs[0]);
    trio_free(&runs[1]);
    scene_close(&s);
}

START_TEST(a_cheat_is_caught_whatever_the_secrets) {
    cheat c = cheats[_i];
    for (c.cheater = 0; c.cheater < MT_PARTIES; c.cheater++)
        for (unsigned tracks = 1; tracks <= (!is_session(c.scene) ? 1U : 2U); tracks++)
            if (cheats[_i].cheater == ANY || cheats[_i].cheater == c.cheater)
                expect_caught_alike(&c, tracks);
}
END_TEST

/* If any tables could make an honest party's proof fail, whether it does would show the rows. */
START_TEST(any_tables_give_some_answer_and_no_abort) {
    staged_route stage;
    stage_route(&stage, &routes[_i]);
    trio t = stage.setting;
    run_with_cheat(&t, &(cheat){.scene = MATRIX_SESSION, .how = NO_TREE, .cheater = MT_MODEL_OWNER});
    for (int role = 0; role < MT_PARTIES; role++)
        ck_assert_msg(t.outcome[role].status == MT_OK, "%s: %s", routes[_i].name, t.outcome[role].text);
    ck_assert(t.answered && !trio_is_right(&t));
    trio_free(&t);
    unstage_route(&stage);
}
END_TEST

/* While one message is kept from one peer, honest parties send no more than `earlier` of the kind `guarded`. */
static const struct rule {
    scene_name scene;
    mt_message held;
    unsigned occurrence;
    mt_message guarded;
    unsigned earlier;
    bool victim_only, in_setup;
} rules[] = {
    {RSS_SESSION, MT_MSG_SHIFT, 0, MT_MSG_SELECTED, 0, true, false},
    {RSS_SESSION, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, false},
    {MATRIX_SESSION, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, false},
    {OPEN_SESSION, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, false},
    {HIT_OR_MISS_SESSION, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, false},
    {MATRIX_SESSION, MT_MSG_LAST_ELEMENT, 0, MT_MSG_RESULT, 0, true, false},
    {PRODUCTS, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, true},
    {SLICED, MT_MSG_INPUT, 0, MT_MSG_SEED, 0, false, true},
    {RSS_SESSION, MT_MSG_SELECTED, 3, MT_MSG_SEED, 0, true, false},
    {RSS_SESSION, MT_MSG_POLYNOMIAL, 0, MT_MSG_SEED, 1, true, false},
    {RSS_SESSION, MT_MSG_POLYNOMIAL, 1, MT_MSG_SEED, 2, true, false},
    {RSS_SESSION, MT_MSG_SEED_DIGEST, 0, MT_MSG_LAST_ELEMENT, 1, true, false},
    {RSS_SESSION, MT_MSG_LAST_ELEMENT, 0, MT_MSG_RESULT, 0, true, false},
    {DPF_SESSION, MT_MSG_DEALT_SHIFT, 0, MT_MSG_SELECTED, 0, true, false},
    {DPF_SESSION, MT_MSG_KEYS, 0, MT_MSG_KEY_SEED, 0, false, false},
    {DPF_SESSION, MT_MSG_KEY_PRODUCTS, 0, MT_MSG_KEY_SEED, 0, false, false},
    {DPF_SESSION, MT_MSG_TAGS, 1, MT_MSG_COIN, 0, false, true},
    {DPF_SESSION, MT_MSG_MASK_TAG, 0, MT_MSG_COIN, 0, false, true},
    {DPF_SESSION, MT_MSG_MASK_TAG, 0, MT_MSG_COIN, 0, false, false},
    {DPF_SESSION, MT_MSG_SELECTED, 3, MT_MSG_COIN, 0, false, false},
    {DPF_SESSION, MT_MSG_COIN, 0, MT_MSG_MASKED, 0, true, false},
    {DPF_SESSION, MT_MSG_MASKED, 0, MT_MSG_SCALED_GAP, 0, true, false},
    {DPF_SESSION, MT_MSG_SCALED_GAP, 0, MT_MSG_VERDICT, 0, false, false},
    {DPF_SESSION, MT_MSG_VERDICT, 0, MT_MSG_RESULT, 0, false, false},
};

typedef struct {
    const struct rule *rule;
    int cheater, victim;
    unsigned track;
    bool happened;
} holding;

static bool is_in_question(const holding *h, const message *m) {
    return m->track == h->track && m->in_batch != h->rule->in_setup;
}

static void hold(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)original;
    holding *h = t->context;
    m->held = is_in_question(h, m) && m->from == h->cheater && m->to == h->victim && m->kind == h->rule->held &&
              m->of_kind == h->rule->occurrence;
    h->happened |= m->held;
}

static size_t guarded_count(const trio *t, const holding *h, int role) {
    size_t count = 0;
    for (size_t i = 0; i < trio_sent_count(t, role); i++)
        count += is_in_question(h, trio_sent(t, role, i)) && trio_sent(t, role, i)->kind == h->rule->guarded;
    return count;
}

START_TEST(nobody_runs_ahead_of_a_message_that_is_held_back) {
    const struct rule *rule = &rules[_i / 2];
    unsigned tracks = 1 + _i % 2;
    size_t held = 0;
    scene s;
    scene_open(&s, rule->scene, MT_HELPER, tracks);
    for (int pair = 0; pair < MT_SIDES * MT_PARTIES; pair++) {
        holding h = {rule, pair / 2, (pair / 2 + 1 + pair % 2) % MT_PARTIES, rule->in_setup ? 0 : tracks - 1,
                     false};
        trio t = scene_cast(&s, 0);
        t.tamper = hold;
        t.context = &h;
        trio_run(&t);
        for (int role = 0; h.happened && role < MT_PARTIES; role++)
            if (role == h.victim || (role != h.cheater && !rule->victim_only))
                ck_assert_uint_le(guarded_count(&t, &h, role), rule->earlier);
        held += h.happened;
        trio_free(&t);
    }
    ck_assert_uint_ge(held, rule->held == MT_MSG_INPUT ? 1 : MT_PARTIES);
    scene_close(&s);
}
END_TEST

/* Each is the cheater's first message after it has heard a challenge. */
static const struct rule walkouts[] = {{.scene = RSS_SESSION, .held = MT_MSG_POLYNOMIAL},
                                       {.scene = DPF_SESSION, .held = MT_MSG_KEY_ANSWERS},
                                       {.scene = DPF_SESSION, .held = MT_MSG_MASKED}};

START_TEST(a_cheater_that_leaves_after_a_challenge_is_noticed) {
    scene s;
    scene_open(&s, walkouts[_i].scene, MT_HELPER, 1);
    trio honest = scene_cast(&s, 0), t = honest;
    trio_expect_right(&honest);
    holding h = {.rule = &walkouts[_i], .cheater = MT_HELPER, .victim = MT_MODEL_OWNER};
    t.tamper = hold;
    t.context = &h;
    trio_run(&t);
    ck_assert(h.happened && t.left_a_check[MT_MODEL_OWNER] && !honest.left_a_check[MT_MODEL_OWNER]);
    trio_free(&t);
    trio_free(&honest);
    scene_close(&s);
}
END_TEST

/* It asks for a session every second, and leaves each that it gets. docs/security.md counts on the rate. */
START_TEST(a_cheater_gets_about_one_try_a_minute) {
    enum { DAY = 86400 };
    mt_strikes strikes = {0};
    size_t tries = 0;
    for (int second = 1; second <= DAY; second++) {
        if (mt_strikes_admit(&strikes, second) > 0)
            continue;
        (void)mt_strikes_add(&strikes, second);
        tries++;
    }
    ck_assert_uint_le(tries, DAY / 60 + 12);
    /* Sessions that stay open are spaced out too, until the strikes are forgiven. */
    ck_assert(mt_strikes_admit(&strikes, DAY + 60) == 0 && mt_strikes_admit(&strikes, DAY + 61) > 0);
    ck_assert(mt_strikes_admit(&strikes, 2 * DAY) == 0 && mt_strikes_admit(&strikes, 2 * DAY) == 0);
}
END_TEST

/* The feature owner runs the plan too, so these are the ones that cannot harm it before it is refused. */
static const struct {
    scene_name scene;
    mt_method method;
    mt_source source;
} forbidden[] = {{DPF_SESSION, MT_METHOD_WALK, MT_SOURCE_RSS},
                 {TWO_LEVEL_SESSION, MT_METHOD_WALK, MT_SOURCE_VDPF},
                 {RSS_SESSION, MT_METHOD_MATRIX, MT_SOURCE_RSS},
                 {MATRIX_SESSION, MT_METHOD_WALK, MT_SOURCE_RSS}};

START_TEST(the_servers_refuse_a_plan_that_breaks_the_model_owners_setting) {
    scene s;
    scene_open(&s, forbidden[_i].scene, MT_HELPER, 1);
    trio honest = scene_cast(&s, 0);
    trio_expect_right(&honest);
    s.plan = honest.plan;
    s.plan.method = forbidden[_i].method;
    s.plan.matrix = (mt_matrix_choices){.digits = 1, .slots = 1};
    for (unsigned table = 0; table < MT_TABLES; table++)
        s.plan.route.accesses[table] = (mt_access){(uint8_t)forbidden[_i].source, 1};
    trio t = scene_cast(&s, 0);
    trio_run(&t);
    ck_assert(names_check(&t.outcome[MT_MODEL_OWNER], "plan") && names_check(&t.outcome[MT_HELPER], "plan"));
    trio_free(&t);
    trio_free(&honest);
    scene_close(&s);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_cheat_is_caught_whatever_the_secrets, 0, (int)cheat_count);
    for (int i = 0; i < (int)route_count; i++)
        if (routes[i].request.matrix.slots != 0)
            tcase_add_loop_test(tests, any_tables_give_some_answer_and_no_abort, i, i + 1);
    tcase_add_loop_test(tests, nobody_runs_ahead_of_a_message_that_is_held_back, 0, 2 * MT_COUNT(rules));
    tcase_add_loop_test(tests, a_cheater_that_leaves_after_a_challenge_is_noticed, 0, MT_COUNT(walkouts));
    tcase_add_test(tests, a_cheater_gets_about_one_try_a_minute);
    tcase_add_loop_test(tests, the_servers_refuse_a_plan_that_breaks_the_model_owners_setting, 0,
                        MT_COUNT(forbidden));
}
