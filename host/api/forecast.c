#include "api/forecast.h"

#include "lookup/lookup.h"
#include "session/planner.h"

enum { MANY_ROWS = 100000 };

static const double kilobytes_a_bit = MT_PARTIES / 8e3;

static mt_conditions conditions_for(size_t rows, const mostree_options *options) {
    const mt_shaping *link = &options->shaping;
    return (mt_conditions){.rows = rows,
                           .latency = link->round_trip / 2,
                           .bytes_per_second = link->bytes_per_second > 0 ? link->bytes_per_second : INFINITY,
                           .memory = options->memory,
                           .threads = 1};
}

static void write_one_query(mt_buffer *out, const mt_shape *shape, const mt_plan *plan,
                            const mt_conditions *c) {
    mt_buffer_printf(out, "%.3g s online in %.0f rounds, and %.3g s with its set-up",
                     mt_query_seconds(plan, shape, c), mt_estimate_of(plan, shape, false).batch.rounds,
                     mt_plan_seconds(plan, shape, c));
}

static void write_many_rows(mt_buffer *out, const mt_shape *shape, const mt_plan *plan,
                            const mt_conditions *c) {
    mt_estimate estimate = mt_estimate_of(plan, shape, false);
    double bits = (estimate.batch.bits + estimate.batch.offline_bits) / plan->batch;
    mt_buffer_printf(out, "%.0f rows a second, %.1f KB a row",
                     (double)c->rows / mt_plan_seconds(plan, shape, c), kilobytes_a_bit * bits);
}

/* A line for each method that is offered. */
static void write_job(mt_buffer *out, const mt_shape *shape, const mt_conditions *c) {
    mt_plan winner, plan;
    bool any_fits = mt_plan_choose(&winner, shape, c) == MT_OK;
    for (mt_method method = MT_METHOD_WALK; method < MT_METHODS; method++) {
        if (!mt_offers(shape, method))
            continue;
        mt_shape alone = *shape;
        mt_offer_only(&alone, method);
        mt_buffer_printf(out, "  %-7s%-6s", mt_method_names[method],
                         any_fits && winner.method == method ? "wins" : "");
        if (mt_plan_choose(&plan, &alone, c) != MT_OK)
            mt_buffer_printf(out, "does not fit in --memory");
        else if (c->rows == 1)
            write_one_query(out, &alone, &plan, c);
        else
            write_many_rows(out, &alone, &plan, c);
        mt_buffer_printf(out, "\n");
    }
}

/* Its part of the figures above, in the plan for many rows. */
static void write_lookup(mt_buffer *out, const mt_shape *shape, const mt_conditions *c) {
    mt_plan plan;
    mt_buffer_printf(out, "Of that, the %s lookup\n", mt_lookup_names[shape->lookup.kind]);
    if (mt_plan_choose(&plan, shape, c) != MT_OK) {
        mt_buffer_printf(out, "  %s\n", mt_error());
        return;
    }
    mt_cost setup = {0}, batch = {0};
    mt_share_lookup_cost(&setup, shape, &plan.lookup);
    mt_look_up_cost(&batch, shape, &plan.lookup, plan.batch);
    mt_buffer_printf(out, "  set-up       %.3g s, %.1f MB sent, and %.1f MiB in each party for each session\n",
                     mt_price(&setup, c, 1), setup.bits / 8e6, ldexp(setup.kept, -20));
    mt_buffer_printf(out, "  a row        %.3g ms, %.1f KB\n", 1e3 * mt_price(&batch, c, 1) / plan.batch,
                     kilobytes_a_bit * (batch.bits + batch.offline_bits) / plan.batch);
}

/* As on a slow link, where rounds matter most. */
static mt_status write_strides(mt_buffer *out, mt_shape shape) {
    mt_offer_only(&shape, MT_METHOD_WALK);
    mt_buffer_printf(out,
                     "\nOne query by the walk, by counting (bytes of all three parties; memory of each)\n");
    mt_buffer_printf(out, "  stride  rounds  online KB  offline KB  tables MiB\n");
    for (unsigned stride = 1; stride <= MT_MIN(shape.depth, (unsigned)MT_MAX_STRIDE); stride++) {
        mt_conditions one_query = {
            {stride, 1, .tracks = 1}, .rows = 1, .latency = 0.04, .bytes_per_second = 5e6, .memory = INFINITY};
        mt_plan plan;
        MT_TRY(mt_plan_choose(&plan, &shape, &one_query));
        mt_estimate estimate = mt_estimate_of(&plan, &shape, false);
        mt_buffer_printf(out, "  %6u  %6.0f  %9.1f  %10.1f  %10.1f\n", stride, estimate.batch.rounds,
                         kilobytes_a_bit * estimate.batch.bits, kilobytes_a_bit * estimate.batch.offline_bits,
                         ldexp(estimate.setup.kept, -20));
    }
    return MT_OK;
}

static void write_cpu_estimates(mt_buffer *out, const mt_shape *shape, const mostree_options *options) {
    mt_conditions one = conditions_for(1, options), many = conditions_for(MANY_ROWS, options);
    mt_buffer_printf(out, "\nEstimates, for one CPU core to a party and ");
    if (options->shaping.bytes_per_second > 0)
        mt_buffer_printf(out, "links of %g Mbit/s with a round trip of %g ms\n",
                         options->shaping.bytes_per_second * 8e-6, options->shaping.round_trip * 1e3);
    else
        mt_buffer_printf(out, "the quickest links; --link names others\n");
    mt_buffer_printf(out, "One query\n");
    write_job(out, shape, &one);
    mt_buffer_printf(out, "%d rows\n", MANY_ROWS);
    write_job(out, shape, &many);
    if (shape->lookup.kind != MT_LOOKUP_NONE)
        write_lookup(out, shape, &many);
}

mt_status mt_write_forecast(mt_buffer *out, const mt_shape *shape, const mostree_options *options) {
    /* A GPU's speed depends on the device, its bus and the host, and this command looks at none of them. */
    if (options->backend.choice == MT_BACKEND_CUDA)
        mt_buffer_printf(
            out, "\nNo speed is estimated for a GPU. `mostree bench job` measures it on your rows, and\n"
                 "`inspect --backend cpu` gives estimates for a CPU.\n");
    else
        write_cpu_estimates(out, shape, options);
    return mt_offers(shape, MT_METHOD_WALK) ? write_strides(out, *shape) : MT_OK;
}
