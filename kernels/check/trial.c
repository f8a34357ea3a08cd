#include "kernels/check/trial.h"

#include "base/clock.h"
#include "kernels/cuda/cuda.h"
#include "kernels/dpf.h"
#include "kernels/operands.h"
#include "kernels/stream.h"

/* It keeps each operand aligned as any step needs. */
enum { MARGIN = 8 };

uint64_t mt_trial_mark;

static size_t room_for(const mt_operand *operand) {
    return (mt_ceil_div(mt_words_for(operand->end_bit), MARGIN) + 1) * MARGIN;
}

/* Points the operands that change, or the others, at places of `memory` from word `used` on. Returns the words
 * used then. */
static size_t place_some(const mt_operands *operands, mt_words memory, size_t used, bool changing) {
    for (const mt_operand *operand = operands->all; operand < operands->all + operands->count; operand++) {
        if ((operand->use != MT_READS) != changing)
            continue;
        *(mt_words *)operand->words = mt_words_at(memory, used);
        used += room_for(operand);
    }
    return used;
}

static mt_trial placed_in(mt_words memory, const mt_step *step) {
    mt_trial trial = {.step = *step};
    mt_operands operands;
    mt_find_operands(&operands, &trial.step);
    trial.changing = place_some(&operands, memory, 0, true);
    trial.count = place_some(&operands, memory, trial.changing, false);
    if (step->kind == MT_DRAW)
        trial.step.draw.serial = mt_new_key_serial();
    return trial;
}

static uint64_t *on_host(mt_words words) {
    return (uint64_t *)words.address;
}

mt_status mt_trial_make(mt_scope *scope, mt_trial *trial, const mt_step *step, const mt_block *seed) {
    size_t count = placed_in((mt_words){0}, step).count;
    uint64_t *before = mt_take(scope, count, sizeof *before);
    MT_TRY(mt_scope_status(scope));
    *trial = placed_in(mt_words_of(before, count), step);
    trial->before = before;
    MT_AES(stream);
    MT_TRY(mt_aes_open_stream(&stream, seed));
    MT_TRY(mt_aes_draw(&stream, before, count * sizeof *before));
    const mt_select_step *select = &trial->step.select;
    if (step->kind == MT_SELECT && mt_has_words(select->shifts))
        for (size_t i = 0; i < select->groups * select->per_group; i++)
            on_host(select->shifts)[i] &= mt_low_mask(select->ring.bits);
    return MT_OK;
}

/* What to do with a trial that lies in a back end's memory. */
typedef struct {
    uint64_t *after;
    mt_trial_times *fastest;
    double seconds;
} errand;

static mt_status time_once(mt_backend *backend, mt_trial_times *times, const mt_step *step) {
    *times = (mt_trial_times){0};
    backend->times = &times->stages;
    double start = mt_now();
    mt_status status = backend->ops->run(backend, step, 1);
    backend->times = NULL;
    MT_TRY(status);
    times->whole = mt_now() - start;
    return MT_OK;
}

static mt_status time_on_host(mt_backend *backend, const mt_step *step, const errand *e) {
    double end = mt_now() + e->seconds;
    MT_TRY(time_once(backend, e->fastest, step));
    while (mt_now() < end) {
        mt_trial_times times;
        MT_TRY(time_once(backend, &times, step));
        if (times.whole < e->fastest->whole)
            *e->fastest = times;
    }
    return MT_OK;
}

/* Gives the least mean time of a series of runs. The series double in length, since a short one shows mostly
 * the events' own delay. There are at least two, since the first run of a kernel also loads it. */
static mt_status time_part(mt_backend *gpu, double *least, const mt_step *step, mt_step_part part,
                           double seconds) {
    double end = mt_now() + seconds / 2;
    MT_TRY(mt_cuda_time(gpu, least, step, part, 1));
    size_t repeats = 1;
    do {
        double series;
        MT_TRY(mt_cuda_time(gpu, &series, step, part, repeats));
        *least = MT_MIN(*least, series / (double)repeats);
        repeats *= 2;
    } while (mt_now() < end);
    return MT_OK;
}

