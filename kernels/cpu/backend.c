/* The CPU behind the back-end interface: storage, and sharing a selection out among threads. */
#include <pthread.h>

#include "kernels/cpu/bundle.h"
#include "kernels/cpu/worker.h"

/* Words of table, over all vectors, that pay for starting a thread. */
enum { WORDS_PER_THREAD = 1 << 23 };

typedef struct {
    mt_worker worker;
    pthread_t thread;
    bool started;
    const mt_selection *selection;
    mt_portion portion;
    uint64_t *out;
    mt_failure failure;
} task;

typedef struct {
    mt_backend base;
    size_t threads;
    task tasks[];
} cpu_backend;

static mt_status load_table(mt_backend *backend, mt_table *table, const mt_table *source) {
    (void)backend;
    *table = *source;
    return MT_OK;
}

static void unload_table(mt_backend *backend, mt_table *table) {
    (void)backend;
    table->data = NULL;
}

static mt_status create_keys(mt_backend *backend, mt_keys *keys) {
    (void)backend;
    keys->data = mt_alloc(keys->capacity, mt_key_blocks(keys->kind, keys->bits) * sizeof(mt_block));
    return keys->data != NULL ? MT_OK : MT_OUT_OF_MEMORY();
}

static mt_status write_keys(mt_backend *backend, mt_keys *keys, size_t first, size_t count,
                            const mt_block *data) {
    (void)backend;
    size_t blocks = mt_key_blocks(keys->kind, keys->bits);
    memcpy(keys->data + first * blocks, data, count * blocks * sizeof *data);
    return MT_OK;
}

static void destroy_keys(mt_backend *backend, mt_keys *keys) {
    (void)backend;
    mt_free(keys->data);
    keys->data = NULL;
}

static void *run_task(void *argument) {
    task *t = argument;
    mt_failure_keep(&t->failure, mt_worker_run(&t->worker, t->out, t->selection, &t->portion));
    return NULL;
}

static mt_status run_tasks(task *tasks, size_t count) {
    for (size_t i = 1; i < count; i++)
        tasks[i].started = pthread_create(&tasks[i].thread, NULL, run_task, &tasks[i]) == 0;
    for (size_t i = 0; i < count; i++) {
        if (tasks[i].started)
            pthread_join(tasks[i].thread, NULL);
        else
            run_task(&tasks[i]);
    }
    for (size_t i = 0; i < count; i++)
        MT_TRY(mt_failure_raise(&tasks[i].failure));
    return MT_OK;
}

static mt_status select_rows(mt_backend *backend, uint64_t *out, const mt_selection *selection) {
    cpu_backend *cpu = (cpu_backend *)backend;
    size_t vectors = selection->table->groups * selection->per_group,
           results = vectors * selection->table->words;
    size_t rows = mt_selection_rows(selection), tiles = mt_ceil_div(rows, MT_TILE_ROWS);
    size_t bundles = mt_ceil_div(vectors, MT_BUNDLE);
    /* Threads that split the rows each need sums of their own; threads that split the vectors do not. */
    bool by_rows = tiles > bundles;
    size_t count = selection->times != NULL ? 1 : MT_MIN(cpu->threads, 1 + results * rows / WORDS_PER_THREAD);
    count = MT_MIN(count, MT_MAX(tiles, bundles));
    MT_SCOPE(scope);
    memset(out, 0, results * sizeof *out);
    for (size_t i = 0; i < count; i++) {
        task *t = &cpu->tasks[i];
        t->selection = selection;
        t->failure.status = MT_OK;
        t->out = by_rows && i > 0 ? mt_take(&scope, results, sizeof *out) : out;
        t->portion = by_rows ? (mt_portion){0, vectors, tiles * i / count, tiles * (i + 1) / count}
                             : (mt_portion){bundles * i / count * MT_BUNDLE,
                                            MT_MIN(bundles * (i + 1) / count * MT_BUNDLE, vectors), 0, tiles};
    }
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(run_tasks(cpu->tasks, count));
    for (size_t i = 1; by_rows && i < count; i++)
        mt_xor_words(out, cpu->tasks[i].out, results);
    return MT_OK;
}

static void close_backend(mt_backend *backend) {
    cpu_backend *cpu = (cpu_backend *)backend;
    for (size_t i = 0; i < cpu->threads; i++) {
        mt_dpf_close(&cpu->tasks[i].worker.dpf);
        mt_buffer_free(&cpu->tasks[i].worker.scratch);
    }
    mt_free(cpu);
}

mt_status mt_cpu_open(mt_backend **backend, const mt_cpu_variant *variant, unsigned threads) {
    static const mt_backend_ops ops = {load_table,   unload_table, create_keys,   write_keys,
                                       destroy_keys, select_rows,  close_backend, false};
    size_t count = MT_MAX(threads, 1U);
    cpu_backend *cpu = mt_alloc(1, sizeof *cpu + count * sizeof(task));
    if (cpu == NULL)
        return MT_OUT_OF_MEMORY();
    cpu->base = (mt_backend){&ops, variant->name};
    cpu->threads = count;
    for (size_t i = 0; i < count; i++) {
        cpu->tasks[i].worker.variant = variant;
        mt_status status = mt_dpf_open(&cpu->tasks[i].worker.dpf);
        if (status != MT_OK) {
            close_backend(&cpu->base);
            return status;
        }
    }
    *backend = &cpu->base;
    return MT_OK;
}
