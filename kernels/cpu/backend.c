/* The CPU behind the back-end interface. Its words are host memory, and each step is done when its call
 * returns. */
#include "base/parallel.h"
#include "kernels/cpu/steps.h"

static mt_status allocate(mt_backend *backend, mt_words *words, size_t count) {
    (void)backend;
    *words = mt_words_of(mt_alloc_pages(count, sizeof(uint64_t)), count);
    return mt_has_words(*words) ? MT_OK : MT_OUT_OF_MEMORY();
}

static void settle(mt_backend *backend) {
    mt_cpu *cpu = (mt_cpu *)backend;
    mt_buffer_free(&cpu->scratch);
    mt_cpu_free_tasks_scratch(cpu);
}

static void wipe(mt_backend *backend, mt_words words, size_t count) {
    (void)backend;
    mt_wipe(mt_on_cpu(words), count * sizeof(uint64_t));
}

static void release(mt_backend *backend, mt_words words) {
    (void)backend;
    mt_free_wiped(mt_on_cpu(words));
}

static mt_status write_words(mt_backend *backend, mt_words to, const void *from, size_t size) {
    (void)backend;
    memcpy(mt_on_cpu(to), from, size);
    return MT_OK;
}

static mt_status read_words(mt_backend *backend, void *to, mt_words from, size_t size) {
    (void)backend;
    memcpy(to, mt_on_cpu(from), size);
    return MT_OK;
}

static mt_status run_step(mt_cpu *cpu, const mt_step *step) {
    switch (step->kind) {
#define RUN(kind, member) \
    case kind:            \
        return mt_cpu_##member(cpu, &step->member);
        MT_EACH_STEP(RUN)
#undef RUN
    }
    return MT_FAIL(MT_FAULT, "a step of no known kind");
}

static mt_status run(mt_backend *backend, const mt_step *steps, size_t count) {
    for (size_t i = 0; i < count; i++)
        MT_TRY(run_step((mt_cpu *)backend, &steps[i]));
    return MT_OK;
}

static mt_status finish(mt_backend *backend) {
    (void)backend;
    return MT_OK;
}

static void close_backend(mt_backend *backend) {
    mt_cpu *cpu = (mt_cpu *)backend;
    settle(backend);
    mt_cpu_end_tasks(cpu);
    for (size_t i = 0; i < MT_CACHED_STREAMS; i++)
        mt_aes_close(&cpu->streams[i].aes);
    mt_free(cpu);
}

mt_status mt_cpu_open(mt_backend **backend, const mt_cpu_variant *variant, const mt_field *field,
                      unsigned threads) {
    static const mt_backend_ops ops = {.allocate = allocate,
                                       .settle = settle,
                                       .wipe = wipe,
                                       .release = release,
                                       .write = write_words,
                                       .read = read_words,
                                       .run = run,
                                       .finish = finish,
                                       .close = close_backend};
    mt_cpu *cpu = mt_alloc(1, sizeof *cpu);
    if (cpu == NULL)
        return MT_OUT_OF_MEMORY();
    cpu->base = (mt_backend){.ops = &ops, .name = variant->name, .is_host = true};
    cpu->field = field;
    cpu->threads = MT_MIN(MT_MAX(threads, 1U), (unsigned)MT_MOST_PARTS);
    mt_status status = mt_cpu_start_tasks(cpu, variant);
    if (status != MT_OK)
        close_backend(&cpu->base);
    else
        *backend = &cpu->base;
    return status;
}
