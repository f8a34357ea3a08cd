#include "session/prices.h"

#include "kernels/prices.h"

/* An open-ended session usually goes on to answer far more than it expects at once. */
static const double open_ended_setup_weight = 0.02;

/* A probe is too short to tell quicker links apart. So on all of them the plan is the same. */
static const double least_latency = 200e-6, most_bytes_per_second = 250e6;

/* The latency is that of the quickest probe, but a round waits for the slowest of three links. */
static const double latency_margin = 1.25;

/* Threads of one process get in each other's way. With only one core, two tracks still fill each other's gaps.
 */
static const double share_of_a_core = 0.85, pace_on_one_core = 1.05;

static mt_pace back_end_pace(const mt_conditions *c) {
    mt_pace timed = c->gpus > 0 ? c->gpu_pace : c->cpu_pace;
    if (timed.selections > 0)
        return timed;
    if (c->gpus == 0)
        return (mt_pace){.selections = 1, .other_steps = 1};
    return (mt_pace){.selections = 1 / mt_gpu_prices.selection_cores,
                     .other_steps = 1 / mt_gpu_prices.other_cores};
}

/* For which one core, or a whole GPU, is at work. */
static double back_end_seconds(const mt_cost *cost, const mt_conditions *c) {
    mt_pace pace = back_end_pace(c);
    double other_steps = cost->seconds - cost->host_seconds - cost->selection_seconds +
                         cost->terms * mt_cpu_prices.proof_term + cost->kept * mt_cpu_prices.kept_byte;
    /* What is sent comes down from a GPU, and as much goes up. */
    double moved = c->gpus > 0 ? 2 * (cost->bits + cost->offline_bits) / 8 : 0;
    return cost->selection_seconds * pace.selections + other_steps * pace.other_steps +
           moved * mt_gpu_prices.byte;
}

/* For which a track waits for launches and copies, and keeps neither a core nor the GPU busy. */
static double gpu_delay(const mt_cost *cost, const mt_conditions *c) {
    return c->gpus > 0 ? (cost->rounds + cost->offline_rounds) * mt_gpu_prices.round : 0;
}

static double round_seconds(const mt_conditions *c, double sharing_tracks) {
    bool is_short_job = !c->open_ended && c->rows < MT_LANES_IN_A_WORD;
    double waiting = c->latency > least_latency ? latency_margin * c->latency / sharing_tracks : 0;
    return mt_cpu_prices.round + waiting + (is_short_job ? mt_cpu_prices.wake : 0);
}

double mt_price(const mt_cost *cost, const mt_conditions *c, double sharing_tracks) {
    double bytes = (cost->bits + cost->offline_bits) / 8;
    return (cost->rounds + cost->offline_rounds) * round_seconds(c, sharing_tracks) +
           bytes * (mt_cpu_prices.sent_byte + 1 / fmin(c->bytes_per_second, most_bytes_per_second)) +
           cost->host_seconds + back_end_seconds(cost, c) + gpu_delay(cost, c);
}

static double cores_at_work(const mt_conditions *c, double sharing_tracks) {
    if (sharing_tracks < 2)
        return 1;
    return c->threads >= 2 ? share_of_a_core * fmin(sharing_tracks, c->threads) : pace_on_one_core;
}

/* With GPUs, the busier of the host and the devices sets the pace. The other one's time and the delays are
 * hidden the better, the more tracks there are. */
static double computing_between_batches(const mt_cost *batch, const mt_conditions *c, double sharing_tracks) {
    double whole = mt_price(batch, c, sharing_tracks);
    if (c->gpus == 0)
        return whole / cores_at_work(c, sharing_tracks);
    double delay = gpu_delay(batch, c), on_one_gpu = back_end_seconds(batch, c);
    double on_hosts = (whole - on_one_gpu - delay) / cores_at_work(c, sharing_tracks);
    double on_gpus = on_one_gpu / fmin(sharing_tracks, c->gpus);
    return fmax(on_hosts, on_gpus) + (fmin(on_hosts, on_gpus) + delay) / sharing_tracks;
}

/* However many cores compute, the tracks share one link. A probe cannot tell the rate of a local one. */
double mt_seconds_between_batches(const mt_cost *batch, const mt_conditions *c, double sharing_tracks) {
    double on_the_link = mt_link_is_slow(c) ? (batch->bits + batch->offline_bits) / 8 / c->bytes_per_second : 0;
    return fmax(computing_between_batches(batch, c, sharing_tracks), on_the_link);
}

size_t mt_usual_rows(const mt_plan *plan, const mt_conditions *c) {
    size_t rows = mt_ceil_div(c->rows, c->request.batch != 0 ? 1 : plan->tracks);
    return MT_MIN((size_t)plan->batch, rows > MT_LANES_IN_A_WORD
                                           ? mt_ceil_div(rows, MT_LANES_IN_A_WORD) * MT_LANES_IN_A_WORD
                                           : rows);
}

double mt_job_seconds(const mt_cost *setup, const mt_cost *batch, double track_memory, const mt_plan *plan,
                      const mt_conditions *c) {
    double batches = (double)c->rows / (double)mt_usual_rows(plan, c);
    double sharing_tracks = fmin(ceil(batches), plan->tracks);
    double setup_weight = c->open_ended ? open_ended_setup_weight : 1;
    double fresh = plan->tracks * track_memory * mt_cpu_prices.fresh_byte / cores_at_work(c, sharing_tracks);
    return fresh + setup_weight * mt_price(setup, c, 1) + (plan->tracks - 1) * mt_cpu_prices.track +
           batches * mt_seconds_between_batches(batch, c, sharing_tracks);
}

double mt_plan_seconds(const mt_plan *plan, const mt_shape *shape, const mt_conditions *c) {
    mt_plan usual = *plan;
    usual.batch = (uint32_t)mt_usual_rows(plan, c);
    mt_estimate estimate = mt_estimate_of(&usual, shape, c->gpus > 0);
    return mt_job_seconds(&estimate.setup, &estimate.batch, estimate.track_memory, plan, c);
}

double mt_query_seconds(const mt_plan *plan, const mt_shape *shape, const mt_conditions *c) {
    mt_plan lone = *plan;
    lone.batch = 1;
    lone.ripple_from = 0;
    mt_cost online = mt_estimate_of(&lone, shape, false).batch;
    online.offline_bits = online.offline_rounds = 0;
    return mt_price(&online, c, 1);
}
