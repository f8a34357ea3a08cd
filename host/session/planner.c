#include "session/planner.h"

#include <float.h>

#include "session/query.h"
#include "walk/steps.h"

/* Beyond these, more memory for a busy track's batch or for larger tables is only taken if the user asks. */
static const double budget_of_a_track = 160e6, budget_beside_a_gpu = 320e6, modest_tables = 160e6;

/* Of the room on a GPU, so that other sessions, or the other parties of a trial, find some too. */
static const double share_of_a_gpu_for_batches = 1.0 / 3;

enum {
    SHORT_JOB_BATCH = 2048,
    FAST_BATCH = 8192,
    GPU_BATCH = 16384,
    OPEN_ENDED_BATCH = 1024,
    TRACKS_ON_ONE_CORE = 2,
    TRACKS_FOR_A_GPU = 8,
    SLOW_TRACKS = 4,
    FEWEST_ROWS_A_TRACK = 32,
    LANES_IN_A_PASS = 1024
};

typedef struct {
    const mt_shape *shape;
    const mt_conditions *conditions;
    mt_plan form;         /* the method, the stride, the matrix method's choices and the lookup's route */
    double modest_bytes;  /* of tables */
    size_t widest_block;  /* in bits, unless it is one row. Without `dpf` there is no limit */
    unsigned busy_tracks; /* the most that are taken in order to compute at once */
    bool may_deal; /* under `auto`: whether tables may take `dpf`, whose checks add rounds to every batch */
} search;

static bool may_use(const search *s, mt_source source) {
    if (s->shape->source != MT_SOURCE_AUTO)
        return source == s->shape->source;
    return source == MT_SOURCE_RSS || (source == MT_SOURCE_DPF && s->may_deal);
}

static mt_access cheapest_access(const search *s, const mt_plan *plan, const mt_table_use *use) {
    mt_access best = {0, 0};
    double least = INFINITY;
    for (mt_source source = MT_SOURCE_DPF; source < MT_SOURCES; source++) {
        for (unsigned bits = 1; may_use(s, source) && bits <= mt_address_bits(&use->shape); bits++) {
            mt_access access = {(uint8_t)source, (uint8_t)bits};
            mt_cut cut = mt_cut_of(access, &use->shape);
            mt_cost setup = {0}, batch = {0};
            if (mt_block_width(&cut) > s->widest_block && cut.per_block > 1 && may_use(s, MT_SOURCE_DPF))
                continue;
            if (use->shape.owner == MT_MODEL_OWNER)
                mt_table_cost(&setup, &cut);
            mt_table_use_cost(&batch, use, &cut);
            /* All tables' vectors are made in the same rounds. */
            batch.offline_rounds = 0;
            double seconds = mt_job_seconds(&setup, &batch, batch.kept, plan, s->conditions);
            if (seconds < least) {
                least = seconds;
                best = access;
            }
        }
    }
    return best;
}

static double plan_seconds(const search *s, const mt_plan *plan) {
    return mt_plan_seconds(plan, s->shape, s->conditions);
}

static void choose_accesses(const search *s, mt_plan *plan) {
    mt_layout layout = mt_layout_of(s->shape, plan->stride);
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(&layout, table, mt_usual_rows(plan, s->conditions));
        plan->route.accesses[table] = use.reads > 0 ? cheapest_access(s, plan, &use) : (mt_access){0, 0};
    }
}

static void choose_route(const search *s, mt_plan *plan) {
    if (plan->method == MT_METHOD_WALK)
        choose_accesses(s, plan);
    mt_plan rippling = *plan;
    rippling.ripple_from = 1;
    plan->ripple_from = 0;
    plan->ripple_from = plan_seconds(s, &rippling) < plan_seconds(s, plan);
}

/* A track keeps one core busy. A GPU is only full if several tracks feed it, however few cores there are. */
static unsigned most_busy_tracks(const mt_conditions *c) {
    unsigned least = c->gpus > 0 ? MT_MAX(c->gpus, (unsigned)TRACKS_FOR_A_GPU) : TRACKS_ON_ONE_CORE;
    return MT_MIN(MT_MAX(c->threads, least), (unsigned)MT_MAX_TRACKS);
}

/* On a fast link, a track pays only if there is a batch for it. On a slow one, tracks also fill each other's
 * waits, and a long job may get more in order to compute. */
