#include "kernels/trial.h"

#include "base/clock.h"
#include "kernels/dpf.h"

mt_status mt_trial_make(mt_scope *scope, mt_trial *trial, const mt_trial_shape *shape, const mt_block *seed) {
    size_t vectors = shape->groups * shape->per_group, cells = shape->groups * shape->rows * shape->words;
    size_t blocks = vectors * mt_key_blocks(shape->kind, shape->bits);
    uint64_t *table = mt_take(scope, cells, sizeof *table), *shifts = mt_take(scope, vectors, sizeof *shifts);
    mt_block *keys = mt_take(scope, blocks, sizeof *keys);
    MT_TRY(mt_scope_status(scope));
    MT_AES(stream);
    MT_TRY(mt_aes_open_stream(&stream, seed));
    MT_TRY(mt_aes_draw(&stream, table, cells * sizeof *table));
    MT_TRY(mt_aes_draw(&stream, keys, blocks * sizeof *keys));
    MT_TRY(mt_aes_draw(&stream, shifts, vectors * sizeof *shifts));
    for (size_t i = 0; i < vectors; i++)
        shifts[i] &= mt_low_mask(shape->bits);
    *trial = (mt_trial){.table = {shape->groups, shape->rows, shape->words, table},
                        .keys = {shape->kind, shape->bits, vectors, keys},
                        .shifts = shifts,
                        .first = vectors / 3, /* so that the ring wraps */
                        .per_group = shape->per_group,
                        .vectors = vectors};
    return MT_OK;
}

static mt_status repeat(mt_backend *backend, uint64_t *out, mt_selection *selection, mt_stage_times *fastest,
                        double seconds) {
    if (fastest == NULL)
        return backend->ops->select(backend, out, selection);
    double end = mt_now() + seconds;
    for (bool first = true; first || mt_now() < end; first = false) {
        mt_stage_times times = {0, 0, 0};
        mt_selection timed = *selection;
        timed.times = &times;
        MT_TRY(backend->ops->select(backend, out, &timed));
        if (first || times.expand + times.scan < fastest->expand + fastest->scan)
            *fastest = times;
    }
    return MT_OK;
}

mt_status mt_trial_run(mt_backend *backend, uint64_t *out, const mt_trial *trial, mt_stage_times *fastest,
                       double seconds) {
    mt_table table = {0};
    mt_keys keys = {trial->keys.kind, trial->keys.bits, trial->keys.capacity, NULL};
    mt_selection selection = {&table, &keys, trial->first, trial->per_group, trial->shifts, NULL};
    mt_status status = backend->ops->load_table(backend, &table, &trial->table);
    if (status == MT_OK)
        status = backend->ops->create_keys(backend, &keys);
    if (status == MT_OK)
        status = backend->ops->write_keys(backend, &keys, 0, keys.capacity, trial->keys.data);
    if (status == MT_OK)
        status = repeat(backend, out, &selection, fastest, seconds);
    backend->ops->destroy_keys(backend, &keys);
    backend->ops->unload_table(backend, &table);
    return status;
}

mt_status mt_trial_reference(uint64_t *words, const mt_trial *trial, size_t index) {
    const mt_keys *keys = &trial->keys;
    const mt_table *table = &trial->table;
    const mt_block *vector =
        keys->data + (trial->first + index) % keys->capacity * mt_key_blocks(keys->kind, keys->bits);
    MT_SCOPE(scope);
    if (keys->kind == MT_KEYS_DPF) {
        mt_block *expanded = mt_take(&scope, mt_key_blocks(MT_KEYS_PLAIN, keys->bits), sizeof *expanded);
        MT_TRY(mt_scope_status(&scope));
        MT_DPF(dpf);
        MT_TRY(mt_dpf_open(&dpf));
        MT_TRY(mt_dpf_expand_nodes(&dpf, expanded, vector, mt_key_levels(keys->bits)));
        MT_TRY(mt_dpf_finish(&dpf, expanded, vector, mt_key_levels(keys->bits)));
        vector = expanded;
    }
    size_t rows = MT_MIN(table->rows, (size_t)1 << keys->bits);
    for (unsigned w = 0; w < table->words; w++) {
        const uint64_t *column = table->data + (w * table->groups + index / trial->per_group) * table->rows;
        words[w] = 0;
        for (size_t row = 0; row < rows; row++) {
            size_t bit = row ^ (trial->shifts != NULL ? trial->shifts[index] : 0);
            words[w] ^= column[row] & mt_spread((uint64_t)((const uint8_t *)vector)[bit / 8] >> bit % 8);
        }
    }
    return MT_OK;
}

mt_status mt_trial_compare(mt_backend *tested, mt_backend *trusted, const mt_trial_shape *shape) {
    MT_SCOPE(scope);
    size_t count = shape->groups * shape->per_group * shape->words;
    uint64_t *got = mt_take(&scope, count, sizeof *got), *wanted = mt_take(&scope, count, sizeof *wanted);
    mt_block seed;
    mt_trial trial;
    MT_TRY(mt_random(&seed, sizeof seed));
    MT_TRY(mt_trial_make(&scope, &trial, shape, &seed));
    MT_TRY(mt_trial_run(tested, got, &trial, NULL, 0));
    MT_TRY(mt_trial_run(trusted, wanted, &trial, NULL, 0));
    if (!mt_same(got, wanted, count * sizeof *got))
        return MT_FAIL(MT_FAULT, "%s and %s differ on a test selection", tested->name, trusted->name);
    return MT_OK;
}
