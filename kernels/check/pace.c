#include "kernels/check/pace.h"

#include "base/clock.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cuda/cuda.h"
#include "kernels/estimate.h"

const mt_step_case mt_timed_cases[] = {
    /* These four take most of a batch's time, and so set the pace. */
    MT_CASE("terms", MT_TERMS, terms,
            .sources = {{MT_BIT_STRINGS(1, 0, 2048), .is_listed = true},
                        {MT_BIT_STRINGS(231, 32, 473088), .is_listed = true}},
            .scale = MT_GIVEN, .elements = MT_GIVEN, .groups = 16, .items = 2048, .scales_lanes = true),
    MT_CASE("lane-pick", MT_LANE_PICK, lane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN, .table = MT_GIVEN,
            .reads = 1, .rows = 98, .width = 264, .words = 16, .whole_rows = 98, .whole_width = 264),
    MT_CASE("cross", MT_CROSS, cross, .sums = MT_GIVEN, .x = {MT_GIVEN, MT_GIVEN}, .y = {MT_GIVEN, MT_GIVEN},
            .gamma = MT_GIVEN, .pages = 4, .blocks = MT_PAGE_BLOCKS),
    MT_CASE("select", MT_SELECT, select, MT_SELECTION(MT_KEYS_PLAIN, 10, 1, 1024, 8, 1024)),

    MT_CASE("add", MT_ADD, add, .out = MT_GIVEN, .base = MT_GIVEN, .terms = MT_GIVEN, .runs = 1,
            .words = 1 << 18, .term_count = 1),
    MT_CASE("copy", MT_COPY, copy, .to = {MT_GIVEN, .apart = 262143}, .from = {MT_GIVEN, .apart = 262144},
            .groups = 1, .runs = 64, .length = 262143),
    MT_CASE("transpose", MT_TRANSPOSE, transpose, .planes = MT_GIVEN, .fields = MT_GIVEN, .width = 128,
            .lanes = 1 << 16, .groups = 1, .plane_step = 1 << 10, .word_step = 1 << 16, .field_step = 1,
            .to_planes = true),
    MT_CASE("shift", MT_SHIFT, shift, .planes = MT_GIVEN, .shift = MT_GIVEN, .bits = 7, .words = 1024,
            .plane_step = 1024, .shift_step = 1024),
    MT_CASE("draw", MT_DRAW, draw, .out = MT_GIVEN, .added_to = MT_GIVEN, .key = MT_GIVEN, .runs = 1,
            .words = 1 << 18),
    MT_CASE("gate", MT_GATE, gate, .out = MT_GIVEN, .x = {MT_GIVEN, MT_GIVEN}, .y = {MT_GIVEN, MT_GIVEN},
            .words = 1 << 17),
    MT_CASE("plane-pick", MT_PLANE_PICK, plane_pick, .out = MT_GIVEN, .vectors = MT_GIVEN, .columns = MT_GIVEN,
            .groups = 100, .rows = 64, .width = 64, .words = 16, .vector_step = 1024, .column_words = 1),
    MT_CASE("dpf-nodes", MT_EXPAND, expand, .nodes = MT_GIVEN, .keys = MT_GIVEN, .count = 16, .key_step = 36,
            .levels = 12),
    MT_CASE("challenge", MT_CHALLENGE, challenge, .table = MT_GIVEN, .seed = MT_GIVEN, .rows = 1 << 16),
    MT_CASE("combine", MT_COMBINE, combine, .out = MT_GIVEN, .pieces = MT_GIVEN, .weights = MT_GIVEN,
            .piece_count = 3, .piece_step = 1 << 17, .words = 1 << 17, .adds = true),
    MT_CASE("dots", MT_DOTS, dots, .out = MT_GIVEN, .left = MT_GIVEN, .right = MT_GIVEN, .left_count = 4,
            .right_count = 4, .piece_step = 1 << 16, .words = 1 << 16),
    MT_CASE("weighted-sum", MT_WEIGHTED_SUM, weighted_sum, .out = MT_GIVEN, .words = MT_GIVEN,
            .weights = {MT_GIVEN, MT_GIVEN, MT_GIVEN}, .counts = {128, 100, 16}),
    MT_CASE("gate-claim", MT_GATE_CLAIM, gate_claim, .out = MT_GIVEN, .evidence = MT_GIVEN, .x = MT_GIVEN,
            .y = MT_GIVEN, .gamma = MT_GIVEN, .lambda = MT_GIVEN, .pages = 64, .blocks = MT_PAGE_BLOCKS),
};

