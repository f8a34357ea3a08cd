/* Every step on every back end. Selections are also timed beside outside baselines. */
#include <math.h>

#include "bench/program/baselines.h"
#include "bench/program/bench.h"
#include "kernels/check/pace.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cuda/cuda.h"

enum { ROW_WORDS = 4, MOST_BACKENDS = 8, SAMPLES = 3 };
/* Rows times vectors, as powers of two, above which a default run leaves something out. */
enum { PORTABLE_LIMIT = 26, CPU_LIMIT = 30, M4RI_ROW_LIMIT = 20 };
static const double budget = 0.04;

typedef struct {
    mt_bench *bench;
    mt_backend *backends[MOST_BACKENDS];
    size_t count, cpu_count;
} contest;

/* One of the two parts of a selection. */
typedef struct {
    const char *name, *unit, *baseline;
    double units_a_row; /* for each vector */
} part;

/* A key's tree has two blocks of AES for each leaf, and the leaf takes a third. Blocks that a back end repeats
 * are not counted. */
static const part expansion = {"expand", "aes-blocks/s", "openssl-ecb", 3.0 / MT_LEAF_ROWS};
static const part scan = {"scan", "bit-products/s", "m4ri", 64 * ROW_WORDS};

static void print(mt_bench *bench, const part *timed, const mt_backend *backend,
                  const mt_select_step *selection, double seconds, double baseline_seconds) {
    double vectors = (double)selection->per_group;
    double units = timed->units_a_row * (double)selection->rows * vectors;
    mt_field_value fields[] = {{"kernel", timed->name, 0},
                               {"backend", backend->name, 0},
                               {"rows", NULL, (double)selection->rows},
                               {"vectors", NULL, vectors},
                               {"seconds", NULL, seconds / vectors},
                               {"baseline", timed->baseline, 0},
                               {"baseline_seconds", NULL, baseline_seconds},
                               {"speedup", NULL, baseline_seconds * vectors / seconds},
                               {"rate", NULL, units / seconds},
                               {"unit", timed->unit, 0}};
    mt_bench_print(bench, fields, MT_COUNT(fields));
}

/* Some vectors are compared with the definition, and all of them with the back end before. */
static mt_status check(const mt_backend *backend, const uint64_t *out, const uint64_t *before,
                       const mt_trial *trial) {
    size_t vectors = trial->step.select.per_group;
    bool right = before == NULL || memcmp(out, before, trial->changing * sizeof *out) == 0;
    for (size_t i = 0; before == NULL && i < vectors; i += mt_ceil_div(vectors, SAMPLES)) {
        uint64_t words[ROW_WORDS];
        MT_TRY(mt_trial_reference(words, trial, i));
        for (size_t w = 0; w < ROW_WORDS; w++)
            right &= words[w] == out[w * vectors + i];
    }
    return right ? MT_OK
                 : MT_FAIL(MT_FAULT, "%s gives a wrong result for %zu rows and %zu vectors", backend->name,
                           trial->step.select.rows, vectors);
}

/* The back ends before this one would take too long, or are not asked for. */
static size_t first_backend(const contest *c, unsigned work) {
    if (c->bench->series != NULL)
        return c->cpu_count - 1;
    if (work > CPU_LIMIT)
        return c->cpu_count;
    return work > PORTABLE_LIMIT && c->cpu_count > 1;
}