static uint32_t tracks_for(const search *s, size_t batch) {
    const mt_conditions *c = s->conditions;
    if (c->request.tracks != 0)
        return c->request.tracks;
    if (!mt_link_is_slow(c))
        return (uint32_t)MT_MIN(mt_ceil_div(c->rows, batch), (size_t)s->busy_tracks);
    size_t least = c->request.batch != 0 ? c->request.batch : FEWEST_ROWS_A_TRACK;
    size_t waiting = MT_MIN(mt_ceil_div(c->rows, least), (size_t)SLOW_TRACKS);
    size_t computing = MT_MIN(c->rows / FAST_BATCH, (size_t)s->busy_tracks);
    return (uint32_t)MT_MAX(waiting, computing);
}

static mt_plan plan_with_batch(const search *s, size_t batch) {
    mt_plan plan = s->form;
    plan.batch = (uint32_t)batch;
    plan.tracks = tracks_for(s, batch);
    choose_route(s, &plan);
    return plan;
}

/* Fresh memory is slow, above all in a virtual machine, and a larger batch saves a CPU only a little time in
 * each round. So it pays only if a track uses its memory many times. */
static size_t largest_batch_on_cpus(size_t rows_of_a_track) {
    const size_t uses = 16;
    size_t rows = rows_of_a_track / uses / LANES_IN_A_PASS * LANES_IN_A_PASS;
    return MT_MIN(MT_MAX(rows, (size_t)SHORT_JOB_BATCH), (size_t)FAST_BATCH);
}

static size_t largest_useful_batch(const search *s) {
    const mt_conditions *c = s->conditions;
    if (c->request.batch != 0)
        return c->open_ended ? c->request.batch : MT_MIN((size_t)c->request.batch, c->rows);
    if (c->open_ended)
        return OPEN_ENDED_BATCH;
    uint32_t tracks = tracks_for(s, LANES_IN_A_PASS);
    size_t rows = tracks > 1 ? mt_ceil_div(c->rows, tracks) : c->rows;
    size_t most = mt_link_is_slow(c) ? MT_MAX_BATCH : c->gpus > 0 ? GPU_BATCH : largest_batch_on_cpus(rows);
    return MT_MIN(rows > MT_LANES_IN_A_WORD ? mt_ceil_div(rows, MT_LANES_IN_A_WORD) * MT_LANES_IN_A_WORD : rows,
                  most);
}

/* Whole words, registers or passes of lanes, so that the kernels run full. */
static size_t smaller_batch(size_t batch, double share) {
    size_t rows = (size_t)fmax(fmin((double)batch * share, (double)batch - 1), 1);
    if (batch <= MT_LANES_IN_A_WORD)
        return rows;
    size_t unit = rows >= MT_LANES_IN_A_REGISTER ? MT_LANES_IN_A_REGISTER : MT_LANES_IN_A_WORD;
    unit = rows >= LANES_IN_A_PASS ? LANES_IN_A_PASS : unit;
    return MT_MAX(rows - rows % unit, (size_t)MT_LANES_IN_A_WORD);
}

/* A table is scanned many times faster for a bundle of rows than for each alone. So one bundle may pass the
 * budget: by a little with any stride, and by much if no shorter stride is left to try. */
static double budget_for(const mt_conditions *c, const mt_plan *plan) {
    unsigned busy_tracks = MT_MAX(MT_MIN(plan->tracks, most_busy_tracks(c)), (unsigned)TRACKS_ON_ONE_CORE);
    double budget = busy_tracks * (c->gpus > 0 ? budget_beside_a_gpu : budget_of_a_track);
    if (plan->batch > MT_LANES_IN_A_WORD || c->rows < MT_LANES_IN_A_WORD)
        return budget;
    double for_bundles =
        TRACKS_ON_ONE_CORE * budget_of_a_track * (plan->stride == MT_MAX(c->request.stride, 1U) ? 6 : 1.25);
    return fmax(budget, for_bundles);
}

/* A model that takes most of a server's spare memory still gets batches of some size. */
static double room_for_batches(const mt_conditions *c, const mt_estimate *estimate) {
    double allowed = c->memory - estimate->setup.kept;
    return c->spare > 0 ? fmin(allowed, fmax(c->spare - estimate->setup.kept, c->spare / 2)) : allowed;
}

