/* How the back end uses CUDA's runtime: pinned memory, waits, contexts, freeing and events. */
#include "kernels/engine.h"
#include "tests/cuda/parts.h"

/* Longer than the first pinned chunk. */
enum { LONG_WORDS = 600001, SHORT_WORDS = 1001 };

typedef struct {
    mt_engine engine;
    mt_words words;
    size_t count;
} track;

static void open_track(track *t, size_t count) {
    *t = (track){.count = count};
    OK(mt_engine_open(&t->engine, open_gpu(0)));
    t->words = mt_engine_allocate(&t->engine, count);
}

static void close_track(track *t) {
    mt_engine_wipe(&t->engine, t->words, t->count);
    mt_engine_release(&t->engine, t->words);
    mt_engine_close(&t->engine);
}

static void receive(track *t, size_t first, size_t count, int byte) {
    MT_SCOPE(scope);
    mt_crossing message;
    OK(mt_start_receiving(&t->engine, &message, &scope, mt_words_at(t->words, first), count));
    memset(message.on_host, byte, count * sizeof(uint64_t));
    OK(mt_end_upload(&t->engine, &message));
}

static void expect_to_send(track *t, size_t first, size_t count, int byte) {
    MT_SCOPE(scope);
    mt_crossing message;
    OK(mt_bring_down(&t->engine, &message, &scope, mt_words_at(t->words, first), count));
    OK(mt_engine_wait(&t->engine));
    size_t wrong = 0;
    for (size_t i = 0; i < count; i++)
        wrong += message.on_host[i] != 0x0101010101010101 * (uint64_t)byte;
    ck_assert_uint_eq(wrong, 0);
}

/* Each message's memory is returned before its copy has run, and must not be lent to the next one. */
START_TEST(messages_that_arrive_together_stay_apart) {
    size_t count = _i == 0 ? SHORT_WORDS : LONG_WORDS, messages = _i == 0 ? 250 : 3;
    track t;
    open_track(&t, messages * count);
    for (size_t i = 0; i < messages; i++)
        receive(&t, i * count, count, (int)i + 1);
    for (size_t i = 0; i < messages; i++)
        expect_to_send(&t, i * count, count, (int)i + 1);
    close_track(&t);
}
END_TEST

START_TEST(a_table_larger_than_the_pinned_memory_crosses_whole) {
    MT_SCOPE(scope);
    track t;
    open_track(&t, LONG_WORDS);
    uint64_t *table = mt_take(&scope, t.count, sizeof *table), *back = mt_take(&scope, t.count, sizeof *back);
    for (size_t i = 0; i < t.count; i++)
        table[i] = i;
    OK(mt_put_words(&t.engine, t.words, table, t.count));
    OK(mt_get_words(&t.engine, back, t.words, t.count));
    ck_assert(memcmp(table, back, t.count * sizeof *table) == 0);
    close_track(&t);
}
END_TEST

static mt_trial_times time_case(const mt_step *step) {
    MT_SCOPE(scope);
    mt_backend *gpu = open_gpu(0);
    mt_trial trial;
    mt_trial_times times;
    OK(mt_trial_make(&scope, &trial, step, &(mt_block){1, 2}));
    OK(mt_trial_time(gpu, &times, &trial, 0.005));
    mt_backend_close(gpu);
    return times;
}

START_TEST(a_selection_is_timed_in_its_two_parts) {
    mt_step step = selection_of(&(selection_shape){MT_KEYS_DPF, 10, 1, 1024, 4, 8}, true);
#ifdef CUDA_MODEL
    /* The model takes far longer than this, so the times can only have come from the events. */
    cuda_model.launch_nanoseconds = 50;
    ck_assert_double_eq_tol(time_case(&step).whole, 100e-9, 1e-12);
#endif
    mt_trial_times times = time_case(&step);
    ck_assert(times.stages.expand > 0 && times.stages.scan > 0);
}
END_TEST

#ifdef CUDA_MODEL
/* A staged copy would leave the message's bytes in pinned memory a second time. */
START_TEST(a_message_is_not_copied_on_the_host) {
    enum { BYTE = 0x3c };
    track t;
    open_track(&t, SHORT_WORDS);
    {
        MT_SCOPE(scope);
        mt_crossing in, out;
        OK(mt_start_receiving(&t.engine, &in, &scope, t.words, t.count));
        memset(in.on_host, BYTE, t.count * sizeof(uint64_t));
        ck_assert_uint_eq(model_count_pinned(BYTE), t.count * sizeof(uint64_t));
        OK(mt_end_upload(&t.engine, &in));
        ck_assert_uint_eq(model_count_pinned(BYTE), t.count * sizeof(uint64_t));
        OK(mt_bring_down(&t.engine, &out, &scope, t.words, t.count));
        ck_assert_uint_eq(cuda_model.waits, 0);
        OK(mt_engine_wait(&t.engine));
        ck_assert_uint_eq(model_count_pinned(BYTE), 2 * t.count * sizeof(uint64_t));
        memset(out.on_host, 0, t.count * sizeof(uint64_t));
        ck_assert_uint_eq(model_count_pinned(BYTE), t.count * sizeof(uint64_t));
    }
    close_track(&t);
}
END_TEST

START_TEST(steady_rounds_pin_nothing_more) {
    track t;
    size_t allocations = 0;
    open_track(&t, LONG_WORDS);
    for (int round = 1; round <= 6; round++) {
        receive(&t, 0, t.count, round);
        expect_to_send(&t, 0, t.count, round);
        if (round == 1)
            allocations = cuda_model.allocations;
    }
    ck_assert_uint_eq(cuda_model.allocations, allocations);
    close_track(&t);
    ck_assert_uint_eq(cuda_model.pinned_bytes + cuda_model.unwiped_frees, 0);
}
END_TEST

