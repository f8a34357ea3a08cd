/* Seeded random steps, models and plans on a GPU. The model of CUDA ends at any misaligned access, as a real
 * device does. */
#include "kernels/cpu/cpu.h"
#include "kernels/operands.h"
#include "tests/cuda/parts.h"
#include "tests/support/routes.h"

#define BELOW(count) (next_random(&seed) % (count))
#define ONE_OF(choices) (choices)[BELOW(MT_COUNT(choices))]

static void expect_right_on_a_gpu(const route *r, int role) {
    staged_route stage;
    stage_route(&stage, r);
    trio t = stage.setting;
    t.backends[role].choice = MT_BACKEND_CUDA;
    trio_expect_right(&t);
    trio_free(&t);
    unstage_route(&stage);
}

/* Three trees of eight slots have an edge table of an odd number of words. The threshold tables follow it, and
 * that of a lone column with many ranks is so large that a selection reads it as keys. */
START_TEST(a_wide_table_after_an_odd_one_is_aligned) {
    route r = {
        .model = {.trees = 3, .features = 1, .classes = 3, .depth = 2},
        .rows = 2,
        .disclosure = {.method = MT_METHOD_MATRIX, .pad_depth = 8, .pad_nodes = 8, .pad_thresholds = 4095},
        .request = {.stride = 4, .matrix = {.digits = 1, .slots = 1}}};
    expect_right_on_a_gpu(&r, _i);
}
END_TEST

static void choose_matrix_form(route *r, uint64_t seed) {
    static const uint32_t slots[] = {1, 1, 2, 4, 8, 16, MT_COMPLETE};
    r->disclosure.method = MT_METHOD_MATRIX;
    r->request.matrix = (mt_matrix_choices){.digits = 1 + BELOW(MT_MOST_DIGITS), .slots = ONE_OF(slots)};
    /* Ranks have at least as many bits as the stride and the digits need. */
    r->disclosure.pad_thresholds = BELOW(2) ? 255 : 4095;
    /* Padding gives an even number of slots, and so tables of an odd length. It cannot hide sets. */
    if (BELOW(2)) {
        r->model.set_columns = 0;
        r->disclosure.pad_depth = 5;
        r->disclosure.pad_nodes = 16;
    }
}

static void choose_walk(route *r, uint64_t seed) {
    r->disclosure.method = MT_METHOD_WALK;
    r->disclosure.source = (unsigned)BELOW(MT_SOURCES);
    r->forced = (forced_route){.block_bits = (unsigned)BELOW(9), .ripple = BELOW(2), .mixed = BELOW(2)};
    r->filled = BELOW(4) == 0;
}

static void add_records(route *r, uint64_t seed) {
    static const size_t counts[] = {1, 17, 300};
    r->records = (records_recipe){.kind = BELOW(3) ? MT_LOOKUP_HIDDEN : MT_LOOKUP_OPEN,
                                  .count = ONE_OF(counts),
                                  .columns = 1 + BELOW(r->model.features),
                                  .reveals_found = BELOW(2),
                                  .answers_unknown = BELOW(2)};
}

static void add_bands(route *r, size_t cutoffs) {
    r->model.classes = 2;
    r->model.one_sum = true;
    r->disclosure.scores = true;
    r->cutoffs.count = cutoffs;
    for (size_t i = 0; i < cutoffs; i++)
        r->cutoffs.scores[i] = ((double)i - 1) / 8;
}

/* Every stride has its turn with each method. */
static route random_route(unsigned number) {
    static const size_t rows[] = {1, 3, 64, 67}, classes[] = {0, 2, 3, 5}, spreads[] = {60, 5000};
    uint64_t seed = number;
    route r = {.name = "random", .request = {.stride = 1 + number / 2 % MT_MAX_STRIDE}};
    r.rows = r.request.stride > 4 ? 1 + BELOW(3) : ONE_OF(rows);
    r.model.trees = 1 + BELOW(5);
    r.model.features = 1 + BELOW(4);
    r.model.classes = ONE_OF(classes);
    r.model.depth = 1 + BELOW(3);
    r.model.float64 = BELOW(4) == 0;
    r.model.symmetric = BELOW(5) == 0;
    r.model.spread = ONE_OF(spreads);
    r.model.set_columns = BELOW(3);
    r.disclosure.scores = BELOW(2);
    if (number % 2 == 0)
        choose_matrix_form(&r, next_random(&seed));
    else
        choose_walk(&r, next_random(&seed));
    if (BELOW(3) == 0)
        add_records(&r, next_random(&seed));
    if (BELOW(4) == 0)
        add_bands(&r, 1 + BELOW(4));
    return r;
}

START_TEST(random_models_and_plans_answer_right) {
    route r = random_route((unsigned)_i);
    have_processors(_i % 5 == 0);
    expect_right_on_a_gpu(&r, _i % MT_PARTIES);
}
END_TEST

