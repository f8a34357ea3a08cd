/* Runs on the model of CUDA, and again on a real GPU if there is one. */
#include <stdio.h>
#include <stdlib.h>

#include "kernels/check/pace.h"
#include "kernels/check/self_test.h"
#include "kernels/cpu/cpu.h"
#include "tests/cuda/parts.h"
#include "tests/support/routes.h"

#ifdef CUDA_MODEL
#include <signal.h>

/* Each test is a process, and the first test below does all that the self-test would. */
WRAPPED(mt_self_test, (int device)) {
    return cuda_model.failing_call != 0 ? REAL(mt_self_test)(device) : MT_OK;
}

void have_processors(bool many) {
    cuda_model.processors = many ? 108 : 1;
}
#else
void have_processors(bool many) {
    (void)many;
}
#endif

mt_backend *open_gpu(int device) {
    mt_backend *gpu;
    OK(mt_cuda_open(&gpu, device));
    return gpu;
}

/* The GPU's functions share no code with the CPU's, so each is the other's reference. */
START_TEST(every_step_is_the_same_on_every_back_end) {
    const mt_step_case *compared = &mt_step_cases[_i / 2];
    have_processors(_i % 2);
#ifdef CUDA_MODEL
    cuda_model.has_clmad = _i % 2;
#endif
    mt_backend *gpu = open_gpu(0), *cpu;
    if (_i % 2 == 0)
        mt_cuda_plan_for_one_processor(gpu);
    for (size_t variant = 0; mt_cpu_supported(variant) != NULL; variant++) {
        OK(mt_cpu_open(&cpu, mt_cpu_supported(variant), mt_field_beside(variant), 1));
        OK(mt_compare_backends(gpu, cpu, compared, &(mt_block){variant, (uint64_t)_i}));
        mt_backend_close(cpu);
    }
    mt_backend_close(gpu);
}
END_TEST

static bool has_kind(const mt_step_case *cases, size_t count, mt_step_kind kind) {
    for (size_t i = 0; i < count; i++)
        if (cases[i].step.kind == kind)
            return true;
    return false;
}

START_TEST(every_kind_of_step_is_tested_and_timed) {
    static const mt_step_kind kinds[] = {MT_EACH_STEP(MT_STEP_KIND)};
    for (size_t i = 0; i < MT_COUNT(kinds); i++)
        ck_assert(has_kind(mt_step_cases, mt_step_case_count, kinds[i]) &&
                  has_kind(mt_timed_cases, mt_timed_case_count, kinds[i]));
}
END_TEST

START_TEST(spans_fill_whole_waves) {
    /* Spans of 8 would make 128 blocks, of which 20 would have a wave to themselves. */
    ck_assert_uint_eq(mt_expansion_span(64, 8192, 13, 108), 16);
    ck_assert_uint_eq(mt_expansion_span(1, 8192, 13, 108), 1);
    /* The case "the longest spans", as the self-test runs it. */
    ck_assert_uint_eq(mt_expansion_span(63, 251, 8, 1), 32);
}
END_TEST

START_TEST(selections_equal_the_reference) {
    have_processors(_i % 2);
    mt_backend *gpu = open_gpu(0);
    expect_reference(gpu, &edge_shapes[_i / 2]);
    mt_backend_close(gpu);
}
END_TEST

/* Tests of what a party sends, which run on the CPU, hold for a GPU because of this. */
START_TEST(a_gpu_sends_the_same_bytes_as_a_cpu) {
    MT_BUFFER(from_cpus);
    MT_BUFFER(with_gpus);
    staged_route stage;
    stage_route(&stage, &routes[_i / 2]);
    have_processors(_i % 2);
    trio on_cpus = stage.setting, mixed = stage.setting;
    /* The two runs of a route give each role a GPU. */
    for (int role = 0; role < MT_PARTIES; role++)
        if ((role == _i / 2 % MT_PARTIES) == (_i % 2 == 0))
            mixed.backends[role].choice = MT_BACKEND_CUDA;
    trio_expect_right(&on_cpus);
    trio_expect_right(&mixed);
    trio_transcript(&from_cpus, &on_cpus);
    trio_transcript(&with_gpus, &mixed);
    ck_assert(from_cpus.size == with_gpus.size && memcmp(from_cpus.data, with_gpus.data, from_cpus.size) == 0);
    trio_free(&on_cpus);
    trio_free(&mixed);
    unstage_route(&stage);
}
END_TEST