/* How many times the plan's batches would fit in the tightest of the limits. */
static double share_that_fits(const search *s, const mt_plan *plan) {
    const mt_conditions *c = s->conditions;
    mt_estimate estimate = mt_estimate_of(plan, s->shape, c->gpus > 0);
    double own = plan->tracks * estimate.track_memory;
    double with_links = own + plan->tracks * MT_SIDES * estimate.link_bytes;
    double cells = (double)plan->tracks * plan->batch * s->shape->features * sizeof(double);
    double share = fmin(budget_for(c, plan) / own, room_for_batches(c, &estimate) / with_links);
    share = fmin(share, mt_share_for_a_piece * c->memory / cells);
    if (c->gpus == 0)
        return share;
    share = fmin(share, c->gpu_bytes / estimate.gpu_bytes);
    return fmin(share, share_of_a_gpu_for_batches * c->gpu_bytes / (plan->tracks * estimate.workspace));
}

/* The largest batch that fits, with the route that suits it. */
static mt_plan fit(const search *s) {
    for (size_t batch = largest_useful_batch(s);;) {
        mt_plan plan = plan_with_batch(s, batch);
        double share = share_that_fits(s, &plan);
        if (share >= 1 || batch == 1 || s->conditions->request.batch != 0)
            return plan;
        batch = smaller_batch(batch, share);
    }
}

/* A smaller batch takes more rounds, but less memory that is new to the process. */
static mt_plan halve_while_it_pays(const search *s, mt_plan plan) {
    const mt_conditions *c = s->conditions;
    while (c->request.batch == 0 && !c->open_ended && plan.batch >= 2 * MT_LANES_IN_A_WORD) {
        mt_plan half = plan_with_batch(s, smaller_batch(plan.batch, 0.5));
        if (plan_seconds(s, &half) >= plan_seconds(s, &plan))
            break;
        plan = half;
    }
    return plan;
}

typedef struct {
    mt_plan plan;
    double seconds, least_memory;
    bool is_modest;
} ranking;

static const ranking no_plan = {.seconds = INFINITY, .least_memory = INFINITY};

static double table_bytes(const mt_plan *form, const mt_shape *shape) {
    mt_cost setup = {0};
    mt_share_model_cost(&setup, shape, form);
    return setup.kept + setup.scratch;
}

static void consider(ranking *best, const search *s) {
    const mt_conditions *c = s->conditions;
    mt_plan plan = halve_while_it_pays(s, fit(s));
    mt_estimate estimate = mt_estimate_of(&plan, s->shape, c->gpus > 0);
    best->least_memory = fmin(best->least_memory, estimate.memory);
    if (estimate.memory > c->memory || (c->gpus > 0 && estimate.gpu_bytes > c->gpu_bytes))
        return;
    if (c->longest_query > 0 && mt_query_seconds(&plan, s->shape, c) > c->longest_query)
        return;
    double seconds = plan_seconds(s, &plan);
    bool is_modest = table_bytes(&plan, s->shape) <= s->modest_bytes;
    if (is_modest != best->is_modest ? is_modest : seconds < best->seconds)
        *best = (ranking){
            .plan = plan, .seconds = seconds, .least_memory = best->least_memory, .is_modest = is_modest};
}

/* Tries few tracks, and then twice as many each time, for as long as the job has rows enough for each. */
static void consider_tracks(ranking *best, search s) {
    const mt_conditions *c = s.conditions;
    size_t fewest = mt_link_is_slow(c) ? SLOW_TRACKS : 1;
    size_t most = mt_link_is_slow(c) ? c->rows / FAST_BATCH
                                     : MT_MAX(c->rows / MT_LANES_IN_A_WORD, MT_MIN(c->rows, (size_t)2));
    most = c->request.tracks != 0 ? fewest : MT_MAX(MT_MIN(most, (size_t)most_busy_tracks(c)), fewest);
    for (size_t tracks = fewest;; tracks = MT_MIN(2 * tracks, most)) {
        s.busy_tracks = (unsigned)tracks;
        consider(best, &s);
        if (tracks == most)
            return;
    }
}

/* A lookup is the same for any method and stride, so it is settled first. Wider blocks would spare little
 * computing on a fast link, and multiply a row's traffic. */