START_TEST(a_wipe_spares_only_the_pinned_memory_that_is_lent_or_still_to_be_read) {
    track t;
    void *kept;
    open_track(&t, SHORT_WORDS + 1);
    receive(&t, 1, SHORT_WORDS, 7);
    OK(mt_cuda_lend_pinned(t.engine.backend, &kept, 100));
    memset(kept, 9, 100);
    receive(&t, 0, 1, 7);
    mt_engine_wipe(&t.engine, t.words, 1);
    ck_assert(model_count_pinned(7) == 0 && model_count_pinned(9) == 100);
    expect_to_send(&t, 1, SHORT_WORDS, 7);
    mt_cuda_return_pinned(t.engine.backend, kept);
    mt_engine_wipe(&t.engine, t.words, 1);
    ck_assert_uint_eq(model_count_pinned(0), cuda_model.pinned_bytes);
    close_track(&t);
}
END_TEST

START_TEST(only_a_long_wait_sleeps) {
    track t;
    open_track(&t, SHORT_WORDS);
    cuda_model.is_slow = _i;
    receive(&t, 0, t.count, 1);
    expect_to_send(&t, 0, t.count, 1);
    ck_assert(cuda_model.waits == 1 && cuda_model.sleeps == (size_t)_i && cuda_model.spinning_waits == 0);
    close_track(&t);
}
END_TEST

START_TEST(a_closing_session_stalls_no_other_if_the_device_has_pools) {
    track staying, leaving;
    cuda_model.has_pools = _i;
    open_track(&staying, 1);
    for (int session = 0; session < 3; session++) {
        open_track(&leaving, SHORT_WORDS);
        receive(&leaving, 0, leaving.count, 5);
        close_track(&leaving);
        ck_assert_uint_eq(model_count_pinned(5), 0);
    }
    ck_assert_int_eq(cuda_model.stalling_frees == 0, cuda_model.has_pools);
    ck_assert_uint_eq(cuda_model.pinned_bytes, 2 * (4 << 20));
    close_track(&staying);
    ck_assert_uint_eq(cuda_model.bytes_in_use + cuda_model.pinned_bytes + cuda_model.unwiped_frees, 0);
}
END_TEST

static model_context callers_own = {0};

static const struct {
    model_context *before, *after;
    int device;
    bool is_own_thread, binds_once;
} visits[] = {
    {NULL, &model_primary_contexts[0], 0, false, true},
    {NULL, NULL, 1, false, false},
    {NULL, &model_primary_contexts[1], 1, true, true},
    {&model_primary_contexts[1], &model_primary_contexts[1], 1, false, true},
    {&model_primary_contexts[1], &model_primary_contexts[1], 0, false, false},
    {&model_primary_contexts[0], &model_primary_contexts[0], 1, false, false},
    {&callers_own, &callers_own, 0, false, false},
};

/* The model refuses a stream in any context but its own. */
START_TEST(a_caller_keeps_its_device_and_a_thread_binds_once_where_it_can) {
    cuda_model.devices = 2;
    *model_current_context() = visits[_i].before;
    if (visits[_i].is_own_thread)
        mt_cuda_own_thread();
    mt_backend *gpu = open_gpu(visits[_i].device);
    OK(gpu->ops->finish(gpu));
    ck_assert_ptr_eq(*model_current_context(), visits[_i].after);
    mt_backend_close(gpu);
    ck_assert_ptr_eq(*model_current_context(), visits[_i].after);
    ck_assert_int_eq(cuda_model.bindings == 1, visits[_i].binds_once);
}
END_TEST

START_TEST(a_large_device_can_be_played_and_can_fill_up) {
    size_t free_bytes;
    mt_words words;
    cuda_model.capacity = (size_t)80 << 30;
    cuda_model.processors = 132;
    mt_backend *gpu = open_gpu(0);
    OK(mt_cuda_free_bytes(&free_bytes, 0));
    ck_assert_uint_gt(free_bytes, (size_t)79 << 30);
    cuda_model.taken = free_bytes;
    ck_assert_int_eq(gpu->ops->allocate(gpu, &words, 1), MT_FAULT);
    ck_assert_ptr_nonnull(strstr(mt_error(), "out of memory"));
    ck_assert_ptr_null(mt_cuda_lasting_error());
    mt_backend_close(gpu);
}
END_TEST
#endif

void add_runtime_tests(TCase *tests) {
    tcase_add_loop_test(tests, messages_that_arrive_together_stay_apart, 0, 2);
    tcase_add_test(tests, a_table_larger_than_the_pinned_memory_crosses_whole);
    tcase_add_test(tests, a_selection_is_timed_in_its_two_parts);
#ifdef CUDA_MODEL
    tcase_add_test(tests, a_message_is_not_copied_on_the_host);
    tcase_add_test(tests, steady_rounds_pin_nothing_more);
    tcase_add_test(tests, a_wipe_spares_only_the_pinned_memory_that_is_lent_or_still_to_be_read);
    tcase_add_loop_test(tests, only_a_long_wait_sleeps, 0, 2);
    tcase_add_loop_test(tests, a_closing_session_stalls_no_other_if_the_device_has_pools, 0, 2);
    tcase_add_loop_test(tests, a_caller_keeps_its_device_and_a_thread_binds_once_where_it_can, 0,
                        MT_COUNT(visits));
    tcase_add_test(tests, a_large_device_can_be_played_and_can_fill_up);
#endif
}