enum { ROWS = 4, FEATURES = 6 };

typedef struct {
    mt_forest forest;
    double cells[ROWS * FEATURES];
    trio t;
} gpu_session;

/* Two tracks, with all three parties on all devices. */
static trio *describe_session(gpu_session *s, mt_source source) {
    mt_backend_request all = {.choice = MT_BACKEND_CUDA, .all_devices = true};
    random_model(&s->forest, &(model_recipe){2, FEATURES, 3, 3, false, .full = true}, 1);
    random_cells(s->cells, MT_COUNT(s->cells), 2);
    s->t = (trio){.forest = &s->forest,
                  .cells = s->cells,
                  .rows = ROWS,
                  .request = {2, 2, .tracks = 2},
                  .route = {1, false, .mixed = true},
                  .backends = {all, all, all},
                  .disclosure = {.source = source}};
    return &s->t;
}

static void expect_right_and_free(gpu_session *s) {
    trio_expect_right(&s->t);
    trio_free(&s->t);
    mt_forest_free(&s->forest);
}

START_TEST(three_parties_answer_right) {
    gpu_session s;
    describe_session(&s, (mt_source)_i);
    expect_right_and_free(&s);
}
END_TEST

/* A block of 2^10 rows or more is dealt as a DPF key, not as a plain vector. */
START_TEST(a_gpu_works_with_two_cpus_on_dpf_keys) {
    gpu_session s;
    trio *t = describe_session(&s, MT_SOURCE_DPF);
    t->disclosure.pad_nodes = 1 << 14;
    t->disclosure.pad_depth = 13;
    t->rows = 1;
    t->request = (mt_plan_request){1, 1, .tracks = 1};
    t->backends[MT_MODEL_OWNER].choice = t->backends[MT_HELPER].choice = MT_BACKEND_CPU;
    expect_right_and_free(&s);
}
END_TEST

/* With enough tests and thresholds that the outcomes are a matrix product. */
static trio *describe_matrix_session(gpu_session *s, uint32_t digits) {
    trio *t = describe_session(s, MT_SOURCE_AUTO);
    t->disclosure = (mt_disclosure){.pad_depth = 8, .pad_thresholds = 1000};
    t->request.matrix = (mt_matrix_choices){.digits = digits, .slots = MT_COMPLETE};
    return t;
}

START_TEST(the_matrix_method_answers_right) {
    gpu_session s;
    describe_matrix_session(&s, 1 + _i)->backends[_i].choice = MT_BACKEND_CPU;
    expect_right_and_free(&s);
}
END_TEST

#ifdef CUDA_MODEL
/* The model's counts at the first and the last message of any batch. */
static model_state batches_begin, batches_end;

static void note_counts(trio *t, message *m, uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)t;
    (void)original;
    bool all_are_set_up = m->in_batch && m->from == MT_FEATURE_OWNER && m->of_kind > 0;
    if (!all_are_set_up)
        return;
    if (batches_begin.calls == 0)
        batches_begin = cuda_model;
    batches_end = cuda_model;
}

START_TEST(batches_use_every_device_and_allocate_nothing) {
    gpu_session s;
    cuda_model.devices = 1 + _i % 2;
    have_processors(_i / 2 % 2);
    if (_i / 4 < MT_SOURCES)
        describe_session(&s, (mt_source)(_i / 4));
    else
        describe_matrix_session(&s, 1);
    s.t.tamper = note_counts;
    s.t.request.batch = 1;
    expect_right_and_free(&s);
    for (int device = 0; device < cuda_model.devices; device++)
        ck_assert_uint_gt(batches_end.launches[device], batches_begin.launches[device]);
    ck_assert_uint_eq(batches_end.allocations, batches_begin.allocations);
    ck_assert_uint_eq(cuda_model.spinning_waits, 0);
    ck_assert_uint_eq(cuda_model.bytes_in_use, 0);
    ck_assert_uint_eq(cuda_model.unwiped_frees, 0);
}
END_TEST

