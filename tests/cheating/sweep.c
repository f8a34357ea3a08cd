/* Every message of an honest run, spoiled in every way, by each role in turn. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/trio.h"

/* A flip in one peer's copy alone also tells the two peers different things. */
typedef enum {
    FLIP_FIRST,
    FLIP_ANY,
    FLIP_LAST,
    FLIP_FOR_BOTH,
    FLIP_OWN_COPY_TOO,
    CUT,
    LENGTHEN,
    DROP,
    REPEAT,
    WAYS
} way;

typedef struct {
    message target;
    way how;
    uint64_t random;
} cheat;

static bool is_resharing(uint8_t kind) {
    return kind == MT_MSG_PRODUCTS;
}

static void tamper(trio *t, message *m, uint8_t *original) {
    const cheat *c = t->context;
    bool twin = c->how == FLIP_FOR_BOTH && m->number == c->target.number + 1 && m->kind == c->target.kind &&
                m->size > 0;
    if (m->from != c->target.from || m->track != c->target.track || m->kind != c->target.kind ||
        (m->number != c->target.number && !twin))
        return;
    m->copies = c->how == DROP ? 0 : c->how == REPEAT ? 2 : 1;
    m->size += (size_t)(c->how == LENGTHEN) - (c->how == CUT);
    if (c->how >= CUT || m->size == 0)
        return;
    size_t bit = c->how == FLIP_FIRST ? 0 : c->how == FLIP_LAST ? 8 * m->size - 1 : c->random % (8 * m->size);
    m->data[bit / 8] ^= 1 << bit % 8;
    if (c->how == FLIP_OWN_COPY_TOO)
        original[bit / 8] ^= 1 << bit % 8;
}

static bool applies(way how, const message *m) {
    return how == FLIP_OWN_COPY_TOO ? is_resharing(m->kind) : how > CUT || m->size > 0;
}

/* Stride 1 runs one tree on one track, and any other stride three trees on two tracks. */
static unsigned stride;
static size_t thinning;

/* These take the place of a source. The lookup is hidden at stride 1, and else open. */
enum { MATRIX = MT_SOURCES, LOOKUP, VARIANTS };

/* A feature owner that spoils an open lookup's hash has just asked about an unknown ID. */
static bool has_right_answers(trio t, const cheat *c) {
    static const size_t unknown[] = {7, 7};
    if (trio_is_right(&t))
        return true;
    t.ids = unknown;
    return c->target.kind == MT_MSG_IDS && trio_is_right(&t);
}

START_TEST(every_cheat_ends_in_an_abort_or_the_right_answers) {
    enum { ROWS = 2, FEATURES_FOR_DPF_KEYS = 1025 };
    static double cells[ROWS * FEATURES_FOR_DPF_KEYS];
    static const size_t ids[ROWS] = {1, 7};
    int cheater = _i % MT_PARTIES;
    unsigned source = (unsigned)_i / MT_PARTIES;
    mt_forest forest;
    stay_on_one_core();
    random_model(&forest,
                 &(model_recipe){stride == 1 ? 1 : 3,
                                 source == MT_SOURCE_DPF && stride == 1 ? FEATURES_FOR_DPF_KEYS : 3, 2, 2,
                                 false, .full = true},
                 3);
    for (size_t i = 0; i < MT_COUNT(cells); i++)
        cells[i] = (double)(i % 5) - 2;
    trio setting = {.forest = &forest,
                    .cells = cells,
                    .rows = ROWS,
                    .request = {stride, 0, .tracks = stride == 1 ? 1 : 2},
                    .route = {source == MT_SOURCE_DPF && stride == 1 ? 11 : 1, false, .mixed = true},
                    .disclosure = {.source = source}};
    if (source == MATRIX) {
        setting.disclosure = (mt_disclosure){.pad_thresholds = 15};
        setting.request.matrix = stride == 1 ? (mt_matrix_choices){2, 1} : (mt_matrix_choices){1, MT_COMPLETE};
    }
    test_records records = {0};
    if (source == LOOKUP) {
        setting.disclosure = (mt_disclosure){.method = stride == 1 ? MT_METHOD_MATRIX : MT_METHOD_WALK};
        setting.route.lookup = (mt_access){MT_SOURCE_DPF, stride == 1};
        records_recipe recipe = {stride == 1 ? MT_LOOKUP_HIDDEN : MT_LOOKUP_OPEN, 3, 2, .reveals_found = true};
        make_records(&records, &forest, &setting.disclosure, &(model_recipe){.spread = 3}, &recipe, 1);
        setting.records = &records;
        setting.ids = ids;
    }
    trio honest = setting;
    trio_expect_right(&honest);
    setting.plan = honest.plan;
    size_t runs = 0, aborted = 0, wrong = 0;
    uint64_t seed = (uint64_t)_i;
    for (size_t n = 0; n < trio_sent_count(&honest, cheater) * WAYS; n += thinning) {
        cheat c = {*trio_sent(&honest, cheater, n / WAYS), n % WAYS, next_random(&seed)};
        if (!applies(c.how, &c.target))
            continue;
        trio t = setting;
        t.tamper = tamper;
        t.context = &c;
        trio_run(&t);
        bool stopped = false, fault = false;
        for (int role = 0; role < MT_PARTIES; role++) {
            stopped |= t.outcome[role].status != MT_OK;
            fault |= role != cheater && t.outcome[role].status == MT_FAULT;
        }
        if (fault || (t.answered ? !has_right_answers(t, &c) : !stopped)) {
            printf("wrong: message %zu of kind %d, way %d\n", c.target.number, c.target.kind, c.how);
            wrong++;
        }
        runs++;
        aborted += stopped;
        trio_free(&t);
    }
    printf("sweep: %s cheats, source %u, stride %u: %zu runs, %zu aborted, %zu wrong\n", mt_role_name(cheater),
           source, stride, runs, aborted, wrong);
    (void)fflush(stdout);
    ck_assert_uint_eq(wrong, 0);
    ck_assert_uint_ge(runs * thinning, 5000 / 18 + 1);
    trio_free(&honest);
    free_records(&records);
    mt_forest_free(&forest);
}
END_TEST

void add_tests(TCase *tests) {
    const char *asked = getenv("SWEEP_STRIDE");
    stride = asked != NULL ? (unsigned)strtoul(asked, NULL, 10) : 1;
    /* Seven has no factor in common with the number of ways, so a sample still tries each way. */
    thinning = is_soak() ? 1 : 7;
    tcase_add_loop_test(tests, every_cheat_ends_in_an_abort_or_the_right_answers, 0, MT_PARTIES * VARIANTS);
}
