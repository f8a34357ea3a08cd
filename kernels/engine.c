#include "kernels/engine.h"

#include "base/clock.h"
#include "base/verify.h"
#include "kernels/cuda/cuda.h"
#include "kernels/operands.h"

/* More than most rounds have. */
enum { MOST_STEPS = 256 };

mt_status mt_engine_open(mt_engine *engine, mt_backend *backend) {
    engine->backend = backend;
    engine->steps = mt_alloc(MOST_STEPS, sizeof *engine->steps);
    return engine->steps != NULL ? MT_OK : MT_OUT_OF_MEMORY();
}

void mt_engine_close(mt_engine *engine) {
    mt_backend_close(engine->backend);
    /* Steps are public. */
    if (engine->steps != NULL)
        mt_free_wiped(engine->steps);
    *engine = (mt_engine){0};
}

static double read_clock(const mt_engine *engine) {
    return mt_thread_seconds() + engine->backend->helper_seconds;
}

/* Books a call of the back end that began at `start`. */
static void book(mt_engine *engine, double start, mt_status status) {
    engine->seconds += read_clock(engine) - start;
    mt_failure_keep(&engine->failure, status);
}

#define CALL(engine, call, ...)                                             \
    do {                                                                    \
        if ((engine)->failure.status == MT_OK) {                            \
            double start = read_clock(engine);                              \
            book(engine, start, (engine)->backend->ops->call(__VA_ARGS__)); \
        }                                                                   \
    } while (0)

static void hand_over(mt_engine *engine) {
    if (engine->step_count > 0)
        CALL(engine, run, engine->backend, engine->steps, engine->step_count);
    engine->step_count = 0;
}

static void verify_operands(const mt_step *step) {
#ifdef MOSTREE_VERIFY
    mt_operands operands;
    mt_find_operands(&operands, step);
    for (size_t i = 0; i < operands.count; i++)
        MT_VERIFY(operands.all[i].end_bit <= 64 * operands.all[i].words->count);
#endif
    MT_VERIFY(mt_step_is_aligned(step));
}

void mt_engine_add(mt_engine *engine, const mt_step *step) {
    verify_operands(step);
    if (engine->step_count == MOST_STEPS)
        hand_over(engine);
    engine->steps[engine->step_count++] = *step;
}

void mt_clear_words(mt_engine *engine, mt_words words, size_t count) {
    mt_copy_words(engine, words, (mt_words){0}, count);
}

void mt_copy_words(mt_engine *engine, mt_words to, mt_words from, size_t count) {
    if (count > 0)
        MT_STEP(engine, MT_ADD, add, .out = to, .base = from, .runs = 1, .words = count);
}

void mt_add_words(mt_engine *engine, mt_words out, mt_words a, mt_words b, size_t count) {
    if (count > 0)
        MT_STEP(engine, MT_ADD, add, .out = out, .base = a, .terms = b, .term_count = 1, .runs = 1,
                .words = count);
}

void mt_clear_bits_after(mt_engine *engine, mt_words words, size_t bits) {
    mt_words last = mt_words_at(words, bits / 64);
    if (bits % 64 != 0)
        MT_STEP(engine, MT_ADD, add, .out = last, .base = last, .runs = 1, .words = 1,
                .cleared = ~mt_low_mask(bits % 64));
}

void mt_copy_bit_runs(mt_engine *engine, mt_bit_runs to, mt_bit_runs from, size_t count, size_t length) {
    if (count > 0 && length > 0)
        MT_STEP(engine, MT_COPY, copy, .to = to, .from = from, .groups = 1, .runs = count, .length = length);
}

void mt_align_bit_runs(mt_engine *engine, mt_words to, mt_bit_runs from, size_t count, size_t length) {
    if (count > 0 && length > 0)
        MT_STEP(engine, MT_COPY, copy, .to = {to, .apart = 64 * mt_words_for(length)}, .from = from,
                .groups = 1, .runs = count, .length = length, .clears_spare = true);
}

mt_words mt_engine_allocate(mt_engine *engine, size_t count) {
    mt_words words = {0};
    CALL(engine, allocate, engine->backend, &words, count);
    return words;
}