START_TEST(small_steps_share_a_launch_and_the_counts_are_true) {
    enum { WORDS = 100, TURNS = 20 };
    uint64_t words[WORDS], result[WORDS];
    mt_engine engine = {0};
    cuda_model.devices = 2;
    OK(mt_engine_open(&engine, open_gpu(1)));
    mt_words memory = mt_engine_allocate(&engine, (size_t)(TURNS + 1) * WORDS);
    for (size_t i = 0; i < WORDS; i++)
        words[i] = i;
    OK(mt_put_words(&engine, memory, words, WORDS));
    /* Each copy is turned round, so that its threads read what others wrote. */
    for (size_t i = 0; i < TURNS; i++)
        MT_STEP(&engine, MT_COPY, copy,
                .to = {mt_words_at(memory, (i + 1) * WORDS), .apart = 640, .groups_apart = 64},
                .from = {mt_words_at(memory, i * WORDS), .apart = 64, .groups_apart = 640}, .groups = 10,
                .runs = 10, .length = 64);
    OK(mt_get_words(&engine, result, mt_words_at(memory, (size_t)TURNS * WORDS), WORDS));
    ck_assert_mem_eq(result, words, sizeof words);
    mt_device_counts counts = engine.backend->counts;
    ck_assert(counts.launches == 1 && cuda_model.launches[1] == 1);
    ck_assert(counts.waits == 1 && cuda_model.waits == 1);
    ck_assert(counts.bytes_up == sizeof words && counts.bytes_down == sizeof words);
    ck_assert_uint_eq(cuda_model.bytes_copied, 2 * sizeof words);
    ck_assert_ptr_null(*model_current_context());
    mt_engine_release(&engine, memory);
    mt_engine_close(&engine);
}
END_TEST

static void hold_first_track(trio *t, message *m,
                             uint8_t *original) { /* NOLINT(readability-non-const-parameter) */
    (void)t, (void)original;
    m->held = m->kind == MT_MSG_COMMAND && m->track == 0;
}

/* The first track's stream wrote the model. Here it never runs again, and yet the second must answer. */
START_TEST(a_second_track_finds_the_model_written) {
    gpu_session s;
    trio *t = describe_matrix_session(&s, 1);
    t->tamper = hold_first_track;
    trio_run(t);
    size_t results = 0;
    for (size_t i = 0; i < trio_sent_count(t, MT_HELPER); i++)
        results += trio_sent(t, MT_HELPER, i)->kind == MT_MSG_RESULT;
    ck_assert_uint_eq(results, 1);
    trio_free(t);
    mt_forest_free(&s.forest);
}
END_TEST

START_TEST(sessions_start_on_different_devices) {
    mt_backend_request request = {.choice = MT_BACKEND_AUTO, .all_devices = true};
    mt_gpus first, second;
    cuda_model.devices = 2;
    OK(mt_find_gpus(&first, &request, false));
    ck_assert_uint_eq(first.usable.count + cuda_model.calls, 0);
    OK(mt_find_gpus(&first, &request, true));
    OK(mt_find_gpus(&second, &request, true));
    ck_assert(first.usable.count == 2 && second.usable.count == 2);
    ck_assert_int_ne(first.usable.numbers[0], second.usable.numbers[0]);
}
END_TEST

START_TEST(little_memory_means_small_tiles_or_a_clear_error) {
    MT_SCOPE(scope);
    mt_trial trial;
    uint64_t out[32];
    cuda_model.capacity = 1 << 20;
    mt_backend *gpu = open_gpu(0);
    expect_reference(gpu, &(selection_shape){MT_KEYS_PLAIN, 4, 5, 13, 15, 300});
    expect_reference(gpu, &(selection_shape){MT_KEYS_DPF, 14, 1, 16001, 1, 600});
    mt_step too_large = selection_of(&(selection_shape){MT_KEYS_DPF, 16, 1, 1 << 16, 4, 1}, false);
    OK(mt_trial_make(&scope, &trial, &too_large, &(mt_block){1, 2}));
    ck_assert_int_eq(mt_trial_run(gpu, out, &trial), MT_FAULT);
    ck_assert_ptr_nonnull(strstr(mt_error(), "out of memory"));
    mt_backend_close(gpu);
    ck_assert_int_eq(mt_cuda_open(&gpu, 1), MT_FAULT);
}
END_TEST

