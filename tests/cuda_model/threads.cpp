/* Blocks, threads, barriers and warps. */
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <vector>

#include "cuda_runtime.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#define START_SWITCH __sanitizer_start_switch_fiber
#define FINISH_SWITCH __sanitizer_finish_switch_fiber
#else
#define START_SWITCH(...) ((void)0)
#define FINISH_SWITCH(...) ((void)0)
#endif

dim3 threadIdx, blockIdx, blockDim, gridDim;

void model_fail(const char *why) {
    (void)fprintf(stderr, "CUDA model: %s\n", why);
    abort();
}

/* -fsanitize=alignment calls this, so the ordinary build needs no sanitizer's library. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the compiler's name */
extern "C" void __ubsan_handle_type_mismatch_v1_abort(void * /*place*/, void * /*address*/) {
    model_fail("a misaligned access");
}

namespace {

constexpr unsigned WARP = 32, MOST_THREADS = 1024;
constexpr size_t STACK_SIZE = 64 << 10;
enum class state { ready, at_barrier, at_shuffle, done };

struct context {
    void *jump[5];
    const void *stack;
    size_t stack_size;
};

struct fiber {
    context place;
    state now;
    int line;
    uint64_t offered, received;
    unsigned source;
};

fiber fibers[MOST_THREADS];
context scheduler;
fiber *running;
const std::function<void()> *kernel;
std::vector<uint32_t> dynamic_shared;

/* swapcontext makes a system call on every switch, so it only starts a fiber. */
__attribute__((noinline, no_sanitize("address", "undefined"))) void jump_to(context *to) {
    __builtin_longjmp(to->jump, 1);
}

/* If the compiler saw that the jump never returns, ASan would make a system call before each. */
void (*volatile const hidden_jump)(context *) = jump_to;

__attribute__((noinline)) void switch_to(context *from, context *to) {
    [[maybe_unused]] void *fake_stack = nullptr;
    START_SWITCH(&fake_stack, to->stack, to->stack_size);
    if (__builtin_setjmp(from->jump) == 0)
        hidden_jump(to);
    FINISH_SWITCH(fake_stack, from == &scheduler ? nullptr : &scheduler.stack,
                  from == &scheduler ? nullptr : &scheduler.stack_size);
}

void pause_thread(state why) {
    running->now = why;
    switch_to(&running->place, &scheduler);
}

void fiber_main() {
    FINISH_SWITCH(nullptr, &scheduler.stack, &scheduler.stack_size);
    for (;;) {
        (*kernel)();
        pause_thread(state::done);
    }
}

__attribute__((noinline)) void start_fiber(fiber *f) {
    static ucontext_t start;
    [[maybe_unused]] void *fake_stack = nullptr;
    getcontext(&start);
    f->place.stack = start.uc_stack.ss_sp = malloc(STACK_SIZE);
    f->place.stack_size = start.uc_stack.ss_size = STACK_SIZE;
    makecontext(&start, fiber_main, 0);
    START_SWITCH(&fake_stack, f->place.stack, STACK_SIZE);
    if (__builtin_setjmp(scheduler.jump) == 0)
        setcontext(&start);
    FINISH_SWITCH(fake_stack, nullptr, nullptr);
}

void resume(unsigned thread) {
    running = &fibers[thread];
    threadIdx = dim3(thread % blockDim.x, thread / blockDim.x % blockDim.y, thread / blockDim.x / blockDim.y);
    if (running->place.stack == nullptr)
        start_fiber(running);
    else
        switch_to(&scheduler, &running->place);
}

size_t count_in(const fiber *first, size_t count, state wanted) {
    return (size_t)std::count_if(first, first + count, [&](const fiber &f) { return f.now == wanted; });
}

/* Nothing is ready. Lets warps through their shuffles, or else the block through its barrier. */
bool release_waiting(unsigned threads) {
    bool released = false;
    for (fiber *warp = fibers; warp < fibers + threads; warp += WARP) {
        size_t waiting = count_in(warp, std::min<size_t>(WARP, fibers + threads - warp), state::at_shuffle);
        if (waiting != 0 && waiting != WARP)
            model_fail("some lanes skip a warp operation");
        for (size_t lane = 0; lane < waiting; lane++) {
            warp[lane].received = warp[warp[lane].source].offered;
            warp[lane].now = state::ready;
            released = true;
        }
    }
    if (released || count_in(fibers, threads, state::done) == threads)
        return released;
    for (fiber *f = fibers; f < fibers + threads; f++) {
        if (f->now != state::at_barrier || f->line != fibers[0].line)
            model_fail("some threads skip a barrier");
        f->now = state::ready;
    }
    return true;
}

std::vector<size_t> shuffled(size_t count) {
    static std::minstd_rand random(1); /* NOLINT(cert-msc32-c,cert-msc51-cpp): runs must repeat */
    std::vector<size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), random);
    return order;
}

} // namespace

uint32_t *model_dynamic_shared() {
    return dynamic_shared.data();
}

void model_barrier(int line) {
    running->line = line;
    pause_thread(state::at_barrier);
}

uint64_t model_shuffle(unsigned mask, uint64_t value, unsigned source) {
    if (mask != 0xffffffffU)
        model_fail("only whole warps are modelled");
    running->offered = value;
    running->source = source;
    pause_thread(state::at_shuffle);
    return running->received;
}

void model_run_grid(const std::function<void()> &thread, dim3 grid, dim3 block, size_t shared_bytes) {
    unsigned threads = block.x * block.y * block.z;
    kernel = &thread;
    blockDim = block;
    gridDim = grid;
    for (size_t index : shuffled((size_t)grid.x * grid.y * grid.z)) {
        blockIdx = dim3((unsigned)(index % grid.x), (unsigned)(index / grid.x % grid.y),
                        (unsigned)(index / grid.x / grid.y));
        dynamic_shared = std::vector<uint32_t>(shared_bytes / 4, 0xa5a5a5a5);
        for (unsigned t = 0; t < threads; t++)
            fibers[t].now = state::ready;
        do {
            for (size_t t : shuffled(threads))
                if (fibers[t].now == state::ready)
                    resume((unsigned)t);
        } while (release_waiting(threads));
    }
}
