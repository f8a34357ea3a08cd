#include "kernels/engine.h"

#include "base/clock.h"
#include "base/verify.h"
#include "kernels/challenge.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cuda/cuda.h"

mt_status mt_engine_open(mt_engine *engine, const mt_gpus *gpus, size_t track, unsigned threads) {
    MT_TRY(mt_cpu_open(&engine->cpu, mt_cpu_best(), threads));
    if (gpus->usable.count == 0)
        return MT_OK;
    engine->slot = track % gpus->usable.count;
    return mt_cuda_open(&engine->gpu, gpus->usable.numbers[engine->slot]);
}

void mt_engine_close(mt_engine *engine) {
    for (size_t i = 0; i < MT_COMPONENTS; i++)
        mt_engine_destroy_keys(engine, &engine->challenges[i]);
    mt_engine_destroy_keys(engine, &engine->factor);
    mt_backend_close(engine->gpu);
    mt_backend_close(engine->cpu);
}

mt_status mt_engine_copy_table(mt_engine *engine, mt_held_table *table) {
    mt_backend *gpu = engine->gpu;
    size_t size = mt_table_bytes(&table->host);
    void *copy;
    if (gpu == NULL || size == 0 || table->on_gpu[engine->slot] != NULL)
        return MT_OK;
    MT_TRY(gpu->ops->allocate(gpu, &copy, size));
    table->on_gpu[engine->slot] = copy;
    MT_TRY(gpu->ops->write(gpu, copy, table->host.data, size));
    /* Other tracks will read it. */
    MT_TRY(gpu->ops->finish(gpu)); /* barrier: table copied */
    return MT_OK;
}

void mt_engine_drop_table(mt_engine *engine, mt_held_table *table) {
    if (engine->gpu == NULL)
        return;
    engine->gpu->ops->release(engine->gpu, table->on_gpu[engine->slot], mt_table_bytes(&table->host));
    table->on_gpu[engine->slot] = NULL;
}

static size_t ring_bytes(const mt_held_keys *keys) {
    return keys->host.capacity * mt_key_bytes(&keys->host);
}

static mt_status allocate_ring(mt_backend *backend, mt_block **data, const mt_held_keys *keys) {
    void *memory;
    MT_TRY(backend->ops->allocate(backend, &memory, ring_bytes(keys)));
    *data = memory;
    return MT_OK;
}

mt_status mt_engine_create_keys(mt_engine *engine, mt_held_keys *keys) {
    bool on_gpu = keys->places.gpu && engine->gpu != NULL;
    if (on_gpu)
        MT_TRY(allocate_ring(engine->gpu, &keys->on_gpu, keys));
    return keys->places.host || !on_gpu ? allocate_ring(engine->cpu, &keys->host.data, keys) : MT_OK;
}

mt_status mt_engine_write_keys(mt_engine *engine, const mt_held_keys *keys, size_t first, size_t count,
                               const mt_block *data) {
    MT_VERIFY(first + count <= keys->host.capacity);
    size_t start = first * mt_key_step(&keys->host), size = count * mt_key_bytes(&keys->host);
    if (keys->host.data != NULL)
        MT_TRY(engine->cpu->ops->write(engine->cpu, keys->host.data + start, data, size));
    return keys->on_gpu != NULL ? engine->gpu->ops->write(engine->gpu, keys->on_gpu + start, data, size)
                                : MT_OK;
}

void mt_engine_destroy_keys(mt_engine *engine, mt_held_keys *keys) {
    if (keys->host.data != NULL)
        engine->cpu->ops->release(engine->cpu, keys->host.data, ring_bytes(keys));
    if (keys->on_gpu != NULL)
        engine->gpu->ops->release(engine->gpu, keys->on_gpu, ring_bytes(keys));
    keys->host.data = keys->on_gpu = NULL;
}

double mt_engine_start_clock(const mt_engine *engine) {
    return mt_thread_seconds() + engine->cpu->helper_seconds;
}

void mt_engine_stop_clock(mt_engine *engine, double start) {
    engine->kernel_seconds += mt_engine_start_clock(engine) - start;
}

/* Keys that lie only there leave no choice. */
static bool goes_to_gpu(const mt_held_keys *keys, bool large) {
    return keys->on_gpu != NULL && (large || keys->host.data == NULL);
}

static mt_status run_jobs(mt_engine *engine, const mt_job *jobs, size_t count, bool on_gpu) {
    mt_backend *backend = on_gpu ? engine->gpu : engine->cpu;
    for (const mt_job *job = jobs; job < jobs + count; job++) {
        mt_table table = job->table->host;
        mt_keys keys = job->keys->host;
        MT_VERIFY(job->first < keys.capacity && table.groups * job->per_group <= keys.capacity);
        if (on_gpu) {
            table.data = job->table->on_gpu[engine->slot];
            keys.data = job->keys->on_gpu;
        }
        MT_TRY(backend->ops->select(
            backend, job->out, &(mt_selection){&table, &keys, job->first, job->per_group, job->shifts, NULL}));
    }
    return backend->ops->finish(backend);
}

mt_status mt_engine_select(mt_engine *engine, const mt_job *jobs, size_t count, bool large) {
    double start = large ? mt_engine_start_clock(engine) : 0;
    bool on_gpu = jobs->table->on_gpu[engine->slot] != NULL && goes_to_gpu(jobs->keys, large);
    MT_TRY(run_jobs(engine, jobs, count, on_gpu));
    if (large)
        mt_engine_stop_clock(engine, start);
    return MT_OK;
}