static mt_status time_on_device(mt_backend *gpu, const mt_step *step, const errand *e) {
    mt_trial_times *times = e->fastest;
    *times = (mt_trial_times){0};
    if (step->kind != MT_SELECT)
        return time_part(gpu, &times->whole, step, MT_WHOLE_STEP, e->seconds);
    MT_TRY(time_part(gpu, &times->stages.expand, step, MT_EXPANSION_ALONE, e->seconds / 2));
    MT_TRY(time_part(gpu, &times->stages.scan, step, MT_SCAN_ALONE, e->seconds / 2));
    /* A stream runs the two kernels of each tile one after the other. */
    times->whole = times->stages.expand + times->stages.scan;
    return MT_OK;
}

static mt_status run_loaded(mt_backend *backend, mt_words memory, const mt_trial *trial, const errand *e) {
    mt_step step = placed_in(memory, &trial->step).step;
    MT_TRY(backend->ops->write(backend, memory, trial->before, trial->count * sizeof(uint64_t)));
    if (e->fastest != NULL) {
        MT_TRY(backend->ops->finish(backend));
        return backend->is_host ? time_on_host(backend, &step, e) : time_on_device(backend, &step, e);
    }
    MT_TRY(backend->ops->run(backend, &step, 1));
    MT_TRY(backend->ops->read(backend, e->after, memory, trial->changing * sizeof(uint64_t)));
    return backend->ops->finish(backend);
}

static mt_status load_and_run(mt_backend *backend, const mt_trial *trial, const errand *e) {
    mt_words memory;
    MT_TRY(backend->ops->allocate(backend, &memory, trial->count));
    mt_status status = run_loaded(backend, memory, trial, e);
    backend->ops->wipe(backend, memory, trial->count);
    backend->ops->release(backend, memory);
    return status;
}

mt_status mt_trial_run(mt_backend *backend, uint64_t *after, const mt_trial *trial) {
    errand once = {0};
    once.after = after;
    return load_and_run(backend, trial, &once);
}

mt_status mt_trial_time(mt_backend *backend, mt_trial_times *fastest, const mt_trial *trial, double seconds) {
    return load_and_run(backend, trial, &(errand){.fastest = fastest, .seconds = seconds});
}

mt_status mt_trial_reference(uint64_t *words, const mt_trial *trial, size_t index) {
    const mt_select_step *s = &trial->step.select;
    const mt_key_ring *ring = &s->ring;
    const mt_block *vector =
        (const mt_block *)on_host(s->keys) + (s->first + index) % ring->capacity * mt_key_step(ring);
    MT_SCOPE(scope);
    if (ring->kind == MT_KEYS_DPF) {
        mt_block *expanded = mt_take(&scope, mt_key_blocks(MT_KEYS_PLAIN, ring->bits), sizeof *expanded);
        MT_TRY(mt_scope_status(&scope));
        MT_DPF(dpf);
        MT_TRY(mt_dpf_open(&dpf));
        MT_TRY(mt_dpf_expand_nodes(&dpf, expanded, vector, mt_key_levels(ring->bits)));
        MT_TRY(mt_dpf_finish(&dpf, expanded, vector, mt_key_levels(ring->bits)));
        vector = expanded;
    }
    size_t rows = MT_MIN(s->rows, (size_t)1 << ring->bits);
    size_t shift = mt_has_words(s->shifts) ? on_host(s->shifts)[index] : 0;
    for (size_t w = 0; w < s->words; w++) {
        const uint64_t *column = on_host(s->table) + (w * s->groups + index / s->per_group) * s->rows;
        words[w] = on_host(s->out)[w * s->groups * s->per_group + index];
        for (size_t row = 0; row < rows; row++) {
            size_t bit = row ^ shift;
            words[w] ^= column[row] & mt_spread((uint64_t)((const uint8_t *)vector)[bit / 8] >> bit % 8);
        }
    }
    return MT_OK;
}