static mt_status measure(const contest *c, unsigned bits, size_t vectors) {
    unsigned work = c->bench->full ? 0 : bits + mt_ceil_log2(vectors);
    size_t rows = (size_t)1 << bits, first = first_backend(c, work);
    if (first == c->count)
        return MT_OK;
    MT_SCOPE(scope);
    mt_step step = {
        .kind = MT_SELECT,
        .select = {MT_SELECTION(MT_KEYS_DPF, bits, 1, rows, ROW_WORDS, vectors), .shifts = MT_GIVEN}};
    mt_trial trial;
    double aes;
    MT_TRY(mt_trial_make(&scope, &trial, &step, &(mt_block){bits, vectors}));
    uint64_t *out = mt_take(&scope, trial.changing, sizeof *out);
    uint64_t *before = mt_take(&scope, trial.changing, sizeof *before);
    MT_TRY(mt_scope_status(&scope));
    MT_TRY(mt_baseline_aes(&aes, rows, budget));
    bool with_m4ri =
        c->bench->series == NULL && work <= CPU_LIMIT && (c->bench->full || bits <= M4RI_ROW_LIMIT);
    double m4ri = with_m4ri ? mt_baseline_m4ri(rows, vectors, (size_t)64 * ROW_WORDS, 2 * budget) : NAN;
    for (size_t i = first; i < c->count; i++) {
        mt_backend *backend = c->backends[i];
        mt_trial_times times;
        MT_TRY(mt_trial_run(backend, out, &trial));
        MT_TRY(check(backend, out, i > first ? before : NULL, &trial));
        memcpy(before, out, trial.changing * sizeof *out);
        MT_TRY(mt_trial_time(backend, &times, &trial,
                             work > PORTABLE_LIMIT && bits <= M4RI_ROW_LIMIT ? 10 * budget : budget));
        print(c->bench, &expansion, backend, &step.select, times.stages.expand, aes);
        print(c->bench, &scan, backend, &step.select, times.stages.scan, m4ri);
    }
    return MT_OK;
}

/* The first back end is the portable one, which the others must equal and are compared with. */
static mt_status measure_step(const contest *c, const mt_step_case *timed) {
    MT_SCOPE(scope);
    mt_block seed = {0, 0};
    mt_trial trial;
    double portable = NAN;
    MT_TRY(mt_trial_make(&scope, &trial, &timed->step, &seed));
    for (size_t i = 0; i < c->count; i++) {
        mt_trial_times times;
        if (i > 0)
            MT_TRY(mt_compare_backends(c->backends[i], c->backends[0], timed, &seed));
        MT_TRY(mt_trial_time(c->backends[i], &times, &trial, budget));
        portable = i == 0 ? times.whole : portable;
        mt_field_value fields[] = {{"kernel", timed->name, 0},
                                   {"backend", c->backends[i]->name, 0},
                                   {"rows", NULL, NAN},
                                   {"vectors", NULL, NAN},
                                   {"seconds", NULL, times.whole},
                                   {"baseline", c->backends[0]->name, 0},
                                   {"baseline_seconds", NULL, portable},
                                   {"speedup", NULL, portable / times.whole},
                                   {"rate", NULL, 1 / times.whole},
                                   {"unit", "steps/s", 0}};
        mt_bench_print(c->bench, fields, MT_COUNT(fields));
    }
    return MT_OK;
}

static mt_status measure_all(const contest *c) {
    static const unsigned sizes[] = {10, 13, 16, 20, 24};
    static const size_t counts[] = {1, 64, 1024, 4096};
    for (size_t i = 0; i < mt_timed_case_count; i++)
        MT_TRY(measure_step(c, &mt_timed_cases[i]));
    for (size_t i = 0; i < MT_COUNT(sizes) * MT_COUNT(counts); i++)
        MT_TRY(measure(c, sizes[i / MT_COUNT(counts)], counts[i % MT_COUNT(counts)]));
    return MT_OK;
}

/* A series has only selections, on the best CPU back end and the GPU. The large ones fill any GPU. */
static mt_status measure_series(const contest *c, const char *series) {
    if (strcmp(series, "small") == 0)
        return measure(c, 10, 64);
    if (strcmp(series, "large") != 0)
        return MT_FAIL(MT_BAD_INPUT, "bench kernels has no series '%s'; give small or large", series);
    MT_TRY(measure(c, 20, 1024));
    return measure(c, 24, 256);
}

static mt_status run(contest *c) {
    for (; mt_cpu_supported(c->count) != NULL; c->cpu_count = ++c->count)
        MT_TRY(mt_cpu_open(&c->backends[c->count], mt_cpu_supported(c->count), mt_field_beside(c->count), 1));
    mt_gpus gpus;
    MT_TRY(mt_bench_find_gpus(c->bench, &gpus));
    if (gpus.usable.count > 0)
        MT_TRY(mt_cuda_open(&c->backends[c->count++], gpus.usable.numbers[0]));
    return c->bench->series != NULL ? measure_series(c, c->bench->series) : measure_all(c);
}

mt_status mt_bench_kernels(mt_bench *bench) {
    contest c = {.bench = bench};
    mt_status status = run(&c);
    for (size_t i = 0; i < c.count; i++)
        mt_backend_close(c.backends[i]);
    return status;
}
