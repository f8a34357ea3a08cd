/* What calls cost one party. Beside each call that sends or keeps anything stands a function that adds its
 * cost, and the planner only adds up. All of it follows from public numbers. */
#ifndef MT_MPC_COST_H
#define MT_MPC_COST_H

#include <math.h>
#include <stdbool.h>

#include "kernels/estimate.h"

typedef struct {
    double bits, rounds;                 /* online: sent by the average party, and one-way trips */
    double offline_bits, offline_rounds; /* the same for making vectors; the rounds are the longest chain */
    double seconds;                      /* of computing on one core: rough, since it only has to rank plans */
    double terms;                        /* of the proof's inner product */
    double kept;                         /* bytes that are held until the batch is proved */
    double scratch;                      /* bytes that the greediest single call holds on top */
    double offline_scratch;              /* the same for making vectors, which is one call for a whole batch */
    double offline_fixed;                /* bytes on top of that, as many as the largest size needs */
    double gates;                        /* that the ledger keeps */
    double host_seconds;      /* the part of `seconds` that no back end takes: cells, dealing and digests */
    double selection_seconds; /* the part of `seconds` that is selections, at which a GPU is best */
    bool watches_rows;        /* so tags are yet to be checked */
} mt_cost;

static inline void mt_cost_scratch(mt_cost *cost, double bytes) {
    cost->scratch = fmax(cost->scratch, bytes);
}

static inline void mt_cost_on_host(mt_cost *cost, double seconds) {
    cost->seconds += seconds;
    cost->host_seconds += seconds;
}

static inline void mt_cost_of_scans(mt_cost *cost, double scans, const mt_scan_size *size) {
    double seconds = scans * mt_scan_seconds(size);
    cost->seconds += seconds;
    cost->selection_seconds += seconds;
}

/* Adds `times` calls, one after another. */
static inline void mt_cost_add(mt_cost *sum, const mt_cost *call, double times) {
    sum->bits += times * call->bits;
    sum->rounds += times * call->rounds;
    sum->offline_bits += times * call->offline_bits;
    sum->offline_rounds = fmax(sum->offline_rounds, call->offline_rounds);
    sum->seconds += times * call->seconds;
    sum->terms += times * call->terms;
    sum->kept += times * call->kept;
    sum->offline_scratch += times * call->offline_scratch;
    sum->offline_fixed = fmax(sum->offline_fixed, call->offline_fixed);
    sum->gates += times * call->gates;
    sum->host_seconds += times * call->host_seconds;
    sum->selection_seconds += times * call->selection_seconds;
    sum->watches_rows |= call->watches_rows;
    mt_cost_scratch(sum, call->scratch);
}

#endif