/* The first 15 calls open the device, and load and run a trial. */
START_TEST(every_failing_call_is_reported) {
    mt_gpus gpus;
    cuda_model.failing_call = (size_t)_i;
    ck_assert_int_eq(mt_find_gpus(&gpus, &(mt_backend_request){.choice = MT_BACKEND_CUDA}, true), MT_FAULT);
    ck_assert_uint_eq(cuda_model.bytes_in_use, 0);
    OK(mt_gpu_health());
}
END_TEST

START_TEST(the_model_stops_a_host_access) {
    (void)signal(SIGSEGV, SIG_DFL);
    misuse_host_access();
    ck_abort_msg("the host read device memory");
}
END_TEST

START_TEST(the_model_stops_a_skipped_barrier) {
    misuse_skipped_barrier();
    ck_abort_msg("half a block passed a barrier");
}
END_TEST

START_TEST(the_model_stops_a_misaligned_load) {
    misuse_alignment();
    ck_abort_msg("a block was read from an odd word");
}
END_TEST

START_TEST(the_model_stops_an_atomic_that_would_retry) {
    misuse_shared_atomic();
    ck_abort_msg("a word of shared memory was added to at once");
}
END_TEST

START_TEST(the_model_refuses_bad_launches_and_shows_races) {
    ck_assert(!misuse_launch(2, 64, 0));
    ck_assert(misuse_launch(65536, 64, 0) && misuse_launch(1, 1025, 0) && misuse_launch(1, 64, 49 << 10) &&
              misuse_launch(0, 64, 0));
    ck_assert_uint_gt(count_stale_reads(0), 0);
    ck_assert_uint_eq(count_stale_reads(1), 0);
}
END_TEST

static void add_model_tests(TCase *tests) {
    tcase_add_test(tests, small_steps_share_a_launch_and_the_counts_are_true);
    tcase_add_test(tests, a_second_track_finds_the_model_written);
    tcase_add_test(tests, sessions_start_on_different_devices);
    tcase_add_test(tests, little_memory_means_small_tiles_or_a_clear_error);
    tcase_add_loop_test(tests, every_failing_call_is_reported, 1, 16);
    tcase_add_test_raise_signal(tests, the_model_stops_a_host_access, SIGSEGV);
    tcase_add_test_raise_signal(tests, the_model_stops_a_skipped_barrier, SIGABRT);
    tcase_add_test_raise_signal(tests, the_model_stops_a_misaligned_load, SIGABRT);
    tcase_add_test_raise_signal(tests, the_model_stops_an_atomic_that_would_retry, SIGABRT);
    tcase_add_test(tests, the_model_refuses_bad_launches_and_shows_races);
}
#endif

void add_tests(TCase *tests) {
#ifdef CUDA_MODEL
    add_model_tests(tests);
#else
    enum { SKIPPED = 77 };
    int devices;
    if (mt_cuda_count_devices(&devices) != MT_OK) {
        printf("skipped: %s\n", mt_error());
        exit(SKIPPED);
    }
    setenv("CK_FORK", "no", 1); /* a CUDA context does not survive a fork */
#endif
    tcase_add_loop_test(tests, every_step_is_the_same_on_every_back_end, 0, 2 * (int)mt_step_case_count);
    tcase_add_test(tests, every_kind_of_step_is_tested_and_timed);
    add_shape_tests(tests);
    add_runtime_tests(tests);
    tcase_add_test(tests, spans_fill_whole_waves);
    tcase_add_loop_test(tests, selections_equal_the_reference, 0, 2 * EDGE_SHAPES);
    for (int i = 0; i < 2 * (int)route_count; i++)
        if (is_soak() || i % 2 == 0)
            tcase_add_loop_test(tests, a_gpu_sends_the_same_bytes_as_a_cpu, i, i + 1);
    tcase_add_loop_test(tests, three_parties_answer_right, 0, MT_SOURCES);
    tcase_add_loop_test(tests, the_matrix_method_answers_right, 0, 2);
    tcase_add_test(tests, a_gpu_works_with_two_cpus_on_dpf_keys);
#ifdef CUDA_MODEL
    /* Without the soak, one device is small and two are large. */
    for (int i = 0; i < 4 * (MT_SOURCES + 1); i++)
        if (is_soak() || i % 4 == 0 || i % 4 == 3)
            tcase_add_loop_test(tests, batches_use_every_device_and_allocate_nothing, i, i + 1);
#endif
}