const size_t mt_timed_case_count = MT_COUNT(mt_timed_cases);

enum { PACING_CASES = 4, GROWTH = 4, LARGEST_SCALE = 64 };

/* What the three that are no selection take together on the Zen 3 core that the planner's prices are for; see
 * `mostree bench kernels`. */
static const double reference_seconds = 0.57e-3;

static const double seconds_to_repeat = 1.5e-3;

/* The same step for `scale` times as many lanes, and so with `scale` times the work. */
static mt_step enlarged(mt_step step, size_t scale) {
    if (step.kind == MT_TERMS) {
        step.terms.groups *= scale;
    } else if (step.kind == MT_LANE_PICK) {
        step.lane_pick.words *= scale;
    } else if (step.kind == MT_CROSS) {
        step.cross.pages *= scale;
    } else {
        step.select.per_group *= scale;
        step.select.ring.capacity *= scale;
    }
    return step;
}

static mt_status time_step(double *seconds, mt_backend *backend, const mt_step *step) {
    MT_SCOPE(scope);
    mt_trial trial;
    mt_trial_times fastest;
    MT_TRY(mt_trial_make(&scope, &trial, step, &(mt_block){0, 0}));
    MT_TRY(mt_trial_time(backend, &fastest, &trial, seconds_to_repeat));
    *seconds = fastest.whole;
    return MT_OK;
}

/* A step that suits one core leaves most of a GPU idle. So it is enlarged up to `largest_scale` times, for as
 * long as trying it stays brief. The result is the time for the work of the original step. */
static mt_status time_work(double *seconds, mt_backend *backend, const mt_step *step, size_t largest_scale) {
    const double brief_trial = 8e-3;
    *seconds = INFINITY;
    for (size_t scale = 1; scale <= largest_scale; scale *= GROWTH) {
        mt_step larger = enlarged(*step, scale);
        double start = mt_now(), taken;
        MT_TRY(time_step(&taken, backend, &larger));
        *seconds = fmin(*seconds, taken / (double)scale);
        if (mt_now() - start > brief_trial)
            break;
    }
    return MT_OK;
}

static double price_of(const mt_select_step *selection) {
    return mt_scan_seconds(&(mt_scan_size){.kind = selection->ring.kind,
                                           .groups = selection->groups,
                                           .per_group = selection->per_group,
                                           .rows = selection->rows,
                                           .words = selection->words});
}

static mt_status time_cases(mt_pace *pace, mt_backend *backend, size_t largest_scale) {
    mt_pace found = {0};
    for (size_t i = 0; i < PACING_CASES; i++) {
        const mt_step *step = &mt_timed_cases[i].step;
        double seconds;
        MT_TRY(time_work(&seconds, backend, step, largest_scale));
        if (step->kind == MT_SELECT)
            found.selections = seconds / price_of(&step->select);
        else
            found.other_steps += seconds / reference_seconds;
    }
    *pace = found;
    return MT_OK;
}

/* Closes the back end. */
static mt_status measure(mt_pace *pace, mt_backend *backend, size_t largest_scale) {
    mt_status status = time_cases(pace, backend, largest_scale);
    mt_backend_close(backend);
    return status;
}

mt_status mt_cpu_pace(mt_pace *pace) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static mt_pace measured;
    MT_LOCKED(&lock);
    if (measured.selections == 0) {
        mt_backend *cpu;
        MT_TRY(mt_cpu_open_best(&cpu, 1));
        MT_TRY(measure(&measured, cpu, 1));
    }
    *pace = measured;
    return MT_OK;
}

mt_status mt_gpu_pace(mt_pace *pace, int device) {
    mt_backend *gpu;
    MT_TRY(mt_cuda_open(&gpu, device));
    return measure(pace, gpu, LARGEST_SCALE);
}
