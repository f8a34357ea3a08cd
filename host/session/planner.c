#include "session/planner.h"

#include "mpc/proof/terms.h"
#include "session/query.h"
#include "walk/steps.h"

/* What a party's processor spends on a round, on a byte that it sends and one that it receives, and on a byte
 * that it keeps and wipes. */
static const double seconds_a_round = 50e-6, seconds_a_sent_byte = 3e-9, seconds_a_kept_byte = 0.15e-9;

/* What a byte of memory costs when it is first touched. In a virtual machine that is much. */
static const double seconds_a_fresh_byte = 1e-9;

/* Set-up counts for less than its time, since a session usually goes on to answer more. */
static const double setup_weight = 0.25;

/* Beyond these, more memory for batches or for a longer stride is only taken if the user asks. */
static const double batch_budget = 320e6, modest_tables = 160e6;

/* A probe is too short to tell quicker links apart. So on all of them the plan is the same. */
static const double least_latency = 200e-6, most_bytes_per_second = 250e6;

/* A link is slow if waiting for it, not computing, sets the pace. */
static const double slow_latency = 1e-3;

enum {
    FAST_BATCH = 2048,
    OPEN_ENDED_BATCH = 1024,
    FAST_TRACKS = 2,
    SLOW_TRACKS = 4,
    FEWEST_ROWS_A_TRACK = 32,
    LANES_IN_A_WORD = 64,
    LANES_IN_A_REGISTER = 256,
    LANES_IN_A_PASS = 1024
};

typedef struct {
    const mt_shape *shape;
    const mt_conditions *conditions;
    unsigned fast_tracks; /* on a link that is not slow */
    bool may_deal; /* under `auto`: whether tables may take `dpf`, whose checks add rounds to every batch */
} search;

static double round_seconds(const mt_conditions *c, double sharing_tracks) {
    return seconds_a_round + (c->latency > least_latency ? c->latency / sharing_tracks : 0);
}

static double price(const mt_cost *cost, const mt_conditions *c, double sharing_tracks) {
    double bytes = (cost->bits + cost->offline_bits) / 8;
    return (cost->rounds + cost->offline_rounds) * round_seconds(c, sharing_tracks) +
           bytes * (seconds_a_sent_byte + 1 / fmin(c->bytes_per_second, most_bytes_per_second)) +
           cost->seconds - (c->gpus > 0 ? cost->gpu_saves : 0) + cost->terms * MT_SECONDS_A_TERM +
           cost->kept * seconds_a_kept_byte;
}

/* The rows of a typical batch. An open-ended session has room for more. */
static size_t usual_rows(const mt_plan *plan, const mt_conditions *c) {
    size_t rows = mt_ceil_div(c->rows, c->request.batch != 0 ? 1 : plan->tracks);
    return MT_MIN((size_t)plan->batch,
                  rows > LANES_IN_A_WORD ? mt_ceil_div(rows, LANES_IN_A_WORD) * LANES_IN_A_WORD : rows);
}

static double total_seconds(const mt_cost *setup, const mt_cost *batch, const mt_plan *plan,
                            const mt_conditions *c) {
    double batches = (double)c->rows / (double)usual_rows(plan, c);
    /* Tracks wait for the link at the same time. */
    double sharing_tracks = fmin(ceil(batches), plan->tracks);
    /* They compute at the same time too, if there are cores or GPUs. If not, they still fill each other's gaps.
     */
    unsigned workers = MT_MAX(c->threads, c->gpus);
    double pace = sharing_tracks < 2 || c->crowded ? 1
                  : workers >= 2                   ? 0.85 * fmin(sharing_tracks, workers)
                                                   : 1.05;
    return setup_weight * price(setup, c, 1) + batches * price(batch, c, sharing_tracks) / pace;
}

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
            if (use->shape.owner == MT_MODEL_OWNER)
                mt_table_cost(&setup, &cut);
            mt_table_use_cost(&batch, use, &cut);
            /* All tables' vectors are made in the same rounds. */
            batch.offline_rounds = 0;
            double fresh = plan->tracks * batch.kept * seconds_a_fresh_byte;
            double seconds = fresh + total_seconds(&setup, &batch, plan, s->conditions);
            if (seconds < least) {
                least = seconds;
                best = access;
            }
        }
    }
    return best;
}