/* A ring of keys of one block each serves as plain memory. */
static mt_held_keys plain_memory(size_t bytes, mt_places places) {
    mt_keys ring = {
        .kind = MT_KEYS_PLAIN, .bits = MT_LEAF_BITS, .capacity = mt_ceil_div(bytes, sizeof(mt_block))};
    return (mt_held_keys){.host = ring, .places = places};
}

mt_status mt_engine_reserve_factor(mt_engine *engine, size_t bytes) {
    if (engine->gpu == NULL || (engine->factor.on_gpu != NULL && bytes <= ring_bytes(&engine->factor)))
        return MT_OK;
    mt_engine_destroy_keys(engine, &engine->factor);
    engine->factor = plain_memory(bytes, (mt_places){.gpu = true});
    return mt_engine_create_keys(engine, &engine->factor);
}

static mt_status send_factor(mt_engine *engine, const mt_table *factor) {
    MT_TRY(mt_engine_reserve_factor(engine, mt_table_bytes(factor)));
    return engine->gpu->ops->write(engine->gpu, engine->factor.on_gpu, factor->data, mt_table_bytes(factor));
}

/* This is a selection, with the matrix's columns for vectors. */
mt_status mt_engine_multiply(mt_engine *engine, uint64_t *out, const mt_matrix_job *job, bool large) {
    double start = large ? mt_engine_start_clock(engine) : 0;
    bool on_gpu = large && job->matrix->on_gpu[engine->slot] != NULL;
    mt_held_keys columns = {.host = {.kind = MT_KEYS_PLAIN,
                                     .bits = MT_MAX(mt_ceil_log2(job->size.rows), (unsigned)MT_LEAF_BITS),
                                     .capacity = job->size.width,
                                     .data = (mt_block *)job->matrix->host.data,
                                     .cut_to = mt_column_words(&job->size) / 2},
                            .on_gpu = (mt_block *)job->matrix->on_gpu[engine->slot]};
    mt_held_table factor = {.host = job->factor};
    if (on_gpu) {
        MT_TRY(send_factor(engine, &job->factor));
        factor.on_gpu[engine->slot] = (uint64_t *)engine->factor.on_gpu;
    }
    mt_job selection = {
        .table = &factor, .keys = &columns, .first = job->first_column, .per_group = job->columns};
    selection.out = out;
    MT_TRY(run_jobs(engine, &selection, 1, on_gpu));
    if (large)
        mt_engine_stop_clock(engine, start);
    return MT_OK;
}

mt_status mt_engine_expect_challenges(mt_engine *engine, unsigned bits, mt_places places) {
    for (size_t i = 0; i < MT_COMPONENTS; i++) {
        engine->challenges[i] = plain_memory(((size_t)MT_CHALLENGE_WORDS << bits) * sizeof(uint64_t), places);
        MT_TRY(mt_engine_create_keys(engine, &engine->challenges[i]));
    }
    return MT_OK;
}

/* A shorter vector reads the start of the longest one's table. */
mt_status mt_engine_scan_challenges(mt_engine *engine, mt_job *jobs, size_t count,
                                    const mt_block seeds[MT_COMPONENTS], bool large) {
    if (count == 0)
        return MT_OK;
    double start = large ? mt_engine_start_clock(engine) : 0;
    size_t rows = (size_t)1 << jobs[count - 1].keys->host.bits;
    bool on_gpu = goes_to_gpu(jobs->keys, large);
    mt_backend *backend = on_gpu ? engine->gpu : engine->cpu;
    mt_held_table tables[MT_COMPONENTS];
    for (size_t i = 0; i < MT_COMPONENTS; i++) {
        uint64_t *words = (uint64_t *)(on_gpu ? engine->challenges[i].on_gpu : engine->challenges[i].host.data);
        tables[i] = (mt_held_table){.host = {1, rows, MT_CHALLENGE_WORDS, words}};
        tables[i].on_gpu[engine->slot] = words;
        MT_TRY(backend->ops->make_challenge(backend, words, rows, &seeds[i]));
    }
    for (size_t i = 0; i < count; i++)
        jobs[i].table = &tables[i % MT_COMPONENTS];
    MT_TRY(run_jobs(engine, jobs, count, on_gpu));
    if (large)
        mt_engine_stop_clock(engine, start);
    return MT_OK;
}

mt_status mt_engine_sum_on_gpu(mt_engine *engine, uint64_t *row_sums, uint64_t *vector_sums,
                               const mt_held_table *table, const uint64_t *weights,
                               const mt_vector_sum *vectors) {
    double start = mt_engine_start_clock(engine);
    mt_backend *gpu = engine->gpu;
    mt_table copy = table->host;
    copy.data = table->on_gpu[engine->slot];
    if (copy.words > 0)
        MT_TRY(gpu->ops->sum_rows(gpu, row_sums, &copy, weights));
    if (vectors->read_count > 0)
        MT_TRY(gpu->ops->sum_vectors(gpu, vector_sums, vectors));
    MT_TRY(gpu->ops->finish(gpu));
    mt_engine_stop_clock(engine, start);
    return MT_OK;
}
