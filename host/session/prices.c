#include "session/prices.h"

#include "kernels/prices.h"

/* An open-ended session usually goes on to answer far more than it expects at once. */
static const double open_ended_setup_weight = 0.02;

/* A probe is too short to tell quicker links apart. So on all of them the plan is the same. */
static const double least_latency = 200e-6, most_bytes_per_second = 250e6;

/* The latency is that of the quickest probe, but a round waits for the slowest of three links. */
static const double latency_margin = 1.25;

static double back_end_seconds(const mt_cost *cost, const mt_conditions *c) {
    double on_a_core = cost->seconds - cost->host_seconds + cost->terms * mt_cpu_prices.proof_term +
                       cost->kept * mt_cpu_prices.kept_byte;
    if (c->gpus == 0)
        return on_a_core * (c->cpu_pace > 0 ? c->cpu_pace : 1);
    /* What is sent comes down, and as much goes up. */
    double moved = 2 * (cost->bits + cost->offline_bits) / 8;
    return on_a_core / mt_gpu_prices.cores + (cost->rounds + cost->offline_rounds) * mt_gpu_prices.round +
           moved * mt_gpu_prices.byte;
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
           cost->host_seconds + back_end_seconds(cost, c);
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
    /* Tracks wait for the link at the same time. */
    double sharing_tracks = fmin(ceil(batches), plan->tracks);
    /* They compute at the same time too, if there are cores or GPUs. If not, they still fill each other's gaps.
     */
    unsigned workers = MT_MAX(c->threads, c->gpus);
    double pace = sharing_tracks < 2 || c->crowded ? 1
                  : workers >= 2                   ? 0.85 * fmin(sharing_tracks, workers)
                                                   : 1.05;
    double setup_weight = c->open_ended ? open_ended_setup_weight : 1;
    double fresh = plan->tracks * track_memory * mt_cpu_prices.fresh_byte;
    return fresh + setup_weight * mt_price(setup, c, 1) + batches * mt_price(batch, c, sharing_tracks) / pace;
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