static mt_step random_copy(uint64_t seed) {
    mt_copy_step s = {
        .to.words = MT_GIVEN, .from.words = MT_GIVEN, .groups = 1 + BELOW(3), .runs = 1 + BELOW(5)};
    s.length = BELOW(3) == 0 ? 64 * (1 + BELOW(9)) : 1 + BELOW(600);
    s.spreads = BELOW(8) == 0;
    s.clears_spare = !s.spreads && BELOW(3) == 0;
    s.to.first = s.clears_spare ? 0 : BELOW(130);
    s.to.apart = s.clears_spare ? 64 * mt_words_for(s.length) : s.length + BELOW(3);
    s.to.groups_apart = s.runs * s.to.apart;
    s.from.first = BELOW(130);
    s.from.apart = s.length + BELOW(70);
    s.from.groups_apart = s.runs * s.from.apart;
    return (mt_step){.kind = MT_COPY, .copy = s};
}

static mt_step random_draw(uint64_t seed) {
    mt_draw_step s = {.out = MT_GIVEN, .added_to = MT_GIVEN, .key = MT_GIVEN, .position = BELOW(1000)};
    s.runs = 1 + BELOW(4);
    s.words = 1 + BELOW(20);
    s.step = s.words + BELOW(3);
    return (mt_step){.kind = MT_DRAW, .draw = s};
}

/* The counts lie about the edges of quads, of the tables that a block holds, and of weighing ahead. */
static mt_step random_terms(uint64_t seed) {
    static const size_t counts[] = {1, 7, 8, 33, 127, 128, 129, 511, 512, 641};
    mt_terms_step s = {.scale = MT_GIVEN, .elements = MT_GIVEN, .groups = 1 + BELOW(4), .scale_step = 1};
    s.items = 1 + BELOW(BELOW(2) ? 70 : 600);
    for (size_t i = 0; i < MT_COUNT(s.sources); i++) {
        size_t words = mt_words_for(s.items) + BELOW(2), count = ONE_OF(counts);
        s.sources[i] = (mt_term_source){MT_BIT_STRINGS(count, s.groups * words, 64 * words), .is_listed = true};
    }
    if (BELOW(2)) {
        s.products = s.run_weights = (mt_words)MT_GIVEN;
        s.run_length = 1 + BELOW(MT_MOST_PIECES);
        s.sources[BELOW(2)].is_listed = false;
    }
    return (mt_step){.kind = MT_TERMS, .terms = s};
}

START_TEST(random_steps_are_the_same_as_on_a_cpu) {
    static mt_step (*const makers[])(uint64_t) = {random_copy, random_draw, random_terms};
    have_processors(_i % 2);
    mt_backend *gpu = open_gpu(0), *cpu;
    OK(mt_cpu_open_best(&cpu, 1));
    for (uint64_t seed = 100 * (uint64_t)_i; seed < 100 * (uint64_t)_i + 60; seed++)
        OK(mt_compare_backends(gpu, cpu, &(mt_step_case){"a random step", makers[_i / 2](seed)},
                               &(mt_block){seed, 0}));
    mt_backend_close(gpu);
    mt_backend_close(cpu);
}
END_TEST

/* A trial gives each operand a cache line's alignment. Here each has only the alignment that it states, so a
 * kernel that needs more fails. */
START_TEST(a_step_needs_no_more_alignment_than_it_states) {
    mt_backend *gpu = open_gpu(0);
    mt_step_case compared = mt_step_cases[_i];
    mt_operands operands;
    mt_find_operands(&operands, &compared.step);
    size_t words = 0;
    for (size_t i = 0; i < operands.count; i++)
        words = MT_MAX(words, mt_words_for(operands.all[i].end_bit) + MT_BLOCK_WORDS);
    words += words % MT_BLOCK_WORDS;
    mt_words memory;
    OK(gpu->ops->allocate(gpu, &memory, operands.count * words));
    for (size_t i = 0; i < operands.count; i++)
        *(mt_words *)operands.all[i].words = mt_words_at(memory, i * words + operands.all[i].alignment);
    OK(gpu->ops->run(gpu, &compared.step, 1));
    OK(gpu->ops->finish(gpu));
    if (compared.step.kind == MT_SELECT) {
        compared.step.select.keys = mt_words_at(memory, 1);
        ck_assert_int_eq(gpu->ops->run(gpu, &compared.step, 1), MT_FAULT);
        ck_assert_ptr_nonnull(strstr(mt_error(), "not aligned"));
        ck_assert_ptr_null(mt_cuda_lasting_error());
    }
    gpu->ops->release(gpu, memory);
    mt_backend_close(gpu);
}
END_TEST

void add_shape_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_wide_table_after_an_odd_one_is_aligned, 0, MT_PARTIES);
    tcase_add_loop_test(tests, random_models_and_plans_answer_right, 0, is_soak() ? 480 : 32);
    tcase_add_loop_test(tests, random_steps_are_the_same_as_on_a_cpu, 0, 6);
    tcase_add_loop_test(tests, a_step_needs_no_more_alignment_than_it_states, 0, (int)mt_step_case_count);
}