void mt_engine_wipe(mt_engine *engine, mt_words words, size_t count) {
    if (count == 0)
        return;
    hand_over(engine);
    double start = read_clock(engine);
    engine->backend->ops->wipe(engine->backend, words, count);
    book(engine, start, MT_OK);
}

void mt_engine_release(mt_engine *engine, mt_words words) {
    if (!mt_has_words(words))
        return;
    hand_over(engine);
    engine->backend->ops->release(engine->backend, words);
}

mt_status mt_engine_wait(mt_engine *engine) {
    hand_over(engine);
    if (!engine->backend->is_host)
        CALL(engine, finish, engine->backend);
    return mt_failure_raise(&engine->failure);
}

void mt_engine_settle(mt_engine *engine) {
    engine->step_count = 0;
    if (engine->backend != NULL)
        engine->backend->ops->settle(engine->backend);
}

mt_status mt_put_words(mt_engine *engine, mt_words to, const void *from, size_t count) {
    if (count == 0)
        return MT_OK;
    hand_over(engine);
    CALL(engine, write, engine->backend, to, from, count * sizeof(uint64_t));
    return mt_failure_raise(&engine->failure);
}

static void start_reading(mt_engine *engine, void *to, mt_words from, size_t count) {
    hand_over(engine);
    CALL(engine, read, engine->backend, to, from, count * sizeof(uint64_t));
}

mt_status mt_get_words(mt_engine *engine, void *to, mt_words from, size_t count) {
    start_reading(engine, to, from, count);
    return mt_engine_wait(engine);
}

/* Pinned memory that a scope has borrowed. */
typedef struct {
    mt_backend *backend;
    void *memory;
} loan;

static void return_loan(void *record) {
    const loan *ended = record;
    if (ended->memory != NULL)
        mt_cuda_return_pinned(ended->backend, ended->memory);
}

static void *borrow_pinned(mt_engine *engine, mt_scope *scope, size_t count) {
    loan *record = mt_take_record(scope, sizeof *record, return_loan);
    if (record == NULL || engine->failure.status != MT_OK)
        return NULL;
    record->backend = engine->backend;
    double start = read_clock(engine);
    book(engine, start, mt_cuda_lend_pinned(engine->backend, &record->memory, count * sizeof(uint64_t)));
    return record->memory;
}

static void *take_zeros(mt_engine *engine, mt_scope *scope, size_t count) {
    (void)engine;
    return mt_take(scope, count, sizeof(uint64_t));
}

/* `take` gives the host's memory for a GPU. A failure here ends the engine, since an earlier crossing's memory
 * may end before the next wait. */
static mt_status start_crossing(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words words,
                                size_t count, void *(*take)(mt_engine *, mt_scope *, size_t)) {
    hand_over(engine);
    uint64_t *on_host = engine->backend->is_host ? (uint64_t *)words.address : take(engine, scope, count);
    *crossing = (mt_crossing){.on_host = on_host, .words = words, .count = count};
    mt_failure_keep(&engine->failure, mt_scope_status(scope));
    return mt_failure_raise(&engine->failure);
}

mt_status mt_bring_down(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words from,
                        size_t count) {
    MT_TRY(start_crossing(engine, crossing, scope, from, count, borrow_pinned));
    if (!engine->backend->is_host && count > 0)
        start_reading(engine, crossing->on_host, from, count);
    return mt_failure_raise(&engine->failure);
}

mt_status mt_start_upload(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words to,
                          size_t count) {
    return start_crossing(engine, crossing, scope, to, count, take_zeros);
}

mt_status mt_start_receiving(mt_engine *engine, mt_crossing *crossing, mt_scope *scope, mt_words to,
                             size_t count) {
    return start_crossing(engine, crossing, scope, to, count, borrow_pinned);
}

mt_status mt_end_upload(mt_engine *engine, const mt_crossing *crossing) {
    if (engine->backend->is_host)
        return MT_OK;
    return mt_put_words(engine, crossing->words, crossing->on_host, crossing->count);
}