static mt_lookup_route choose_lookup(const mt_shape *shape, const mt_conditions *c) {
    const size_t widest_block = 1 << 13;
    search s = {
        .shape = shape, .conditions = c, .widest_block = widest_block, .busy_tracks = 1, .may_deal = true};
    mt_plan plan = {.batch = (uint32_t)MT_MIN(largest_useful_batch(&s), (size_t)SHORT_JOB_BATCH), .tracks = 1};
    for (unsigned table = 0; table < MT_LOOKUP_TABLES; table++) {
        mt_table_use use = mt_lookup_use(shape, table, mt_usual_rows(&plan, c));
        if (use.reads > 0)
            plan.lookup.accesses[table] = cheapest_access(&s, &plan, &use);
    }
    return plan.lookup;
}

static ranking rank_walks(const mt_shape *shape, const mt_conditions *c) {
    ranking best = no_plan;
    mt_lookup_route lookup = choose_lookup(shape, c);
    unsigned fixed = c->request.stride,
             last = fixed != 0 ? fixed : MT_MIN(shape->depth, (unsigned)MT_MAX_STRIDE);
    for (unsigned stride = MT_MAX(fixed, 1U); stride <= last; stride++) {
        search s = {.shape = shape,
                    .conditions = c,
                    .form = {.method = MT_METHOD_WALK, .stride = stride, .lookup = lookup},
                    .widest_block = SIZE_MAX,
                    /* The shortest stride has the smallest tables, whatever their size. */
                    .modest_bytes = stride == MT_MAX(fixed, 1U) ? INFINITY : modest_tables,
                    .may_deal = true};
        consider_tracks(&best, s);
        s.may_deal = false;
        if (shape->source == MT_SOURCE_AUTO)
            consider_tracks(&best, s);
    }
    return best;
}

/* One estimate, where `consider` takes dozens. The best batch and circuit gain less than this factor on it. */
static double seconds_at_least(const search *s) {
    const double most_gain = 2.5;
    mt_plan plan = s->form;
    plan.batch = (uint32_t)largest_useful_batch(s);
    plan.tracks = tracks_for(s, plan.batch);
    return plan_seconds(s, &plan) / most_gain;
}

/* Tables near the method's smallest count as modest, whatever their size. Forms that cannot take less than
 * `rival_seconds` are passed over. */
static ranking rank_matrices(const mt_shape *shape, const mt_conditions *c, double rival_seconds) {
    const double near = 1.5;
    ranking best = no_plan;
    mt_plan forms[MT_MOST_MATRIX_FORMS];
    size_t count = mt_list_matrix_forms(forms, shape, &c->request);
    double smallest = INFINITY;
    for (size_t i = 0; i < count; i++)
        smallest = fmin(smallest, table_bytes(&forms[i], shape));
    search s = {.shape = shape,
                .conditions = c,
                .modest_bytes = fmax(modest_tables, near * smallest),
                .busy_tracks = most_busy_tracks(c)};
    mt_lookup_route lookup = choose_lookup(shape, c);
    for (size_t i = 0; i < count; i++) {
        s.form = forms[i];
        s.form.lookup = lookup;
        if (seconds_at_least(&s) < fmin(rival_seconds, best.is_modest ? best.seconds : INFINITY))
            consider_tracks(&best, s);
    }
    /* Large tables must gain clearly on the walk. */
    if (best.seconds < INFINITY && table_bytes(&best.plan, shape) > modest_tables)
        best.seconds *= near;
    return best;
}

static ranking rank_plans(const mt_shape *shape, const mt_conditions *c) {
    ranking walk = mt_may_walk(&c->request, shape) ? rank_walks(shape, c) : no_plan;
    ranking matrix = mt_offers(shape, MT_METHOD_MATRIX) ? rank_matrices(shape, c, walk.seconds) : no_plan;
    ranking best = matrix.seconds < walk.seconds ? matrix : walk;
    best.least_memory = fmin(walk.least_memory, matrix.least_memory);
    return best;
}

static bool ripple_pays(mt_plan plan, const mt_shape *shape, const mt_conditions *c, size_t rows) {
    double sharing_tracks = c->open_ended ? 1 : fmin(ceil((double)c->rows / plan.batch), plan.tracks);
    mt_cost by_tree = {0}, by_ripple = {0};
    plan.ripple_from = 0;
    mt_query_cost(&by_tree, shape, &plan, rows);
    plan.ripple_from = 1;
    mt_query_cost(&by_ripple, shape, &plan, rows);
    return mt_price(&by_ripple, c, sharing_tracks) < mt_price(&by_tree, c, sharing_tracks);
}

