/* The steps that read keys, and sharing a selection out among threads. */
#include <pthread.h>

#include "base/clock.h"
#include "base/parallel.h"
#include "kernels/cpu/bundle.h"
#include "kernels/cpu/steps.h"
#include "kernels/cpu/worker.h"

/* Words of table, over all vectors, that pay for starting a thread. */
enum { WORDS_PER_THREAD = 1 << 23 };

typedef struct mt_selection_task {
    mt_worker worker;
    pthread_t caller;
    double helper_seconds;
    const mt_selection *selection;
    mt_portion portion;
    uint64_t *out;
    mt_failure failure;
} task;

mt_status mt_cpu_start_tasks(mt_cpu *cpu, const mt_cpu_variant *variant) {
    cpu->tasks = mt_alloc(cpu->threads, sizeof *cpu->tasks);
    if (cpu->tasks == NULL)
        return MT_OUT_OF_MEMORY();
    for (size_t i = 0; i < cpu->threads; i++) {
        cpu->tasks[i].worker.variant = variant;
        MT_TRY(mt_dpf_open(&cpu->tasks[i].worker.dpf));
    }
    return MT_OK;
}

void mt_cpu_free_tasks_scratch(mt_cpu *cpu) {
    for (size_t i = 0; cpu->tasks != NULL && i < cpu->threads; i++)
        mt_buffer_free(&cpu->tasks[i].worker.scratch);
}

void mt_cpu_end_tasks(mt_cpu *cpu) {
    for (size_t i = 0; cpu->tasks != NULL && i < cpu->threads; i++)
        mt_dpf_close(&cpu->tasks[i].worker.dpf);
    mt_free(cpu->tasks);
}

static void run_task(void *backend, size_t index) {
    task *t = &((mt_cpu *)backend)->tasks[index];
    bool helping = !pthread_equal(pthread_self(), t->caller);
    mt_failure_keep(&t->failure, mt_worker_run(&t->worker, t->out, t->selection, &t->portion));
    t->helper_seconds = helping ? mt_thread_seconds() : 0;
}

static mt_status run_tasks(mt_cpu *cpu, size_t count) {
    mt_in_parallel(count, run_task, cpu);
    for (size_t i = 0; i < count; i++) {
        cpu->base.helper_seconds += cpu->tasks[i].helper_seconds;
        MT_TRY(mt_failure_raise(&cpu->tasks[i].failure));
    }
    return MT_OK;
}

static mt_status share_out(mt_cpu *cpu, uint64_t *out, const mt_selection *selection) {
    size_t vectors = selection->groups * selection->per_group;
    size_t results = vectors * selection->words;
    size_t rows = mt_selection_rows(selection), tiles = mt_ceil_div(rows, MT_TILE_ROWS);
    size_t bundles = mt_ceil_div(vectors, MT_BUNDLE);
    /* Threads that split the rows each need sums of their own; threads that split the vectors do not. */
    bool by_rows = tiles > bundles;
    size_t count = selection->times != NULL ? 1 : MT_MIN(cpu->threads, 1 + results * rows / WORDS_PER_THREAD);
    count = MT_MIN(count, MT_MAX(tiles, bundles));
    MT_SCOPE(scope);
    for (size_t i = 0; i < count; i++) {
        task *t = &cpu->tasks[i];
        t->caller = pthread_self();
        t->selection = selection;
        t->failure.status = MT_OK;
        t->out = by_rows && i > 0 ? mt_take(&scope, results, sizeof *out) : out;
        t->portion = by_rows ? (mt_portion){0, vectors, tiles * i / count, tiles * (i + 1) / count}
                             : (mt_portion){bundles * i / count * MT_BUNDLE,
                                            MT_MIN(bundles * (i + 1) / count * MT_BUNDLE, vectors), 0, tiles};
    }
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(run_tasks(cpu, count));
    for (size_t i = 1; by_rows && i < count; i++)
        mt_xor_words(out, cpu->tasks[i].out, results);
    return MT_OK;
}

mt_status mt_cpu_select(mt_cpu *cpu, const mt_select_step *step) {
    mt_selection selection = {.table = mt_on_cpu(step->table),
                              .groups = step->groups,
                              .rows = step->rows,
                              .words = step->words,
                              .keys = (const mt_block *)mt_on_cpu(step->keys),
                              .ring = step->ring,
                              .first = step->first,
                              .per_group = step->per_group,
                              .shifts = mt_on_cpu(step->shifts),
                              .times = cpu->base.times};
    return share_out(cpu, mt_on_cpu(step->out), &selection);
}

mt_status mt_cpu_expand(mt_cpu *cpu, const mt_expand_step *step) {
    mt_block *nodes = (mt_block *)mt_on_cpu(step->nodes);
    for (size_t i = 0; i < step->count; i++) {
        const mt_block *key = (const mt_block *)(mt_on_cpu(step->keys) + i * step->key_step);
        MT_TRY(mt_dpf_expand_nodes(&cpu->tasks->worker.dpf, nodes + (i << step->levels), key,
                                   (unsigned)step->levels));
    }
    return MT_OK;
}