static double plan_seconds(const search *s, const mt_plan *plan) {
    mt_plan usual = *plan;
    usual.batch = (uint32_t)usual_rows(plan, s->conditions);
    mt_estimate estimate = mt_estimate_of(&usual, s->shape, s->conditions->gpus > 0);
    double fresh = plan->tracks * estimate.track_memory * seconds_a_fresh_byte;
    return fresh + total_seconds(&estimate.setup, &estimate.batch, plan, s->conditions);
}

static void choose_route(const search *s, mt_plan *plan) {
    mt_layout layout = mt_layout_of(s->shape, plan->stride);
    for (unsigned table = 0; table < MT_TABLES; table++) {
        mt_table_use use = mt_use_of(&layout, table, usual_rows(plan, s->conditions));
        plan->route.accesses[table] = use.reads > 0 ? cheapest_access(s, plan, &use) : (mt_access){0, 0};
    }
    mt_plan rippling = *plan;
    rippling.ripple_from = 1;
    plan->ripple_from = 0;
    plan->ripple_from = plan_seconds(s, &rippling) < plan_seconds(s, plan);
}

static bool is_slow(const mt_conditions *c) {
    return c->latency > slow_latency;
}

/* On a fast link a second track pays only once there are several batches. */
static uint32_t tracks_for(const search *s, size_t batch) {
    const mt_conditions *c = s->conditions;
    if (c->request.tracks != 0)
        return c->request.tracks;
    if (!is_slow(c))
        return c->rows > batch ? s->fast_tracks : 1;
    size_t least = c->request.batch != 0 ? c->request.batch : FEWEST_ROWS_A_TRACK;
    return (uint32_t)MT_MIN(mt_ceil_div(c->rows, least), (size_t)SLOW_TRACKS);
}

static size_t largest_useful_batch(const search *s) {
    const mt_conditions *c = s->conditions;
    if (c->request.batch != 0)
        return c->open_ended ? c->request.batch : MT_MIN((size_t)c->request.batch, c->rows);
    if (c->open_ended)
        return OPEN_ENDED_BATCH;
    size_t most = is_slow(c) ? MT_MAX_BATCH : FAST_BATCH;
    size_t rows = mt_ceil_div(c->rows, tracks_for(s, most));
    return MT_MIN(rows > LANES_IN_A_WORD ? mt_ceil_div(rows, LANES_IN_A_WORD) * LANES_IN_A_WORD : rows, most);
}

/* Whole words, registers or passes of lanes, so that the kernels run full. */
static size_t smaller_batch(size_t batch, double share) {
    size_t rows = (size_t)fmax(fmin((double)batch * share, (double)batch - 1), 1);
    if (batch <= LANES_IN_A_WORD)
        return rows;
    size_t unit = rows >= LANES_IN_A_REGISTER ? LANES_IN_A_REGISTER : LANES_IN_A_WORD;
    unit = rows >= LANES_IN_A_PASS ? LANES_IN_A_PASS : unit;
    return MT_MAX(rows - rows % unit, (size_t)LANES_IN_A_WORD);
}

/* A table is scanned many times faster for a bundle of rows than for each alone. So one bundle may pass the
 * budget: by a little with any stride, and by much if no shorter stride is left to try. */
static double budget_for(const mt_conditions *c, const mt_plan *plan) {
    if (plan->batch > LANES_IN_A_WORD || c->rows < LANES_IN_A_WORD)
        return batch_budget;
    return batch_budget * (plan->stride == MT_MAX(c->request.stride, 1U) ? 6 : 1.25);
}

/* A model that takes most of a server's spare memory still gets batches of some size. */
static double room_for_batches(const mt_conditions *c, const mt_estimate *estimate) {
    double allowed = c->memory - estimate->setup.kept;
    return c->spare > 0 ? fmin(allowed, fmax(c->spare - estimate->setup.kept, c->spare / 2)) : allowed;
}

/* The largest batch that fits, with the route that suits it. */
static mt_plan fit(const search *s, unsigned stride) {
    const mt_conditions *c = s->conditions;
    for (size_t batch = largest_useful_batch(s);;) {
        mt_plan plan = {.stride = stride, .batch = (uint32_t)batch, .tracks = tracks_for(s, batch)};
        choose_route(s, &plan);
        mt_estimate estimate = mt_estimate_of(&plan, s->shape, s->conditions->gpus > 0);
        double own = plan.tracks * estimate.track_memory;
        double with_links = own + plan.tracks * MT_SIDES * estimate.link_bytes;
        double share = fmin(budget_for(c, &plan) / own, room_for_batches(c, &estimate) / with_links);
        if (c->gpus > 0)
            share = fmin(share, c->gpu_bytes / estimate.gpu_bytes);
        if (share >= 1 || batch == 1 || c->request.batch != 0)
            return plan;
        batch = smaller_batch(batch, share);
    }
}