/* A ripple halves the gates of each row, and adds the same rounds to any batch. So it pays from some size on,
 * which bisection finds. Smaller batches must still keep to the memory that the plan was chosen with. */
static void choose_circuits(mt_plan *plan, const mt_shape *shape, const mt_conditions *c) {
    double memory = mt_estimate_of(plan, shape, c->gpus > 0).memory;
    uint32_t too_few = 0, enough = plan->batch + 1;
    while (enough - too_few > 1) {
        uint32_t rows = (too_few + enough) / 2;
        *(ripple_pays(*plan, shape, c, rows) ? &enough : &too_few) = rows;
    }
    plan->ripple_from = enough;
    while (plan->ripple_from > 1 && mt_estimate_of(plan, shape, c->gpus > 0).memory > memory)
        plan->ripple_from /= 2;
}

/* The device is not known yet, so this takes one whose kernels need no time at all. */
double mt_most_gain_from_gpu(const mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions) {
    mt_conditions with = *conditions, without = *conditions;
    with.gpus = 1;
    with.gpu_pace = (mt_pace){.selections = DBL_MIN, .other_steps = DBL_MIN};
    without.gpus = 0;
    return mt_plan_seconds(plan, shape, &without) - mt_plan_seconds(plan, shape, &with);
}

bool mt_gains_from_gpu(const mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions) {
    mt_cost batch = {0};
    mt_query_cost(&batch, shape, plan, MT_MAX(plan->usual_rows, 1U));
    mt_conditions without = *conditions;
    without.gpus = 0;
    return mt_seconds_between_batches(&batch, conditions, plan->tracks) <
           mt_seconds_between_batches(&batch, &without, plan->tracks);
}

/* A service on a slow link expects a few rows at once, but often gets one, whose caller waits for seconds. So
 * it takes only plans in which that row is about as quick as in a job of its own, if there are any. */
static ranking rank_for_lone_rows_too(const mt_shape *shape, const mt_conditions *c) {
    const double tolerated = 1.25;
    if (!c->open_ended || !mt_link_is_slow(c) || c->rows > MT_LANES_IN_A_WORD)
        return rank_plans(shape, c);
    mt_conditions lone = *c, limited = *c;
    lone.rows = 1;
    lone.open_ended = false;
    ranking own_job = rank_plans(shape, &lone);
    if (own_job.seconds < INFINITY)
        limited.longest_query = tolerated * mt_query_seconds(&own_job.plan, shape, c);
    ranking best = rank_plans(shape, &limited);
    return best.is_modest ? best : rank_plans(shape, c);
}

mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions) {
    ranking best = rank_for_lone_rows_too(shape, conditions);
    mt_conditions without = *conditions;
    without.gpus = 0;
    if (conditions->gpus > 0 && (best.seconds == INFINITY || !conditions->gpus_required)) {
        ranking on_cpus = rank_for_lone_rows_too(shape, &without);
        if (on_cpus.seconds <= best.seconds) {
            best = on_cpus;
            conditions = &without;
        }
    }
    if (best.seconds == INFINITY)
        return MT_FAIL(MT_BAD_INPUT,
                       "this needs %.0f MiB in each party, but one allows only %.0f MiB; lower --stride or "
                       "--batch, or raise its --memory%s",
                       ceil(ldexp(best.least_memory, -20)), floor(ldexp(conditions->memory, -20)),
                       mt_lookup_remedy(shape));
    *plan = best.plan;
    choose_circuits(plan, shape, conditions);
    return MT_OK;
}

double mt_least_memory(const mt_shape *shape) {
    return rank_plans(shape, &(mt_conditions){.rows = 1, .bytes_per_second = INFINITY, .threads = 1})
        .least_memory;
}

mt_contest mt_compare_methods(const mt_shape *shape, const mt_conditions *c, double margin) {
    ranking walk = rank_walks(shape, c), matrix = rank_matrices(shape, c, margin * walk.seconds);
    return (mt_contest){.walk_is_near = walk.seconds < margin * matrix.seconds,
                        .matrix_is_near = matrix.seconds < margin * walk.seconds,
                        .walk_needs_less_memory = walk.least_memory < matrix.least_memory};
}