typedef struct {
    mt_plan plan;
    double seconds, least_memory;
} ranking;

/* A smaller batch takes more rounds, but less memory that is new to the process. */
static mt_plan halve_while_it_pays(const search *s, mt_plan plan) {
    const mt_conditions *c = s->conditions;
    while (c->request.batch == 0 && !c->open_ended && plan.batch >= 2 * LANES_IN_A_WORD) {
        mt_plan half = {plan.stride, (uint32_t)smaller_batch(plan.batch, 0.5), .tracks = 0};
        half.tracks = tracks_for(s, half.batch);
        choose_route(s, &half);
        if (plan_seconds(s, &half) >= plan_seconds(s, &plan))
            break;
        plan = half;
    }
    return plan;
}

static void consider(ranking *best, const search *s, unsigned stride) {
    mt_plan plan = halve_while_it_pays(s, fit(s, stride));
    mt_estimate estimate = mt_estimate_of(&plan, s->shape, s->conditions->gpus > 0);
    double seconds = plan_seconds(s, &plan);
    best->least_memory = fmin(best->least_memory, estimate.memory);
    bool modest = best->seconds == INFINITY || stride == best->plan.stride ||
                  estimate.setup.kept + estimate.setup.scratch <= modest_tables;
    bool fits_gpu = s->conditions->gpus == 0 || estimate.gpu_bytes <= s->conditions->gpu_bytes;
    if (estimate.memory <= s->conditions->memory && fits_gpu && modest && seconds < best->seconds) {
        best->seconds = seconds;
        best->plan = plan;
    }
}

static bool ripple_pays(mt_plan plan, const mt_shape *shape, const mt_conditions *c, size_t rows) {
    double sharing_tracks = c->open_ended ? 1 : fmin(ceil((double)c->rows / plan.batch), plan.tracks);
    mt_cost by_tree = {0}, by_ripple = {0};
    plan.ripple_from = 0;
    mt_query_cost(&by_tree, shape, &plan, rows);
    plan.ripple_from = 1;
    mt_query_cost(&by_ripple, shape, &plan, rows);
    return price(&by_ripple, c, sharing_tracks) < price(&by_tree, c, sharing_tracks);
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

bool mt_may_gain_from_gpu(const mt_shape *shape) {
    const double least_rows = 1 << 15;
    return ldexp(shape->trees, (int)mt_shape_index_bits(shape)) >= least_rows;
}

mt_status mt_plan_choose(mt_plan *plan, const mt_shape *shape, const mt_conditions *conditions) {
    unsigned fixed = conditions->request.stride;
    unsigned last = fixed != 0 ? fixed : MT_MIN(shape->depth, (unsigned)MT_MAX_STRIDE);
    /* Each GPU needs a track to feed it. */
    unsigned most_fast_tracks =
        MT_MIN(MT_MAX(conditions->gpus, (unsigned)FAST_TRACKS), (unsigned)MT_MAX_TRACKS);
    ranking best = {.seconds = INFINITY, .least_memory = INFINITY};
    for (unsigned stride = MT_MAX(fixed, 1U); stride <= last; stride++) {
        for (unsigned tracks = 1; tracks <= most_fast_tracks; tracks++) {
            consider(&best, &(search){shape, conditions, tracks, true}, stride);
            if (shape->source == MT_SOURCE_AUTO)
                consider(&best, &(search){shape, conditions, tracks, false}, stride);
        }
    }
    if (best.seconds == INFINITY && conditions->gpus > 0) {
        mt_conditions without = *conditions;
        without.gpus = 0;
        return mt_plan_choose(plan, shape, &without);
    }
    if (best.seconds == INFINITY)
        return MT_FAIL(MT_BAD_INPUT,
                       "this needs %.0f MiB in each party, but one allows only %.0f MiB; lower --stride or "
                       "--batch, or raise its --memory",
                       ceil(ldexp(best.least_memory, -20)), floor(ldexp(conditions->memory, -20)));
    *plan = best.plan;
    choose_circuits(plan, shape, conditions);
    return MT_OK;
}
